"""The run folder: which of its files are segflow's, and who may write there.

    run.json                 format, version, options, inputs, and whether the run finished
    overlays/ stats.csv ...  the results
    .segflow/
        lock                 held by the operating system, so it ends with its process
        names.jsonl          every frame's name, stored before any picture: the pictures that are ours
        scratch/             files being written
        forwards/ backwards/ each sweep's journal
        masks/               masks that were not asked for, but that a video, report or coco.json needs

`FORMAT` covers `run.json`, the names and the journals' lines, which every later release must read. A
model's snapshots serve only the version that `run.json` names.
"""

import errno
import json
import os
import shutil
from collections.abc import Collection, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from pathlib import Path
from typing import Any

import filelock

from segflow.errors import SegflowError
from segflow.media.output.files import whole_file
from segflow.runs.job import CLIP_KINDS, FRAME_KINDS

FORMAT = 1
RECORD = "run.json"
STATS = "stats.csv"
PRIVATE = ".segflow"
LOCK_SECONDS = 1.0  # a killed process may take a moment to let go
_CLUTTER = {".DS_Store", "Thumbs.db", "desktop.ini"}  # left by file browsers, and nobody's work

Record = dict[str, Any]


@contextmanager
def locked(out: Path) -> Iterator[Path]:
    """Create `out` and keep other runs from writing it. Gives an empty folder for files being written."""
    lock = filelock.FileLock(out / PRIVATE / "lock", timeout=LOCK_SECONDS)
    try:
        (out / PRIVATE).mkdir(parents=True, exist_ok=True)
        lock.acquire()
    except filelock.Timeout:
        raise SegflowError(f"{out}: another segflow is writing this folder") from None
    except OSError as error:
        if error.errno in (errno.ENOSPC, errno.EDQUOT):
            raise
        raise SegflowError(f"{out}: cannot write a folder of results here: {error.strerror}") from error
    scratch = out / PRIVATE / "scratch"
    try:
        shutil.rmtree(scratch, ignore_errors=True)
        scratch.mkdir()
        yield scratch
    finally:
        shutil.rmtree(scratch, ignore_errors=True)
        lock.release()


class RunFolder:
    """The folder of a run that writes the kinds `write`."""

    def __init__(self, path: Path, write: Collection[str]) -> None:
        self.path = path
        self.private = path / PRIVATE
        self.scratch = self.private / "scratch"
        self._names = self.private / "names.jsonl"
        self.picture_folders = {kind: path / kind for kind in FRAME_KINDS if kind in write}
        self.clip_files = {kind: path / name for kind, name in CLIP_KINDS.items() if kind in write}
        if self.clip_files:
            self.picture_folders.setdefault("masks", self.private / "masks")

    def picture(self, kind: str, name: str) -> Path:
        return self.picture_folders[kind] / f"{name}.png"

    def writing(self, path: Path) -> AbstractContextManager[Path]:
        return whole_file(path, self.scratch)

    def has_frame(self, name: str) -> bool:
        return all(_is_filled(self.picture(kind, name)) for kind in self.picture_folders)

    def has_clip_files(self) -> bool:
        return all(map(_is_filled, [self.path / STATS, *self.clip_files.values()]))

    def read_record(self) -> Record | None:
        """The content of `run.json`, if segflow wrote it."""
        try:
            record = json.loads((self.path / RECORD).read_bytes())
            if record["format"] <= FORMAT:
                sound = isinstance(record["options"]["write"], list) and record["version"]
                return record if sound and {"path", "count"} <= set(record["inputs"]["frames"]) else None
            version = record["version"]
        except (FileNotFoundError, NotADirectoryError, ValueError, KeyError, TypeError):
            return None
        raise SegflowError(f"{self.path}: holds a run of a later segflow ({version}); choose another --out")

    def write_record(self, record: Record) -> None:
        with self.writing(self.path / RECORD) as path:
            path.write_text(json.dumps(record, indent=2) + "\n", encoding="ascii")

    def read_names(self) -> set[str] | None:
        try:
            with self._names.open("rb") as file:
                return set(map(json.loads, file))
        except (FileNotFoundError, ValueError):
            return None

    def write_names(self, names: Iterable[str]) -> None:
        with self.writing(self._names) as path, path.open("w", encoding="ascii") as file:
            file.writelines(json.dumps(name) + "\n" for name in names)

    def first_stranger(self, names: Collection[str] | None) -> Path | None:
        """Any file but those of a run on frames `names`. With None, any file at all."""
        own_files = (
            [] if names is None else [self.path / RECORD, self.path / STATS, *self.clip_files.values()]
        )
        for entry in _entries(self.path):
            if entry.name in FRAME_KINDS and entry.is_dir():
                ours = names if names and entry.name in self.picture_folders else ()
                for picture in _entries(entry):
                    if picture.suffix != ".png" or picture.stem not in ours:
                        return picture
            elif entry != self.private and entry not in own_files:
                return entry
        return None

    def remove_results(self, names: Iterable[str]) -> None:
        """Delete the files about the whole clip, and the pictures of frames `names`."""
        for path in (self.path / STATS, *self.clip_files.values()):
            path.unlink(missing_ok=True)
        for name in names:
            if os.path.basename(name) == name:  # names were read from a file, and must stay inside
                for kind in self.picture_folders:
                    self.picture(kind, name).unlink(missing_ok=True)
        for folder in self.picture_folders.values():
            with suppress(OSError):  # it still holds something
                folder.rmdir()


def _entries(folder: Path) -> Iterator[Path]:
    if folder.is_dir():
        with os.scandir(folder) as entries:
            for entry in entries:
                if entry.name not in _CLUTTER and not entry.name.startswith("._"):
                    yield Path(entry.path)


def _is_filled(path: Path) -> bool:
    """After a power cut, a file can be there but empty."""
    try:
        return path.stat().st_size > 0
    except OSError:
        return False
