"""The state that the phases of a solve hand to each other."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np

from segflow.errors import SegflowError
from segflow.flow.network.adjacency import NONE, Indices
from segflow.flow.network.graph import (
    MAX_AMOUNT,
    Amounts,
    Network,
    Residuals,
    Side,
    adjacency_of,
    residual_type,
)
from segflow.flow.network.prediction import whole_flows
from segflow.jit import kernel, unsigned, wide


class FlowOverflowError(SegflowError):
    """A flow, or its total excess or deficit, does not fit 64 bits."""

    def __init__(self, what: str) -> None:
        super().__init__(f"{what} would overflow: the limit is 2**63 - 1")


class PseudoFlow:
    """A flow within its capacities that need not be conserved. The paper's algorithms change it in place.

    It starts empty, or as `prediction` rounded and clipped to the capacities. Self-loops and arcs into
    the source or out of the sink stay empty throughout, because no maximum flow needs them. Flows on two
    opposite arcs may cancel.

    Attributes:
        network: The network that it flows in.
        excess: Inflow minus outflow per node, so a deficit is negative. It is 0 at both terminals.
        source_side: One side of a cut that the flow saturates, or None until a phase has found one.
    """

    def __init__(self, network: Network, prediction: Any = None) -> None:
        self.network = network
        self.excess: Amounts = np.zeros(network.nodes, np.int64)
        self.source_side: Side | None = None
        self._spend: Callable[[int], None] | None = None  # hears of Push-Relabel's work, and may raise
        self._adjacency = adjacency_of(network)
        # Per way. The two of an edge add up to the capacities of its arcs.
        self._residual: Residuals = np.zeros(len(self._adjacency.way), residual_type(network))
        self._clipped: Indices = np.empty(0, np.uint32)  # the arcs whose prediction did not fit
        if prediction is None:
            _load_empty(network.capacities, self._adjacency.arc_way, self._residual)
            return
        flows, clipped = whole_flows(network, prediction), np.empty(network.arcs, np.uint32)
        arcs = network.tails.view(np.uint32), network.heads.view(np.uint32), network.capacities, flows
        count = _load(arcs, self._adjacency.arc_way, self._residual, self.excess, clipped)
        if count < 0:
            raise FlowOverflowError("the prediction's excess")
        self._clipped = clipped[:count]
        self.excess[network.source] = self.excess[network.sink] = 0
        if _imbalance(self.excess) < 0:
            raise FlowOverflowError("the prediction's total excess and deficit")

    @property
    def flow(self) -> Amounts:
        """A new array of the flow on each arc."""
        return flow_reader(self)()


def flow_reader(flow: PseudoFlow) -> Callable[[], Amounts]:
    """A function that lists the flow on each arc. It keeps only the arrays that it needs alive."""
    return partial(_arc_flows, flow.network.capacities, flow._adjacency.arc_way, flow._residual)


def _arc_flows(capacities: Amounts, arc_way: Indices, residual: Residuals) -> Amounts:
    flows = np.empty(len(arc_way), np.int64)
    _unload(capacities, arc_way, residual, flows)
    return flows


def imbalance(flow: PseudoFlow) -> int:
    """The total excess and deficit. While it fits 64 bits, no push can overflow."""
    total = int(_imbalance(flow.excess))
    if total < 0:
        raise FlowOverflowError("the total excess and deficit")
    return total


def residual_from(flow: PseudoFlow, node: int) -> int:
    """The residual capacity that leaves `node`: at the sink, this is the flow into it."""
    first, _, way, _ = flow._adjacency
    high, low = _sum_halves_at(flow._residual, way[first[node] : first[node + 1]])
    return (int(high) << 32) + int(low)


@contextmanager
def reversed_excess(flow: PseudoFlow) -> Iterator[Amounts]:
    """Negate the excess in place for the block, as the reversed network has it."""
    try:
        yield np.negative(flow.excess, out=flow.excess)
    finally:
        np.negative(flow.excess, out=flow.excess)


@kernel
def _sum_halves_at(residual: Residuals, ways: Indices) -> tuple[int, int]:
    high = low = 0
    for way in ways:
        high += wide(residual[way]) >> 32
        low += wide(residual[way]) & 0xFFFFFFFF
    return high, low


@kernel
def _load_empty(capacities: Amounts, arc_way: Indices, residual: Residuals) -> None:
    for arc in range(len(arc_way)):
        if arc_way[arc] != NONE:
            residual[arc_way[arc]] = capacities[arc]


@kernel
def _load(
    arcs: tuple[Indices, Indices, Amounts, Amounts],
    arc_way: Indices,
    residual: Residuals,
    excess: Amounts,
    clipped: Indices,
) -> int:
    """Fill the zeroed `residual` and `excess`, and list the `clipped` arcs.

    Returns the length of that list, or -1 if an excess overflows.
    """
    tails, heads, capacities, flows = arcs
    count = 0
    for arc in range(len(tails)):
        tail, head, way = tails[arc], heads[arc], arc_way[arc]
        if way == NONE:
            continue
        if flows[arc] <= 0:
            residual[way] += capacities[arc]
            continue
        amount = min(flows[arc], capacities[arc])
        if (excess[head] > MAX_AMOUNT - amount) | (excess[tail] < amount - MAX_AMOUNT):
            return -1
        clipped[unsigned(count)] = arc
        count += int(amount < flows[arc])
        residual[way] += capacities[arc] - amount
        residual[unsigned(way ^ 1)] += amount
        excess[tail] -= amount
        excess[head] += amount
    return count


@kernel
def _unload(capacities: Amounts, arc_way: Indices, residual: Residuals, flow: Amounts) -> None:
    for arc in range(len(flow)):
        flow[arc] = 0 if arc_way[arc] == NONE else max(capacities[arc] - residual[arc_way[arc]], 0)


@kernel
def _imbalance(excess: Amounts) -> int:
    """The sum of magnitudes, or -1 if it overflows."""
    total = 0
    for amount in excess:
        if abs(amount) > MAX_AMOUNT - total:
            return -1
        total += abs(amount)
    return total
