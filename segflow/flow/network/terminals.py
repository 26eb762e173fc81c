"""Folds a terminal's arcs into the excess of its neighbours, and unfolds them again.

A node that overdraws, by filling its arc to the sink, has a deficit of what the arc could still take.
It then absorbs flow on the spot, and no search has to pass through the terminal. In vision graphs
nearly every node has such an arc. With `mirrored`, arcs are read backwards and `excess` is negated.
"""

from segflow.flow.network.adjacency import Adjacency
from segflow.flow.network.graph import MAX_AMOUNT, Amounts, Residuals, Side
from segflow.jit import kernel, unsigned, wide


@kernel
def overdraw(
    adjacency: Adjacency, residual: Residuals, mirrored: bool, excess: Amounts, target: int, out: Side
) -> tuple[int, int]:
    """Fill the ways into `target` from the nodes that are not `out`. Returns the pushes and scans.

    A deficit stops at 2**63 - 1, which is as much excess as there can be. Only what an excess pays for
    counts as a push.
    """
    first, head, way, _ = adjacency
    pushes = 0
    for slot in range(first[target], first[target + 1]):
        node = head[slot]
        if out[node]:
            continue
        along, held = unsigned(way[slot] ^ (not mirrored)), excess[node]
        amount = min(residual[along], MAX_AMOUNT + min(held, 0))
        pushes += (amount > 0) & (held > 0)
        residual[along] -= amount
        residual[along ^ unsigned(1)] += amount
        excess[node] = held - amount
    return pushes, wide(first[target + 1]) - wide(first[target])


@kernel
def settle(
    adjacency: Adjacency, residual: Residuals, mirrored: bool, excess: Amounts, target: int, out: Side
) -> int:
    """Undo `overdraw` as far as deficits remain. Returns the scans."""
    first, head, way, _ = adjacency
    for slot in range(first[target], first[target + 1]):
        node = head[slot]
        if out[node]:
            continue
        along = unsigned(way[slot] ^ mirrored)
        amount = min(residual[along], max(-excess[node], 0))
        residual[along] -= amount
        residual[along ^ unsigned(1)] += amount
        excess[node] += amount
    return wide(first[target + 1]) - wide(first[target])
