"""The shape of a network's residual graph, which networks with other capacities can share.

An *edge* stands for one arc, or for two opposite ones, as between neighbouring pixels. Edge e has the
two *ways* 2e and 2e + 1, the first along its first arc, and residual capacities are kept per way. So
`way ^ 1` is the way back. Each node lists the ways that leave it in its *slots*.

Self-loops and arcs into the source or out of the sink have no edge, as no maximum flow needs them.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from segflow.flow.lanes import prefetch
from segflow.jit import helper, kernel, unsigned

Indices = NDArray[np.uint32]

NONE = 0xFFFFFFFF
_AHEAD = 16  # edges: how early a sort asks memory for the place that it will write


class Adjacency(NamedTuple):
    first: Indices  # the slots of node u are first[u]:first[u + 1]
    head: Indices  # per slot: the node that it leads to
    way: Indices  # per slot
    arc_way: Indices  # per arc: the way along it, or NONE


def link(tails: Indices, heads: Indices, terminals: tuple[int, int], nodes: int, paired: bool) -> Adjacency:
    """Build the lists. Opposite arcs share an edge if `paired`."""
    arc_way, ends = np.full(len(tails), NONE, np.uint32), np.empty(2 * len(tails), np.uint32)
    ways = _number_edges(tails, heads, terminals, nodes, paired, arc_way, ends)
    first = np.zeros(nodes + 1, np.uint32)
    adjacency = Adjacency(first, np.empty(ways, np.uint32), np.empty(ways, np.uint32), arc_way)
    _fill_slots(ends[:ways], adjacency)
    return adjacency


@helper
def _owner(tail: int, head: int, source: int, sink: int) -> int:
    """The end by which an arc is sorted: a terminal, or else the lower. NONE if it has no edge."""
    if (tail == head) | (head == source) | (tail == sink):
        return np.uint32(NONE)  # type: ignore[return-value]
    return tail if tail == source else head if head == sink else min(tail, head)


@kernel
def _number_edges(
    tails: Indices,
    heads: Indices,
    terminals: tuple[int, int],
    nodes: int,
    paired: bool,
    arc_way: Indices,
    ends: Indices,
) -> int:
    """Fill `arc_way`, and `ends` with the node that each way leaves. Returns the number of ways.

    Edges are sorted by owner, so that those of a node lie close together in memory.
    """
    source, sink = terminals
    place = np.zeros(nodes + 1, np.uint32)
    for arc in range(len(tails)):
        owner = _owner(tails[arc], heads[arc], source, sink)
        if owner != NONE:
            place[owner + 1] += 1
    for node in range(nodes):
        place[node + 1] += place[node]
    by_owner = np.empty((place[nodes], 3), np.uint32)
    for arc in range(len(tails)):
        owner = _owner(tails[arc], heads[arc], source, sink)
        soon = unsigned(min(arc + _AHEAD, len(tails) - 1))
        prefetch(by_owner, 3 * place[min(tails[soon], heads[soon])])
        if owner != NONE:
            row = place[owner]
            by_owner[row, 0], by_owner[row, 1], by_owner[row, 2] = arc, tails[arc], heads[arc]
            place[owner] += 1

    vacant = np.zeros(nodes, np.uint32)  # per far end: the way back of its last edge if no arc has it, or 0
    ways = start = 0
    for node in range(nodes):
        own = ways
        for row in range(start, place[node]):
            arc, tail, head = by_owner[row, 0], by_owner[row, 1], by_owner[row, 2]
            prefetch(arc_way, by_owner[unsigned(min(row + _AHEAD, len(by_owner) - 1)), 0])
            far = tail ^ head ^ node
            back = vacant[unsigned(far)]
            if paired and back > own and ends[back] == tail:
                arc_way[arc], vacant[far] = back, 0
            else:
                arc_way[arc], vacant[far] = ways, ways + 1
                ends[ways], ends[ways + 1] = tail, head
                ways += 2
        start = int(place[node])
    return ways


@kernel
def _fill_slots(ends: Indices, adjacency: Adjacency) -> None:
    """Counting sort of the ways by the node that they leave. `first` starts as zeros."""
    first, head, way, _ = adjacency
    for node in ends:
        first[node] += 1
    for node in range(1, len(first)):
        first[node] += first[node - 1]
    # Each list fills from its end, which leaves `first` at its start. Ways along an arc come first:
    # trying them first spares two thirds of the pushes in layered networks.
    for back in (1, 0):
        for index in range(len(ends) - 2 + back, -1, -2):
            soon = first[ends[unsigned(max(index - 2 * _AHEAD, 0))]]
            prefetch(head, soon)
            prefetch(way, soon)
            node = ends[unsigned(index)]
            first[node] -= 1
            slot = first[node]
            head[slot], way[slot] = ends[unsigned(index ^ 1)], index
