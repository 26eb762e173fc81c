"""Push-Relabel on a padded grid whose terminals are folded into one signed excess per pixel."""

import numpy as np
from numpy.typing import NDArray

from segflow.jit import kernel

Array = NDArray[np.int64]


@kernel
def push_relabel(residual: Array, excess: Array, stride: int) -> tuple[int, int]:
    """Push excess to deficits until none can reach one (Algorithm 2). Return pushes and relabels."""
    size = excess.size
    steps = (1, -1, stride, -stride)
    label = np.empty(size, np.int64)
    queue = np.empty(size, np.int64)
    pushes = relabels = 0
    while True:
        tail = 0
        for node in range(size):
            label[node] = size
            if excess[node] < 0:
                label[node] = 0
                queue[tail] = node
                tail += 1
        head = 0
        while head < tail:
            node = queue[head]
            head += 1
            for way in range(4):
                other = node + steps[way]
                if label[other] == size and residual[way ^ 1, other] > 0:
                    label[other] = label[node] + 1
                    queue[tail] = other
                    tail += 1
        head = tail = 0
        for node in range(size):
            if excess[node] > 0 and label[node] < size:
                queue[tail] = node
                tail += 1
        if tail == 0:
            return pushes, relabels
        limit = relabels + size // 10 + 1
        while head != tail and relabels < limit:
            node = queue[head]
            head = head + 1 if head + 1 < size else 0
            lowest = size
            for way in range(4):
                other = node + steps[way]
                if residual[way, node] > 0 and excess[node] > 0:
                    if label[other] >= label[node]:
                        lowest = min(lowest, label[other] + 1)
                        continue
                    amount = min(excess[node], residual[way, node])
                    if -amount < excess[other] <= 0:
                        queue[tail] = other
                        tail = tail + 1 if tail + 1 < size else 0
                    residual[way, node] -= amount
                    residual[way ^ 1, other] += amount
                    excess[node] -= amount
                    excess[other] += amount
                    pushes += 1
            if excess[node] > 0:
                label[node] = lowest
                relabels += 1
                if lowest < size:
                    queue[tail] = node
                    tail = tail + 1 if tail + 1 < size else 0


@kernel
def reach(residual: Array, excess: Array, stride: int) -> NDArray[np.bool_]:
    """Mark what the leftover excess can reach: the smallest source side."""
    steps = (1, -1, stride, -stride)
    seen = np.zeros(excess.size, np.bool_)
    stack = np.empty(excess.size, np.int64)
    top = 0
    for node in range(excess.size):
        if excess[node] > 0:
            seen[node] = True
            stack[top] = node
            top += 1
    while top:
        top -= 1
        node = stack[top]
        for way in range(4):
            other = node + steps[way]
            if residual[way, node] > 0 and not seen[other]:
                seen[other] = True
                stack[top] = other
                top += 1
    return seen
