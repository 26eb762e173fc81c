"""The `Model` for a crowd."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from time import perf_counter
from typing import NamedTuple

import numpy as np

from segflow.arrays import Frame, Labels
from segflow.prompts.marking import Marking
from segflow.prompts.prompt import Prompt
from segflow.prompts.reader import Reader
from segflow.prompts.scene import Describer, Scene
from segflow.trackers.base import ObjectStats, Options, Segmentation, State
from segflow.trackers.crowd.corrections import correct
from segflow.trackers.crowd.follower import Arrival, Crowd, Ids, amend, begin, follow, learn
from segflow.trackers.track.carry import Solved
from segflow.trackers.track.snapshot import pack, unpack
from segflow.vision.window import Picture

MIN_SAME_IOU = 0.5  # two masks of an object that overlap less than this show different things
NEVER = 1 << 40  # the age of an id that has not been marked

_UNCUT = ObjectStats(object=0, start="cold", cut_value=0, build_ms=0.0, solve_ms=0.0, pushes=0, relabels=0)


class Answer(NamedTuple):
    labels: Labels
    ages: Ids  # by id: frames since its last mark, less a head start if that proved the other direction wrong
    marked: bool


class Memory(NamedTuple):
    crowd: Crowd
    answer: Answer
    backwards: bool = False


class CrowdTracker:
    """Where two directions have both seen a frame, an object has the mask from the one of lesser age."""

    looks_back = True

    def __init__(self, options: Options, describer: Describer | None) -> None:
        self._options, self._describer = options, describer
        self._memory: Memory | None = None
        self._solved: dict[int, Solved] = {}  # only speeds up the next cuts, so it is no part of the state
        self._arrival: tuple[Frame, Arrival] | None = None  # on the frame in hand
        self._reader: Reader | None = None

    def preview(self, frame: Frame, prompt: Prompt | None, opposite: State | None = None) -> Segmentation:
        return self._segment(frame, prompt, opposite)[0]

    def step(self, frame: Frame, prompt: Prompt | None, opposite: State | None = None) -> Segmentation:
        started = perf_counter()
        result, answer, tracked = self._segment(frame, prompt, opposite)
        if self._memory is None:
            self._memory = Memory(begin(frame, tracked), answer)
        else:
            arrival = self._arrive(frame)
            crowd = amend(arrival.crowd, arrival.frame_features, tracked)
            self._memory = Memory(learn(crowd, frame) if prompt else crowd, answer, self._memory.backwards)
            self._solved = arrival.solved
        self._arrival = self._reader = None
        shared = 1000 * (perf_counter() - started) - sum(
            one.build_ms + one.solve_ms for one in result.objects
        )
        share = max(shared, 0) / len(result.objects)
        return replace(
            result, objects=tuple(replace(one, build_ms=one.build_ms + share) for one in result.objects)
        )

    def prepare(self, frame: Frame, next_frames: Sequence[Frame], expected: Prompt | None = None) -> None:
        self._arrive(frame)

    def predictions(self) -> State:
        return pack(self._memory and self._memory.answer, "answer")

    def turn(self) -> None:
        assert self._memory
        crowd, answer, _ = self._memory
        bodies = crowd.bodies._replace(velocities=-crowd.bodies.velocities)
        self._memory, self._arrival = Memory(crowd._replace(bodies=bodies), answer, True), None

    def state(self) -> State:
        return pack(self._memory, "crowd")

    def restore(self, state: State) -> None:
        self._memory, self._arrival = unpack(Memory | None, state, "crowd"), None

    def _arrive(self, frame: Frame) -> Arrival:
        assert self._memory
        if self._arrival is None or self._arrival[0] is not frame:
            self._arrival = frame, follow(self._memory.crowd, frame, self._solved, self._options)
        return self._arrival[1]

    def _segment(
        self, frame: Frame, prompt: Prompt | None, opposite: State | None
    ) -> tuple[Segmentation, Answer, Ids]:
        """Also gives the masks to go on from."""
        other: Answer | None = unpack(Answer | None, opposite or {}, "answer")
        stats: dict[int, ObjectStats] = {}
        tracked: Ids
        ages: Ids
        if self._memory is None:  # the prompt is a whole mask
            assert prompt
            tracked, ages = prompt.labels, np.zeros(0, np.int64)
            answer = Answer(tracked, _aged(ages, np.unique(tracked), 0), True)
        else:
            arrival, last = self._arrive(frame), self._memory.answer
            tracked, ages = arrival.crowd.bodies.paint(arrival.crowd.owners), np.minimum(last.ages + 1, NEVER)
            stats, own = arrival.stats, tracked
            if other:
                tracked, ages = _fused(tracked, ages, other)
            answer = Answer(tracked.astype((other or last).labels.dtype), ages, False)
            if prompt:
                answer, tracked = self._marked(frame, prompt, arrival, answer, other)
            stats = _unless_replaced(stats, own, answer.labels)
        known = np.flatnonzero(answer.ages[1:] < NEVER) + 1
        objects = tuple(stats.get(label) or replace(_UNCUT, object=label) for label in known.tolist())
        return Segmentation(labels=answer.labels.copy(), objects=objects), answer, tracked

    def _marked(
        self, frame: Frame, prompt: Prompt, arrival: Arrival, before: Answer, other: Answer | None
    ) -> tuple[Answer, Ids]:
        assert self._memory
        marking, was = Marking.of(prompt, Picture(frame)), before.labels.astype(np.int32)
        known, named = np.flatnonzero(before.ages < NEVER), sorted(marking.objects)
        labels: Ids
        tracked: Ids
        if marking.whole:
            labels = tracked = prompt.labels.astype(np.int32)
            if len(np.setdiff1d(named, known)) or (self._memory.backwards and other):
                # This mask brings in others, or was drawn before they were: they may well be there.
                tracked = np.where((labels == 0) & ~np.isin(was, named), was, labels)
            else:
                named = [*named, *known]
        else:
            if other and other.marked and not self._memory.backwards:  # settled with both directions in view
                labels = other.labels.astype(np.int32)
            else:
                owners = amend(arrival.crowd, arrival.frame_features, was).owners
                labels = correct(was, owners, marking, partial(self._reader_of, frame, prompt.next_frames))
            tracked, named = labels, [*named, *np.unique(was[was != labels]).tolist()]
        ages = _aged(before.ages, named, 0)
        proved_wrong = np.flatnonzero(_overlaps(was, labels, len(ages))[: len(before.ages)] < MIN_SAME_IOU)
        if other is None:  # the first sweep, from whose end the second one sets out
            again = np.intersect1d(np.intersect1d(proved_wrong, named), known)
            ages[again] = -abs(before.ages[again])
        return Answer(labels.astype(prompt.labels.dtype), ages, True), tracked

    def _reader_of(self, frame: Frame, next_frames: Sequence[Frame]) -> Reader:
        if self._reader is None or not self._reader.scene.shows(frame, next_frames):
            self._reader = Reader(Scene(Picture(frame), next_frames, self._describer))
        return self._reader


def _aged(ages: Ids, ids: Sequence[int] | Ids, age: int, length: int = 0) -> Ids:
    """A copy, made long enough, in which `ids` have `age`."""
    missing = max(length, max(map(int, ids), default=0) + 1) - len(ages)
    ages = np.append(ages, np.full(max(missing, 0), NEVER))
    ages[np.asarray(ids, np.intp)] = age
    return ages


def _fused(labels: Ids, ages: Ids, other: Answer) -> tuple[Ids, Ids]:
    ages = _aged(ages, [], 0, len(other.ages))
    theirs = _aged(other.ages, [], 0, len(ages))
    yields = theirs < ages
    yields[0] = False
    fused = np.where(yields.take(other.labels), other.labels, np.where(yields.take(labels), 0, labels))
    return fused.astype(np.int32), np.where(ages < NEVER, ages, np.where(theirs < NEVER, NEVER // 2, NEVER))


def _overlaps(first: Ids, second: Ids, count: int) -> Ids:
    """J for each id; 1 for one that neither has."""
    a, b, both = (
        np.bincount(ids.ravel(), minlength=count) for ids in (first, second, first[first == second])
    )
    return np.where(a + b > 0, both / np.maximum(a + b - both, 1), 1)


def _unless_replaced(stats: dict[int, ObjectStats], cut: Ids, labels: Labels) -> dict[int, ObjectStats]:
    """Doubt about a cut says nothing of a mask that a person or the other direction gave instead."""
    changed = set(np.unique([cut[cut != labels], labels[cut != labels]]).tolist())
    return {
        label: replace(one, confidence=1.0, doubtful=False) if label in changed else one
        for label, one in stats.items()
    }
