"""Which mask each frame shows: one from the store, or the draft of a live cut.

A mask stays when an edit outdates it. It is shown as a draft, and is final again if the edit is undone.
"""

from enum import IntEnum
from itertools import chain, pairwise

import cv2
import numpy as np
from isal import isal_zlib
from numpy.typing import NDArray

from segflow.arrays import Labels
from segflow.engine.route import Route
from segflow.engine.store import Place, Store
from segflow.trackers.base import ObjectStats, Segmentation

_NO_KEY = -1
_SHOWN = "shown", (0, 0)  # where the store keeps each frame's cache key, for the drafts of the next start


class MaskStatus(IntEnum):
    """How far a frame's mask can be trusted."""

    NONE = 0
    DRAFT = 1  # tracking may give other pixels
    FINAL = 2  # what `segflow run` gives
    DOUBTFUL = 3  # final, and worth a look


class Results:
    def __init__(self, count: int, size: tuple[int, int]) -> None:
        self.statuses = np.zeros(count, np.uint8)
        self._size, self._objects = size, np.arange(256, dtype=np.uint8)
        self._keys = np.full(count, _NO_KEY, np.int64)
        self._doubtful, self._confidences = np.zeros(count, bool), np.full(count, np.nan, np.float32)
        self._drafts: dict[int, bytes] = {}
        self._final = range(0)

    def open(self, store: Store) -> None:
        """Show the masks that were last shown from it."""
        self.store = store
        self.remove(range(len(self._keys)))
        for position, key in enumerate((store.arrays(*_SHOWN) or {}).get("keys", ())[: len(self._keys)]):
            self.show(position, int(key))

    def save(self) -> None:
        self.store.delete(*_SHOWN)
        self.store.put_arrays(*_SHOWN, {"keys": self._keys})

    def is_final(self, position: int) -> bool:
        return bool(self.statuses[position] >= MaskStatus.FINAL)

    def place(self, position: int) -> Place:
        return int(self._keys[position]), position

    def mask(self, position: int) -> Labels | None:
        if packed := self._drafts.get(position):
            labels = np.frombuffer(isal_zlib.decompress(packed), np.uint8).reshape(self._size[::-1])
        elif (record := self.store.record(self.place(position))) and record.labels is not None:
            labels = _as_marked(record.labels, record.objects)
        else:
            return None
        return (
            labels if self.is_final(position) else cv2.LUT(labels, self._objects).astype(np.uint8, copy=False)
        )

    def show_only(self, objects: list[int]) -> None:
        """Leave all others out of drafts, which may be from before an object was deleted."""
        self._objects = np.where(np.isin(range(256), objects), range(256), 0).astype(np.uint8)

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
        if self._keys[position] != key or position in self._drafts:
            if (record := self.store.record((key, position))) is None:
                return False
            self._keys[position] = key
            self._drafts.pop(position, None)
            self._note(position, record.objects)
        return True

    def put_draft(self, position: int, result: Segmentation) -> None:
        """A final mask stays as it is."""
        if not self.is_final(position):
            self._drafts[position] = isal_zlib.compress(_as_marked(result.labels, result.objects).tobytes())
            self._note(position, result.objects)

    def remove(self, positions: range) -> None:
        where = slice(positions.start, positions.stop)
        self.statuses[where], self._keys[where], self._confidences[where] = (
            MaskStatus.NONE,
            _NO_KEY,
            np.nan,
        )
        self._drafts = {
            position: draft for position, draft in self._drafts.items() if position not in positions
        }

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

    def _note(self, position: int, objects: tuple[ObjectStats, ...]) -> None:
        self._confidences[position] = min((stats.confidence for stats in objects), default=np.nan)
        self._doubtful[position] = any(stats.doubtful for stats in objects)
        self.statuses[position] = MaskStatus.DRAFT


def _as_marked(labels: Labels, objects: tuple[ObjectStats, ...]) -> Labels:
    """The page knows only the objects that were marked, so a cell's descendants are shown as that cell."""
    if not (kin := {one.object: one.root for one in objects if one.root not in (0, one.object)}):
        return labels.astype(np.uint8, copy=False)
    table = np.arange(max(*kin, int(labels.max())) + 1).astype(np.uint8)
    table[list(kin)] = list(kin.values())
    return table.take(labels)
