"""A run folder for a range of a clip that was tracked as a whole, so that its seeds may lie outside."""

import hashlib
from collections.abc import Iterator, Mapping
from dataclasses import replace

from segflow.arrays import Labels
from segflow.classes import ClassList
from segflow.engine.survey import BLANK, basis_of
from segflow.runs.clip import Clip
from segflow.runs.inputs import SeedInputs
from segflow.runs.job import Job
from segflow.runs.pinned_seeds import PinnedSeeds
from segflow.runs.tracking import Answer, Tracking
from segflow.seeding import ClipSeeds, FrameSeeds, ObjectInfo


class Excerpt(Clip):
    """`job` selects the frames that `whole` has at `span`, all of which it has answered."""

    def __init__(self, job: Job, whole: Tracking, span: range, seeds: ClipSeeds) -> None:
        self._whole, self._span, self._whole_seeds = whole, span, seeds
        super().__init__(job)
        (stretch,) = self.plan.forwards
        self.tracking = _Shifted(whole, span, basis_of(stretch, BLANK, self.seeds.fingerprints))

    def _open_seeds(self) -> tuple[SeedInputs, PinnedSeeds]:
        """The first mask stands for the seeds, with a fingerprint that changes with any of the masks."""
        answer = self._whole.answer(self._span[0])
        first = answer and answer.unpack(self.frames.size)
        assert first
        seeds = PinnedSeeds(_FirstMask(first.labels, self._whole_seeds))
        bases = repr(list(map(self._whole.basis, self._span)))
        seeds.fingerprints[0] = hashlib.sha256(bases.encode()).hexdigest()[:16]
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


class _Shifted:
    """The answers at `span`, counted from its start, and all on one basis."""

    def __init__(self, whole: Tracking, span: range, basis: int) -> None:
        self._whole, self._span, self._basis = whole, span, basis

    def basis(self, position: int) -> int:
        return self._basis

    def outcome(self, position: int) -> None:
        return None

    def answer(self, position: int) -> Answer | None:
        answer = self._whole.answer(self._span[position])
        return answer and answer._replace(position=position, basis=self._basis, outcome=None)

    def snapshot(self, position: int, basis: int) -> None:
        return None
