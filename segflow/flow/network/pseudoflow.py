"""The state that the phases of a solve hand to each other."""

from typing import Any, NamedTuple

import numpy as np

from segflow.errors import SegflowError
from segflow.flow.network.graph import MAX_AMOUNT, Amounts, Indices, Network, Side, adjacency_of
from segflow.flow.network.prediction import whole_flows
from segflow.jit import inline, kernel


class FlowOverflowError(SegflowError):
    """A flow, or its total excess or deficit, does not fit 64 bits."""

    def __init__(self, what: str) -> None:
        super().__init__(f"{what} would overflow: the limit is 2**63 - 1")


class _Arcs(NamedTuple):
    """A network in the form that kernels take."""

    tails: Indices
    heads: Indices
    capacities: Amounts
    slot: Indices
    source: int
    sink: int


class PseudoFlow:
    """A flow within its capacities that need not be conserved. The paper's algorithms change it in place.

    It starts empty, or as `prediction` rounded and clipped to the capacities. Self-loops and arcs into
    the source or out of the sink stay empty throughout, because no maximum flow needs them.

    Attributes:
        network: The network that it flows in.
        excess: Inflow minus outflow per node, so a deficit is negative. It is 0 at both terminals.
        source_side: One side of a cut that the flow saturates, or None until a phase has found one.
    """

    def __init__(self, network: Network, prediction: Any = None) -> None:
        self.network = network
        self.excess: Amounts = np.zeros(network.nodes, np.int64)
        self.source_side: Side | None = None
        self._adjacency = adjacency_of(network)
        ends = network.tails.view(np.uint32), network.heads.view(np.uint32)
        self._arcs = _Arcs(*ends, network.capacities, self._adjacency.slot, network.source, network.sink)
        # Per slot. An arc's two slots add up to its capacity, and the one at its head is its flow.
        self._residual: Amounts = np.zeros(2 * network.arcs, np.int64)
        flows = np.zeros(0, np.int64) if prediction is None else whole_flows(network, prediction)
        if not _load(self._arcs, self._adjacency.opposite, flows, self._residual, self.excess):
            raise FlowOverflowError("the prediction's excess")
        self.excess[[network.source, network.sink]] = 0
        if _imbalance(self.excess) < 0:
            raise FlowOverflowError("the prediction's total excess and deficit")

    @property
    def flow(self) -> Amounts:
        """A new array of the flow on each arc."""
        flow = np.empty(self.network.arcs, np.int64)
        _unload(self._arcs, self._residual, flow)
        return flow


def imbalance(flow: PseudoFlow) -> int:
    """The total excess and deficit. While it fits 64 bits, no push can overflow."""
    total = int(_imbalance(flow.excess))
    if total < 0:
        raise FlowOverflowError("the total excess and deficit")
    return total


def residuals_from(flow: PseudoFlow, node: int) -> Amounts:
    """The residual capacities that leave `node`: at the sink, these are the flows into it."""
    first = flow._adjacency.first
    return flow._residual[first[node] : first[node + 1]]


@inline
def _is_useful(arcs: _Arcs, arc: int) -> bool:
    tail, head = arcs.tails[arc], arcs.heads[arc]
    return (tail != head) & (head != arcs.source) & (tail != arcs.sink)


@kernel
def _load(arcs: _Arcs, opposite: Indices, flows: Amounts, residual: Amounts, excess: Amounts) -> bool:
    """Fill the zeroed `residual` and `excess`. `flows` may be empty. False if an excess overflows."""
    tails, heads, capacities, slot, _, _ = arcs
    for arc in range(len(tails)):
        if not _is_useful(arcs, arc):
            continue
        tail, head = tails[arc], heads[arc]
        amount = min(flows[arc], capacities[arc]) if len(flows) else 0
        if amount <= 0:
            residual[slot[arc]] = capacities[arc]
            continue
        if excess[head] > MAX_AMOUNT - amount or excess[tail] < amount - MAX_AMOUNT:
            return False
        residual[slot[arc]] = capacities[arc] - amount
        residual[opposite[slot[arc]]] = amount
        excess[tail] -= amount
        excess[head] += amount
    return True


@kernel
def _unload(arcs: _Arcs, residual: Amounts, flow: Amounts) -> None:
    for arc in range(len(flow)):
        flow[arc] = arcs.capacities[arc] - residual[arcs.slot[arc]] if _is_useful(arcs, arc) else 0


@kernel
def _imbalance(excess: Amounts) -> int:
    """The sum of magnitudes, or -1 if it overflows."""
    total = 0
    for amount in excess:
        if abs(amount) > MAX_AMOUNT - total:
            return -1
        total += abs(amount)
    return total
