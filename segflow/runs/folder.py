"""The run folder: which of its files are segflow's, and who may write there.

    run.json                 format, version, options, inputs, and whether the run finished
    overlays/ stats.csv ...  the results
    .segflow/
        lock                 held by the operating system, so it ends with its process
        names.jsonl          every frame's name, stored before any picture
        written.jsonl        the ledger: a digest of each result as it was written
        replaced/1/ 2/ ...   what was in a run's way. Nothing here is ever deleted.
        scratch/             files being written
        frames.jsonl         the journal: a line for each frame that is written
        steps/               the store: each step of the model, and states to go on from
        masks/               masks that were not asked for, from which every other kind can be drawn again

`FORMAT` covers `run.json`, the names, the ledger, the journal and the store, which every later release must
read. For formats 1 and 2, see `migration`.
"""

import errno
import json
import os
import shutil
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import filelock

from segflow.errors import SegflowError
from segflow.exports import ctc
from segflow.exports.kinds import CLIP_KINDS, CTC, DATASET, FOLDER_KINDS, FRAME_KINDS, LATE_KINDS
from segflow.exports.yolo import list_files
from segflow.media.output.files import is_temporary, whole_file
from segflow.runs.ledger import PRIVATE, SCRATCH, Ledger
from segflow.runs.tables import stand_in

FORMAT = 3
RECORD = "run.json"
STATS = "stats.csv"
SUMMARY = "summary.csv"  # of a batch, above its runs
LOCK_SECONDS = 1.0  # a killed process may take a moment to let go
_CLUTTER = {".DS_Store", "Thumbs.db", "desktop.ini"}  # left by file browsers, and nobody's work

Record = dict[str, Any]


def is_cut(record: Record) -> bool:
    """Whether every frame has its mask, even if other results have yet to be written."""
    return bool(record.get("finished") or record.get("cut"))


@contextmanager
def locked(out: Path, warn: Callable[[str], None], patience: float = LOCK_SECONDS) -> Iterator[Ledger]:
    """Create `out` and keep other runs from writing it. Gives the ledger through which it is written."""
    lock = filelock.FileLock(out / PRIVATE / "lock", timeout=patience)
    try:
        (out / PRIVATE).mkdir(parents=True, exist_ok=True)
        lock.acquire()
    except filelock.Timeout:
        raise SegflowError(f"{out}: another segflow is writing this folder") from None
    except OSError as error:
        if error.errno in (errno.ENOSPC, errno.EDQUOT):
            raise
        raise SegflowError(f"{out}: cannot write a folder of results here: {error.strerror}") from error
    scratch = out / SCRATCH
    try:
        shutil.rmtree(scratch, ignore_errors=True)
        scratch.mkdir()
        ledger = Ledger(out, warn)
        try:
            yield ledger
        finally:
            ledger.report()
    finally:
        shutil.rmtree(scratch, ignore_errors=True)
        lock.release()


class RunFolder:
    """The folder of a run that writes the kinds `write`."""

    ledger: Ledger  # there only while the folder is locked

    def __init__(self, path: Path, write: Collection[str]) -> None:
        self.path, self.kinds = path, tuple(write)
        self.private = path / PRIVATE
        self.scratch = path / SCRATCH
        self._names = self.private / "names.jsonl"
        self.picture_folders = {kind: path / kind for kind in FRAME_KINDS if kind in write}
        self.clip_files = {kind: path / name for kind, name in CLIP_KINDS.items() if kind in write}
        self.late_folders = {kind: path / kind for kind in (*LATE_KINDS, DATASET, CTC) if kind in write}
        self.late_kinds = [*self.late_folders, *self.clip_files]
        self.picture_folders.setdefault("masks", self.private / "masks")

    def writing(self, write: Collection[str]) -> "RunFolder":
        """The same locked folder, for other kinds."""
        other = RunFolder(self.path, write)
        other.ledger = self.ledger
        return other

    def files(self, kind: str, names: Collection[str]) -> Iterator[Path]:
        """Those of a kind, for the frames `names`."""
        if kind in CLIP_KINDS:
            yield self.clip_files[kind]
        elif kind in FRAME_KINDS:
            yield from (self.picture(kind, name) for name in names)
        elif kind == DATASET:
            yield from self.ledger.files_below(self.late_folders[kind])
        elif kind == CTC:
            yield from (self.late_folders[kind] / name for name in (*ctc.mask_names(len(names)), ctc.TRACKS))
        else:
            folder = self.late_folders[kind]
            yield from (folder / f"{name}{LATE_KINDS[kind]}" for name in names)
            yield from (folder / name for name in list_files(names) if kind == "yolo")

    def picture(self, kind: str, name: str) -> Path:
        return self.picture_folders[kind] / f"{name}.png"

    @contextmanager
    def locked(self, warn: Callable[[str], None], patience: float) -> Iterator[None]:
        with locked(self.path, warn, patience) as self.ledger:
            yield

    def has_picture(self, kind: str, name: str) -> bool:
        return _is_filled(self.picture(kind, name))

    def has_masks(self) -> bool:
        """Up to 0.2.0, a run that wrote only overlays or cutouts kept none."""
        return "masks" in self.kinds or bool(self.late_kinds) or any(_entries(self.picture_folders["masks"]))

    def has_stats(self) -> bool:
        spare = stand_in(self.path / STATS)
        if spare.exists() and self.ledger.knows(spare):  # stats.csv was locked, and is out of date
            return False
        return _is_filled(self.path / STATS)

    def has_kind(self, kind: str, names: Collection[str]) -> bool:
        is_there = Path.is_file if kind in ("yolo", CTC) else _is_filled  # with no object, a file is empty
        return all(map(is_there, self.files(kind, names)))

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
        with self.ledger.writing(self.path / RECORD) as path:
            path.write_text(json.dumps(record, indent=2) + "\n", encoding="ascii")

    def read_names(self) -> list[str]:
        """The frames' names in order. They come from a file, so any that leads elsewhere is left out."""
        try:
            with self._names.open("rb") as file:
                return [name for name in map(json.loads, file) if os.path.basename(name) == name]
        except (FileNotFoundError, ValueError, TypeError):
            return []

    def write_names(self, names: Iterable[str]) -> None:
        with whole_file(self._names, self.scratch) as path, path.open("w", encoding="ascii") as file:
            file.writelines(json.dumps(name) + "\n" for name in names)

    def first_stranger(self, names: Collection[str] | None) -> Path | None:
        """Any file but those of a run on frames `names`. With None, any file at all."""
        stats = self.path / STATS
        own_files = (
            [] if names is None else [self.path / RECORD, stats, stand_in(stats), *self.clip_files.values()]
        )
        for entry in _entries(self.path):
            if entry == self.late_folders.get(DATASET):
                continue  # trainers leave files of their own there
            if entry.name in FOLDER_KINDS and entry.is_dir():
                is_written = entry == {**self.picture_folders, **self.late_folders}.get(entry.name)
                ours = {path.name for path in self.files(entry.name, names)} if names and is_written else ()
                for file in _entries(entry):
                    if file.name not in ours:
                        return file
            elif entry != self.private and entry not in own_files:
                return entry
        return None


def _entries(folder: Path) -> Iterator[Path]:
    if folder.is_dir():
        with os.scandir(folder) as entries:
            for entry in entries:
                path = Path(entry.path)
                if not (entry.name in _CLUTTER or entry.name.startswith("._") or is_temporary(path)):
                    yield path


def _is_filled(path: Path) -> bool:
    """After a power cut, a file can be there but empty."""
    try:
        return path.stat().st_size > 0
    except OSError:
        return False
