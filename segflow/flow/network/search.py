"""Global relabelling (Algorithm 3): a breadth-first search back from the nodes that absorb flow."""

import numpy as np
from numpy.typing import NDArray

from segflow.flow.lanes import LANES, first_lanes, load_padded, lowest_bit, negative, prefetch
from segflow.flow.network.adjacency import Adjacency, Indices
from segflow.flow.network.graph import Amounts, Residuals, Side
from segflow.flow.network.pseudoflow import PseudoFlow
from segflow.flow.network.work import Work
from segflow.jit import helper, kernel, unsigned, wide

Heights = NDArray[np.int32]

NO_TARGET = -1

_WIDE_FRONTIER = 3  # a search turns round once the unseen nodes are under this many times its frontier
_SWEEP_SHARE = 64  # and the frontier holds 1/64 of all nodes, which bounds the number of such sweeps
_AHEAD = 4  # nodes in the queue: how early to ask memory for their slots
_UNSEEN = 1 << 30  # added to the height of a node that the search has yet to reach


def distances(
    flow: PseudoFlow,
    excess: Amounts,
    target: int,
    work: Work,
    out: Side | None = None,
    *,
    mirrored: bool = False,
) -> Heights:
    """Each node's residual distance to `target` or a deficit, or n where every path meets `out`."""
    nodes = len(excess)
    height = np.zeros(nodes, np.int32) if out is None else out * np.int32(nodes)
    queue = np.empty(nodes, np.uint32)
    work.searches += 1
    work.scans += search(flow._adjacency, flow._residual, mirrored, excess, height, queue, target, 0)
    return height


@kernel
def search(
    adjacency: Adjacency,
    residual: Residuals,
    mirrored: bool,
    excess: Amounts,
    height: Heights,
    queue: Indices,
    target: int,
    floor: int,
) -> int:
    """Raise each height below n to the distance to a deficit or `target`. Returns the arcs scanned.

    With `NO_TARGET` it stops once it has reached all excess. With a `floor` above 0 it takes the heights
    up to that on trust, and starts from there. They stay valid, as every way down passes the floor.
    """
    nodes = len(height)
    roots, unseen, waiting = _start(excess, height, target, floor)
    stop_early = target == NO_TARGET

    done, queued, scans, level = wide(0), wide(roots), wide(0), floor
    while done < queued and unseen and (waiting or not stop_early):
        level += 1
        start, done = done, queued
        if _WIDE_FRONTIER * (done - start) > unseen and _SWEEP_SHARE * (done - start) > nodes:
            queued, scanned = _look_back(adjacency, residual, mirrored, height, level, queue, done)
        else:
            if level == floor + 1:
                list_between(height, floor, level, queue, start)
            queued, scanned = _spread(adjacency, residual, not mirrored, height, level, queue, start, done)
        scans += scanned
        unseen -= queued - done
        for index in range(done, queued):
            waiting -= excess[queue[unsigned(index)]] > 0

    # A search that was cut short knows only that the rest lie beyond its last level.
    exhausted = done == queued or not unseen
    rest = np.int32(nodes if exhausted else level + 1)
    for node in range(nodes):
        known = height[node]
        height[node] = max(np.int32(known & (_UNSEEN - 1)), np.int32(rest * (known >= _UNSEEN)))
    return scans


@helper
def _start(excess: Amounts, height: Heights, target: int, floor: int) -> tuple[int, int, int]:
    """Mark the nodes above the roots as unseen. Counts the roots, the unseen and the nodes with excess."""
    nodes, low = np.int32(len(height)), np.int32(floor)  # narrow types make for wide vectors
    roots = live = waiting = np.int32(0)
    for node in range(len(height)):
        known, held = height[node], excess[node]
        is_live = (low <= known) & (known < nodes)
        is_root = is_live & ((known == low) if floor else (held < 0) | (node == target))
        live, roots = np.int32(live + is_live), np.int32(roots + is_root)
        waiting = np.int32(waiting + (is_live & (held > 0)))
        height[node] = low if is_root else np.int32(known | _UNSEEN * is_live)
    return wide(roots), wide(live - roots), wide(waiting)


@helper
def fetch_ahead(
    first: Indices, head: Indices, way: Indices, residual: Residuals, queue: Indices, index: int, stop: int
) -> None:
    """Ask memory for what later nodes of the queue will need. Each stage reads the one before."""
    prefetch(first, queue[unsigned(min(index + 3 * _AHEAD, stop - 1))])
    node = queue[unsigned(min(index + 2 * _AHEAD, stop - 1))]
    start, last = first[node], first[unsigned(node + 1)] - 1
    prefetch(head, start)
    prefetch(head, last)
    prefetch(way, start)
    prefetch(way, last)
    node = queue[unsigned(min(index + _AHEAD, stop - 1))]
    start, last = first[node], first[unsigned(node + 1)] - 1
    if start <= last:
        prefetch(residual, way[start])
        prefetch(residual, way[unsigned(last - (last - start) // 4)])


@helper
def list_between(height: Heights, low: int, high: int, queue: Indices, end: int) -> int:
    """Append the nodes with a height from `low` to below `high` to `queue[:end]`. Returns its end."""
    for start in range(0, len(height), LANES):
        heights = load_padded(height, start)
        found = negative(heights - high) & ~negative(heights - low) & first_lanes(len(height) - start)
        while found:
            queue[unsigned(end)] = start + lowest_bit(found)
            found &= found - 1
            end += 1
    return end


@helper
def _spread(
    adjacency: Adjacency,
    residual: Residuals,
    back: bool,
    height: Heights,
    level: int,
    queue: Indices,
    start: int,
    stop: int,
) -> tuple[int, int]:
    """Queue the unseen nodes with an open way into `queue[start:stop]`. Returns its end and the scans."""
    first, head, way, _ = adjacency
    end, scans = stop, 0
    for index in range(start, stop):
        fetch_ahead(first, head, way, residual, queue, index, end)
        node = queue[unsigned(index)]
        slot, last = unsigned(first[node]), unsigned(first[unsigned(node + 1)])
        scans += wide(last - slot)
        while slot < last:
            other = head[slot]
            if height[other] >= _UNSEEN and residual[unsigned(way[slot] ^ back)] > 0:
                height[other] = level
                queue[unsigned(end)] = other
                end += 1
            slot += unsigned(1)
    return end, scans


@helper
def _look_back(
    adjacency: Adjacency,
    residual: Residuals,
    mirrored: bool,
    height: Heights,
    level: int,
    queue: Indices,
    end: int,
) -> tuple[int, int]:
    """Like `_spread`, but each unseen node looks for one way into the frontier: quicker if that is wide."""
    first, head, way, _ = adjacency
    scans = 0
    stop = list_between(height, wide(_UNSEEN), wide(_UNSEEN + len(height)), queue, end)
    for index in range(end, stop):
        fetch_ahead(first, head, way, residual, queue, index, stop)
        node = queue[unsigned(index)]
        for slot in range(first[node], first[unsigned(node + 1)]):
            scans += 1
            if height[head[slot]] == level - 1 and residual[unsigned(way[slot] ^ mirrored)] > 0:
                height[node] = level
                queue[unsigned(end)] = node
                end += 1
                break
    return end, scans
