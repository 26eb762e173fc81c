"""A run folder for a range of a clip that was tracked as a whole, so that its seeds may lie outside."""

import hashlib
from collections.abc import Iterator, Mapping
from dataclasses import replace

from segflow.arrays import Labels
from segflow.classes import ClassList
from segflow.engine.files import TemporaryFiles
from segflow.engine.store import Place, Store
from segflow.runs.clip import Clip
from segflow.runs.inputs import SeedInputs
from segflow.runs.job import Job
from segflow.runs.pinned_seeds import PinnedSeeds
from segflow.seeding import ClipSeeds, FrameSeeds, ObjectInfo


class Excerpt(Clip):
    """`job` selects the frames whose answers the store `whole` has at `places`."""

    def __init__(self, job: Job, whole: Store, places: list[Place], seeds: ClipSeeds) -> None:
        self._whole, self._places, self._whole_seeds = whole, places, seeds
        super().__init__(job)
        self.tracking = Store(TemporaryFiles())
        self.tracking.adopt(self.plan, lambda position: whole.record(places[position]))

    def _open_seeds(self) -> tuple[SeedInputs, PinnedSeeds]:
        """The first mask stands for the seeds, with a fingerprint that changes with any of the masks."""
        first = self._whole.record(self._places[0])
        assert first and first.labels is not None
        seeds = PinnedSeeds(_FirstMask(first.labels, self._whole_seeds))
        seeds.fingerprints[0] = hashlib.sha256(repr(self._places).encode()).hexdigest()[:16]
        return SeedInputs(replace(self.job, seeds=None), self.frames), seeds


class _FirstMask(ClipSeeds):
    def __init__(self, labels: Labels, whole: ClipSeeds) -> None:
        self._labels, self._whole = labels, whole

    def read(self, position: int) -> FrameSeeds:
        return {0: FrameSeeds(self._labels)}[position]

    def info(self) -> Mapping[int, ObjectInfo]:
        return self._whole.info()

    def classes(self) -> ClassList:
        return self._whole.classes()

    def __iter__(self) -> Iterator[int]:
        return iter([0])

    def __len__(self) -> int:
        return 1
