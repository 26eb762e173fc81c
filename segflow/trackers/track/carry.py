"""Moves the last flow and cut with the object, as the prediction for the next graph."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from segflow.flow.grid import GridCut, GridPrediction
from segflow.jit import helper, kernel
from segflow.vision.patch import Patch
from segflow.vision.regions import FloatMap, Mask
from segflow.vision.window import Point

Flow = NDArray[np.integer[Any]]

# Log-odds; a pixel whose new odds are closer to even stays on its side of the moved cut.
KEEP_SIDE_LOGITS = 0.25


class Solved(NamedTuple):
    """A cut, and the frame pixel at which its grid starts."""

    left: int
    top: int
    cut: GridCut


def carry(last: Solved, shift: Point, odds: Patch) -> GridPrediction:
    """Predict the cut for the log-odds `odds`, whose object has moved by `shift` since `last`.

    A shift cannot follow limbs, but the odds hold the last mask moved along the optical flow. So they
    correct the moved cut wherever they are clear, which halves the pushes.
    """
    cut = last.cut
    x, y = last.left + round(shift[0]) - odds.left, last.top + round(shift[1]) - odds.top
    return GridPrediction(*_move(cut.right, cut.down, cut.mask, np.ascontiguousarray(odds.values), x, y))


@kernel
def _move(right: Flow, down: Flow, inside: Mask, odds: FloatMap, x: int, y: int) -> tuple[Flow, Flow, Mask]:
    """One kernel, because a dozen NumPy calls on cold caches would take a third as long as the solve."""
    rows, columns = odds.shape
    mask = _place(inside, x, y, rows, columns)
    sides, leanings, loyalty = mask.reshape(-1).view(np.uint8), odds.reshape(-1), np.float32(KEEP_SIDE_LOGITS)
    for pixel in range(sides.size):
        sides[pixel] = (leanings[pixel] > loyalty) | (sides[pixel] & (leanings[pixel] > -loyalty))
    return _place(right, x, y, rows, columns - 1), _place(down, x, y, rows - 1, columns), mask


@helper
def _place(values: NDArray[Any], x: int, y: int, rows: int, columns: int) -> NDArray[Any]:
    """Zeros, with `values` laid over them from (x, y)."""
    placed = np.zeros((rows, columns), values.dtype)
    for row in range(max(y, 0), min(y + values.shape[0], rows)):
        source, target = values[row - y, max(-x, 0) :], placed[row, max(x, 0) :]
        for column in range(min(source.size, target.size)):
            target[column] = source[column]
    return placed
