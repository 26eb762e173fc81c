"""A directed network, checked once, and the adjacency lists that its solvers share."""

import copy
import operator
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from segflow.errors import SegflowError
from segflow.jit import kernel

Indices = NDArray[np.uint32]
Amounts = NDArray[np.int64]
Side = NDArray[np.bool_]

# Within these limits, nodes, heights and the two slots of every arc have 32-bit indices.
MAX_NODES = 100_000_000
MAX_ARCS = 250_000_000
MAX_AMOUNT = 2**63 - 1


class Adjacency(NamedTuple):
    """The residual graph's shape. Every arc has a slot at its tail and an opposite one at its head."""

    first: Indices  # the slots of node u are first[u]:first[u + 1]
    head: Indices  # per slot: the node that it leads to
    opposite: Indices  # per slot: opposite[opposite[a]] == a
    forward: Indices  # per arc: its slot at its tail
    backward: Indices  # per arc: its slot at its head
    incoming: Indices  # per node: its slots before this one are at tails, and the rest at heads


class Network:
    """A directed network with whole capacities from 0 to 2**63 - 1, and nodes numbered from 0.

    Arc i leads from `tails[i]` to `heads[i]`. Parallel and opposite arcs, self-loops, arcs into the
    source and unreachable nodes are all allowed. `nodes` defaults to one more than the largest node
    named. The arrays are copied, and read-only.
    """

    def __init__(
        self,
        tails: ArrayLike,
        heads: ArrayLike,
        capacities: ArrayLike,
        source: int,
        sink: int,
        *,
        nodes: int | None = None,
    ) -> None:
        last = MAX_NODES - 1 if nodes is None else _whole_number("nodes", nodes, MAX_NODES) - 1
        self.source = _whole_number("source", source, last)
        self.sink = _whole_number("sink", sink, last)
        if self.source == self.sink:
            raise SegflowError(f"the source and the sink are both node {self.source}")
        self.tails: NDArray[np.int32] = _whole_numbers("tails", tails, last, np.int32)
        self.heads: NDArray[np.int32] = _whole_numbers("heads", heads, last, np.int32, self.arcs)
        self.capacities: Amounts = _whole_numbers("capacities", capacities, MAX_AMOUNT, np.int64, self.arcs)
        if nodes is None:
            last = int(max(self.tails.max(initial=self.source), self.heads.max(initial=self.sink)))
        self.nodes = last + 1
        self._adjacency: Adjacency | None = None

    @classmethod
    def from_sparse(cls, matrix: Any, source: int, sink: int) -> Self:
        """Read a square SciPy sparse matrix or array. Its arcs are in the order of `matrix.tocoo()`."""
        if not hasattr(matrix, "tocoo"):
            raise SegflowError(f"expected a SciPy sparse matrix, not {type(matrix).__name__}")
        if len(matrix.shape) != 2 or matrix.shape[0] != matrix.shape[1]:
            raise SegflowError(f"the matrix must be square, but its shape is {matrix.shape}")
        entries = matrix.tocoo()
        return cls(entries.row, entries.col, entries.data, source, sink, nodes=matrix.shape[0])

    @property
    def arcs(self) -> int:
        """The number of arcs."""
        return len(self.tails)

    def with_capacities(self, capacities: ArrayLike) -> Self:
        """The same arcs with other capacities. The two networks share their adjacency lists."""
        adjacency_of(self)
        other = copy.copy(self)
        other.capacities = _whole_numbers("capacities", capacities, MAX_AMOUNT, np.int64, self.arcs)
        return other

    def __repr__(self) -> str:
        return f"<Network of {self.nodes} nodes and {self.arcs} arcs, from {self.source} to {self.sink}>"


def adjacency_of(network: Network) -> Adjacency:
    """Build the adjacency lists of `network` on first use."""
    if network._adjacency is None:
        slots = 2 * network.arcs
        sizes = network.nodes + 1, slots, slots, network.arcs, network.arcs, network.nodes
        adjacency = Adjacency(*(np.zeros(size, np.uint32) for size in sizes))
        _link(network.tails.view(np.uint32), network.heads.view(np.uint32), adjacency)
        network._adjacency = adjacency
    return network._adjacency


def without_isolated_nodes(network: Network) -> tuple[Network, NDArray[np.int32]]:
    """Renumber a network that is mostly isolated nodes, so that memory follows its arcs.

    Returns the network to solve and the old number of each of its nodes.
    """
    if network.nodes <= 2 * network.arcs + 2:
        return network, np.arange(network.nodes, dtype=np.int32)
    terminals = np.array([network.source, network.sink], np.int32)
    old, new = np.unique(np.concatenate([terminals, network.tails, network.heads]), return_inverse=True)
    tails, heads = np.split(new[2:], 2)
    return Network(tails, heads, network.capacities, new[0], new[1]), old


def exact_sum(amounts: Amounts) -> int:
    """Add up 64-bit integers, whose total may not fit 64 bits."""
    high, low = _sum_halves(amounts)
    return (int(high) << 32) + int(low)


def as_vector(name: str, values: ArrayLike, length: int | None, per: str = "arc") -> NDArray[Any]:
    """Check that `values` is one row of real numbers. Integers beyond 64 bits become floats."""
    try:
        array = np.asarray(values)
        if array.dtype == object:
            array = array.astype(np.int64 if all(map(_is_int64, array.flat)) else np.float64)
    except (TypeError, ValueError, OverflowError) as error:
        raise SegflowError(f"{name} must be an array of numbers: {error}") from error
    if array.dtype.kind not in "biuf":
        raise SegflowError(f"{name} must hold real numbers, not {array.dtype}")
    if array.ndim != 1:
        raise SegflowError(f"{name} must have one dimension, but its shape is {array.shape}")
    if length is not None and len(array) != length:
        raise SegflowError(f"{name} must have length {length}, one value per {per}, not {len(array)}")
    if array.dtype.kind == "f" and not np.isfinite(array).all():
        index = np.argmin(np.isfinite(array))
        raise SegflowError(f"{name}[{index}] is {array[index]}: NaN and infinity are not allowed")
    return array


def _is_int64(value: object) -> bool:
    return isinstance(value, int | np.integer) and abs(int(value)) <= MAX_AMOUNT


def _whole_number(name: str, value: int, largest: int) -> int:
    try:
        number = operator.index(value)
    except TypeError as error:
        raise SegflowError(f"{name} must be an integer, not {value!r}") from error
    if not 0 <= number <= largest:
        raise SegflowError(f"{name} is {number}, outside 0 to {largest}")
    return number


def _whole_numbers(
    name: str, values: ArrayLike, largest: int, dtype: type[np.integer], length: int | None = None
) -> NDArray[Any]:
    array = as_vector(name, values, length)
    if len(array) > MAX_ARCS:
        raise SegflowError(f"{len(array):,} arcs are more than the limit of {MAX_ARCS:,}")
    if array.dtype.kind == "f" and (fractional := array != np.floor(array)).any():
        index = np.argmax(fractional)
        raise SegflowError(f"{name}[{index}] is {array[index]}, which is not a whole number")
    if len(array) and not 0 <= int(array.min()) <= int(array.max()) <= largest:
        index = array.argmin() if array.min() < 0 else array.argmax()
        raise SegflowError(f"{name}[{index}] is {array[index]}, outside 0 to {largest}")
    result = array.astype(dtype)
    result.flags.writeable = False  # kernels do not check indices, so these must stay as checked
    return result


@kernel
def _sum_halves(amounts: Amounts) -> tuple[int, int]:
    high = low = 0
    for amount in amounts:
        high += amount >> 32
        low += amount & 0xFFFFFFFF
    return high, low


@kernel
def _link(tails: Indices, heads: Indices, adjacency: Adjacency) -> None:
    """Counting sort of the slots by node, into zeroed arrays. A node's outgoing arcs come first."""
    first, head, opposite, forward, backward, incoming = adjacency
    for arc in range(len(tails)):
        first[tails[arc]] += 1
        first[heads[arc]] += 1
    for node in range(1, len(first)):
        first[node] += first[node - 1]
    # Each list fills from its end, which leaves `first` at its start.
    for arc in range(len(tails) - 1, -1, -1):
        first[heads[arc]] -= 1
        backward[arc] = first[heads[arc]]
    for node in range(len(incoming)):
        incoming[node] = first[node]
    for arc in range(len(tails) - 1, -1, -1):
        first[tails[arc]] -= 1
        forward[arc] = first[tails[arc]]
    for arc in range(len(tails)):
        head[forward[arc]], head[backward[arc]] = heads[arc], tails[arc]
        opposite[forward[arc]], opposite[backward[arc]] = backward[arc], forward[arc]
