"""Send the flow that no longer fits an arc round it. The paper does not have this step.

Clipping leaves an excess at the arc's tail and a deficit at its head. Push-Relabel would search a
whole side of the cut for them, and pair each excess with whichever deficit is nearest. A search from
both ends of the arc mends most of them on the spot:

    tail ==full==> head
      |             ^
      v             |
      . ----------> .

A detour only lowers the excess and deficit, and it stays on one side of the cut, which remains
saturated. All of them together cost a few passes over the network, so the paper's bound holds.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from segflow.flow.network.adjacency import Adjacency, Indices
from segflow.flow.network.graph import Amounts, Residuals, Side
from segflow.flow.network.pseudoflow import PseudoFlow
from segflow.flow.network.work import Work, timed
from segflow.jit import helper, kernel, unsigned, wide

_FEW_CLIPPED = 64  # with more than 1/64 of the arcs clipped, the flow near them is no guide either
_PASSES = 4  # over all slots: the scans that detours may cost, about half of a cold solve
_MEAN_SCANS = 2048  # per clipped arc: where detours cost more, Push-Relabel does as well
_MOST_SCANS = 16_384  # one arc's detours give up after this many
_OVERDRAFT = 4 * _MOST_SCANS  # scans by which detours may run ahead of their budget before they end
_DRIFT = 2  # arcs that a first search may stray upstream or downstream of its end


class _Trees(NamedTuple):
    """Two breadth-first trees: 0 grows out of an arc's tail, and 1 into its head."""

    mark: Amounts  # per node: the stamp of the last search to reach it, plus the tree
    via: Indices  # per node: the way between it and its parent, directed from tail to head
    parent: Indices  # per node
    drift: NDArray[np.int32]  # per node: arcs followed from the root, less arcs gone against
    queue: Indices  # per tree, its nodes in order
    done: Amounts  # per tree: how many of them have been scanned
    queued: Amounts  # per tree: how many there are


def take_detours(flow: PseudoFlow) -> Work:
    """Match the excess and deficit at the ends of each clipped arc, as far as that is cheap."""
    assert flow.source_side is not None
    with timed() as work:
        if 0 < _FEW_CLIPPED * len(flow._clipped) <= flow.network.arcs:
            ends = np.column_stack([flow.network.tails[flow._clipped], flow.network.heads[flow._clipped]])
            work.pushes, work.scans = _take_detours(
                flow._adjacency, flow._residual, flow.excess, flow.source_side, ends.view(np.uint32)
            )
    return work


@kernel
def _take_detours(
    adjacency: Adjacency, residual: Residuals, excess: Amounts, side: Side, clipped: Indices
) -> tuple[int, int]:
    """Mend the `clipped` arcs in turn, each a row of tail and head. Returns the pushes and scans."""
    nodes = len(excess)
    trees = _Trees(
        np.zeros(nodes, np.int64),
        np.empty(nodes, np.uint32),
        np.empty(nodes, np.uint32),
        np.empty(nodes, np.int32),
        np.empty((2, nodes), np.uint32),
        np.empty(2, np.int64),
        np.empty(2, np.int64),
    )
    share = min(_PASSES * len(residual) // len(clipped), _MEAN_SCANS)
    pushes = scans = stamp = 0
    for tried in range(len(clipped)):
        if scans > share * tried + min(_OVERDRAFT, len(residual)):
            break
        tail, head = ends = clipped[tried, 0], clipped[tried, 1]
        if side[tail] != side[head]:
            continue
        limit = scans + _MOST_SCANS
        for choosy in (True, False):  # first wide paths that keep level with the arc, then any
            while excess[tail] > 0 > excess[head]:
                amount = min(excess[tail], -excess[head])
                narrow, drift = (amount // 2, _DRIFT) if choosy else (0, nodes)
                stamp += 2
                path, scanned = _meet(adjacency, residual, trees, ends, stamp, narrow, drift, limit - scans)
                scans += scanned
                if not path:
                    break
                for step in path:
                    amount = min(amount, residual[step])
                for step in path:
                    residual[step] -= amount
                    residual[step ^ 1] += amount
                excess[tail] -= amount
                excess[head] += amount
                pushes += len(path)
    return pushes, scans


@helper
def _meet(
    adjacency: Adjacency,
    residual: Residuals,
    trees: _Trees,
    ends: tuple[int, int],
    stamp: int,
    narrow: int,
    max_drift: int,
    limit: int,
) -> tuple[list[int], int]:
    """Grow both trees over residuals above `narrow`. Returns the ways of a path, if any, and the scans."""
    first, head, way, _ = adjacency
    mark, via, parent, drift, queue, done, queued = trees
    path = [0 for _ in range(0)]  # empty, in a form whose type numba can tell
    for tree, root in enumerate(ends):
        mark[root], drift[root], queue[tree, 0], done[tree], queued[tree] = stamp + tree, 0, root, 0, 1
    scans = 0
    while done[0] < queued[0] and done[1] < queued[1]:
        tree = int(queued[1] - done[1] < queued[0] - done[0])
        node = queue[tree, done[tree]]
        done[tree] += 1
        scans += int(first[node + 1] - first[node])
        if scans > limit:
            return path, limit
        end = queued[tree]
        for slot in range(first[node], first[node + 1]):
            along, other = unsigned(way[slot] ^ tree), head[slot]
            if residual[along] <= narrow or mark[other] == stamp + tree:
                continue
            if mark[other] == stamp + 1 - tree:
                path.append(wide(along))
                for step in (node, other):
                    while step != ends[0] and step != ends[1]:
                        path.append(wide(via[step]))
                        step = parent[step]
                return path, scans
            mark[other], via[other], parent[other] = stamp + tree, along, node
            drift[other] = drift[node] + (-1 if way[slot] & 1 else 1)
            if abs(drift[other]) <= max_drift:
                queue[tree, end] = other
                end += 1
        queued[tree] = end
    return path, scans
