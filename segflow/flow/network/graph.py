"""A directed network, checked once."""

import copy
import operator
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from segflow.errors import SegflowError
from segflow.flow.network.adjacency import Adjacency, Indices, link
from segflow.jit import kernel

Amounts = NDArray[np.int64]
Residuals = NDArray[np.signedinteger[Any]]
Side = NDArray[np.bool_]

# Within these limits, nodes, heights and the two slots of every arc have 32-bit indices.
MAX_NODES = 100_000_000
MAX_ARCS = 250_000_000
MAX_AMOUNT = 2**63 - 1

_HOW_TO_SCALE = (
    ". Scale and round the capacities, with a large number for infinity, as in"
    " np.rint(np.minimum(1000 * capacities, 2**53)).astype(np.int64), and divide the flow by that factor"
)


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
        self._largest = int(self.capacities.max(initial=0))
        self._adjacencies: dict[bool, Adjacency] = {}  # by whether opposite arcs share an edge
        self._squares: dict[int, Indices] = {}  # for `spread_flow`, by the number of ways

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
        other._largest = int(other.capacities.max(initial=0))
        return other

    def __repr__(self) -> str:
        return f"<Network of {self.nodes} nodes and {self.arcs} arcs, from {self.source} to {self.sink}>"


def adjacency_of(network: Network) -> Adjacency:
    """Build the adjacency lists of `network` on first use."""
    tails, heads = network.tails.view(np.uint32), network.heads.view(np.uint32)
    source, sink = network.source, network.sink
    paired = True
    if 2 * network._largest > MAX_AMOUNT:  # the way along an arc may hold its opposite's capacity as well
        huge = network.capacities > MAX_AMOUNT // 2
        paired = bool(((tails[huge] == source) | (heads[huge] == sink)).all())
    if paired not in network._adjacencies:
        network._adjacencies[paired] = link(tails, heads, (source, sink), network.nodes, paired)
    return network._adjacencies[paired]


def residual_type(network: Network) -> type[np.signedinteger[Any]]:
    """The narrower type if it holds two capacities: passes over the arcs are bound by memory."""
    return np.int32 if 2 * network._largest <= np.iinfo(np.int32).max else np.int64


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


def as_vector(
    name: str, values: ArrayLike, length: int | None, per: str = "arc", advice: str = ""
) -> NDArray[Any]:
    """Check that `values` is one row of real numbers. Integers beyond 64 bits become floats.

    `advice` ends the message for NaN or infinity.
    """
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
        raise SegflowError(f"{name}[{index}] is {array[index]}: NaN and infinity are not allowed{advice}")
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
    advice = _HOW_TO_SCALE if name == "capacities" else ""
    array = as_vector(name, values, length, advice=advice)
    if len(array) > MAX_ARCS:
        raise SegflowError(f"{len(array):,} arcs are more than the limit of {MAX_ARCS:,}")
    if array.dtype.kind == "f" and (fractional := array != np.floor(array)).any():
        index = np.argmax(fractional)
        raise SegflowError(f"{name}[{index}] is {array[index]}, which is not a whole number{advice}")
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
