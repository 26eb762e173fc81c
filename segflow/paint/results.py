"""What tracking has found so far: each frame's answer, a draft over it, and what the model needs to go on.

An answer stays when an edit outdates it. It is shown as a draft, and is final again if the edit is undone.
All live in SQLite's temporary database, which spills to a file that vanishes however the process ends;
`autosave` copies out what is to last.
"""

import math
import sqlite3
import threading
from collections.abc import Callable, Iterable
from enum import IntEnum
from itertools import pairwise
from typing import Any

import cv2
import numpy as np
from isal import isal_zlib
from numpy.typing import NDArray

from segflow.arrays import Labels
from segflow.engine.survey import Part
from segflow.engine.walker import Step
from segflow.runs.snapshots import pack_state, unpack_state
from segflow.runs.tracking import Answer
from segflow.trackers.base import Segmentation, State
from segflow.vision.regions import object_ids

MAX_SNAPSHOTS = 250  # each holds a few frames' worth of bytes
MIN_INTERVAL = 3  # frames between snapshots, which a correction may have to step through again

_NO_BASIS = -1  # a frame that has no answer
_VOID = -2  # one whose answer can never be final again


class MaskStatus(IntEnum):
    """How far a frame's mask can be trusted."""

    NONE = 0
    DRAFT = 1  # tracking may give other pixels
    FINAL = 2  # what `segflow run` gives
    DOUBTFUL = 3  # final, and worth a look


class Results:
    """The painter's `Store`."""

    def __init__(self, count: int, size: tuple[int, int], handover: Callable[[int], State | None]) -> None:
        """`handover` gives the state after a frame that another version tracked."""
        self._handover = handover
        self.statuses = np.zeros(count, np.uint8)
        self.interval = max(MIN_INTERVAL, math.ceil(count / MAX_SNAPSHOTS))
        self.unkept: set[int] = set()  # the positions of answers that only this process has
        self._size, self._shown = size, np.arange(256, dtype=np.uint8)
        self._bases = np.full(count, _NO_BASIS, np.int64)
        self._doubtful, self._drafted = np.zeros((2, count), bool)
        self._confidences = {table: np.full(count, np.nan, np.float32) for table in ("answers", "drafts")}
        self._objects: dict[int, list[int]] = {}
        self._lock = threading.Lock()
        self._database = sqlite3.connect("", check_same_thread=False, isolation_level=None)
        self._database.executescript(
            """
            PRAGMA journal_mode = OFF;
            CREATE TABLE answers (
                position INTEGER PRIMARY KEY, basis, outcome, seeded, objects, labels, inherited, opposite
            );
            CREATE TABLE drafts (position INTEGER PRIMARY KEY, labels);
            CREATE TABLE snapshots (position INTEGER PRIMARY KEY, basis, state);
            """
        )

    def is_final(self, position: int) -> bool:
        return bool(self.statuses[position] >= MaskStatus.FINAL)

    def mask(self, position: int) -> Labels | None:
        packed = self._select("labels", "drafts" if self._drafted[position] else "answers", position)
        if packed is None or self.statuses[position] == MaskStatus.NONE:
            return None
        labels = self._unpack(packed)
        return (
            labels if self.is_final(position) else cv2.LUT(labels, self._shown).astype(np.uint8, copy=False)
        )

    def show_only(self, objects: list[int]) -> None:
        """Leave all others out of drafts, which may be from before an object was deleted."""
        self._shown = np.where(np.isin(range(256), objects), range(256), 0).astype(np.uint8)

    def answer(self, position: int) -> Answer | None:
        row = self._execute(f"SELECT {', '.join(Answer._fields)} FROM answers WHERE position = ?", position)
        return Answer(*row) if row and self._bases[position] >= 0 else None

    def confidences(self) -> NDArray[np.float32]:
        """For each frame, the lowest of its objects'. NaN where there is no mask."""
        shown = np.where(self._drafted, self._confidences["drafts"], self._confidences["answers"])
        return np.where(self.statuses == MaskStatus.NONE, np.float32(np.nan), shown)

    def runs(self) -> list[tuple[int, int, int]]:
        """The statuses as (start, stop, status)."""
        statuses = self.statuses.copy()
        edges = [0, *(np.flatnonzero(np.diff(statuses)) + 1).tolist(), len(statuses)]
        return [(start, stop, int(statuses[start])) for start, stop in pairwise(edges)]

    def basis(self, position: int) -> int | None:
        return None if self._bases[position] == _NO_BASIS else int(self._bases[position])

    def outcome(self, position: int) -> int | None:
        outcome: int | None = self._select("outcome", "answers", position)
        return outcome

    def opposite(self, position: int) -> State | None:
        """What the model was given for the frame's answer."""
        packed = self._select("opposite", "answers", position)
        return None if packed is None else unpack_state(packed)

    def was_seeded(self, position: int) -> bool:
        return bool(self._select("seeded", "answers", position))

    def wants_snapshot(self, position: int) -> bool:
        return position % self.interval == 0

    def snapshot(self, position: int, basis: int) -> State | None:
        is_there = self._select("basis", "snapshots", position) == basis
        packed = self._select("state", "snapshots", position) if is_there else None
        if (
            packed is None
            and self.basis(position) == basis
            and self._select("inherited", "answers", position)
        ):
            return self._handover(position)
        return None if packed is None else unpack_state(packed)

    def objects_at(self, position: int) -> list[int]:
        """Those with a pixel in the frame's answer."""
        return self._objects.get(position, [])

    def answer_mask(self, position: int) -> Labels:
        """The frame's answer, whatever draft lies over it."""
        return self._unpack(self._select("labels", "answers", position))

    def put_answer(self, step: Step, *, seeded: bool) -> None:
        assert step.basis is not None
        answer = Answer(step.position, step.basis, step.outcome, seeded, *Answer.pack(step.segmentation))
        self._put(answer, step.segmentation, step.opposite, step.snapshot)
        self.unkept.add(step.position)

    def put_kept(self, answer: Answer, snapshot: State | None) -> None:
        if result := answer.unpack(self._size):
            self._put(answer, result, None, snapshot)

    def _put(
        self, answer: Answer, result: Segmentation, opposite: State | None, snapshot: State | None
    ) -> None:
        position, basis = answer.position, answer.basis
        packed = None if opposite is None else pack_state(opposite)
        self._execute("REPLACE INTO answers VALUES (?, ?, ?, ?, ?, ?, ?, ?)", *answer, packed)
        self._note_confidence("answers", position, result)
        self._objects[position] = object_ids(result.labels)
        if snapshot is None:
            self._execute("DELETE FROM snapshots WHERE position = ? AND basis != ?", position, basis)
        else:
            self.put_snapshot(position, basis, snapshot)
        self._bases[position], self._drafted[position] = basis, False
        self._doubtful[position] = any(stats.doubtful for stats in result.objects)
        self.statuses[position] = MaskStatus.DOUBTFUL if self._doubtful[position] else MaskStatus.FINAL

    def put_snapshot(self, position: int, basis: int, state: State) -> None:
        self._execute("REPLACE INTO snapshots VALUES (?, ?, ?)", position, basis, pack_state(state))

    def put_draft(self, position: int, result: Segmentation) -> None:
        """A final mask stays as it is."""
        if not self.is_final(position):
            self._execute(
                "REPLACE INTO drafts VALUES (?, ?)", position, isal_zlib.compress(result.labels.tobytes())
            )
            self._note_confidence("drafts", position, result)
            self._drafted[position], self.statuses[position] = True, MaskStatus.DRAFT

    def remove(self, positions: slice) -> None:
        self.statuses[positions], self._bases[positions], self._drafted[positions] = (
            MaskStatus.NONE,
            _NO_BASIS,
            False,
        )

    def void(self) -> None:
        """Keep the masks, but never again as final ones."""
        self._bases[self._bases != _NO_BASIS] = _VOID
        self._execute("UPDATE snapshots SET basis = ?", _VOID)

    def review(self, parts: Iterable[Part]) -> None:
        """Make final just the answers that have the bases of `parts`."""
        final = np.zeros(len(self._bases), bool)
        for stretch, basis, _ in parts:
            if stretch.positions:
                low, high = sorted((stretch.positions[0], stretch.positions[-1]))
                final[low : high + 1] = self._bases[low : high + 1] == basis
        self._drafted[final] = False
        has_mask = self._drafted | (self._bases != _NO_BASIS)
        self.statuses[:] = np.select(
            [final & self._doubtful, final, has_mask],
            [MaskStatus.DOUBTFUL, MaskStatus.FINAL, MaskStatus.DRAFT],
        )

    def _unpack(self, packed: bytes) -> Labels:
        return np.frombuffer(isal_zlib.decompress(packed), np.uint8).reshape(self._size[::-1])

    def _note_confidence(self, table: str, position: int, result: Segmentation) -> None:
        self._confidences[table][position] = min(
            (stats.confidence for stats in result.objects), default=np.nan
        )

    def _select(self, column: str, table: str, position: int) -> Any:
        row = self._execute(f"SELECT {column} FROM {table} WHERE position = ?", position)
        return row and row[0]

    def _execute(self, statement: str, *values: object) -> tuple | None:
        with self._lock:
            try:
                return self._database.execute(statement, values).fetchone()
            except sqlite3.OperationalError as error:
                raise OSError(f"cannot keep masks in the temporary folder: {error}") from error
