"""Carrying the painter's results over to its next start."""

import math
from time import monotonic

from segflow.media.frames import Frames
from segflow.models.base import State
from segflow.paint.results import Results
from segflow.paint.store import SeedStore
from segflow.runs.job import Settings
from segflow.runs.snapshots import KEPT_INTERVAL, KEPT_SNAPSHOTS
from segflow.runs.tracking import Answer, TrackingFile

PAUSE = 1.0  # seconds between writes, which is the most tracking that a sudden end loses


class Keeper:
    """Keeps every answer, and about as many snapshots as a run does."""

    def __init__(self, results: Results, frames: Frames, settings: Settings, store: SeedStore) -> None:
        self.trouble: str | None = None  # why the last answers could not be kept
        self._results, self._frames, self._store = results, frames, store
        self._saved_at = monotonic()
        self._file = TrackingFile(store.folder, frames, settings)
        least = max(KEPT_INTERVAL, len(frames) / KEPT_SNAPSHOTS)
        self._spacing = results.interval * math.ceil(least / results.interval)

    def load(self) -> None:
        for position in range(len(self._frames)):
            if answer := self._file.answer(position):
                snapshot = self._file.snapshot(position, answer.basis) if self._is_due(answer) else None
                # Later frames build on a leg's snapshot, and the sweeps that led to it are not kept.
                if snapshot or answer.outcome is None:
                    self._results.put_kept(answer, snapshot)

    def save_if_due(self) -> None:
        if monotonic() - self._saved_at >= PAUSE:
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
