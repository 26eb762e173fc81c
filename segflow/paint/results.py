"""Which mask each frame shows: one from the store, or the draft of a live cut.

A mask stays when an edit outdates it. It is shown as a draft, and is final again if the edit is undone.
"""

from collections.abc import Collection
from enum import IntEnum
from itertools import chain, pairwise

import numpy as np
from numpy.typing import NDArray

from segflow.arrays import Frame, Labels
from segflow.engine.files import TemporaryFiles
from segflow.engine.route import Route
from segflow.engine.store import STEP, Place, Record, Store
from segflow.trackers.base import Segmentation
from segflow.vision.shots import Lightness, is_cut, thumbnail_of
from segflow.vision.window import Picture

_NO_KEY = -1
_SHOWN = (
    "shown",
    (0, 0),
)  # where the store keeps each frame's cache key and the scene cuts, for the next start
_THUMBNAILS = 8  # of the latest frames, among which a new one may have a neighbour


class MaskStatus(IntEnum):
    """How far a frame's mask can be trusted."""

    NONE = 0
    DRAFT = 1  # tracking may give other pixels
    FINAL = 2  # what `segflow run` gives
    DOUBTFUL = 3  # final, and worth a look


class Results:
    def __init__(self, count: int) -> None:
        self.statuses = np.zeros(count, np.uint8)
        self.is_empty = np.zeros(count, bool)  # the mask has no object
        self.cuts: set[int] = set()  # the first position of each shot that tracking has come to
        self.highest = 0  # of the ids in any mask
        self._keys = np.full(count, _NO_KEY, np.int64)
        self._doubtful, self._confidences = np.zeros(count, bool), np.full(count, np.nan, np.float32)
        self._drafts = Store(TemporaryFiles())
        self._objects: Collection[int] | None = None
        self._thumbnails: dict[int, Lightness] = {}
        self._final = range(0)

    def open(self, store: Store) -> None:
        """Show the masks that were last shown from it."""
        self.store, self.highest, shown = store, 0, store.arrays(*_SHOWN) or {}
        self.remove(range(len(self._keys)))
        self.cuts = self.cuts.union(map(int, shown.get("cuts", ())))
        for position, key in enumerate(shown.get("keys", ())[: len(self._keys)]):
            self.show(position, int(key))

    def save(self) -> None:
        self.store.delete(*_SHOWN)
        self.store.put_arrays(*_SHOWN, {"keys": self._keys, "cuts": sorted(self.cuts)})

    def is_final(self, position: int) -> bool:
        return bool(self.statuses[position] >= MaskStatus.FINAL)

    def place(self, position: int) -> Place:
        return int(self._keys[position]), position

    def record(self, position: int) -> Record | None:
        return self._drafts.record((0, position)) or self.store.record(self.place(position))

    def mask(self, position: int) -> Labels | None:
        if (record := self.record(position)) is None or record.labels is None:
            return None
        if self.is_final(position) or self._objects is None:
            return record.labels
        gone = [
            one.object for one in record.objects if not {one.object, one.root}.intersection(self._objects)
        ]
        return record.labels * ~np.isin(record.labels, gone) if gone else record.labels

    def show_only(self, objects: Collection[int] | None) -> None:
        """Leave all but these and their kin out of drafts, which may be from before an object was deleted."""
        self._objects = objects if objects is None else set(objects)

    def confidences(self) -> NDArray[np.float32]:
        """For each frame, the lowest of its objects'. NaN where there is no mask."""
        return self._confidences.copy()

    def runs(self) -> list[tuple[int, int, int]]:
        """The statuses as (start, stop, status)."""
        statuses = self.statuses.copy()
        edges = [0, *(np.flatnonzero(np.diff(statuses)) + 1).tolist(), len(statuses)]
        return [(start, stop, int(statuses[start])) for start, stop in pairwise(edges)]

    def show(self, position: int, key: int) -> bool:
        """Show a step of the store, unless it is not there. It is a draft until a route settles it."""
        if self._keys[position] != key or self._drafts.has(STEP, (0, position)):
            if (record := self.store.record((key, position))) is None:
                return False
            self._keys[position] = key
            self._drafts.discard(position)
            self._note(position, record)
        return True

    def put_draft(self, position: int, result: Segmentation) -> None:
        """A final mask stays as it is."""
        if not self.is_final(position):
            self._drafts.put_record((0, position), record := Record(result.objects, result.labels))
            self._note(position, record)

    def look_for_cut(self, position: int, frame: Frame) -> None:
        """Between this frame and a neighbour that came shortly before."""
        recent = self._thumbnails
        recent[position] = thumbnail_of(Picture(frame))[..., 0]
        for later in position, position + 1:
            if later in recent and later - 1 in recent and is_cut(recent[later - 1], recent[later]):
                self.cuts = self.cuts | {later}  # a request may be reading the old set
        self._thumbnails = dict(list(recent.items())[-_THUMBNAILS:])

    def remove(self, positions: range) -> None:
        where = slice(positions.start, positions.stop)
        self.statuses[where], self._keys[where], self._confidences[where] = MaskStatus.NONE, _NO_KEY, np.nan
        for position in positions:
            self._drafts.discard(position)

    def review(self, route: Route) -> None:
        """After an edit: make final just what `route` has settled."""
        settled, self._final = route.settled, range(0)
        for unsettled in self.statuses[: settled.start], self.statuses[settled.stop :]:
            unsettled[unsettled > MaskStatus.DRAFT] = MaskStatus.DRAFT
        for position in np.flatnonzero(self.statuses == MaskStatus.NONE).tolist():
            if position in route.answers:
                self.show(position, route.answers[position].key)
        self.follow(route)

    def follow(self, route: Route) -> None:
        """Make final what it has settled since."""
        old, new = self._final, route.settled
        for position in chain(range(new.start, old.start), range(old.stop, new.stop)) if old else new:
            if self.show(position, route.answers[position].key):
                self.statuses[position] = (
                    MaskStatus.DOUBTFUL if self._doubtful[position] else MaskStatus.FINAL
                )
        self._final = range(min(old.start, new.start), max(old.stop, new.stop)) if old else new

    def _note(self, position: int, record: Record) -> None:
        self._confidences[position] = min((stats.confidence for stats in record.objects), default=np.nan)
        self._doubtful[position] = any(stats.doubtful for stats in record.objects)
        self.is_empty[position] = record.labels is not None and not record.labels.any()
        self.highest = max([self.highest, *(stats.object for stats in record.objects)])
        self.statuses[position] = MaskStatus.DRAFT
