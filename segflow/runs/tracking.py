"""Where in a seed folder the painter keeps its store, for its next start and for `run --resume`.

A person has checked those masks, so they outlast copies and upgrades. Each clip's store is a folder, named
after the options and the sizes and dates of the frames' files. Small files lead to it from the same digest
of the files' bytes, and from any later dates.
"""

import hashlib
import json
from collections.abc import Callable
from contextlib import suppress
from functools import cached_property
from pathlib import Path

from segflow.engine.files import FolderFiles
from segflow.media.frames import Frames
from segflow.runs.job import Settings
from segflow.runs.ledger import digest

TRACKING = ".segflow-tracking"


class TrackingFolder:
    def __init__(self, seeds: Path, frames: Frames, settings: Settings) -> None:
        self._frames, self._settings, self._keys = frames, settings, FolderFiles(seeds / TRACKING / "keys")
        self._by_dates = self._key(_size_and_date)
        name = self._keys.read(self._by_dates)
        if name is None and self._keys.names():  # the frames' bytes are read only if their dates are new
            name = self._keys.read(self._by_bytes)
        self._name = name.decode() if name and name.isalnum() else self._by_dates
        self.files = FolderFiles(seeds / TRACKING / self._name)

    def register(self) -> None:
        """Note which frames the store is of, unless they have changed since they were opened."""
        if self._keys.read(self._by_dates) is None:
            for key in self._by_bytes, self._by_dates:
                if self._key(_size_and_date) == self._by_dates:
                    self._keys.write(key, self._name.encode())

    @cached_property
    def _by_bytes(self) -> str:
        return self._key(lambda path: digest(path.resolve()))  # frames are often links

    def _key(self, describe: Callable[[Path], object]) -> str:
        """Every release must arrive at the same key, so it is made of named values only."""
        frames, options, reading = self._frames, self._settings.options, self._settings.reading
        finding = (options.find, options.count) if options.find else ()
        tuning = options.model, options.sigma, options.weights, options.sam, *finding
        files = dict.fromkeys(map(frames.source.file, frames.numbers))
        names = list(map(frames.name, range(len(frames))))
        described = [tuning, reading.channel, reading.slice, reading.position, names, *map(describe, files)]
        return hashlib.sha256(json.dumps(described).encode()).hexdigest()[:32]


def _size_and_date(path: Path) -> tuple[int, int] | None:
    with suppress(OSError):
        status = path.stat()
        return status.st_size, status.st_mtime_ns
    return None
