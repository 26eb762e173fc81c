"""The run folder: which of its files are segflow's, and who may write there.

    run.json                 format, version, options, inputs, and whether the run finished
    overlays/ stats.csv ...  the results
    .segflow/
        lock                 held by the operating system, so it ends with its process
        names.jsonl          every frame's name, stored before any picture
        written.jsonl        the ledger: a digest of each result as it was written
        replaced/1/ 2/ ...   what was in a run's way. Nothing here is ever deleted.
        scratch/             files being written
        journal.jsonl        a line for each finished frame
        snapshots/           states of the model to go on from
        masks/               masks that were not asked for, but that a video, report or coco.json needs

`FORMAT` covers `run.json`, the names, the ledger and the journal, which every later release must read. A
model's snapshots serve only the version that `run.json` names. For format 1, which had other journals
and no ledger, see `migration` and `adoption`.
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
import numpy as np
from PIL import Image

from segflow.arrays import Labels
from segflow.errors import SegflowError
from segflow.media.output.files import is_temporary, whole_file
from segflow.runs.job import CLIP_KINDS, FRAME_KINDS
from segflow.runs.ledger import PRIVATE, SCRATCH, Ledger
from segflow.runs.tables import stand_in

FORMAT = 2
RECORD = "run.json"
STATS = "stats.csv"
LOCK_SECONDS = 1.0  # a killed process may take a moment to let go
_CLUTTER = {".DS_Store", "Thumbs.db", "desktop.ini"}  # left by file browsers, and nobody's work

Record = dict[str, Any]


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
        self.path = path
        self.private = path / PRIVATE
        self.scratch = path / SCRATCH
        self._names = self.private / "names.jsonl"
        self.picture_folders = {kind: path / kind for kind in FRAME_KINDS if kind in write}
        self.clip_files = {kind: path / name for kind, name in CLIP_KINDS.items() if kind in write}
        if self.clip_files:
            self.picture_folders.setdefault("masks", self.private / "masks")

    def picture(self, kind: str, name: str) -> Path:
        return self.picture_folders[kind] / f"{name}.png"

    @contextmanager
    def locked(self, warn: Callable[[str], None], patience: float) -> Iterator[None]:
        with locked(self.path, warn, patience) as self.ledger:
            yield

    def read_mask(self, name: str) -> Labels | None:
        """A frame's stored mask, unless it is missing or has become another kind of picture."""
        try:
            with Image.open(self.picture("masks", name)) as mask:
                return np.array(mask) if mask.mode in ("P", "L") else None
        except (OSError, ValueError, SyntaxError):  # Pillow raises each of these for damaged files
            return None

    def has_frame(self, name: str) -> bool:
        return all(_is_filled(self.picture(kind, name)) for kind in self.picture_folders)

    def has_clip_files(self) -> bool:
        spare = stand_in(self.path / STATS)
        if spare.exists() and self.ledger.knows(spare):  # stats.csv was locked, and is out of date
            return False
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
            if entry.name in FRAME_KINDS and entry.is_dir():
                ours = names if names and entry.name in self.picture_folders else ()
                for picture in _entries(entry):
                    if picture.suffix != ".png" or picture.stem not in ours:
                        return picture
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
