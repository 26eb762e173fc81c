"""Where a store's bytes lie."""

import os
import sqlite3
import threading
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any, Protocol

from segflow.media.output.files import blame, whole_file

MEMORY_BYTES = 2**25  # of temporary files; any more go to disk


class Files(Protocol):
    def names(self) -> Iterable[str]: ...

    def read(self, name: str) -> bytes | None: ...

    def write(self, name: str, content: bytes) -> None: ...

    def delete(self, name: str) -> None: ...


class FolderFiles:
    """Each file appears whole, by a rename. That needs no lock, so it works on network drives."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder

    def names(self) -> list[str]:
        places = ((os.path.basename(place), names) for place, _, names in os.walk(self.folder))
        return [f"{place}/{name}" for place, names in places for name in names]

    def read(self, name: str) -> bytes | None:
        with suppress(OSError):
            return (self.folder / name).read_bytes()
        return None

    def write(self, name: str, content: bytes) -> None:
        path = self.folder / name
        with blame(path):
            path.parent.mkdir(parents=True, exist_ok=True)
        with whole_file(path) as temporary:
            temporary.write_bytes(content)

    def delete(self, name: str) -> None:
        with suppress(OSError):  # also while the subfolder holds others
            (self.folder / name).unlink()
            (self.folder / name).parent.rmdir()


class TemporaryFiles:
    """In SQLite's temporary database, which reuses its space and vanishes however the process ends."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._database = sqlite3.connect("", check_same_thread=False, isolation_level=None)
        self._database.executescript(
            f"PRAGMA journal_mode = OFF; PRAGMA cache_size = {-MEMORY_BYTES // 1024};"
            "CREATE TABLE files (name PRIMARY KEY, content)"
        )

    def names(self) -> list[str]:
        return self._execute("SELECT name FROM files")

    def read(self, name: str) -> bytes | None:
        return next(iter(self._execute("SELECT content FROM files WHERE name = ?", name)), None)

    def write(self, name: str, content: bytes) -> None:
        self._execute("REPLACE INTO files VALUES (?, ?)", name, content)

    def delete(self, name: str) -> None:
        self._execute("DELETE FROM files WHERE name = ?", name)

    def __del__(self) -> None:
        self._database.close()

    def _execute(self, statement: str, *values: object) -> list[Any]:
        with self._lock:
            try:
                return [value for (value,) in self._database.execute(statement, values)]
            except sqlite3.OperationalError as error:
                raise OSError(
                    f"cannot write a temporary file: {error}; TMPDIR chooses another folder"
                ) from error
