"""The seed folder that the painter edits."""

import itertools
import os
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from segflow.classes import ClassList
from segflow.engine.plan import Marked, Plan, choose_root
from segflow.errors import SegflowError
from segflow.media.frames import Frames
from segflow.media.listing import PICTURE_SUFFIXES, is_listed
from segflow.media.output.files import blame, whole_file
from segflow.media.seeds import find_seeds
from segflow.media.seeds.objects import read_objects, write_class_list, write_objects
from segflow.media.seeds.owner import OWNER_FILE, other_clip, read_owner, write_owner
from segflow.media.seeds.painted import encode_painted, is_painted_file, read_note, read_own
from segflow.media.seeds.placing import holds_frames, list_seed_files
from segflow.paint.folders import DEFAULT_SEEDS, default_seeds, folder_for, taken_by
from segflow.runs.job import Reading
from segflow.seeding import ClipSeeds, FrameSeeds, ObjectInfo, widened

ORIGINALS = "originals"  # the subfolder that takes in each file that the painter replaces but did not write


class Conflict(SegflowError):
    """An edit was made to something that has changed since."""


class _Summary(NamedTuple):
    marked: Marked
    fingerprint: str
    version: str  # the fingerprint of the marks alone

    @classmethod
    def of(cls, seeds: FrameSeeds) -> "_Summary":
        return cls(Marked.of(seeds), seeds.fingerprint(), version_of(seeds))


def version_of(seeds: FrameSeeds) -> str:
    return FrameSeeds(seeds.labels, seeds.boxes).compact().fingerprint()


class SeedStore(ClipSeeds):
    """Seeds by position, as `segflow run` would read them from `path`, which `save` keeps true."""

    def __init__(self, given: Path | None, frames: Frames, reading: Reading) -> None:
        """Without `given`, the seeds are in the clip's own folder below the current one."""
        self._given, self._frames, self.reading = given, frames, reading
        self._lock = threading.RLock()
        self._open()

    def _open(self) -> None:
        given = self._given or default_seeds(self._frames)
        self.folder = folder_for(given, self._frames)
        if other := taken_by(self.folder, self._frames):
            raise SegflowError(
                f"{self.folder}: holds the strokes of another clip ({other}); choose another --seeds, or if "
                f"they are meant for this clip, delete {self.folder / OWNER_FILE}"
            )
        has_strokes = os.path.isdir(self.folder) and list_seed_files(self.folder, self._frames)
        self.path = self.folder if has_strokes else given
        self.seed_frame = None if self.path != given else self.reading.seed_frame
        self._claimed: tuple[int, int] | None = None  # the mark of the owner file, once this has written it
        self._is_inherited = other_clip(self.folder, self._frames) is not None  # with no strokes left
        owner, part = read_owner(self.folder), self._frames.part
        # Its files may be of another position or slice, so none is replaced without a copy.
        self._is_unsure = bool(owner and owner.part is None and (part.position, part.slice) != (None, None))
        self._load()

    def _keep_to_own_folder(self) -> bool:
        """A painter of another clip may have taken the folder since. Say whether this one has moved on."""
        if not self._is_taken():
            return False
        self._open()
        return True

    def _is_taken(self) -> bool:
        return not self._is_claimed() and taken_by(self.folder, self._frames) is not None

    def _is_claimed(self) -> bool:
        file = self.folder / OWNER_FILE
        return os.path.isfile(file) and _mark(file) == self._claimed

    def _load(self) -> None:
        reading = self.reading
        found = find_seeds(
            self.path, self._frames, reading.seed_format, reading.object_color, self.seed_frame
        )
        summaries = {position: _Summary.of(found.read(position)) for position in found}
        self._found, self._summaries = found, summaries
        self._files, self._given_info = dict(found.files), dict(found.info())
        self._classes = found.classes()
        self._rewritten: set[int] = set()
        self._latest: tuple[Path, object, FrameSeeds] | None = (
            None  # saved last, so a stroke waits for no decoding
        )
        self._marks = self._look()
        if not found:
            self.seed_frame = None

    def _look(self) -> dict[Path, tuple[int, int]]:
        """What would change with any seed file."""
        files = list_seed_files(self.path, self._frames) if os.path.isdir(self.path) else [self.path]
        return {file: _mark(file) for file in files if os.path.exists(file)}

    def is_stale(self) -> bool:
        """Whether another program has changed the files, or taken the folder."""
        with self._lock:
            return self._is_taken() or self._look() != self._marks

    def refresh(self) -> bool:
        """Read the files again if they are stale, and say whether they were."""
        with self._lock:
            is_stale = self.is_stale()
            if is_stale and not self._keep_to_own_folder():
                self._load()
            return is_stale

    @property
    def notices(self) -> list[str]:
        lines = [*([self._found.description] if self._found else []), *self._found.notices]
        if self._given is None and self.path != DEFAULT_SEEDS and not os.path.exists(self.path):
            lines.append(f"{DEFAULT_SEEDS}: holds the strokes of another clip, which stay as they are")
        if self._found and self.path == self.folder and not os.path.exists(self.folder / OWNER_FILE):
            lines.append(
                f"{self.folder}: does not say which clip it is for. A stroke makes it this clip's, and any "
                f"file that is replaced goes to {ORIGINALS}/; for a new folder, give --seeds"
            )
        return lines

    def objects(self) -> list[int]:
        with self._lock:
            return sorted({label for summary in self._summaries.values() for label in summary.marked.objects})

    def described(self) -> dict[int, ObjectInfo]:
        """The names and colours, also of objects that have no marks at present."""
        with self._lock:
            return {**self._given_info, **({} if self._is_inherited else read_objects(self.folder))}

    def info(self) -> dict[int, ObjectInfo]:
        return self.described()

    def classes(self) -> ClassList:
        return self._classes

    def describe(self, label: int, was: ObjectInfo, now: ObjectInfo) -> None:
        with self._lock:
            if self.described().get(label, ObjectInfo())._replace(seed_label=None, class_number=None) != was:
                raise Conflict("Another tab has changed this object. The page now shows that change.")
            with self._editing():
                write_objects(self.folder, {**self.described(), label: now})

    def version(self, position: int) -> str:
        """What tells the page whether a frame's marks have changed. Empty for a frame without any."""
        with self._lock:
            return self._summaries[position].version if position in self else ""

    def drawn_on_any(self, objects: set[int]) -> list[int]:
        """The frames whose marks were drawn on a mask with one of these objects."""
        with self._lock:
            return [
                position
                for position, one in self._summaries.items()
                if objects & {*(one.marked.drawn_on or ())}
            ]

    def plan(self, added: Mapping[int, FrameSeeds] = {}, *, looks_back: bool, finds: bool = False) -> Plan:
        """That of these seeds, with those `added` in place of their frames'. One that `finds` starts at 0."""
        with self._lock:
            summaries = self._summaries | {position: _Summary.of(seeds) for position, seeds in added.items()}
        if finds and 0 not in summaries:
            summaries[0] = _Summary.of(self._in_own_type(FrameSeeds.blank(self._frames.size)))
        marked = ((at, summaries[at].marked) for at in sorted(summaries))
        root = 0 if finds else choose_root(marked, looks_back=looks_back)
        fingerprints = {position: summary.fingerprint for position, summary in summaries.items()}
        return Plan(len(self._frames), fingerprints, root, looks_back=looks_back)

    def read(self, position: int) -> FrameSeeds:
        with self._lock:
            if position not in self._rewritten:
                return self._found.read(position)
            file = self._files[position]
            if self._latest and self._latest[:2] == (file, _mark(file)):
                return self._latest[2]
            return read_own(file)

    def find(self, position: int) -> FrameSeeds | None:
        with self._lock:
            return self.read(position) if position in self else None

    def __contains__(self, position: object) -> bool:
        return position in self._files

    def __iter__(self) -> Iterator[int]:
        with self._lock:
            return iter(sorted(self._files))

    def __len__(self) -> int:
        return len(self._files)

    def save(self, position: int, seeds: FrameSeeds) -> None:
        """Make `seeds` those of this frame. With nothing marked, it has no file."""
        with self._editing(position):
            self._write(position, self._in_own_type(seeds))

    @property
    def is_wide(self) -> bool:
        return self._found.is_wide

    def _in_own_type(self, seeds: FrameSeeds) -> FrameSeeds:
        seeds = seeds.compact()
        return replace(seeds, labels=widened(seeds.labels)) if self.is_wide else seeds

    @contextmanager
    def _editing(self, position: int | None = None) -> Iterator[None]:
        """Make the folder this clip's, and put all seeds in it but those at `position`, under fixed ids."""
        with self._lock:
            self._keep_to_own_folder()
            with blame(self.folder):
                self.folder.mkdir(parents=True, exist_ok=True)
            if self._is_inherited or any(one.name for one in self._given_info.values()):
                write_objects(self.folder, self.described())
                if self._classes.names:
                    write_class_list(self.folder, self._classes)
                self._is_inherited, self._given_info = False, {}
            if not self._is_claimed():
                write_owner(self.folder, self._frames)
                self._claimed = _mark(self.folder / OWNER_FILE)
            for other in self._dependent() - {position}:
                self._write(other, self._found.read(other))
            yield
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

    def _write(self, position: int, seeds: FrameSeeds) -> None:
        target = self.folder / f"{self._frames.name(position)}.png"
        old = self._files.get(position, target)
        replaced = {file for file in (old, target) if file.parent == self.folder and os.path.lexists(file)}
        if seeds.is_blank:
            for file in replaced:
                self._set_aside(file)
                file.unlink(missing_ok=True)
            self._files.pop(position, None)
            self._summaries.pop(position, None)
            return
        with whole_file(target) as temporary:
            temporary.write_bytes(encode_painted(seeds))
            for file in replaced:
                self._set_aside(file)
        if old != target and old in replaced:
            old.unlink(missing_ok=True)
        self._marks[target] = _mark(target)
        self._latest = target, self._marks[target], seeds
        self._files[position], self._summaries[position] = target, _Summary.of(seeds)
        self._rewritten.add(position)

    def _set_aside(self, file: Path) -> None:
        """Move a file to `ORIGINALS`, unless the painter wrote it and has seen what is in it."""
        seen = self._marks.pop(file, None)
        is_unsure = self._is_unsure and file not in map(self._files.get, self._rewritten)
        if seen is None or seen != _mark(file) or is_unsure or not _is_own(file):
            self._keep_original(file)

    def _keep_original(self, file: Path) -> None:
        folder = self.folder / ORIGINALS
        folder.mkdir(exist_ok=True)
        names = itertools.chain([file.name], (f"{file.stem} ({n}){file.suffix}" for n in itertools.count(2)))
        file.rename(next(folder / name for name in names if not os.path.lexists(folder / name)))


def _is_own(file: Path) -> bool:
    """Release 0.1.0 left no note, and its strokes may be another clip's."""
    return is_painted_file(file) and read_note(file) is not None


def _mark(file: Path) -> tuple[int, int]:
    status = file.stat()
    return status.st_size, status.st_mtime_ns
