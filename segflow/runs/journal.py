"""What a sweep has done so far: a line for each finished frame, and snapshots of its model.

A frame's line is appended after its files are in place, and a snapshot after its frame's line, so a run
may die at any moment. Lines are JSON and snapshots are `.npz` files, which are never unpickled.
"""

import json
import math
import os
import zipfile
from array import array
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from segflow.media.output.files import blame, whole_file
from segflow.models.base import State

SNAPSHOT_INTERVAL = 10  # frames; the most that a resumed run cuts a second time
# Each snapshot replaces the one before, but for a few that stay for later corrections. A snapshot takes
# megabytes, so these are at least this many frames apart, and at most this many in a sweep.
KEPT_INTERVAL, KEPT_SNAPSHOTS = 50, 20


@dataclass(frozen=True, kw_only=True)
class Entry:
    """One finished frame: what went in, and what came out."""

    name: str
    fingerprint: str  # of the frame's file
    checksum: int  # of the frame's pixels
    seeds: str | None  # their fingerprint, if the frame has any
    seconds: float
    objects: list[dict[str, Any]]  # each object's columns in stats.csv
    next_frames: list[int] | None = None  # their checksums, if the frame's prompt asked for any


class Journal:
    """The record of a sweep of `length` frames, in `folder`."""

    def __init__(self, folder: Path, length: int) -> None:
        self._folder = folder
        self._lines = folder / "frames.jsonl"
        self._inherited = folder / "inherited.txt"
        self._length = length

    def entries(self) -> Iterator[Entry]:
        """The entries in the order of the sweep, up to the first that is torn or unreadable."""
        return (entry for entry, _ in self._scan())

    def entries_reversed(self) -> Iterator[Entry]:
        """The entries from last to first."""
        starts = array("q", [0])
        starts.extend(end for _, end in self._scan())
        for start in reversed(starts[:-1]):
            with self._lines.open("rb") as file:
                file.seek(start)
                yield Entry(**json.loads(file.readline()))

    def append(self, entry: Entry) -> None:
        with blame(self._lines), self._lines.open("a", encoding="ascii") as file:
            file.write(json.dumps(vars(entry), separators=(",", ":")) + "\n")

    def inherited(self) -> int:
        """How many of the first frames another version cut, so that no snapshot follows from them."""
        try:
            return int(self._inherited.read_bytes())
        except (FileNotFoundError, ValueError):
            return 0

    def inherit(self, done: int, scratch: Path) -> None:
        """Take over the first `done` frames from another version, whose snapshots are of no use."""
        self._folder.mkdir(exist_ok=True)
        for steps in self._snapshots():
            self._snapshot(steps).unlink()
        with whole_file(self._inherited, scratch) as path:
            path.write_text(str(done), encoding="ascii")

    def rewind(self, done: int, scratch: Path) -> None:
        """Forget all but the first `done` frames."""
        self._folder.mkdir(exist_ok=True)
        if done < self.inherited():
            self.inherit(done, scratch)
        for steps in self._snapshots():
            if steps > done:
                self._snapshot(steps).unlink()
        self._lines.touch()
        os.truncate(self._lines, max((end for _, end in islice(self._scan(), done)), default=0))

    def wants_snapshot(self, steps: int) -> bool:
        return steps % SNAPSHOT_INTERVAL == 0 and steps < self._length

    def save_snapshot(self, steps: int, state: State, scratch: Path) -> None:
        """Keep the state of the model after `steps` frames."""
        with whole_file(self._snapshot(steps), scratch) as path, path.open("wb") as file:
            np.savez(file, allow_pickle=False, **state)
        self.prune(latest=steps)

    def load_snapshot(self, at_most: int) -> tuple[int, State | None]:
        """The latest sound state from within the first `at_most` frames, and how many it has seen."""
        for steps in sorted((steps for steps in self._snapshots() if steps <= at_most), reverse=True):
            try:
                with self._snapshot(steps).open("rb") as file:
                    return steps, dict(np.load(file, allow_pickle=False))
            except (OSError, ValueError, EOFError, zipfile.BadZipFile):
                continue  # an earlier one costs only time
        return 0, None

    def prune(self, latest: int | None = None) -> None:
        """Delete the snapshots that are neither `latest` nor kept for corrections."""
        spacing = KEPT_INTERVAL * math.ceil(self._length / (KEPT_INTERVAL * KEPT_SNAPSHOTS))
        for steps in self._snapshots():
            if steps % spacing and steps != latest:
                self._snapshot(steps).unlink()

    def _snapshot(self, steps: int) -> Path:
        return self._folder / f"{steps}.npz"

    def _snapshots(self) -> list[int]:
        return [int(path.stem) for path in self._folder.glob("*.npz") if path.stem.isdecimal()]

    def _scan(self) -> Iterator[tuple[Entry, int]]:
        """Each entry, with the offset at which its line ends."""
        if not self._lines.exists():
            return
        with self._lines.open("rb") as file:
            end = 0
            for line in file:
                try:
                    entry = Entry(**json.loads(line))
                except (ValueError, TypeError):
                    return
                if not line.endswith(b"\n"):
                    return
                end += len(line)
                yield entry, end
