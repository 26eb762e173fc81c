"""Moves the last flow and cut with the object, as the prediction for the next graph."""

from typing import NamedTuple

from segflow.flow.grid import GridCut, GridPrediction
from segflow.models.track.patch import Patch
from segflow.models.track.window import Point


class Solved(NamedTuple):
    """A cut, and the frame pixel at which its grid starts."""

    left: int
    top: int
    cut: GridCut


def carry(last: Solved, shift: Point, target: Patch) -> GridPrediction:
    """Predict the graph that covers `target`, whose object has moved by `shift` since `last`."""
    left, top = last.left + round(shift[0]), last.top + round(shift[1])
    rows, columns = target.slices
    return GridPrediction(
        right=Patch(left, top, last.cut.right).over((rows, slice(columns.start, columns.stop - 1))),
        down=Patch(left, top, last.cut.down).over((slice(rows.start, rows.stop - 1), columns)),
        mask=Patch(left, top, last.cut.mask).over((rows, columns)),
    )
