"""A job's inputs, opened, and how they map to the sweeps and journals of its run."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from typing import Any

from isal import isal_zlib

from segflow.arrays import Frame
from segflow.media.frames import open_frames, parse_selection
from segflow.pipeline import sweeps
from segflow.runs.folder import RunFolder
from segflow.runs.job import Job
from segflow.runs.journal import Entry, Journal
from segflow.runs.pinned_seeds import PinnedSeeds
from segflow.runs.seed_inputs import SeedInputs

SWEEP_NAMES = ("forwards", "backwards")


@dataclass
class Sweep:
    """One direction of a run."""

    positions: range
    journal: Journal
    done: int = 0  # how many of the positions are finished

    def owns(self, position: int) -> bool:
        """Both sweeps start on the same frame, whose results belong to the one that goes forwards."""
        return self.positions.step > 0 or position != self.positions.start


class Clip:
    """The frames, seeds and run folder of `job`. Opening them changes nothing on disk."""

    def __init__(self, job: Job) -> None:
        reading = job.settings.reading
        self.job = job
        self.settings = job.settings
        self.folder = RunFolder(job.out, job.settings.write)
        select = None if reading.frames is None else parse_selection(reading.frames)
        self.frames = open_frames(job.frames, select=select, ignore=list(filter(None, [job.seeds, job.out])))
        self.seed_inputs = SeedInputs(job, self.frames)
        self.seeds = PinnedSeeds(self.seed_inputs.seeds)
        self.seed_fingerprints = self.seeds.fingerprints
        self.sweeps = [
            Sweep(positions, Journal(self.folder.private / name, len(positions)))
            for name, positions in zip(SWEEP_NAMES, sweeps(len(self.frames), self.seeds), strict=False)
        ]

    def close(self) -> None:
        self.seeds.close()

    def read(self, positions: range) -> Iterator[tuple[Frame, str]]:
        """Frames with their fingerprints, each taken before its file is read so that no change is missed."""
        frames, file, fingerprint = self.frames.read(positions), None, ""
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
        seeds = {self.frames.name(position): mark for position, mark in self.seed_fingerprints.items()}
        return {"frames": frames, "seeds": {**self.seed_inputs.recorded(), "fingerprints": seeds}}

    def finished_positions(self) -> range:
        forwards, *backwards = self.sweeps
        before = max((sweep.done - 1 for sweep in backwards if sweep.done), default=0)
        return range(forwards.positions.start - before, forwards.positions.start + forwards.done)

    def entries(self) -> Iterator[tuple[int, Entry]]:
        """The finished frames with their positions, in frame order."""
        forwards, *backwards = self.sweeps
        finished, first = self.finished_positions(), forwards.positions.start
        for sweep in backwards:
            yield from zip(range(finished.start, first), sweep.journal.entries_reversed(), strict=False)
        yield from enumerate(islice(forwards.journal.entries(), forwards.done), start=first)


def checksum(frame: Frame) -> int:
    return isal_zlib.crc32(frame.data if frame.flags.c_contiguous else frame.tobytes())
