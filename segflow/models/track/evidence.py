"""What speaks for one object on one frame: its track, a person's marks, or both."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from segflow.arrays import UNKNOWN, Labels
from segflow.models.graph import CERTAIN, Marks
from segflow.models.marks.strokes import StrokeReader
from segflow.models.odds import Guess
from segflow.vision.filters import sigmoid
from segflow.vision.patch import Patch
from segflow.vision.regions import Field, Mask
from segflow.vision.window import box_of, widen

BORDER = 4  # window pixels of graph round those that lean towards object


class Evidence(NamedTuple):
    odds: Patch  # in frame pixels; the object's graph covers this patch, and all else is background
    zoom: float  # of the window that the odds come from
    marked: bool  # a person's marks decided, so tracking starts afresh from the answer

    def against(self, rivals: Iterable["Evidence"]) -> Field:
        """The odds against other objects as well as the background."""
        near = [rival.odds.over(self.odds.slices) for rival in rivals if rival.odds.meets(self.odds)]
        return self.odds.values - np.max(near, axis=0, initial=0) if near else self.odds.values

    def chance(self, found: Mask) -> Field:
        """How sure each pixel of the frame is to be object. The cut, `found`, decides the side."""
        chance = sigmoid(self.odds.whole(found.shape, -CERTAIN))
        return np.where(found, np.maximum(chance, 0.51), np.minimum(chance, 0.49))


def marks_for(seeds: Labels, label: int) -> Marks:
    own = seeds == label
    return Marks(own, ~own & (seeds != UNKNOWN))


def from_mask(mask: Mask) -> Evidence:
    return _trimmed(Patch(0, 0, np.where(mask, np.float32(CERTAIN), np.float32(-CERTAIN))), 1.0, marked=True)


def from_track(guess: Guess | None) -> Evidence:
    if guess is None:
        return Evidence(_NOWHERE, 1.0, marked=False)
    return _trimmed(guess.patch, guess.window.zoom, marked=False)


def from_strokes(tracked: Guess | None, marks: Marks, reader: StrokeReader) -> Evidence:
    """Strokes start an object, or correct its track where they contradict it."""
    held = (tracked.patch if tracked else _NOWHERE).whole(marks.own.shape) > 0
    if not (marks.own & ~held).any() and not (marks.other & held).any():
        return from_track(tracked)
    guess = reader.correct(tracked, marks) if tracked else reader.find(marks)
    odds = guess.patch.whole(held.shape, -CERTAIN)
    odds[marks.own] = CERTAIN
    return _trimmed(Patch(0, 0, odds), guess.window.zoom, marked=True)


_NOWHERE = Patch(0, 0, np.full((1, 1), -CERTAIN, np.float32))


def _trimmed(odds: Patch, zoom: float, marked: bool) -> Evidence:
    """Keep the box in which some pixel leans towards object, and a border round it."""
    leaning = odds.values > 0
    if not leaning.any():
        return Evidence(_NOWHERE, zoom, marked)
    left, top, right, bottom = (max(0, int(side)) for side in widen(box_of(leaning), np.ceil(BORDER / zoom)))
    return Evidence(
        Patch(odds.left + left, odds.top + top, odds.values[top:bottom, left:right]), zoom, marked
    )
