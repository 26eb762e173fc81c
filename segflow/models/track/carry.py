"""Moves the last flow and cut with the object, as the prediction for the next graph."""

from typing import NamedTuple

from segflow.flow.grid import GridCut, GridPrediction
from segflow.models.track.patch import Patch
from segflow.models.track.window import Point

LOYALTY = 0.25  # log-odds; a pixel whose new odds are closer to even stays on its side of the moved cut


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
    left, top = last.left + round(shift[0]), last.top + round(shift[1])
    rows, columns = odds.slices
    inside = Patch(left, top, last.cut.mask).over((rows, columns))
    return GridPrediction(
        right=Patch(left, top, last.cut.right).over((rows, slice(columns.start, columns.stop - 1))),
        down=Patch(left, top, last.cut.down).over((slice(rows.start, rows.stop - 1), columns)),
        mask=(odds.values > LOYALTY) | (inside & (odds.values > -LOYALTY)),
    )
