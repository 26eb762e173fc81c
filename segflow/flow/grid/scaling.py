"""Real capacities, with infinities among them, as the integers that the solver needs."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from segflow.errors import SegflowError
from segflow.flow.grid.state import Array

BITS = 53  # of the largest scaled edge: all that a float has, and few enough that no excess overflows
_NARROW_BITS = 27  # the same for int32


class Scale(NamedTuple):
    exponent: int  # capacities are multiplied by 2 ** exponent
    hard: int  # what stands for an infinite edge
    tied: int  # and for an infinite terminal arc: more than a node's edges carry
    dtype: np.dtype[Any]

    def apply(self, values: Array, limit: int, out: Array) -> None:
        with np.errstate(over="ignore"):
            scaled = np.ldexp(values, self.exponent, dtype=np.float64)
        np.rint(np.clip(scaled, -limit, limit, out=scaled), out=out, casting="unsafe")


def capacities(name: str, values: ArrayLike, shape: tuple[int, ...]) -> Array:
    """Check that `values` can be the capacities of `shape`."""
    array = np.asarray(values)
    if array.shape != shape:
        raise SegflowError(f"{name} must have shape {shape}, not {array.shape}")
    if not np.can_cast(array.dtype, np.float64):
        raise SegflowError(f"{name} must hold integers or floats of at most 64 bits, not {array.dtype}")
    if not array.min(initial=0) >= 0:
        place = tuple(np.argwhere(~(array >= 0))[0].tolist())
        raise SegflowError(f"{name} must not be negative or NaN, but holds {array[place]} at {place}")
    return array


def surplus_of(source: Array, sink: Array) -> Array:
    """By how much each node's arc from the source exceeds that to the sink. Only that decides its side."""
    with np.errstate(invalid="ignore"):
        common = np.minimum(source, sink)  # taken off first, so that large integers keep their difference
        if np.isinf(common.max()):
            place = tuple(np.argwhere(np.isinf(common))[0].tolist())
            raise SegflowError(f"no cut is finite: source and sink are both infinite at {place}")
        if common.dtype.kind in "iu":
            return np.asarray(np.subtract(source - common, sink - common, dtype=np.float64))
        return np.asarray(np.subtract(source, sink, dtype=np.float64))


def choose_scale(edges: Sequence[Array], surplus: Array, is_whole: bool) -> Scale:
    """Small whole numbers stay as they are. An infinite edge must outweigh all that is finite together."""
    largest = max(float(edge.max(initial=0)) for edge in edges)
    if largest in (0, math.inf):
        with np.errstate(over="ignore"):
            largest = 2 * sum(float(abs(a).sum(where=np.isfinite(a), dtype=float)) for a in (*edges, surplus))
        if math.isinf(largest):
            raise SegflowError("the finite capacities are too large: their sum is beyond the range of floats")
    bits = math.frexp(largest)[1]
    is_narrow = is_whole and bits <= _NARROW_BITS
    hard = 1 << (bits if is_narrow else BITS)
    dtype = np.dtype(np.int32 if is_narrow else np.int64)
    return Scale(0 if is_narrow else BITS - bits, hard, 2 * len(edges) * hard + 1, dtype)
