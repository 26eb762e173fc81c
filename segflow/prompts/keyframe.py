"""What a person's marks on one frame come to. Trackers see only this."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from segflow.arrays import Labels, has_unknown, unknown_in
from segflow.vision.logits import Logits
from segflow.vision.regions import Mask, object_ids


class KeyObject(NamedTuple):
    """An object's mask with its certainty."""

    logits: Logits | None = None  # None where the keyframe's labels are its whole mask
    confidence: float = 1.0  # the J to expect
    fresh: bool = False  # it was found without a track
    sketchy: bool = False  # and most of it is a guess, so it is nothing to learn from
    mended: Mask | None = None  # the window pixels that the track had wrong
    affirmed: Mask | None = None  # the window pixels that a person has called object, here or earlier


class Keyframe(NamedTuple):
    labels: Labels  # the pixels that are beyond doubt; all others are unknown
    objects: dict[int, KeyObject]  # any other object is left to its track
    tracked: list[int]  # the objects whose tracks the marks were read against

    @classmethod
    def of_mask(cls, mask: Labels, tracked: Iterable[int] = ()) -> "Keyframe":
        """An object that it leaves out is gone, unless it brings in another: then it may well be there."""
        shown, known = set(object_ids(mask)), set(tracked)
        return cls(mask, dict.fromkeys(sorted(shown if shown - known else known), KeyObject()), sorted(known))

    @classmethod
    def of_examples(cls, mask: Labels, marks: Labels) -> "Keyframe":
        """It leaves the background open for further objects, except where strokes call it background."""
        unknown = unknown_in(mask)
        labels = np.where((mask > 0) | ((marks == 0) & has_unknown(marks)), mask, unknown)
        return cls.of_mask(mask)._replace(labels=labels.astype(mask.dtype))

    @property
    def object_labels(self) -> Labels:
        """With background where they are unknown."""
        return self.labels * (self.labels != unknown_in(self.labels))

    @property
    def is_whole_mask(self) -> bool:
        return not has_unknown(self.labels)
