"""The terminal capacities of one object's graph on one frame."""

from collections.abc import Iterable
from functools import partial
from typing import NamedTuple

import numpy as np

from segflow.arrays import Frame
from segflow.trackers.base import Options
from segflow.trackers.cutting import cut_object
from segflow.trackers.graph import build_grid
from segflow.vision.filters import sigmoid
from segflow.vision.logits import MAX_LOGITS, Logits
from segflow.vision.patch import Patch
from segflow.vision.regions import FloatMap, Mask
from segflow.vision.window import Window, box_of, widen

BORDER = 4  # window pixels of graph round those that lean towards object
MASK_PIXELS = 28_000  # the size at which a whole mask is compared with a track
MIN_SETTLED_LOGITS = 0.1  # of a pixel that the cut has put on the other side than its own odds would

_NOWHERE = Patch(0, 0, np.full((1, 1), -MAX_LOGITS, np.float32))


class Evidence(NamedTuple):
    odds: Patch  # in frame pixels; the object's graph covers this patch, and all else is background
    zoom: float  # of the window that the odds come from

    @classmethod
    def of(cls, logits: Logits | None, pinned: Mask | None = None) -> "Evidence":
        if logits is None:
            return cls(_NOWHERE, 1.0)
        patch = logits.patch
        if pinned is not None:
            patch = Patch(
                0, 0, np.where(pinned, np.float32(MAX_LOGITS), patch.whole(pinned.shape, -MAX_LOGITS))
            )
        return _trimmed(patch, logits.window.zoom)

    @classmethod
    def of_mask(cls, mask: Mask) -> "Evidence":
        return _trimmed(Patch(0, 0, np.where(mask, np.float32(MAX_LOGITS), np.float32(-MAX_LOGITS))), 1.0)

    @property
    def rank(self) -> tuple[int, int, int, float]:
        """The order of the cuts, which does not depend on ids: the smallest graph first."""
        return self.odds.values.size, self.odds.top, self.odds.left, float(self.odds.values.max())

    def against(self, rivals: Iterable["Evidence"]) -> FloatMap:
        """The odds against other objects as well as the background."""
        near = [rival.odds.over(self.odds.slices) for rival in rivals if rival.odds.meets(self.odds)]
        return self.odds.values - np.max(near, axis=0, initial=0) if near else self.odds.values

    def chance(self, found: Mask) -> FloatMap:
        """How sure each pixel of the frame is to be object. The cut, `found`, decides the side."""
        chance = sigmoid(self.odds.whole(found.shape, -MAX_LOGITS))
        return np.where(found, np.maximum(chance, 0.51), np.minimum(chance, 0.49))


def logits_of(mask: Mask) -> Logits | None:
    if not mask.any():
        return None
    window = Window.around(widen(box_of(mask), BORDER), mask.shape, MASK_PIXELS)
    return Logits(window, MAX_LOGITS * (2 * window.shrink(mask[window.slices].astype(np.float32)) - 1))


def settle(frame: Frame, options: Options, logits: Logits) -> FloatMap:
    """The odds over the whole frame, each on the side that their own cut puts it."""
    patch, zoom = Evidence.of(logits)
    build = partial(build_grid, frame[patch.slices], patch.values, zoom, None)
    inside = cut_object(0, build, None, options)[0].mask
    odds = logits.patch.whole(frame.shape, -MAX_LOGITS).clip(-MAX_LOGITS, -MIN_SETTLED_LOGITS)
    np.putmask(odds[patch.slices], inside, patch.values.clip(MIN_SETTLED_LOGITS, MAX_LOGITS))
    return odds


def _trimmed(odds: Patch, zoom: float) -> Evidence:
    """Keep the box in which some pixel leans towards object, and a border round it."""
    leaning = odds.values > 0
    if not leaning.any():
        return Evidence(_NOWHERE, zoom)
    left, top, right, bottom = (max(0, int(side)) for side in widen(box_of(leaning), np.ceil(BORDER / zoom)))
    return Evidence(Patch(odds.left + left, odds.top + top, odds.values[top:bottom, left:right]), zoom)
