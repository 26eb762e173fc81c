"""Which mask a frame's marks are drawn on. The page knows only the marks.

Marks that are made between one tracking and the next are read together: for each object, against the mask
that was shown before they touched it. That mask holds the effect of the frame's older marks, so it goes when
one of those is erased. Marks that come back, as by an undo, get the mask that they had.
"""

from dataclasses import replace

import numpy as np
from isal import isal_zlib

from segflow.arrays import BACKGROUND, UNKNOWN, Labels
from segflow.paint.store import SeedStore
from segflow.seeding import FrameSeeds
from segflow.vision.regions import Mask, attached

REMEMBERED = 2000  # earlier states of frames: four times the page's undo history, at a few kB each


class Underlays:
    """Saves edits to `store`, each with its `drawn_on`."""

    def __init__(self, store: SeedStore) -> None:
        self._store = store
        self._earlier: dict[tuple[int, str], bytes | None] = {}  # by position and version, oldest first
        self.settle()

    def settle(self) -> None:
        """Take the marks so far as read: further ones correct what these give."""
        self._settled = {position: self._store.version(position) for position in self._store}

    def save(self, position: int, marks: FrameSeeds, shown: Labels | None) -> None:
        store = self._store
        if before := store.find(position):
            self._remember(position, before.drawn_on)
        if (key := (position, marks.fingerprint())) in self._earlier:
            packed = self._earlier[key]
            store.save(position, replace(marks, drawn_on=_unpack(packed, marks.labels.shape)))
            return
        drawn_on = None if marks.is_whole_mask else self._under(position, before, marks, shown)
        # A new object may take the id of a deleted one, and must not take its masks.
        new = set(marks.objects()) - set(store.objects())
        store.save(position, replace(marks, drawn_on=drawn_on).not_drawn_on(new))
        for other in store.drawn_on_any(new):
            store.save(other, store.read(other).not_drawn_on(new))

    def _under(
        self, position: int, before: FrameSeeds | None, marks: FrameSeeds, shown: Labels | None
    ) -> Labels | None:
        if before is None:
            return shown
        if shown is None:
            return before.drawn_on
        erased = (before.labels != UNKNOWN) & (marks.labels == UNKNOWN)
        if before.boxes.keys() - marks.boxes.keys() or _may_have_shaped(before, erased):
            return None
        if not erased.any() and self._settled.get(position) == self._store.version(position):
            return shown
        return _under_next_mark(before, shown)

    def _remember(self, position: int, drawn_on: Labels | None) -> None:
        key = position, self._store.version(position)
        self._earlier.pop(key, None)
        self._earlier[key] = None if drawn_on is None else isal_zlib.compress(drawn_on.tobytes())
        if len(self._earlier) > REMEMBERED:
            del self._earlier[next(iter(self._earlier))]


def _may_have_shaped(before: FrameSeeds, erased: Mask) -> bool:
    """Whether any of the `erased` pixels belongs to a stroke that agrees with its mask throughout."""
    if before.drawn_on is None:
        return False
    for label in np.unique(before.labels[erased]):
        strokes = before.labels == label
        if (erased & strokes & ~attached(strokes, strokes & (before.drawn_on != label))).any():
            return True
    return False


def _under_next_mark(before: FrameSeeds, shown: Labels) -> Labels | None:
    """Objects that the marks so far leave alone may have been tracked again since."""
    if (old := before.drawn_on) is None:
        return None
    touched = np.zeros(UNKNOWN + 1, bool)
    touched[before.objects()] = touched[old[before.labels != UNKNOWN]] = True
    touched[BACKGROUND] = False
    return np.where(touched[old], old, shown * ~touched[shown])


def _unpack(packed: bytes | None, shape: tuple[int, ...]) -> Labels | None:
    return None if packed is None else np.frombuffer(isal_zlib.decompress(packed), np.uint8).reshape(shape)
