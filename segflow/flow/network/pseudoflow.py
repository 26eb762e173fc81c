"""The state that the phases of a solve hand to each other."""

from typing import Any

import numpy as np

from segflow.errors import SegflowError
from segflow.flow.network.graph import MAX_AMOUNT, Adjacency, Amounts, Indices, Network, Side, adjacency_of
from segflow.flow.network.prediction import whole_flows
from segflow.jit import kernel


class FlowOverflowError(SegflowError):
    """A flow, or its total excess or deficit, does not fit 64 bits."""

    def __init__(self, what: str) -> None:
        super().__init__(f"{what} would overflow: the limit is 2**63 - 1")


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
        # Per slot. An arc's two slots add up to its capacity, and the one at its head is its flow.
        self._residual: Amounts = np.zeros(2 * network.arcs, np.int64)
        flows = np.zeros(0, np.int64) if prediction is None else whole_flows(network, prediction)
        clipped = np.empty(len(flows), np.uint32)
        arcs = network.tails.view(np.uint32), network.heads.view(np.uint32), network.capacities, flows
        terminals = network.source, network.sink
        count = _load(arcs, terminals, self._adjacency, self._residual, self.excess, clipped)
        if count < 0:
            raise FlowOverflowError("the prediction's excess")
        self._clipped: Indices = clipped[:count]  # the slots of the arcs whose prediction did not fit
        if _imbalance(self.excess) < 0:
            raise FlowOverflowError("the prediction's total excess and deficit")

    @property
    def flow(self) -> Amounts:
        """A new array of the flow on each arc."""
        flow = np.empty(self.network.arcs, np.int64)
        _unload(self._adjacency.backward, self._residual, flow)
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


@kernel
def _load(
    arcs: tuple[Indices, Indices, Amounts, Amounts],
    terminals: tuple[int, int],
    adjacency: Adjacency,
    residual: Amounts,
    excess: Amounts,
    clipped: Indices,
) -> int:
    """Fill the zeroed `residual` and `excess`, and list the `clipped` slots. `flows` may be empty.

    Returns the length of that list, or -1 if an excess overflows.
    """
    (tails, heads, capacities, flows), (source, sink) = arcs, terminals
    forward, backward = adjacency.forward, adjacency.backward
    count = 0
    for arc in range(len(tails)):
        tail, head = tails[arc], heads[arc]
        if (tail == head) | (head == source) | (tail == sink):
            continue
        if not len(flows) or flows[arc] <= 0:
            residual[forward[arc]] = capacities[arc]
            continue
        amount = min(flows[arc], capacities[arc])
        if excess[head] > MAX_AMOUNT - amount or excess[tail] < amount - MAX_AMOUNT:
            return -1
        if amount < flows[arc]:
            clipped[count] = forward[arc]
            count += 1
        residual[forward[arc]] = capacities[arc] - amount
        residual[backward[arc]] = amount
        excess[tail] -= amount
        excess[head] += amount
    excess[source] = excess[sink] = 0
    return count


@kernel
def _unload(backward: Indices, residual: Amounts, flow: Amounts) -> None:
    for arc in range(len(flow)):
        flow[arc] = residual[backward[arc]]


@kernel
def _imbalance(excess: Amounts) -> int:
    """The sum of magnitudes, or -1 if it overflows."""
    total = 0
    for amount in excess:
        if abs(amount) > MAX_AMOUNT - total:
            return -1
        total += abs(amount)
    return total
