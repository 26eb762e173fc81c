"""Algorithms 6 and 5 in a band on each side of a predicted cut. The paper does not have this step.

Where the true cut has drawn back, the predicted one crosses wide arcs. Saturating them makes an excess
that Algorithm 5 would carry all the way to the sink, and a deficit just behind it:

    source side   -->  -  ==|==>  +  --> ... -->  sink

So first the deficits in the inner band that nothing can fill join the sink side, where the excess finds
them close by. Then the excess that is walled in within the outer band joins the source side. Proving
that takes many searches, and those of a band are short.

A band's rim absorbs whatever gets that far, and keeps it for the algorithm proper. The cut stays
saturated, and the total excess and deficit does not grow.
"""

import numpy as np

from segflow.flow.network.adjacency import Adjacency
from segflow.flow.network.engine import drain_to_deficits
from segflow.flow.network.graph import MAX_AMOUNT, Amounts, Side
from segflow.flow.network.pseudoflow import PseudoFlow, imbalance, reversed_excess
from segflow.flow.network.work import Work, timed
from segflow.jit import kernel, unsigned

_INNER_DEPTH = 4  # arcs from the cut to the rim: about as far as an outline moves in a frame
_OUTER_DEPTH = 16  # wider, as it also takes in the pockets that excess floods before it is walled in


def repair_near_cut(flow: PseudoFlow) -> Work:
    """Move the saturated cut past the deficits and the excess that are walled in close to it."""
    assert flow.source_side is not None
    with timed() as work:
        if 2 * imbalance(flow) < MAX_AMOUNT:  # or the rim's deficits would overflow
            with reversed_excess(flow) as deficit:
                side = _drain_band(flow, deficit, flow.source_side, work, mirrored=True)
            flow.source_side = ~_drain_band(flow, flow.excess, ~side, work, mirrored=False)
    return work


def _drain_band(flow: PseudoFlow, excess: Amounts, side: Side, work: Work, *, mirrored: bool) -> Side:
    """Drain the part of `side` near the cut. Returns `side` without the nodes that went out."""
    source, sink = flow.network.source, flow.network.sink
    target, beyond, depth = (source, sink, _INNER_DEPTH) if mirrored else (sink, source, _OUTER_DEPTH)
    band, on_rim, scans = _band(flow._adjacency, side, target, beyond, depth)
    rim = np.flatnonzero(on_rim)
    work.scans += scans
    plenty = imbalance(flow) + 1
    excess[rim] -= plenty
    out = drain_to_deficits(flow, excess, target, ~band, work, mirrored=mirrored)
    excess[rim] += plenty
    return side & ~(band & out)


@kernel
def _band(adjacency: Adjacency, side: Side, target: int, beyond: int, depth: int) -> tuple[Side, Side, int]:
    """The nodes of `side` within `depth` arcs of the cut, their rim, and the scans.

    The rim is the farthest of them, and those next to `target`, the terminal of this side. The arcs of
    the terminal `beyond` the cut do not count as part of it.
    """
    first, head, _, _ = adjacency
    nodes = len(side)
    band, queue = np.zeros(nodes, np.bool_), np.empty(nodes, np.uint32)
    rim = np.zeros(nodes, np.bool_)
    scanned = 2 * side.sum() <= nodes  # the cut can be found from either side, so scan the smaller
    done = queued = scans = 0
    for node in range(nodes):
        if side[node] != scanned or node in (target, beyond):
            continue
        for slot in range(first[node], first[node + 1]):
            scans += 1
            other = head[slot]
            if side[other] != scanned and other not in (target, beyond):
                near = unsigned(node if scanned else other)
                if not band[near]:
                    band[near], queue[queued] = True, near
                    queued += 1
    for _ in range(depth):
        layer, done = queue[done:queued], queued
        for near in layer:
            for slot in range(first[near], first[near + 1]):
                scans += 1
                other = head[slot]
                if other == target:
                    rim[near] = True
                elif side[other] and not band[other]:
                    band[other], queue[queued] = True, other
                    queued += 1
    for near in queue[done:queued]:
        rim[near] = True
    return band, rim, scans
