"""The painter's tracking, kept in the seed folder for its next start and for `run --resume`.

The file only saves time. Answers are filed under a digest of the version, the options and the frames' files,
and each has its basis, so one that no longer holds is never taken. What cannot be read counts as not there.
"""

import hashlib
import json
import os
import sqlite3
import zipfile
from collections.abc import Iterable
from contextlib import closing, suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any, NamedTuple, Protocol

import numpy as np
from isal import isal_zlib

from segflow import __version__
from segflow.media.frames import Frames
from segflow.models.base import ObjectStats, Segmentation, State
from segflow.runs.job import Settings
from segflow.runs.snapshots import pack_state, unpack_state
from segflow.seeding import Size
from segflow.timeline.survey import Answers

TRACKING_FILE = ".segflow-tracking.sqlite"
_DAMAGE: tuple[Any, ...] = (isal_zlib.error, zipfile.BadZipFile, EOFError, ValueError, TypeError)


class Answer(NamedTuple):
    """A frame's final mask, packed."""

    position: int
    basis: int
    outcome: int | None
    seeded: bool
    objects: str
    labels: bytes

    @staticmethod
    def pack(result: Segmentation) -> tuple[str, bytes]:
        objects = json.dumps([asdict(stats) for stats in result.objects], default=lambda value: value.item())
        return objects, isal_zlib.compress(result.labels.tobytes())

    def unpack(self, size: Size) -> Segmentation | None:
        with suppress(*_DAMAGE):
            labels = np.frombuffer(isal_zlib.decompress(self.labels), np.uint8).reshape(size[::-1])
            objects = tuple(ObjectStats(**fields) for fields in json.loads(self.objects))
            return Segmentation(labels=labels, objects=objects)
        return None


class Tracking(Answers, Protocol):
    """Answers that a run can take in place of cutting."""

    def answer(self, position: int) -> Answer | None: ...

    def snapshot(self, position: int, basis: int) -> State | None: ...


class TrackingFile:
    """Each call opens the file anew, so that any thread, and several processes, may use it."""

    def __init__(self, folder: Path, frames: Frames, settings: Settings) -> None:
        self.path = folder / TRACKING_FILE
        reading = settings.reading
        shaping = reading.channel, reading.slice, reading.position, settings.forward_only
        digest = hashlib.sha256(repr((__version__, settings.options, shaping, frames.size)).encode())
        for position in range(len(frames)):
            digest.update(ascii((frames.name(position), frames.fingerprint(position))).encode())
        self._clip = digest.hexdigest()[:32]

    def basis(self, position: int) -> int | None:
        return (self._select("basis", position) or [None])[0]

    def outcome(self, position: int) -> int | None:
        return (self._select("outcome", position) or [None])[0]

    def answer(self, position: int) -> Answer | None:
        row = self._select(", ".join(Answer._fields), position)
        return Answer(*row) if row else None

    def snapshot(self, position: int, basis: int) -> State | None:
        row = self._select("basis, snapshot", position)
        if row and row[0] == basis and row[1]:
            with suppress(*_DAMAGE):
                return unpack_state(isal_zlib.decompress(row[1]))
        return None

    def keep(self, answers: Iterable[tuple[Answer, State | None]]) -> None:
        """Store answers, each with the snapshot that follows it, if any."""
        rows = [
            (self._clip, *answer, state and isal_zlib.compress(pack_state(state)))
            for answer, state in answers
        ]
        try:
            self.path.parent.mkdir(parents=True, exist_ok=True)
            try:
                self._insert(rows)
            except sqlite3.DatabaseError as error:
                if error.sqlite_errorcode not in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB):
                    raise
                self.path.unlink()
                self._insert(rows)
        except sqlite3.Error as error:
            raise OSError(f"{self.path}: {error}") from error

    def _insert(self, rows: list[tuple[Any, ...]]) -> None:
        with closing(sqlite3.connect(self.path)) as database, database:
            database.execute("PRAGMA synchronous = OFF")
            columns = ", ".join(["clip", *Answer._fields, "snapshot"])
            database.execute(f"CREATE TABLE IF NOT EXISTS answers ({columns}, PRIMARY KEY (clip, position))")
            database.executemany("REPLACE INTO answers VALUES (?, ?, ?, ?, ?, ?, ?, ?)", rows)

    def _select(self, columns: str, position: int) -> tuple[Any, ...] | None:
        if os.path.isfile(self.path):
            with suppress(sqlite3.Error), closing(sqlite3.connect(self.path)) as database:
                query = f"SELECT {columns} FROM answers WHERE clip = ? AND position = ?"
                return database.execute(query, (self._clip, position)).fetchone()
        return None
