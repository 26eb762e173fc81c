"""Which files of an output folder segflow wrote, and whether they still are as it wrote them.

Every result is written through a `Ledger`, which keeps one rule: segflow destroys only what it wrote
itself, unchanged, and has already replaced. Anything else in the way is moved to `.segflow/replaced/`.

`.segflow/written.jsonl` has a line [path, digest] for each write. The line is appended before the file is
put in place, and earlier lines for the path stay valid until `compact`, so a run may die at any moment and
write in any order. A lost line does no harm: its file counts as somebody else's, and is kept.
"""

import errno
import json
import os
import shutil
import stat
from array import array
from bisect import bisect_left, insort
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from itertools import compress
from pathlib import Path

import numpy as np
from isal import isal_zlib

from segflow.media.output.files import blame, is_temporary, temporary_in, whole_file

PRIVATE = ".segflow"
REPLACED = f"{PRIVATE}/replaced"
SCRATCH = f"{PRIVATE}/scratch"
_BLOCK_BYTES = 2**18  # read at once; small enough to stay in the cache between the two checksums


class Ledger:
    """The record for the folder `root`. Only the holder of the folder's lock may change anything."""

    def __init__(self, root: Path, warn: Callable[[str], None]) -> None:
        self._root, self._warn = root, warn
        self._lines = root / PRIVATE / "written.jsonl"
        # The sorted hashes of each line's path and of the whole line. At 16 bytes a file, any clip fits.
        self._marks = array("q", (hash(mark) for line in self._read() for mark in (line[0], line)))
        np.frombuffer(self._marks, np.int64).sort()
        self._scratches = {root: root / SCRATCH}
        self._shelf: Path | None = None  # this run's folder in replaced/
        self._shelved = 0
        self._reasons_given: set[str] = set()

    def knows(self, path: Path) -> bool:
        """Whether segflow is on record as having written anything to `path`."""
        return self._has(self._key(path))

    def files_below(self, folder: Path) -> Iterator[Path]:
        """Those that segflow has written, changed since or not."""
        return filter(self.knows, folder.rglob("*"))

    @contextmanager
    def writing(self, path: Path) -> Iterator[Path]:
        """Give a temporary path to write, which then replaces `path`, or moves it aside if it is not ours."""
        ours = None
        try:
            with whole_file(path, self.scratch_for(path.parent)) as temporary:
                yield temporary
                new, old = digest(temporary), digest(path)
                if self.is_ours(path, old):
                    ours = old
                elif os.path.lexists(path) and (old is None or old != new):
                    self._set_stranger_aside(path)
                if new:
                    self._record(path, new)
        except OSError:
            if ours:  # it is still there, so its line must be the last
                with suppress(OSError):
                    self._record(path, ours)
            raise

    def discard(self, path: Path) -> None:
        """Delete a file of ours for which another now stands, or move it aside if it was changed."""
        if self.is_ours(path, digest(path)):
            path.unlink()
        elif os.path.lexists(path):
            self._set_stranger_aside(path)

    def set_aside(self, path: Path, reason: str, *, copy: bool = False) -> None:
        """Move or copy `path` into `.segflow/replaced/`. The first file for each `reason` gets a notice."""
        target = self._free_place(path)
        with blame(target):
            target.parent.mkdir(parents=True, exist_ok=True)
            try:
                (shutil.copy2 if copy else _move)(path, target)
            except OSError:
                with suppress(OSError):  # only empty folders go
                    os.removedirs(target.parent)
                raise
        self._shelved += 1
        if reason not in self._reasons_given:
            self._reasons_given.add(reason)
            self._warn(f"{path} {reason}; it is kept as {target}")

    def report(self) -> None:
        """Give the total, if not every file that was set aside had a notice of its own."""
        if self._shelved > len(self._reasons_given):
            self._warn(f"In all, {self._shelved:,} files are kept in {self._shelf}")

    def scratch_for(self, folder: Path) -> Path:
        """Where to write the files of `folder`: in that folder itself if it lies on another disk."""
        if folder not in self._scratches:
            scratch = self._root / SCRATCH
            probe = temporary_in(scratch)
            with blame(folder):
                probe.touch()
                try:
                    os.replace(probe, folder / probe.name)
                    (folder / probe.name).unlink()
                except OSError as error:
                    if error.errno != errno.EXDEV:
                        raise
                    scratch = folder
                for leftover in filter(is_temporary, folder.glob(".*")):  # of a run that was killed
                    leftover.unlink()
            self._scratches[folder] = scratch
        return self._scratches[folder]

    def compact(self) -> None:
        """Keep only the last line of each file that still exists."""
        keys = np.fromiter((hash(key) for key, _ in self._read()), np.int64)
        last = np.zeros(len(keys), bool)
        last[::-1][np.unique(keys[::-1], return_index=True)[1]] = True
        with whole_file(self._lines, self._root / SCRATCH) as path, path.open("w", encoding="ascii") as file:
            for key, content in compress(self._read(), last):
                if os.path.lexists(os.path.join(self._root, key)):
                    file.write(_line(key, content))

    def is_ours(self, path: Path, content: str | None) -> bool:
        """Whether segflow wrote a file with this digest to `path`."""
        if content is None:
            return False
        emptied = content.startswith("0:") and self.knows(path)  # as a power cut leaves a file
        return emptied or self._has((self._key(path), content))

    def _set_stranger_aside(self, path: Path) -> None:
        known = self.knows(path)
        self.set_aside(path, "was changed after segflow wrote it" if known else "may not be segflow's own")

    def _free_place(self, path: Path) -> Path:
        """A run takes the next numbered folder, and another if it sets one path aside twice."""
        while self._shelf is None or os.path.lexists(self._shelf / self._key(path)):
            replaced = self._root / REPLACED
            taken = (int(entry.name) for entry in replaced.glob("*") if entry.name.isdecimal())
            self._shelf = replaced / str(max(taken, default=0) + 1)
        return self._shelf / self._key(path)

    def _record(self, path: Path, content: str) -> None:
        key = self._key(path)
        with self._lines.open("a", encoding="ascii") as file:
            file.write(_line(key, content))
        for mark in (key, (key, content)):
            if not self._has(mark):
                insort(self._marks, hash(mark))

    def _has(self, mark: str | tuple[str, str]) -> bool:
        index = bisect_left(self._marks, hash(mark))
        return index < len(self._marks) and self._marks[index] == hash(mark)

    def _key(self, path: Path) -> str:
        return "/".join(path.parts[len(self._root.parts) :])

    def _read(self) -> Iterator[tuple[str, str]]:
        with suppress(FileNotFoundError, NotADirectoryError), self._lines.open("rb") as file:
            for line in file:
                with suppress(ValueError, TypeError):  # a torn line
                    key, content = json.loads(line)
                    yield str(key), str(content)


def digest(path: Path) -> str | None:
    """The size and checksums of a plain file. None for a link, a folder, or what cannot be read.

    Two quick checksums cost a run far less than one secure hash. CRC-32 alone would be weak, since a
    PNG holds the CRC-32 of its own data.
    """
    size, crc, adler = 0, 0, 1
    try:
        if not stat.S_ISREG(path.lstat().st_mode):
            return None
        with path.open("rb", buffering=0) as file:
            while block := file.read(_BLOCK_BYTES):
                size += len(block)
                crc, adler = isal_zlib.crc32(block, crc), isal_zlib.adler32(block, adler)
    except OSError:
        return None
    return f"{size}:{crc:08x}{adler:08x}"


def _line(key: str, content: str) -> str:
    return "\n" + json.dumps([key, content])  # the break comes first, so that a torn line spoils no other


def _move(path: Path, target: Path) -> None:
    if path.is_symlink():  # a relative link would point elsewhere from its new place
        target.symlink_to(os.path.realpath(path))
        path.unlink()
        return
    try:
        os.replace(path, target)
    except OSError as error:
        if error.errno != errno.EXDEV:
            raise
        shutil.move(path, target)
