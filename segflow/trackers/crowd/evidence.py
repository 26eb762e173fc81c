"""What a finder makes of a picture: where members of the crowd are, but not which."""

from typing import NamedTuple

import cv2
import numpy as np

from segflow.arrays import Frame
from segflow.trackers.crowd.bodies import MIN_WEIGHT, Points
from segflow.vision.filters import sigmoid
from segflow.vision.regions import FloatMap

Region = tuple[slice, slice]  # of the frame


class Evidence(NamedTuple):
    """Each field covers one region."""

    odds: FloatMap  # of being in some member
    seams: FloatMap  # the chance of being on an outline
    light: FloatMap  # grey levels from the background's

    def weights(self, contrast: float, are_cells: bool) -> FloatMap:
        """What templates show, from 0 to 1. Cells are placed by outlines, and animals by shading."""
        shading = 1 - self.seams if are_cells else np.abs(self.light) * np.float32(0.6 / contrast)
        return sigmoid(self.odds) * shading.clip(MIN_WEIGHT, 1)


def regions_round(centres: Points, reaches: FloatMap, shape: tuple[int, ...]) -> list[Region]:
    """Rectangles that do not meet, and that hold all within reach of each centre."""
    cell, size = max(int(reaches.min(initial=max(shape)) / 4), 1), np.array(shape[1::-1])
    grid, places = np.zeros(-(-size[::-1] // cell), np.uint8), np.column_stack([centres.real, centres.imag])
    boxes = np.hstack([places - reaches[:, None], places + reaches[:, None] + cell]).clip(0) // cell
    while True:
        for left, top, right, bottom in boxes.astype(int).tolist():
            grid[top:bottom, left:right] = 1
        found = cv2.connectedComponentsWithStats(grid)[2][1:]
        boxes = np.hstack([found[:, :2], found[:, :2] + found[:, 2:4]])
        if (found[:, 2] * found[:, 3] == found[:, 4]).all():
            break
    boxes = np.minimum(boxes * cell, np.tile(size, 2))
    return [np.s_[top:bottom, left:right] for left, top, right, bottom in boxes.tolist()]


def whole(frame: Frame) -> Region:
    return np.s_[0 : frame.shape[0], 0 : frame.shape[1]]
