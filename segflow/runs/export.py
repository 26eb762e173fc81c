"""More results for a finished run, from its masks as they now are. Nothing is cut."""

import glob
import os
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, fields
from functools import cached_property
from pathlib import Path

from segflow.errors import SegflowError
from segflow.exports.kinds import Look, in_order, place_of, recorded_looks
from segflow.exports.material import Material
from segflow.exports.naming import Naming, listed
from segflow.exports.units import Units
from segflow.media.frames import Frames
from segflow.runs import clearing
from segflow.runs.clip import changed_pixels, keep_intensity_range, open_journal
from segflow.runs.folder import LOCK_SECONDS, RECORD, Record, RunFolder, is_cut
from segflow.runs.inputs import read_frames
from segflow.runs.job import Observer, Reading
from segflow.runs.ledger import digest
from segflow.runs.masks import StoredMasks
from segflow.runs.products import Products, with_outdated


@dataclass(frozen=True)
class Request:
    """What `segflow export` is asked for."""

    kinds: tuple[str, ...] = ()
    look: Look = field(default_factory=Look)
    naming: Naming = field(default_factory=Naming)
    source: Path | None = None  # of frames that have moved
    units: Units = field(default_factory=Units)

    def applied(self, run: "FinishedRun") -> Record:
        """Its record, with these options."""
        return self.units.applied(self.naming.applied(run.record, run.objects, run.path))


def export_run(out: Path, request: Request, observer: Observer) -> int:
    """Write into the run folder `out`, and give its number of frames."""
    with finished_run(out, observer, request.source) as run:
        if strangers := sorted(set(request.look.objects) - set(run.objects)):
            raise SegflowError(f"{out}: has no object {strangers[0]}; its objects are {listed(run.objects)}")
        run.export(request.applied(run), request.kinds, request.look)
        return len(run.frames)


@contextmanager
def finished_run(out: Path, observer: Observer, source: Path | None = None) -> Iterator["FinishedRun"]:
    _cut_record(out)  # before a lock's file is left in some other folder
    holder = RunFolder(out, ())
    with holder.locked(observer.warn, LOCK_SECONDS):
        record = _cut_record(out)
        yield FinishedRun(holder.writing(record["options"]["write"]), record, source, observer)


class FinishedRun:
    """A locked folder in which every frame is cut. Its frames are opened only if they are needed."""

    def __init__(self, folder: RunFolder, record: Record, source: Path | None, observer: Observer) -> None:
        self.record, self.path = record, folder.path
        self._folder, self._source, self._observer = folder, source, observer
        self._journal = open_journal(folder, record, record["inputs"]["frames"]["count"])
        if not folder.has_masks():
            raise SegflowError(
                f"{folder.path}: this run kept no masks; repeat it with --resume --write masks"
            )

    @cached_property
    def objects(self) -> list[int]:
        names = self._folder.read_names() or list(map(self.frames.name, range(len(self.frames))))
        return StoredMasks(
            self._folder, self._journal, names, self.record["inputs"]["frames"]["size"]
        ).objects

    @cached_property
    def frames(self) -> Frames:
        """Refused unless every one is the picture that its mask was cut from."""
        out, frames = self._folder.path, _open_frames(self._folder, self.record, self._source)
        keep_intensity_range(frames, self._journal)
        for position in changed_pixels(frames, self._journal):
            raise SegflowError(
                f"{frames.source.subject(frames.number(position))}: is not the picture that its mask in "
                f"{out} was cut from; restore it, name the right frames with --source, or cut these anew"
            )
        return frames

    def is_untouched(self, name: str) -> bool:
        """Whether that result is there as it was written."""
        content = digest(self.path / name)
        return content is not None and self._folder.ledger.is_ours(self.path / name, content)

    def material(self) -> Material:
        return Products(self._folder, self.frames, self._journal, self.record, self._observer).material(
            self.objects
        )

    def export(self, record: Record, kinds: Collection[str], look: Look) -> None:
        """Make `record` the run's, and write `kinds` and whatever else is no longer true."""
        previous, frames = self.record, self.frames
        folder = self._folder.writing(in_order([*previous["options"]["write"], *kinds]))
        record = {
            **record,
            "options": {**record["options"], "write": list(folder.kinds)},
            "inputs": {**record["inputs"], "frames": {**record["inputs"]["frames"], **frames.identity}},
            "looks": recorded_looks(record, dict.fromkeys(kinds, look)),
        }
        products = Products(
            folder, frames, self._journal, with_outdated(previous, record, kinds), self._observer
        )
        products.check(kinds, self.objects)
        clearing.protect_inputs(folder, frames, [])
        clearing.create_folders(folder)
        clearing.publish_masks(self._folder, folder, frames)
        written = products.update(previous, restore=False)
        self._folder, self.record = folder, products.record
        if others := [place_of(kind) for kind in written if kind not in kinds]:
            self._observer.notice(f"Also brought up to date: {', '.join(others)}")


def _cut_record(out: Path) -> Record:
    record = RunFolder(out, ()).read_record()
    if record is None:
        raise SegflowError(f"{out}: is no run folder: it has no {RECORD} that segflow wrote")
    if not is_cut(record):
        raise SegflowError(f"{out}: this run is not finished; repeat it with --resume first")
    return record


def _open_frames(folder: RunFolder, record: Record, source: Path | None) -> Frames:
    out, known, options = folder.path, record["inputs"]["frames"], record["options"]
    path = source or Path(known["path"])
    if source is None and not os.path.exists(path) and not glob.glob(str(path), recursive=True):
        raise SegflowError(f"{path}: the frames of {out} are no longer there; name their place with --source")
    reading = Reading(**{field.name: options.get(field.name) for field in fields(Reading)})
    seeds = record["inputs"].get("seeds", {}).get("path")
    frames = read_frames(path, reading, [out, *([Path(seeds)] if seeds else [])])
    if (len(frames), list(frames.size)) != (known["count"], known["size"]):
        now, then = ("×".join(map(str, size)) for size in (frames.size, known["size"]))
        raise SegflowError(
            f"{path}: gives {len(frames)} frames of {now}, and {out} was cut from {known['count']} of {then}"
        )
    for position, name in enumerate(folder.read_names()[: len(frames)]):
        if frames.name(position) != name:
            raise SegflowError(f"{path}: has a frame {frames.name(position)} where {out} has {name}")
    return frames
