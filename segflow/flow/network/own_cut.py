"""The cut that a cold solve predicts for itself, where most nodes have an arc to a terminal.

From the cut round the source all excess moves, though most of it lies deep in the final source side and
only floods it. With every terminal arc full, the sign of a node's excess tells its side far better. From
that cut, Algorithms 5 and 6 move only the amounts that are on the wrong side.
"""

import numpy as np

from segflow.flow.lanes import prefetch
from segflow.flow.network.adjacency import Adjacency, Indices
from segflow.flow.network.engine import drain_to_deficits
from segflow.flow.network.graph import MAX_AMOUNT, Amounts, Residuals, Side
from segflow.flow.network.pseudoflow import PseudoFlow, reversed_excess
from segflow.flow.network.search import fetch_ahead
from segflow.flow.network.work import Work, timed
from segflow.jit import kernel, unsigned, wide

_AHEAD = 128  # ways: edges are sorted by node, so later nodes will need these


def has_many_terminal_arcs(flow: PseudoFlow) -> bool:
    """Whether there is one for every other node, so that most flow has only a few arcs to go."""
    network, first = flow.network, flow._adjacency.first
    return (
        2 * sum(int(first[node + 1] - first[node]) for node in (network.source, network.sink))
        >= network.nodes
    )


def suits_own_cut(flow: PseudoFlow) -> bool:
    """Whether terminal arcs are many, and no sum of capacities can overflow."""
    return has_many_terminal_arcs(flow) and 2 * flow.network.arcs * flow.network._largest <= MAX_AMOUNT


def solve_from_own_cut(flow: PseudoFlow) -> Work:
    """Turn an empty flow into a pseudo-flow that saturates a minimum cut. Terminal arcs stay full."""
    source, sink = terminals = flow.network.source, flow.network.sink
    graph = flow._adjacency, flow._residual, flow.excess
    with timed() as work:
        work.pushes = work.scans = _fill_terminal_arcs(*graph, terminals)
        pushes, scans = _cancel_neighbours(*graph)
        work.pushes += pushes
        side, undecided = flow.excess > 0, flow.excess == 0
        side[source], undecided[source], undecided[sink] = True, False, False
        work.scans += scans + _place(*graph, np.flatnonzero(undecided).astype(np.uint32), undecided, side)
        side = drain_to_deficits(flow, flow.excess, sink, side, work)
        with reversed_excess(flow) as deficit:
            flow.source_side = ~drain_to_deficits(flow, deficit, source, ~side, work, mirrored=True)
    return work


@kernel
def _fill_terminal_arcs(
    adjacency: Adjacency, residual: Residuals, excess: Amounts, terminals: tuple[int, int]
) -> int:
    """Returns their number."""
    first, head, way, _ = adjacency
    count = 0
    for back, terminal in enumerate(terminals):
        count += wide(first[terminal + 1] - first[terminal])
        for slot in range(first[terminal], first[terminal + 1]):
            along = unsigned(way[slot] ^ back)
            amount = wide(residual[along])
            residual[along] = 0
            residual[along ^ unsigned(1)] += amount
            excess[head[slot]] += -amount if back else amount
    excess[terminals[0]] = excess[terminals[1]] = 0
    return count


@kernel
def _cancel_neighbours(adjacency: Adjacency, residual: Residuals, excess: Amounts) -> tuple[int, int]:
    """Push each excess to the deficits beside it, as far as it can go. Returns the pushes and scans."""
    first, head, way, _ = adjacency
    pushes = scans = 0
    for node in range(len(excess)):
        left = excess[node]
        if left <= 0:
            continue
        slot, stop = unsigned(first[node]), unsigned(first[node + 1])
        scans += wide(stop - slot)
        prefetch(residual, way[slot] + _AHEAD)  # an excess came by an arc, so the node has a slot
        while slot < stop:
            other = head[slot]
            if excess[other] < 0:
                along = unsigned(way[slot])
                amount = min(left, -excess[other], residual[along])
                residual[along] -= amount
                residual[along ^ unsigned(1)] += amount
                excess[other] += amount
                left -= amount
                pushes += amount > 0
                if left == 0:
                    break
            slot += unsigned(1)
        excess[node] = left
    return pushes, scans


@kernel
def _place(
    adjacency: Adjacency, residual: Residuals, excess: Amounts, listed: Indices, undecided: Side, side: Side
) -> int:
    """Put each `undecided` node on the side where it cuts less, and saturate the cut. Returns the scans."""
    first, head, way, _ = adjacency
    scans = 0
    for index, node in enumerate(listed):
        fetch_ahead(first, head, way, residual, listed, index, len(listed))
        start, stop = first[node], first[node + 1]
        pull = 0
        for slot in range(start, stop):
            inside = side[head[slot]]
            room = wide(residual[unsigned(way[slot] ^ inside)]) * (not undecided[head[slot]])
            pull += room if inside else -room
        undecided[node] = False
        side[node] = inside = pull > 0
        scans += 2 * wide(stop - start)
        for slot in range(start, stop):
            other = head[slot]
            if (side[other] != inside) & (not undecided[other]):
                along = unsigned(way[slot] ^ (not inside))
                amount = wide(residual[along])
                residual[along] = 0
                residual[along ^ unsigned(1)] += amount
                excess[node] -= amount if inside else -amount
                excess[other] += amount if inside else -amount
    return scans
