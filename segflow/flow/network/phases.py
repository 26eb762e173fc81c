"""The algorithms of "Warm-starting Push-Relabel" (Davies, Vassilvitskii and Wang), by their numbers.

Each changes a `PseudoFlow` in place and returns its `Work`. A warm start runs 4, 5 and 6, which leave
a minimum cut, and then `restore_conservation`:

             source side | sink side
    after 4    +  -      |   +  -        + excess, - deficit, | a saturated cut
    after 5    +  -    +   |    -
    after 6    +  +      |  -   -

All stop their auxiliary Push-Relabel at its minimum cut, as the paper's appendix allows.
"""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from segflow.errors import SegflowError
from segflow.flow.network.adjacency import Adjacency
from segflow.flow.network.engine import drain, has_excess
from segflow.flow.network.graph import MAX_AMOUNT, Amounts, Residuals, Side, as_vector
from segflow.flow.network.pseudoflow import (
    FlowOverflowError,
    PseudoFlow,
    imbalance,
    residual_from,
    reversed_excess,
)
from segflow.flow.network.search import distances
from segflow.flow.network.work import Work, timed
from segflow.jit import kernel, unsigned, wide


def push_relabel(flow: PseudoFlow) -> Work:
    """Algorithms 1 and 2: Push-Relabel on a pre-flow, up to the minimum cut.

    If the flow has no saturated cut yet, this starts as Algorithm 1 does, by saturating the source's
    arcs, and then those of its neighbours that have the excess to fill them all. It selects the highest
    label, and relabels by gaps and globally. The last step of both algorithms, which
    returns excess to the source, is `restore_conservation`.
    """
    if flow.excess[lowest := flow.excess.argmin()] < 0:
        raise SegflowError(f"push_relabel needs a pre-flow, but node {lowest} has a deficit")
    network = flow.network
    if flow.source_side is not None:
        start = Work()
    elif residual_from(flow, network.source) <= MAX_AMOUNT - imbalance(flow):
        start = saturate_predicted_cut(flow, np.zeros(network.nodes, bool))
        if 2 * imbalance(flow) <= MAX_AMOUNT:
            seeds = _seeds(flow._adjacency, flow._residual, flow.excess, network.source)
            start += saturate_predicted_cut(flow, seeds)
    else:  # "infinite" arcs leave the source, so meter them as in Corollary 1
        start = saturate_cut(flow, eta=MAX_AMOUNT)
    return start + move_excess_to_source_side(flow)  # with no deficits, Algorithm 5 is Algorithm 2


def define_heights(flow: PseudoFlow) -> NDArray[np.int64]:
    """Algorithm 3: each node's residual distance to the sink, or n where there is no path.

    If the flow saturates a cut, the nodes of height n include the source and are one side of such a cut.
    """
    return distances(flow, np.zeros_like(flow.excess), flow.network.sink, Work()).astype(np.int64)


def saturate_cut(flow: PseudoFlow, *, eta: int | None = None) -> Work:
    """Algorithm 4: add flow from an auxiliary source until some cut is saturated.

    The auxiliary arc has capacity `eta`, which doubles for as long as the sink takes it all. The
    default first guess is the total excess and deficit, which the true error is never below.
    """
    network = flow.network
    with timed() as work:
        room = MAX_AMOUNT - (known := imbalance(flow))
        guess, supplied = max(1, known if eta is None else int(eta)), 0
        added = np.zeros_like(flow.excess)  # the auxiliary flow's excess; the prediction's stays put
        side: Side = np.zeros(network.nodes, bool)
        while not side[network.source] and supplied < room:
            added[network.source] = min(guess, room) - supplied
            guess, supplied = 2 * guess, min(guess, room)
            side = drain(flow, added, network.sink, side, work)
        if not side[network.source]:
            side = define_heights(flow) == network.nodes
        if not side[network.source]:
            raise FlowOverflowError("the flow")
        added[network.source] = 0
        flow.excess += added
        flow.source_side = side
    return work


def saturate_predicted_cut(flow: PseudoFlow, source_side: ArrayLike) -> Work:
    """In place of Algorithm 4: fill the arcs that leave `source_side`, and empty those that enter it.

    `source_side` has a truth value per node. The terminals go to their own sides whatever it says.
    """
    network = flow.network
    with timed() as work:
        side = as_side(source_side, network.nodes)
        side[network.source], side[network.sink] = True, False
        # The cut's arcs can be found from either side, so scan the smaller.
        scanned = bool(2 * np.count_nonzero(side) <= network.nodes)
        room = MAX_AMOUNT - imbalance(flow)
        flow.source_side = None
        fits, pushes, scans = _saturate(flow._adjacency, flow._residual, flow.excess, side, scanned, room)
        flow.excess[network.source] = flow.excess[network.sink] = 0
        if not fits:
            raise FlowOverflowError("the flow across the predicted cut")
        flow.source_side = side
        work.pushes, work.scans = int(pushes), int(scans)
    return work


def move_excess_to_source_side(flow: PseudoFlow) -> Work:
    """Algorithm 5: send the sink side's excess to its deficits and to the sink.

    Nodes whose excess cannot get there join the source side. The cut stays saturated.
    """
    with timed() as work:
        flow.source_side = drain(flow, flow.excess, flow.network.sink, _saturated_side(flow), work)
    return work


def move_deficit_to_sink_side(flow: PseudoFlow) -> Work:
    """Algorithm 6, the mirror of 5: fill the source side's deficits from its excess and from the source.

    Nodes whose deficit cannot be filled join the sink side. After 5 and 6 the cut is a minimum cut.
    """
    with timed() as work:
        flow.source_side = ~_drain_deficits(flow, flow.network.source, ~_saturated_side(flow), work)
    return work


def restore_conservation(flow: PseudoFlow) -> Work:
    """The last phase: return excess to the source and deficit to the sink, which gives a maximum flow."""
    with timed() as work:
        side = _saturated_side(flow)
        beyond = ~side
        with reversed_excess(flow) as deficit:
            misplaced = has_excess(deficit, beyond)
        if misplaced or has_excess(flow.excess, side):
            raise SegflowError("restore_conservation needs a minimum cut: move the excess and deficit first")
        drain(flow, flow.excess, flow.network.source, beyond, work)
        _drain_deficits(flow, flow.network.sink, side, work)
    return work


def as_side(source_side: ArrayLike, nodes: int) -> Side:
    """A checked copy of a predicted cut."""
    side = as_vector("the predicted cut", source_side, nodes, per="node")
    if side.dtype != bool and not np.isin(side, (0, 1)).all():
        raise SegflowError("the predicted cut must be True or False for each node, not a list of nodes")
    return side.astype(bool)


def _saturated_side(flow: PseudoFlow) -> Side:
    if flow.source_side is not None:
        return flow.source_side
    side = define_heights(flow) == flow.network.nodes
    if not side[flow.network.source]:
        raise SegflowError("the flow saturates no cut: run saturate_cut or saturate_predicted_cut first")
    return side


def _drain_deficits(flow: PseudoFlow, target: int, out: Side, work: Work) -> Side:
    with reversed_excess(flow) as deficit:
        return drain(flow, deficit, target, out, work, mirrored=True)


@kernel
def _seeds(adjacency: Adjacency, residual: Residuals, excess: Amounts, source: int) -> Side:
    """The source's neighbours with more excess than their arcs can take, which would only swap it."""
    first, head, way, _ = adjacency
    seeds = np.zeros(len(excess), np.bool_)
    for node in head[first[source] : first[source + 1]]:
        if seeds[node] or excess[node] == 0:
            continue
        left = excess[node]
        for slot in range(first[node], first[node + 1]):
            if left > 0 and head[slot] != source:
                left -= residual[way[slot]]
        seeds[node] = left > 0
    return seeds


@kernel
def _saturate(
    adjacency: Adjacency, residual: Residuals, excess: Amounts, side: Side, scanned: bool, room: int
) -> tuple[bool, int, int]:
    """Use up every residual arc that leaves `side`. Returns whether `room` sufficed, pushes and scans."""
    first, head, way, _ = adjacency
    pushes = scans = 0
    for node in range(len(side)):
        if side[node] != scanned:
            continue
        scans += int(first[node + 1] - first[node])
        for slot in range(first[node], first[node + 1]):
            other = head[slot]
            if side[other] == scanned:
                continue
            along = unsigned(way[slot] ^ (not scanned))
            amount = wide(residual[along])
            if amount > room:
                return False, pushes, scans
            pushes += amount > 0
            room -= amount
            residual[along] = 0
            residual[along ^ unsigned(1)] += amount
            excess[other] += amount if scanned else -amount
            excess[node] -= amount if scanned else -amount
    return True, pushes, scans
