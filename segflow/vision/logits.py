"""The log-odds that each pixel of a window is object, and the cues that they are made of."""

from typing import NamedTuple

import numpy as np

from segflow.vision.patch import Patch
from segflow.vision.regions import FloatMap, Mask, attached
from segflow.vision.window import Box, Window, box_of, union, warp

Cues = dict[str, FloatMap]
CueWeights = dict[str, float]
Part = tuple[slice, slice]  # of a window

MAX_LOGITS = 8.0  # log-odds beyond this are clipped
LINK_LOGITS = -1.0  # log-odds above this join two parts of an object


class Logits(NamedTuple):
    """Log-odds over a window."""

    window: Window
    odds: FloatMap

    @property
    def patch(self) -> Patch:
        """The same in frame pixels."""
        return Patch(self.window.left, self.window.top, self.window.enlarge(self.odds))

    def within(self, window: Window, fill: float | FloatMap) -> FloatMap:
        """The same in another window, with `fill` where this one does not reach."""
        to_own = self.window.from_frame @ window.to_frame
        covered = warp(np.ones_like(self.odds), to_own, window.size) > 0.25
        return np.where(
            covered, warp(self.odds, to_own, window.size, repeat=True), np.asarray(fill, np.float32)
        )

    def extent(self, marks: Mask) -> Box:
        """The box round `marks`, which cover the frame, and round what may be object and hangs on them."""
        found = attached(self.odds > LINK_LOGITS, self.window.shrink_marks(marks))
        return union(box_of(marks), self.window.box_in_frame(box_of(found))) if found.any() else box_of(marks)
