"""The seed folder that the painter edits."""

import itertools
import os
import threading
from collections.abc import Iterator, Mapping
from pathlib import Path

from segflow.arrays import UNKNOWN, Labels
from segflow.errors import SegflowError
from segflow.media.frames import Frames
from segflow.media.listing import PICTURE_SUFFIXES, is_listed
from segflow.media.output.files import blame, whole_file
from segflow.media.pictures import read_picture
from segflow.media.seeds import find_seeds
from segflow.media.seeds.painted import encode_strokes, is_painters
from segflow.media.seeds.placing import SEED_SUFFIXES, holds_frames, list_seed_files
from segflow.runs.job import Reading
from segflow.vision.regions import object_ids

ORIGINALS = "originals"  # the subfolder that takes in each file that the painter replaces but did not write


class SeedStore(Mapping[int, Labels]):
    """Seeds by position, as `segflow run` would read them from `path`, which `save` keeps true."""

    def __init__(self, given: Path, frames: Frames, reading: Reading) -> None:
        self._frames, self._reading = frames, reading
        self.folder = _folder_for(given, frames)
        has_strokes = os.path.isdir(self.folder) and list_seed_files(self.folder, frames)
        self.path = self.folder if has_strokes else given
        self.seed_frame = None if self.path != given else reading.seed_frame
        self._lock = threading.RLock()
        self._load()

    def _load(self) -> None:
        reading = self._reading
        found = find_seeds(
            self.path, self._frames, reading.seed_format, reading.object_color, self.seed_frame
        )
        objects = {position: object_ids(labels) for position, labels in found.items()}
        self._found, self._objects = found, objects
        self._files = dict(found.files)
        self._rewritten: set[int] = set()
        self._marks = self._look()
        if not found:
            self.seed_frame = None

    def _look(self) -> dict[Path, tuple[int, int]]:
        """What would change with any seed file."""
        files = list_seed_files(self.path, self._frames) if os.path.isdir(self.path) else [self.path]
        return {file: _mark(file) for file in files if os.path.exists(file)}

    def refresh(self) -> bool:
        """Read the files again if another program has changed them, and say whether it has."""
        with self._lock:
            if self._look() == self._marks:
                return False
            self._load()
            return True

    @property
    def notices(self) -> list[str]:
        return [self._found.description, *self._found.notices] if self._found else []

    def objects(self) -> list[int]:
        with self._lock:
            return sorted(set().union(*self._objects.values()))

    def __getitem__(self, position: int) -> Labels:
        with self._lock:
            file = self._files[position]
            return read_picture(file, "").values if position in self._rewritten else self._found[position]

    def __contains__(self, position: object) -> bool:
        return position in self._files

    def __iter__(self) -> Iterator[int]:
        with self._lock:
            return iter(sorted(self._files))

    def __len__(self) -> int:
        return len(self._files)

    def save(self, position: int, labels: Labels) -> None:
        """Make `labels` the seeds of this frame. With nothing marked, it has no file."""
        with self._lock:
            with blame(self.folder):
                self.folder.mkdir(parents=True, exist_ok=True)
            for other in self._dependent() - {position}:
                self._write(other, self._found[other])
            self._write(position, labels)
            if self.path != self.folder:
                # Once `--seeds` no longer names it, a seed picture among the frames would pass for one.
                if is_listed(self.path, PICTURE_SUFFIXES) and holds_frames(self.path.parent, self._frames):
                    self._keep_original(self.path)
                self._marks = {file: mark for file, mark in self._marks.items() if file.parent == self.folder}
            self.path, self.seed_frame = self.folder, None

    def _dependent(self) -> set[int]:
        """The files whose frame or ids could change with the files round them, or that lie elsewhere."""
        return {
            position
            for position, file in self._files.items()
            if position not in self._rewritten
            and (
                position in self._found.by_name
                or file.with_suffix("") != self.folder / self._frames.name(position)
            )
        }

    def _write(self, position: int, labels: Labels) -> None:
        target = self.folder / f"{self._frames.name(position)}.png"
        old = self._files.get(position, target)
        replaced = {file for file in (old, target) if file.parent == self.folder and os.path.lexists(file)}
        if (labels == UNKNOWN).all():
            for file in replaced:
                self._set_aside(file)
                file.unlink(missing_ok=True)
            self._files.pop(position, None)
            self._objects.pop(position, None)
            return
        with whole_file(target) as temporary:
            temporary.write_bytes(encode_strokes(labels))
            for file in replaced:
                self._set_aside(file)
        if old != target and old in replaced:
            old.unlink(missing_ok=True)
        self._marks[target] = _mark(target)
        self._files[position], self._objects[position] = target, object_ids(labels)
        self._rewritten.add(position)

    def _set_aside(self, file: Path) -> None:
        """Move a file to `ORIGINALS`, unless the painter wrote it and has seen what is in it."""
        seen = self._marks.pop(file, None)
        if seen is None or seen != _mark(file) or not _is_own(file):
            self._keep_original(file)

    def _keep_original(self, file: Path) -> None:
        folder = self.folder / ORIGINALS
        folder.mkdir(exist_ok=True)
        names = itertools.chain([file.name], (f"{file.stem} ({n}){file.suffix}" for n in itertools.count(2)))
        file.rename(next(folder / name for name in names if not os.path.lexists(folder / name)))


def painted_folder(given: Path) -> Path:
    """Where strokes go if they cannot go to `given`: beside a single file, or below the frames."""
    return given / "seeds-painted" if os.path.isdir(given) else given.parent / f"{given.stem}-painted"


def _folder_for(given: Path, frames: Frames) -> Path:
    if os.path.exists(given):
        return given if os.path.isdir(given) and not holds_frames(given, frames) else painted_folder(given)
    if given.suffix.lower() in SEED_SUFFIXES:
        if os.path.isdir(painted_folder(given)):
            return painted_folder(given)
        raise SegflowError(f"{given}: no such file; new strokes go to a folder, such as --seeds seeds")
    return given


def _is_own(file: Path) -> bool:
    return file.suffix == ".png" and is_painters(read_picture(file, ""))


def _mark(file: Path) -> tuple[int, int]:
    status = file.stat()
    return status.st_size, status.st_mtime_ns
