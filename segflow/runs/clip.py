"""A job's inputs, opened, and its plan and journal."""

import os
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import cached_property
from itertools import dropwhile, islice
from typing import Any

import numpy as np
from isal import isal_zlib
from numpy.typing import NDArray

from segflow.arrays import Frame
from segflow.engine.plan import Plan
from segflow.engine.survey import survey
from segflow.exports.kinds import Look
from segflow.media.frames import Frames
from segflow.media.frames.plate import SourceFrame
from segflow.media.seeds.placing import painted_folder
from segflow.runs import migration
from segflow.runs.folder import Record, RunFolder
from segflow.runs.inputs import SeedInputs, read_frames
from segflow.runs.job import Job
from segflow.runs.journal import Entry, Journal
from segflow.runs.pinned_seeds import PinnedSeeds
from segflow.runs.snapshots import Snapshots
from segflow.runs.tracking import TRACKING_FILE, Tracking, TrackingFile
from segflow.trackers import create_model
from segflow.trackers.base import Model

JOURNAL = "journal.jsonl"


class Clip:
    """The frames, seeds and run folder of `job`. Opening them changes nothing on disk."""

    journal: Journal  # there once `open_journal` has been called

    def __init__(self, job: Job) -> None:
        self.job = job
        self.settings = job.settings
        self.folder = RunFolder(job.out, job.settings.write)
        self.looks: dict[str, Look] = {}  # by kind
        self.frames = read_frames(job.frames, job.settings.reading, filter(None, [job.seeds, job.out]))
        self.seed_inputs, self.seeds = self._open_seeds()
        self.colors = {label: one.color for label, one in self.seeds.info().items() if one.color}
        # With one seeded frame all plans are the same, and a run with nothing to do need not load a model.
        self._looks_back = not job.settings.forward_only and len(self.seeds) > 1 and self.model.looks_back
        self.plan = Plan(len(self.frames), self.seeds, looks_back=self._looks_back)
        self.snapshots = Snapshots(self.folder.private / "snapshots", self.plan, len(self.frames))

    def _open_seeds(self) -> tuple[SeedInputs, PinnedSeeds]:
        inputs = SeedInputs(self.job, self.frames)
        return inputs, PinnedSeeds(inputs.seeds)

    @cached_property
    def tracking(self) -> Tracking | None:
        """What the painter has found for these seeds, if the run is to resume."""
        if self.settings.resume and self.job.seeds:
            for folder in (self.job.seeds, painted_folder(self.job.seeds)):
                if os.path.isfile(folder / TRACKING_FILE):
                    return TrackingFile(folder, self.frames, self.settings)
        return None

    @cached_property
    def model(self) -> Model:
        return create_model(self.settings.options)

    def write_kinds(self, kinds: tuple[str, ...]) -> None:
        """Write other kinds than the job's. The folder must be locked."""
        self.settings, self.folder = replace(self.settings, write=kinds), self.folder.writing(kinds)

    def open_journal(self, previous: Record | None) -> None:
        self.journal = open_journal(self.folder, previous, len(self.frames), looks_back=self._looks_back)

    def rewrite_journal(self, *, inherit: bool = False) -> None:
        """Drop the lines and snapshots that no longer count. `inherit` takes over from another version."""
        entries = self.journal.entries(range(len(self.frames)))
        if inherit:
            entries = (replace(entry, inherited=True) for entry in entries)
        self.snapshots.keep(lambda position, basis: not inherit and self.journal.basis(position) == basis)
        self.journal = Journal.create(
            self.folder.private / JOURNAL, len(self.frames), entries, self.folder.scratch
        )

    def close(self) -> None:
        self.seeds.close()

    def read(self, positions: range) -> Iterator[tuple[SourceFrame, str]]:
        """Frames with their fingerprints, each taken before its file is read so that no change is missed."""
        pick = (lambda source: source) if "cutouts" in self.folder.kinds else SourceFrame.without_plate
        frames, file, fingerprint = self.frames.stream(positions, pick), None, ""
        for position in positions:
            last, file = file, self.frames.source.file(self.frames.number(position))
            if file != last:
                fingerprint = self.frames.fingerprint(position)
            yield next(frames), fingerprint
        next(frames, None)  # lets the reader finish, and close its file

    def previous_names(self) -> set[str]:
        """A run that was copied without its hidden folder is known by the frames it shares with this one."""
        return set(self.folder.read_names() or self.names())

    def names(self) -> Iterator[str]:
        return map(self.frames.name, range(len(self.frames)))

    def inputs(self) -> dict[str, Any]:
        """What identifies the inputs in `run.json`."""
        frames = {**self.frames.identity, "count": len(self.frames)}
        seeds = {self.frames.name(position): mark for position, mark in self.seeds.fingerprints.items()}
        return {"frames": frames, "seeds": {**self.seed_inputs.recorded(), "fingerprints": seeds}}

    def finished(self) -> NDArray[np.bool_]:
        """For each frame, whether its answer is known to hold."""
        finished = np.zeros(len(self.frames), bool)
        for part in survey(self.plan, self.seeds.fingerprints, self.journal):
            if done := part.stretch.positions[: part.done]:
                low, high = sorted((done[0], done[-1]))
                finished[low : high + 1] = True
        return finished

    def entries(self) -> Iterator[Entry]:
        """The finished frames, in frame order."""
        return self.journal.entries(map(int, np.flatnonzero(self.finished())))


def open_journal(
    folder: RunFolder, record: Record | None, count: int, *, looks_back: bool = False
) -> Journal:
    """That of the run `record`. One of format 1 is converted, for now only in the scratch folder."""
    limit = max(count, len(folder.read_names()))
    if record and record["format"] == 1:
        entries = migration.read_entries(folder, looks_back=looks_back)
        return Journal.create(folder.scratch / JOURNAL, limit, entries, folder.scratch)
    return Journal(folder.private / JOURNAL, limit)


def keep_intensity_range(frames: Frames, journal: Journal) -> None:
    """Deep frames go on in the range that the run began with, however this version would measure it."""
    for entry in islice(journal.entries(), 1):
        frames.keep_range_of(entry.fingerprint)


def changed_pixels(frames: Frames, journal: Journal) -> Iterator[int]:
    """The cut frames that are now other pictures.

    Pixels are compared from the first file that was touched on, since a copy or a mended video has the same.
    """
    named = (
        entry for entry in journal.entries(range(len(frames))) if entry.name == frames.name(entry.position)
    )
    touched = dropwhile(lambda entry: entry.fingerprint == frames.fingerprint(entry.position), named)
    for span in spans(entry.position for entry in touched):
        for entry, frame in zip(journal.entries(span), frames.read(span), strict=True):
            if checksum(frame) != entry.checksum:
                yield entry.position


def checksum(frame: Frame) -> int:
    return isal_zlib.crc32(frame.data if frame.flags.c_contiguous else frame.tobytes())


def spans(positions: Iterable[int]) -> list[range]:
    """Rising `positions` as ranges, so that a video is not opened for each."""
    found: list[range] = []
    for position in positions:
        start = found.pop().start if found and found[-1].stop == position else position
        found.append(range(start, position + 1))
    return found
