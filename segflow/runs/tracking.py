"""The painter's tracking, kept in the seed folder for its next start and for `run --resume`.

A person has checked these masks, so they outlast copies and upgrades. Answers are filed under a clip, which
stands for the options and the bytes of the frames' files, and each has its basis, so one that no longer
holds is never taken. A snapshot serves only the version that wrote it. What cannot be read is not there.
"""

import hashlib
import json
import os
import sqlite3
import zipfile
from collections.abc import Callable, Iterable
from contextlib import closing, suppress
from dataclasses import asdict
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple, Protocol

import numpy as np
from isal import isal_zlib

from segflow import __version__
from segflow.engine.survey import Answers
from segflow.media.frames import Frames
from segflow.runs import migration
from segflow.runs.job import Settings
from segflow.runs.ledger import digest
from segflow.runs.snapshots import pack_state, unpack_state
from segflow.seeding import Size
from segflow.trackers.base import ObjectStats, Segmentation, State

TRACKING_FILE = ".segflow-tracking.sqlite"
_COLUMNS = ("position", "basis", "outcome", "seeded", "objects", "labels")
_DAMAGE: tuple[Any, ...] = (isal_zlib.error, zipfile.BadZipFile, EOFError, ValueError, TypeError)


class Answer(NamedTuple):
    """A frame's final mask, packed."""

    position: int
    basis: int
    outcome: int | None
    seeded: bool
    objects: str
    labels: bytes
    inherited: bool = False  # another version tracked it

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
        self._frames, self._settings = frames, settings
        self._key_by_dates = self._key(_size_and_date)

    def basis(self, position: int) -> int | None:
        return self._row(position, "basis").get("basis")

    def outcome(self, position: int) -> int | None:
        return self._row(position, "outcome").get("outcome")

    def answer(self, position: int) -> Answer | None:
        if not (row := self._row(position)):
            return None
        return Answer._make([*(row[name] for name in _COLUMNS), row.get("version") != __version__])

    def snapshot(self, position: int, basis: int) -> State | None:
        row = self._row(position)
        if row.get("version") == __version__ and row["basis"] == basis and row["snapshot"]:
            with suppress(*_DAMAGE):
                return unpack_state(isal_zlib.decompress(row["snapshot"]))
        return None

    def keep(self, answers: Iterable[tuple[Answer, State | None]]) -> None:
        """Store answers, each with the snapshot that follows it, if any. Note which files they are of."""
        rows = [
            (self._clip, *answer[:-1], state and isal_zlib.compress(pack_state(state)), __version__)
            for answer, state in answers
        ]
        keys = [] if self._clip_with(self._key_by_dates) else [self._key_by_dates, self._key_by_bytes]
        try:
            self.path.parent.mkdir(parents=True, exist_ok=True)
            try:
                self._insert(rows, keys)
            except sqlite3.DatabaseError as error:
                if error.sqlite_errorcode not in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB):
                    raise
                self.path.unlink()
                self._insert(rows, [self._key_by_dates, self._key_by_bytes])
        except sqlite3.Error as error:
            raise OSError(f"{self.path}: {error}") from error

    @cached_property
    def _clip(self) -> str:
        """The frames' files are read only if their dates are new to the file."""
        if clip := self._clip_with(self._key_by_dates):
            return clip
        if not self._select("SELECT 1 FROM answers"):
            return self._key_by_dates
        released = migration.tracking_key(self._frames, self._settings)
        if self._select("SELECT 1 FROM answers WHERE clip = ?", released):
            return released
        return self._clip_with(self._key_by_bytes) or self._key_by_dates

    @cached_property
    def _key_by_bytes(self) -> str | None:
        """None if a file has changed since it was opened, as the answers may be of its earlier bytes."""
        key = self._key(_content)
        return key if self._key(_size_and_date) == self._key_by_dates else None

    def _key(self, describe: Callable[[Path], object]) -> str:
        """Every release must arrive at the same key, so it is made of named values only."""
        frames, options, reading = self._frames, self._settings.options, self._settings.reading
        tuning = options.model, options.sigma, options.weights, options.sam, self._settings.forward_only
        files = dict.fromkeys(map(frames.source.file, frames.numbers))
        names = list(map(frames.name, range(len(frames))))
        described = [tuning, reading.channel, reading.slice, reading.position, names, *map(describe, files)]
        return hashlib.sha256(json.dumps(described).encode()).hexdigest()[:32]

    def _clip_with(self, key: str | None) -> str | None:
        return self._select("SELECT clip FROM keys WHERE key = ?", key).get("clip")

    def _insert(self, rows: list[tuple[Any, ...]], keys: list[str | None]) -> None:
        with closing(sqlite3.connect(self.path)) as database, database:
            database.execute("PRAGMA synchronous = OFF")
            columns = ", ".join(["clip", *_COLUMNS, "snapshot"])
            database.execute(f"CREATE TABLE IF NOT EXISTS answers ({columns}, PRIMARY KEY (clip, position))")
            if "version" not in (column[1] for column in database.execute("PRAGMA table_info(answers)")):
                database.execute("ALTER TABLE answers ADD COLUMN version")  # release 0.2.0 had none
            database.execute("CREATE TABLE IF NOT EXISTS keys (key PRIMARY KEY, clip)")
            database.executemany(
                "REPLACE INTO keys VALUES (?, ?)", [(key, self._clip) for key in keys if key]
            )
            database.executemany("REPLACE INTO answers VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)", rows)

    def _row(self, position: int, columns: str = "*") -> dict[str, Any]:
        query = f"SELECT {columns} FROM answers WHERE clip = ? AND position = ?"
        return self._select(query, self._clip, position)

    def _select(self, query: str, *values: object) -> dict[str, Any]:
        if os.path.isfile(self.path):
            with suppress(sqlite3.Error), closing(sqlite3.connect(self.path)) as database:
                database.row_factory = sqlite3.Row
                return dict(database.execute(query, values).fetchone() or {})
        return {}


def _size_and_date(path: Path) -> tuple[int, int] | None:
    with suppress(OSError):
        status = path.stat()
        return status.st_size, status.st_mtime_ns
    return None


def _content(path: Path) -> str | None:
    return digest(path.resolve())  # frames are often links
