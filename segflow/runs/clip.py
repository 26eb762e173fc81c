"""A job's inputs, opened, and its plan, journal and store."""

import os
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import dropwhile, islice
from typing import Any

import numpy as np
from numpy.typing import NDArray

from segflow.engine.files import FolderFiles, TemporaryFiles
from segflow.engine.route import Route
from segflow.engine.store import Store, checksum, spacing_for
from segflow.exports.kinds import Look
from segflow.media.frames import Frames
from segflow.media.frames.plate import SourceFrame
from segflow.media.seeds.placing import painted_folder
from segflow.runs import migration
from segflow.runs.conversion import converted_journal, converted_run
from segflow.runs.folder import FORMAT, Record, RunFolder
from segflow.runs.inputs import SeedInputs, read_frames
from segflow.runs.job import Job
from segflow.runs.journal import Entry, Journal
from segflow.runs.pinned_seeds import PinnedSeeds
from segflow.runs.tracking import TrackingFolder

JOURNAL, STEPS = "frames.jsonl", "steps"


class Clip:
    """The frames, seeds and run folder of `job`. Opening them changes nothing on disk."""

    journal: Journal  # this and the store are there once `open_results` has been called
    store: Store
    tracking: Store | None = None  # a painter's, in place of the one in the seed folder
    heeds_edits = True  # of the masks in the run folder; the painter writes its own in their place

    def __init__(self, job: Job) -> None:
        self.job = job
        self.settings = job.settings
        self.folder = RunFolder(job.out, job.settings.write)
        self.looks: dict[str, Look] = {}  # by kind
        self.frames = read_frames(job.frames, job.settings.reading, filter(None, [job.seeds, job.out]))
        self.seed_inputs, self.seeds = self._open_seeds()
        self.colors = {label: one.color for label, one in self.seeds.info().items() if one.color}
        self.plan = self.seeds.plan(
            len(self.frames),
            looks_back=job.settings.looks_back,
            root=None if job.settings.options.needs_seeds else 0,
        )

    def _open_seeds(self) -> tuple[SeedInputs, PinnedSeeds]:
        inputs = SeedInputs(self.job, self.frames)
        return inputs, PinnedSeeds(inputs.seeds)

    def open_tracking(self) -> Store | None:
        """What the painter has found for these seeds, if the run is to resume."""
        if self.tracking or not (self.settings.resume and self.job.seeds):
            return self.tracking
        for folder in filter(os.path.isdir, (self.job.seeds, painted_folder(self.job.seeds))):
            if (found := Store(TrackingFolder(folder, self.frames, self.settings).files)).is_empty():
                found = Store(TemporaryFiles())
                migration.adopt_tracking(found, folder, self.frames, self.settings, self.plan)
            if not found.is_empty():
                return found
        return None

    def write_kinds(self, kinds: tuple[str, ...]) -> None:
        """Write other kinds than the job's. The folder must be locked."""
        self.settings, self.folder = replace(self.settings, write=kinds), self.folder.writing(kinds)

    def open_results(self, previous: Record | None) -> None:
        """Those of an earlier format are converted, for now only in temporary files."""
        if previous and previous["format"] < FORMAT:
            self.journal, self.store = converted_run(self.folder, previous, self.frames, self.plan.root)
        else:
            self.journal, self.store = (
                open_journal(self.folder, previous, len(self.frames)),
                self._own_store(),
            )

    def commit_results(self, *, inherit: bool = False) -> None:
        """Drop from the files what no longer counts. `inherit` takes over from another version."""
        if self.store.spacing is None:
            converted, self.store = self.store, self._own_store()
            self.store.forget(lambda kind, place: True)
            self.store.take(converted)
        entries = self.journal.entries(range(len(self.frames)))
        if inherit:
            entries = (replace(entry, inherited=True) for entry in entries)
        self.journal = Journal.create(
            self.folder.private / JOURNAL, len(self.frames), entries, self.folder.scratch
        )
        self.store.clean()

    def _own_store(self) -> Store:
        return Store(FolderFiles(self.folder.private / STEPS), spacing_for(len(self.frames)))

    def route(self) -> Route:
        return Route.survey(self.plan, self.store)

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
        finished, route = np.zeros(len(self.frames), bool), self.route()
        for position in route.settled:
            finished[position] = self.journal.key(position) == route.answers[position].key
        return finished

    def entries(self) -> Iterator[Entry]:
        """The finished frames, in frame order."""
        return self.journal.entries(map(int, np.flatnonzero(self.finished())))


def open_journal(folder: RunFolder, record: Record | None, count: int) -> Journal:
    """That of the run `record`. In an earlier format, its entries have no cache key."""
    if record and record["format"] < FORMAT:
        return converted_journal(folder, migration.read_journal(folder, record)[0], {}, count)
    return Journal(folder.private / JOURNAL, max(count, len(folder.read_names())))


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


def spans(positions: Iterable[int]) -> list[range]:
    """Rising `positions` as ranges, so that a video is not opened for each."""
    found: list[range] = []
    for position in positions:
        start = found.pop().start if found and found[-1].stop == position else position
        found.append(range(start, position + 1))
    return found
