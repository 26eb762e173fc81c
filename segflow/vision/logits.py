"""The log-odds that each pixel of a window is object, and the cues that they are made of."""

from typing import NamedTuple

import numpy as np

from segflow.vision.patch import Patch
from segflow.vision.regions import FloatMap, Mask, attached, overlap
from segflow.vision.window import Box, Window, box_of, union, warp

Cues = dict[str, FloatMap]
CueWeights = dict[str, float]
Part = tuple[slice, slice]  # of a window

MAX_LOGITS = 8.0  # log-odds beyond this are clipped
LINK_LOGITS = -1.0  # log-odds above this join two parts of an object
MIN_SAME_IOU = 0.3  # two masks that overlap less than this show different things
COMMON_PIXELS = 60_000  # of a window over two others, unless either has more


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


def agreement(first: Logits | None, second: Logits | None) -> float:
    """The overlap of their masks."""
    if first is None or second is None:
        return float(first is second)
    window = common_window(first.window, second.window)
    return overlap(first.within(window, -MAX_LOGITS) > 0, second.within(window, -MAX_LOGITS) > 0)


def common_window(first: Window, second: Window) -> Window:
    box = union(first.box, second.box)
    most = max(COMMON_PIXELS, first.columns * first.rows, second.columns * second.rows)
    pixels = min(np.prod(box[2:] - box[:2]) * max(first.zoom, second.zoom) ** 2, most)
    return Window.around(box, (int(box[3]), int(box[2])), pixels)
