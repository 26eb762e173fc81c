"""Whole solves, cold or warm, and the error of a prediction."""

from collections.abc import Callable
from dataclasses import dataclass, field
from time import perf_counter
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike

from segflow.flow.network import phases
from segflow.flow.network.bands import repair_near_cut
from segflow.flow.network.detours import take_detours
from segflow.flow.network.graph import MAX_AMOUNT, Amounts, Network, Side, exact_sum
from segflow.flow.network.own_cut import has_many_terminal_arcs
from segflow.flow.network.prediction import whole_flows
from segflow.flow.network.pseudoflow import (
    FlowOverflowError,
    PseudoFlow,
    flow_reader,
    imbalance,
    residual_from,
    reversed_excess,
)
from segflow.flow.network.race import Overtaken, Race, solve_cold
from segflow.flow.network.search import distances
from segflow.flow.network.shortcuts import nearly_saturated_cut, shed_deficit, shed_excess
from segflow.flow.network.spreading import spread_flow
from segflow.flow.network.work import Work, timed

_LARGE_CHANGE = 4  # one that leaves an excess and deficit of more than 1/4 of the flow


@dataclass(frozen=True, eq=False)
class Solution:
    """A minimum cut, and the flow that proves it.

    Attributes:
        value: The capacity of the cut, which is the value of a maximum flow.
        flow: The flow on each arc. From `min_cut` it is a pseudo-flow, and otherwise a maximum flow.
            It is listed on first use, so those who want only the cut do not wait for it.
        source_side: True for the nodes on the source's side. Of all minimum cuts this has the fewest.
        phases: The work of each phase that ran, in order.
    """

    value: int
    flow: Amounts
    source_side: Side
    phases: dict[str, Work] = field(repr=False)

    @property
    def work(self) -> Work:
        """The work of all phases together."""
        return sum(self.phases.values(), Work())


class _ListedOnUse:
    """Lets `Solution.flow` be given as a function, which is called when the flow is first wanted."""

    def __get__(self, solution: Solution | None, _: type | None = None) -> Any:
        if solution is None:
            return self
        if callable(flow := vars(solution)["flow"]):
            vars(solution)["flow"] = flow = flow()
        return flow

    def __set__(self, solution: Solution, flow: Amounts | Callable[[], Amounts]) -> None:
        vars(solution)["flow"] = flow


Solution.flow = cast(Amounts, _ListedOnUse())


def max_flow(network: Network, prediction: Any = None, *, cut: ArrayLike | None = None) -> Solution:
    """Find a maximum flow by Push-Relabel, warm-started if there is a prediction.

    Args:
        prediction: An earlier `Solution`, any real flow per arc, or a sparse matrix of flows. It may
            be negative, fractional, above capacity and not conserved. It changes the time taken, but
            never the value or the cut.
        cut: A predicted source side, as a truth value per node. A `Solution` brings its own. Without
            one, a nearly saturated cut is taken if there is one, and otherwise Algorithm 4 runs.

    Raises:
        SegflowError: The prediction has NaN, infinity or a wrong length, or the value reaches 2**63.
    """
    flow, work = _cut(network, prediction, cut)
    work["restore_conservation"] = phases.restore_conservation(flow)
    return read_solution(flow, work)


def min_cut(network: Network, prediction: Any = None, *, cut: ArrayLike | None = None) -> Solution:
    """Like `max_flow` without its last phase, so the flow is not conserved. It still serves to predict."""
    return read_solution(*_cut(network, prediction, cut))


def prediction_error(network: Network, prediction: Any) -> int:
    """The error η of the paper's Definition 1, for a prediction rounded and clipped to the capacities.

    It is the greater of the total excess and deficit, and the flow that must be added before some cut
    is saturated. That is a maximum flow of the residual network, so measuring η costs a solve.
    """
    flows = np.clip(whole_flows(network, flows_of(prediction)), 0, network.capacities)
    tails, heads = network.tails, network.heads
    halves = np.zeros((2, network.nodes), np.int64)  # a node's total may not fit 64 bits
    for excess, half in zip(halves, (flows >> 32, flows & 0xFFFFFFFF), strict=True):
        np.add.at(excess, heads, half)
        np.subtract.at(excess, tails, half)
    halves[:, [network.source, network.sink]] = 0
    high, low = halves[:, halves.any(axis=0)].astype(object)
    residual = Network(
        np.concatenate([tails, heads]),
        np.concatenate([heads, tails]),
        np.concatenate([network.capacities - flows, flows]),
        network.source,
        network.sink,
    )
    return max(int(np.abs((high << 32) + low).sum()), min_cut(residual).value)


def flows_of(prediction: Any) -> Any:
    """The flows of a prediction that may be a `Solution`."""
    return prediction.flow if isinstance(prediction, Solution) else prediction


def read_solution(flow: PseudoFlow, work: dict[str, Work]) -> Solution:
    """Read a flow whose excess is all on the source side of a saturated cut, and its deficit beyond."""
    network = flow.network
    with timed() as work["read"]:
        # What crosses the cut is what reaches the sink, less what the deficits made up.
        value = residual_from(flow, network.sink) + exact_sum(np.minimum(flow.excess, 0))
        if value > MAX_AMOUNT:
            raise FlowOverflowError("the flow")
        # Every minimum cut has the source, the excess and all that they reach on its source side.
        beyond = None if flow.source_side is None else ~flow.source_side
        with reversed_excess(flow) as deficit:
            heights = distances(flow, deficit, network.source, work["read"], beyond, mirrored=True)
        side = heights < network.nodes
    return Solution(value, cast(Amounts, flow_reader(flow)), side, work)


def _cut(network: Network, prediction: Any, cut: ArrayLike | None) -> tuple[PseudoFlow, dict[str, Work]]:
    if cut is None and isinstance(prediction, Solution) and len(prediction.source_side) == network.nodes:
        cut = prediction.source_side
    side = None if cut is None else phases.as_side(cut, network.nodes)
    if prediction is None and side is None:
        return solve_cold(network)
    began, race = perf_counter(), Race(network)
    try:
        return _cut_warm(network, prediction, side, race)
    except FlowOverflowError:  # an error beyond 64 bits predicts nothing, and must not change the answer
        return solve_cold(network)
    except Overtaken as cold:
        lost = 1000 * (perf_counter() - began) - sum(work.ms for work in cold.work.values())
        return cold.flow, {"abandoned": Work(scans=race.scans, ms=lost), **cold.work}


def _cut_warm(
    network: Network, prediction: Any, cut: Side | None, race: Race
) -> tuple[PseudoFlow, dict[str, Work]]:
    work: dict[str, Work] = {}
    with timed() as work["load"]:
        flow = PseudoFlow(network, flows_of(prediction))
    flow._spend = race
    with timed() as work["saturate_cut"]:
        if cut is None:
            cut = nearly_saturated_cut(flow, work["saturate_cut"])
    work["saturate_cut"] += (
        phases.saturate_cut(flow) if cut is None else phases.saturate_predicted_cut(flow, cut)
    )
    work["move_excess"] = _mend(flow) + shed_deficit(flow) + phases.move_excess_to_source_side(flow)
    work["move_deficit"] = shed_excess(flow) + phases.move_deficit_to_sink_side(flow)
    flow._spend = None
    return flow, work


def _mend(flow: PseudoFlow) -> Work:
    """Cheapen the repair: arc by arc after a small change, and all over after a large one."""
    if _LARGE_CHANGE * imbalance(flow) <= residual_from(flow, flow.network.sink):
        return take_detours(flow)
    if has_many_terminal_arcs(flow):  # ways are short anyway
        return Work()
    return spread_flow(flow) + repair_near_cut(flow)
