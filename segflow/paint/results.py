"""What tracking has found so far: a mask for each frame, and snapshots of the model to go on from.

They live in SQLite's temporary database, which spills to a file that vanishes however the process ends.
"""

import io
import math
import sqlite3
import threading
from enum import IntEnum
from itertools import pairwise

import numpy as np
from isal import isal_zlib

from segflow.arrays import Labels
from segflow.models.base import Segmentation, State

MAX_SNAPSHOTS = 250  # each holds a few frames' worth of bytes
MIN_INTERVAL = 3  # frames between snapshots, which a correction may have to step through again


class Standing(IntEnum):
    """How far a frame's mask can be trusted."""

    NONE = 0
    DRAFT = 1  # seeds have changed since, or the frames before it are not tracked
    FINAL = 2  # what `segflow run` gives
    DOUBTFUL = 3  # final, and worth a look


class Results:
    def __init__(self, count: int, size: tuple[int, int]) -> None:
        self.standings = np.zeros(count, np.uint8)
        self.interval = max(MIN_INTERVAL, math.ceil(count / MAX_SNAPSHOTS))
        self._shape = size[::-1]
        self._lock = threading.Lock()
        self._database = sqlite3.connect("", check_same_thread=False, isolation_level=None)
        self._database.executescript(
            """
            PRAGMA journal_mode = OFF;
            CREATE TABLE masks (position INTEGER PRIMARY KEY, labels BLOB);
            CREATE TABLE snapshots (direction INTEGER, steps INTEGER, state BLOB, UNIQUE (direction, steps));
            """
        )

    def _execute(self, statement: str, *values: object) -> tuple | None:
        with self._lock:
            try:
                return self._database.execute(statement, values).fetchone()
            except sqlite3.OperationalError as error:
                raise OSError(f"cannot keep masks in the temporary folder: {error}") from error

    def put_mask(self, position: int, segmentation: Segmentation, *, final: bool) -> None:
        self._execute(
            "REPLACE INTO masks VALUES (?, ?)", position, isal_zlib.compress(segmentation.labels.tobytes())
        )
        doubtful = any(stats.doubtful for stats in segmentation.objects)
        self.standings[position] = (
            Standing.DRAFT if not final else Standing.DOUBTFUL if doubtful else Standing.FINAL
        )

    def mask(self, position: int) -> Labels | None:
        row = self._execute("SELECT labels FROM masks WHERE position = ?", position)
        if row is None or self.standings[position] == Standing.NONE:
            return None
        return np.frombuffer(isal_zlib.decompress(row[0]), np.uint8).reshape(self._shape)

    def put_snapshot(self, direction: int, steps: int, state: State) -> None:
        """Keep the model's state after `steps` frames of a sweep."""
        file = io.BytesIO()
        np.savez(file, allow_pickle=False, **state)
        self._execute("REPLACE INTO snapshots VALUES (?, ?, ?)", direction, steps, file.getbuffer())

    def last_snapshot(self, direction: int, most_steps: int) -> tuple[int, State | None]:
        row = self._execute(
            "SELECT steps, state FROM snapshots WHERE direction = ? AND steps <= ? "
            "ORDER BY steps DESC LIMIT 1",
            direction,
            most_steps,
        )
        return (0, None) if row is None else (row[0], dict(np.load(io.BytesIO(row[1]))))

    def outdate(self, positions: slice, direction: int, kept_steps: int) -> None:
        """Turn masks into drafts, and drop a sweep's snapshots past `kept_steps`."""
        np.minimum(self.standings[positions], np.uint8(Standing.DRAFT), out=self.standings[positions])
        self._execute("DELETE FROM snapshots WHERE direction = ? AND steps > ?", direction, kept_steps)

    def runs(self) -> list[tuple[int, int, int]]:
        """The standings as (start, stop, standing)."""
        standings = self.standings.copy()
        edges = [0, *(np.flatnonzero(np.diff(standings)) + 1).tolist(), len(standings)]
        return [(start, stop, int(standings[start])) for start, stop in pairwise(edges)]
