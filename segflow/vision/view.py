"""An object as it was seen on one frame."""

from typing import NamedTuple

import numpy as np

from segflow.arrays import Frame
from segflow.vision.regions import FloatMap
from segflow.vision.window import Box, Window, box_of


class View(NamedTuple):
    window: Window
    lab: Frame
    mask: FloatMap  # the chance that a window pixel is object
    to_marked: FloatMap  # each pixel's (x, y) in the view of the last frame that a person marked

    @property
    def area(self) -> float:
        """In frame pixels."""
        return max(1.0, np.count_nonzero(self.mask > 0.5) / self.window.zoom**2)

    @property
    def box(self) -> Box:
        """In frame pixels."""
        corners = box_of(self.mask >= 0.5 * self.mask.max()).reshape(2, 2) - 0.5
        return (corners @ self.window.to_frame[:2, :2] + self.window.to_frame[:2, 2] + 0.5).ravel()
