"""Which mask a frame's marks are drawn on. The page knows only the marks.

Each further mark corrects the mask that is shown, and so changes only what lies near it. That mask holds the
effect of the frame's older marks, so it goes when one of those is erased. Marks that come back, as by an
undo, get the mask that they had.
"""

from dataclasses import replace

import numpy as np
from isal import isal_zlib

from segflow.arrays import Labels, unknown_in
from segflow.paint.store import SeedStore, version_of
from segflow.seeding import FrameSeeds, widened
from segflow.vision.regions import Mask, attached, object_ids

REMEMBERED = 2000  # earlier states of frames: four times the page's undo history, at a few kB each


class Underlays:
    """Saves edits to `store`, each with its `drawn_on`."""

    def __init__(self, store: SeedStore) -> None:
        self._store = store
        self._earlier: dict[tuple[int, str], bytes | None] = {}  # by position and version, oldest first

    def save(self, position: int, marks: FrameSeeds, shown: Labels | None) -> None:
        store, marks = self._store, replace(marks, labels=widened(marks.labels))
        if before := store.find(position):
            self._remember(position, before.drawn_on)
            before = replace(before, labels=widened(before.labels))
        if (key := (position, version_of(marks))) in self._earlier:
            store.save(position, replace(marks, drawn_on=_unpack(self._earlier[key], marks.labels.shape)))
            return
        drawn_on = None if marks.is_whole_mask else _under(before, marks, shown)
        # A new box is read afresh. A new object may take a deleted one's id, but not its masks.
        boxed = {label for label, box in marks.boxes.items() if not before or before.boxes.get(label) != box}
        new = set(marks.objects()) - {*store.objects(), *(() if shown is None else object_ids(shown))}
        store.save(position, replace(marks, drawn_on=drawn_on).not_drawn_on(new | boxed))
        for other in store.drawn_on_any(new):
            store.save(other, store.read(other).not_drawn_on(new))

    def _remember(self, position: int, drawn_on: Labels | None) -> None:
        key = position, self._store.version(position)
        self._earlier.pop(key, None)
        self._earlier[key] = (
            None if drawn_on is None else isal_zlib.compress(drawn_on.astype(np.uint16).tobytes())
        )
        if len(self._earlier) > REMEMBERED:
            del self._earlier[next(iter(self._earlier))]


def _under(before: FrameSeeds | None, marks: FrameSeeds, shown: Labels | None) -> Labels | None:
    if before is None:
        return shown
    was_marked, is_marked = (one.labels != unknown_in(one.labels) for one in (before, marks))
    if shown is None:  # an edit of many frames, which deletes an object or gives it another id
        return None if (was_marked & is_marked & (before.labels != marks.labels)).any() else before.drawn_on
    erased = was_marked & ~is_marked
    if before.boxes.keys() - marks.boxes.keys() or _may_have_shaped(before, erased):
        return None
    return before.drawn_on if erased.any() else shown


def _may_have_shaped(before: FrameSeeds, erased: Mask) -> bool:
    """Whether any of the `erased` pixels belongs to a stroke that agrees with its mask throughout."""
    if before.drawn_on is None:
        return False
    for label in np.unique(before.labels[erased]):
        strokes = before.labels == label
        if (erased & strokes & ~attached(strokes, strokes & (before.drawn_on != label))).any():
            return True
    return False


def _unpack(packed: bytes | None, shape: tuple[int, ...]) -> Labels | None:
    return None if packed is None else np.frombuffer(isal_zlib.decompress(packed), np.uint16).reshape(shape)
