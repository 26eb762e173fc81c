"""What a run has written so far: a line of JSON for each frame.

A frame's last line is the one that counts. It is appended after the frame's files are in place, and an
earlier one is withdrawn before they are touched, so a run may die at any moment.
"""

import json
from array import array
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from segflow.media.output.files import blame, whole_file

_NONE = -1


@dataclass(frozen=True, kw_only=True)
class Entry:
    """One finished frame: what went in, and what came out."""

    position: int
    name: str
    fingerprint: str  # of the frame's file
    checksum: int  # of the frame's pixels
    key: int  # of the sweep whose masks were written
    seconds: float
    objects: list[dict[str, Any]]  # each object's columns in stats.csv
    inherited: bool = False  # another version cut it
    thumbnail: str = ""  # to find scene cuts by; entries of earlier formats have none


class Journal:
    """The journal at `path`, up to its first line that is torn or unreadable. Entries stay on disk."""

    def __init__(self, path: Path, limit: int) -> None:
        """No frame's position reaches `limit`."""
        self._path = path
        self._offsets, self._keys = array("q", [_NONE]) * limit, array("q", [_NONE]) * limit
        with (
            suppress(FileNotFoundError, ValueError, TypeError, IndexError, OverflowError),
            path.open("rb") as file,
        ):
            offset = 0
            for line in file:
                if not line.endswith(b"\n"):
                    break
                if isinstance(content := json.loads(line), int):
                    self._note(content, _NONE, _NONE)
                else:
                    entry = Entry(**content)
                    self._note(entry.position, offset, entry.key)
                offset += len(line)

    @classmethod
    def create(cls, path: Path, limit: int, entries: Iterable[Entry], scratch: Path) -> "Journal":
        """Replace the journal at `path`, from which `entries` may be coming."""
        with whole_file(path, scratch) as temporary, temporary.open("wb") as file:
            file.writelines(_line(vars(entry)) for entry in entries)
        return cls(path, limit)

    def key(self, position: int) -> int | None:
        return None if self._keys[position] == _NONE else self._keys[position]

    def entries(self, positions: Iterable[int] | None = None) -> Iterator[Entry]:
        """Those that `positions` have; by default all, in frame order."""
        with suppress(FileNotFoundError), self._path.open("rb") as file:
            for position in range(len(self._keys)) if positions is None else positions:
                if self._keys[position] != _NONE:
                    file.seek(self._offsets[position])
                    yield Entry(**json.loads(file.readline()))

    def forget(self, positions: Iterable[int] | None = None) -> None:
        """Count these frames, or all, as not cut. The file stays as it is."""
        for position in range(len(self._keys)) if positions is None else positions:
            self._keys[position] = _NONE

    def withdraw(self, position: int) -> None:
        """Put on record that the frame's files are about to change."""
        if self._offsets[position] != _NONE:
            self._append(position)
            self._note(position, _NONE, _NONE)

    def append(self, entry: Entry) -> None:
        self._note(entry.position, self._append(vars(entry)), entry.key)

    def _append(self, content: object) -> int:
        with blame(self._path), self._path.open("ab") as file:
            offset = file.tell()
            file.write(_line(content))
        return offset

    def _note(self, position: int, offset: int, key: int) -> None:
        self._keys[position], self._offsets[position] = key, offset


def _line(content: object) -> bytes:
    return json.dumps(content, separators=(",", ":")).encode() + b"\n"
