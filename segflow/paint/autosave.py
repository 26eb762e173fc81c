"""Carrying the painter's results over to its next start."""

import math
from contextlib import suppress
from time import monotonic

from segflow.media.frames import Frames
from segflow.paint.results import Results
from segflow.paint.store import SeedStore
from segflow.runs.job import Settings
from segflow.runs.snapshots import KEPT_INTERVAL, KEPT_SNAPSHOTS
from segflow.runs.tracking import Answer, TrackingFile
from segflow.trackers.base import State

SAVE_SECONDS = 1.0  # seconds between writes, which is the most tracking that a sudden end loses


class Autosave:
    """Keeps every answer, and about as many snapshots as a run does."""

    def __init__(self, results: Results, frames: Frames, settings: Settings, store: SeedStore) -> None:
        self.trouble: str | None = None  # why the last answers could not be kept
        self._results, self._frames, self._store = results, frames, store
        self._saved_at = monotonic()
        self._file = TrackingFile(store.folder, frames, settings)
        least = max(KEPT_INTERVAL, len(frames) / KEPT_SNAPSHOTS)
        self._spacing = results.interval * math.ceil(least / results.interval)

    def load(self) -> None:
        found = False
        for answer in filter(None, map(self._file.answer, range(len(self._frames)))):
            snapshot = self._file.snapshot(answer.position, answer.basis) if self._is_due(answer) else None
            # Later frames build on a leg's snapshot, and the sweeps that led to it are not kept.
            if snapshot or answer.outcome is None or answer.inherited:
                self._results.put_kept(answer, snapshot)
                found = True
        if found:
            with suppress(OSError):  # a folder that cannot be written is still shown
                self._file.keep([])

    def save_if_due(self) -> None:
        if monotonic() - self._saved_at >= SAVE_SECONDS:
            self.save()

    def save(self) -> None:
        """Write the answers that have come since the last call."""
        self._saved_at = monotonic()
        if self._store.is_stale():  # they may be from other seeds than their bases say
            return
        answers = filter(None, map(self._results.answer, self._results.unkept))
        if rows := [(answer, self._snapshot(answer)) for answer in answers]:
            self._file.path = self._store.folder / self._file.path.name
            try:
                self._file.keep(rows)
                self.trouble = None
            except OSError as error:
                self.trouble = f"The tracking will be gone when segflow paint stops: {error}"
        self._results.unkept.clear()

    def _is_due(self, answer: Answer) -> bool:
        return answer.outcome is not None or (answer.position > 0 and answer.position % self._spacing == 0)

    def _snapshot(self, answer: Answer) -> State | None:
        return self._results.snapshot(answer.position, answer.basis) if self._is_due(answer) else None
