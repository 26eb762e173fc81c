"""What goes into the grid solver and what comes out, and the checks that keep its kernels safe."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from segflow.errors import SegflowError

Integers = NDArray[np.integer[Any]]

# With their largest values. The solver is compiled for each type when a grid first needs it.
_TYPES = {dtype: int(np.iinfo(dtype).max) for dtype in (np.int16, np.int32, np.int64)}
_MAX_TOTAL = 2**62  # half of int64, which leaves room for the rounding of a sum of floats
_HOW_TO_SCALE = (
    ". Scale all capacities by one factor and round them, with a large number for infinity, as in"
    " np.rint(np.minimum(1000 * {}, 2**32)).astype(np.int64), and divide the cut's value by that factor"
)


class Capacities(NamedTuple):
    """A grid as kernels take it: flat, read-only arrays of one type, in which no excess overflows."""

    height: int
    width: int
    right: Integers
    left: Integers
    down: Integers
    up: Integers
    across: Integers  # both ways between a volume's slices, with zeros for the last; otherwise empty
    source: Integers
    sink: Integers


class Grid:
    """The non-negative integer capacities of a grid of H × W pixels. They are copied, and then read-only.

        right[y, x]:   (y, x) -> (y, x+1)    left[y, x]:  the way back      shape (H, W-1)
        down[y, x]:    (y, x) -> (y+1, x)    up[y, x]:    the way back      shape (H-1, W)
        source[y, x]:  source -> (y, x)      sink[y, x]:  (y, x) -> sink    shape (H, W)

    `left` defaults to `right`, and `up` to `down`. Together the capacities must stay under 2**62.
    """

    def __init__(
        self,
        right: ArrayLike,
        down: ArrayLike,
        source: ArrayLike,
        sink: ArrayLike,
        left: ArrayLike | None = None,
        up: ArrayLike | None = None,
    ) -> None:
        shape = np.shape(source)
        if len(shape) != 2 or 0 in shape:
            raise SegflowError(f"source must have at least one row and one column, not shape {shape}")
        height, width = shape
        across, along = (height, width - 1), (height - 1, width)
        given = {"right": right, "left": left, "down": down, "up": up, "source": source, "sink": sink}
        shapes = dict(zip(given, (across, across, along, along, shape, shape), strict=True))
        arrays = {
            name: integers(name, values, shapes[name], _HOW_TO_SCALE)
            for name, values in given.items()
            if values is not None or name not in ("left", "up")
        }
        flat, surplus_limit = _narrow(arrays)
        flat = {"left": flat["right"], "up": flat["down"], "across": flat["right"][:0]} | flat

        self.shape: tuple[int, int] = (height, width)
        self.right, self.left, self.down, self.up, self.source, self.sink = (
            flat[name].reshape(shapes[name]) for name in given
        )
        self._through = 0  # flow straight from source to sink, which `_capacities` leave out
        if surplus_limit is not None:
            surplus = np.clip(self.source - self.sink, -surplus_limit, surplus_limit)
            flat["source"] = _frozen(np.maximum(surplus, 0), self.right.dtype)
            flat["sink"] = _frozen(np.maximum(-surplus, 0), self.right.dtype)
            self._through = int(np.minimum(self.source, self.sink).sum())
        self._capacities = Capacities(height, width, **flat)


@dataclass(frozen=True, eq=False)
class GridPrediction:
    """A guess at the answer. Any part may be missing or wrong.

    `right` and `down` are net flows, negative the other way, and `mask` is the source side.
    """

    right: Integers | None = None
    down: Integers | None = None
    mask: NDArray[np.bool_] | None = None


@dataclass(frozen=True, eq=False)
class GridCut:
    """The minimum cut with the smallest source side. It also serves as a prediction for a similar grid."""

    mask: NDArray[np.bool_]  # the source side
    value: int
    right: Integers  # the net pseudo-flow that proves the cut minimal, with every terminal arc saturated
    down: Integers
    pushes: int
    relabels: int  # of single nodes; global relabelling is not counted
    phase_ms: dict[str, float]  # wall time, by the names in PHASES


def integers(name: str, values: object, shape: tuple[int, ...], advice: str = "") -> Integers:
    """Check that `values` are integers of `shape`. `advice` ends the message for floats."""
    array = np.asarray(values)
    if array.shape != shape:
        raise SegflowError(f"{name} must have shape {shape}, not {array.shape}")
    if array.size == 0:
        return np.zeros(shape, np.int16)
    if array.dtype.kind not in "iu":
        advice = advice.format(name) if array.dtype.kind == "f" else ""
        raise SegflowError(f"{name} must hold integers of at most 64 bits, not {array.dtype}{advice}")
    return array


def _narrow(arrays: dict[str, Integers]) -> tuple[dict[str, Integers], int | None]:
    """Flat copies in the narrowest type that the edges allow.

    Terminal capacities that do not fit it stay wide, and come with a limit for their difference. That
    is more than a pixel's edges carry, so any greater one ties the pixel to its terminal just the same.
    """
    largest = {name: _largest(name, array) for name, array in arrays.items()}
    _refuse_overflow(list(arrays.values()), max(largest.values()))
    terminal = max(largest.pop("source"), largest.pop("sink"))
    edges = min(4 * max(largest.values()), _MAX_TOTAL)  # the most by which flow changes a pixel's excess
    dtype = next((dtype for dtype, most in _TYPES.items() if 2 * edges < most), np.int64)
    fits = terminal + edges <= _TYPES[dtype]
    flat = {
        name: _frozen(array, dtype if fits or name in largest else np.int64) for name, array in arrays.items()
    }
    return flat, None if fits else edges + 1


def _frozen(array: Integers, dtype: Any) -> Integers:
    flat = array.astype(dtype, order="C").reshape(-1)
    flat.setflags(write=False)
    return flat


def _largest(name: str, array: Integers) -> int:
    if not array.size:
        return 0
    if (least := array.item(array.argmin())) < 0:  # on a small grid, under half the time of `min`
        raise SegflowError(f"{name} must not be negative, but holds {least}")
    return int(array.item(array.argmax()))


def _refuse_overflow(arrays: list[Integers], largest: int) -> None:
    if largest * sum(array.size for array in arrays) < _MAX_TOTAL:
        return
    if sum(array.sum(dtype=float) for array in arrays) >= _MAX_TOTAL:
        raise SegflowError("the capacities would overflow: together they must stay under 2**62")
