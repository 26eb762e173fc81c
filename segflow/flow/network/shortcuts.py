"""Two steps that the paper does not have. Both pay after a small change, and keep its O(η·n²) bound."""

import numpy as np

from segflow.flow.network.adjacency import Adjacency
from segflow.flow.network.engine import drain, has_excess
from segflow.flow.network.graph import Residuals, Side, exact_sum
from segflow.flow.network.pseudoflow import PseudoFlow, imbalance, residual_from
from segflow.flow.network.work import Work, timed
from segflow.jit import kernel

_NEARLY_FULL = 8  # an arc with up to 1/8 of its flow to spare, rounded, may have been saturated before
_SMALL_SHARE = 4  # an imbalance under 1/4 of the flow is cheaper to send again than to match up


def nearly_saturated_cut(flow: PseudoFlow, work: Work) -> Side | None:
    """Guess which cut was saturated before the capacities changed, to spare Algorithm 4 the search.

    The guess stands only if saturating it costs no more than the imbalance, which is at most η.
    """
    limit = imbalance(flow)
    if limit == 0:
        return None
    network = flow.network
    side = np.zeros(network.nodes, bool)
    spare, scans = _flood(flow._adjacency, flow._residual, network.source, network.sink, side)
    work.searches += 1
    work.scans += scans
    return side if spare <= limit else None


def shed_deficit(flow: PseudoFlow) -> Work:
    """Before Algorithm 5, return the sink side's deficits to the sink, if they are small.

    Otherwise excess flows to the nearest deficit, which tends to lie upstream, as there the way is
    open. The last excess and deficit end up far apart, and Push-Relabel needs a pass for every few.
    """
    assert flow.source_side is not None
    return _shed(flow, -1, flow.network.sink, flow.source_side)


def shed_excess(flow: PseudoFlow) -> Work:
    """Before Algorithm 6, return the source side's excess to the source, if it is small."""
    assert flow.source_side is not None
    return _shed(flow, 1, flow.network.source, ~flow.source_side)


def _shed(flow: PseudoFlow, sign: int, terminal: int, out: Side) -> Work:
    with timed() as work:
        signed = sign * flow.excess
        # With nothing for the algorithm to move, a caller who wants only the cut need not pay for this.
        if has_excess(signed, out) and has_excess(-signed, out):
            part = np.maximum(signed, 0) * ~out
            if _SMALL_SHARE * exact_sum(part) < residual_from(flow, flow.network.sink):
                flow.excess -= sign * part
                drain(flow, part, terminal, out, work, mirrored=sign < 0)
                flow.excess += sign * part
    return work


@kernel
def _flood(
    adjacency: Adjacency, residual: Residuals, source: int, sink: int, side: Side
) -> tuple[float, int]:
    """Mark what the source reaches over arcs that are not nearly full, and lone nodes enclosed by that.

    Returns the residual capacity that leaves `side`, or infinity if the sink is reached, and the scans.
    """
    first, head, way, _ = adjacency
    queue = np.empty(len(side), np.uint32)
    queue[0], side[source] = source, True
    narrow = []
    done, queued, scans = 0, 1, 0
    while done < queued and not side[sink]:
        node = queue[done]
        done += 1
        for slot in range(first[node], first[node + 1]):
            scans += 1
            if side[head[slot]] or residual[way[slot]] == 0:
                continue
            if residual[way[slot]] <= residual[way[slot] ^ 1] / _NEARLY_FULL + 0.5:
                narrow.append(slot)
            else:
                side[head[slot]] = True
                queue[queued] = head[slot]
                queued += 1
    for slot in narrow:  # a node with no way out but back into the side costs less on it
        node = head[slot]
        scans += int(first[node + 1] - first[node])
        enclosed = node != sink
        for onward in range(first[node], first[node + 1]):
            enclosed &= side[head[onward]] or residual[way[onward]] == 0
        side[node] |= enclosed
    spare = np.inf if side[sink] else 0.0
    for slot in narrow:
        if not side[head[slot]]:
            spare += residual[way[slot]]
    return spare, scans
