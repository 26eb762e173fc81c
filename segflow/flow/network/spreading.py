"""Evens out a predicted flow before Algorithm 5. The paper does not have this step.

Pushes leave full arcs beside empty ones, and each warm solve in a series adds to the tangle. Excess then
finds no short way. Turning some flow round each *square*, a cycle of four two-way edges, gives both room:

    a ==9==> b        a --5--> b
    |        |   to   4        ^
    |        |        v        4
    d ------ c        d --4--> c

No excess changes, and a saturated cut stays so: a square across it has a full arc whichever way it turns.
"""

import numpy as np

from segflow.flow.network.adjacency import NONE, Adjacency, Indices
from segflow.flow.network.graph import MAX_AMOUNT, Amounts, Residuals, Side
from segflow.flow.network.pseudoflow import PseudoFlow
from segflow.flow.network.work import Work, timed
from segflow.jit import kernel, unsigned, wide

_SWEEPS = 2  # over all squares; a further one saves about what it costs
_MOST_SLOTS = 32  # of a node on a square, which keeps the search for them linear


def spread_flow(flow: PseudoFlow) -> Work:
    """Even out the flow, and give each clipped arc back what then fits it."""
    assert flow.source_side is not None
    network, adjacency = flow.network, flow._adjacency
    with timed() as work:
        if 8 * 16 * network._largest > MAX_AMOUNT:  # `_turn` would overflow
            return work
        if (ways := len(adjacency.way)) not in network._squares:
            network._squares[ways] = _find_squares(adjacency)
        squares = network._squares[ways]
        arcs = network.tails.view(np.uint32), network.heads.view(np.uint32), adjacency.arc_way
        for _ in range(_SWEEPS if len(squares) else 0):
            _turn(squares, flow._residual)
            work.pushes += _refill(arcs, flow._clipped, flow._residual, flow.excess, flow.source_side)
            work.scans += len(squares) + len(flow._clipped)
    return work


@kernel
def _find_squares(adjacency: Adjacency) -> Indices:
    """The four ways round each of some squares, at most one for each edge at the square's lowest node."""
    first, head, way, arc_way = adjacency
    nodes = len(first) - 1
    two_way = np.zeros(len(way) // 2, np.bool_)
    for along in arc_way:
        if along != NONE and along & 1:
            two_way[along >> 1] = True
    squares, count = np.empty(2 * len(way), np.uint32), 0
    origin = np.full(nodes, NONE, np.uint32)  # per node: the last corner that reached it in two steps
    steps = np.empty((nodes, 2), np.uint32)  # and their ways
    for corner in range(nodes):
        if first[corner + 1] - first[corner] > _MOST_SLOTS:
            continue
        for slot in range(first[corner], first[corner + 1]):
            near, closed = head[slot], False
            if near < corner or not two_way[way[slot] >> 1] or first[near + 1] - first[near] > _MOST_SLOTS:
                continue
            for onward in range(first[near], first[near + 1]):
                far = head[onward]
                if far <= corner or not two_way[way[onward] >> 1]:
                    continue
                if origin[far] != corner:
                    origin[far], steps[far, 0], steps[far, 1] = corner, way[slot], way[onward]
                elif not closed and steps[far, 0] != way[slot] and steps[far, 1] != way[onward]:
                    squares[count], squares[count + 1] = steps[far, 0], steps[far, 1]
                    squares[count + 2], squares[count + 3] = way[onward] ^ 1, way[slot] ^ 1
                    count += 4
                    closed = True
    return squares[:count].copy()


@kernel
def _turn(squares: Indices, residual: Residuals) -> None:
    for start in range(0, len(squares), 4):
        most = least = MAX_AMOUNT
        slack = 0
        for corner in range(4):
            along = unsigned(squares[unsigned(start + corner)])
            forward, backward = wide(residual[along]), wide(residual[along ^ unsigned(1)])
            most, least = min(most, forward), min(least, backward)
            slack += forward - backward
        # An eighth of the slack would even this square. Turning further spreads faster.
        turn = min(max((13 * slack + 32) >> 6, -least), most)
        for corner in range(4):
            along = unsigned(squares[unsigned(start + corner)])
            residual[along] -= turn
            residual[along ^ unsigned(1)] += turn


@kernel
def _refill(
    arcs: tuple[Indices, Indices, Indices], clipped: Indices, residual: Residuals, excess: Amounts, side: Side
) -> int:
    """Push from excess to deficit along each `clipped` arc that is not cut. Returns the pushes."""
    tails, heads, arc_way = arcs
    pushes = 0
    for arc in clipped:
        along, tail, head = unsigned(arc_way[arc]), tails[arc], heads[arc]
        amount = max(0, min(residual[along], excess[tail], -excess[head])) * (side[tail] == side[head])
        residual[along] -= amount
        residual[along ^ unsigned(1)] += amount
        excess[tail] -= amount
        excess[head] += amount
        pushes += amount > 0
    return pushes
