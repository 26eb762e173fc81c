"""Following a crowd. The methods are those of a `Model`, but it takes only keyframes."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from time import perf_counter
from typing import NamedTuple

import numpy as np

from segflow.arrays import Frame, Labels, unknown_in
from segflow.prompts.keyframe import Keyframe
from segflow.trackers.base import UNCUT, ObjectStats, Options, Segmentation, State
from segflow.trackers.crowd.follower import Arrival, Crowd, Ids, amend, begin, follow, learn
from segflow.trackers.snapshot import pack, unpack
from segflow.trackers.track.carry import Solved

MIN_SAME_IOU = 0.5  # two masks of an object that overlap less than this show different things
NEVER = 1 << 40  # the age of an id that has not been marked


class Answer(NamedTuple):
    labels: Labels
    ages: Ids  # by id: frames since its last keyframe, less a look-back's head start


class Memory(NamedTuple):
    crowd: Crowd
    answer: Answer
    turned_ages: (
        Ids  # for a look-back from here: it gets a head start where a keyframe proved the track wrong
    )


class CrowdTracker:
    """Where two directions have both seen a frame, an object has the mask from the one of lesser age."""

    def __init__(self, options: Options) -> None:
        self._options = options
        self._memory: Memory | None = None
        self._solved: dict[int, Solved] = {}  # only speeds up the next cuts, so it is no part of the state
        self._arrival: tuple[Frame, Arrival] | None = None  # on the frame in hand

    @property
    def objects(self) -> list[int]:
        assert self._memory
        return _known(self._memory.answer.ages)

    def look(self, frame: Frame) -> tuple[Ids, Callable[[Ids], Ids]]:
        """The masks on the next frame, and a function that numbers the bodies of any such masks."""
        crowd, features = (arrival := self._arrive(frame)).crowd, arrival.frame_features
        return crowd.bodies.paint(crowd.owners), lambda labels: amend(crowd, features, labels).owners

    def preview(self, frame: Frame, keyframe: Keyframe | None, opposite: State | None = None) -> Segmentation:
        return self._segment(frame, keyframe, opposite)[0]

    def step(self, frame: Frame, keyframe: Keyframe | None, opposite: State | None = None) -> Segmentation:
        started = perf_counter()
        result, tracked, ages, turned_ages = self._segment(frame, keyframe, opposite)
        if self._memory is None:
            crowd = begin(frame, tracked)
        else:
            arrival = self._arrive(frame)
            crowd, self._solved = amend(arrival.crowd, arrival.frame_features, tracked), arrival.solved
            crowd = learn(crowd, frame) if keyframe else crowd
        self._memory = Memory(crowd, Answer(result.labels.copy(), ages), turned_ages)
        self._arrival = None
        shared = 1000 * (perf_counter() - started) - sum(
            one.build_ms + one.solve_ms for one in result.objects
        )
        share = max(shared, 0) / len(result.objects)
        return replace(
            result, objects=tuple(replace(one, build_ms=one.build_ms + share) for one in result.objects)
        )

    def predictions(self) -> State:
        return pack(self._memory and self._memory.answer, "answer")

    def turn(self) -> None:
        assert self._memory
        crowd, answer, ages = self._memory
        bodies = crowd.bodies._replace(velocities=-crowd.bodies.velocities)
        self._memory, self._arrival = (
            Memory(crowd._replace(bodies=bodies), answer._replace(ages=ages), ages),
            None,
        )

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
        self, frame: Frame, keyframe: Keyframe | None, opposite: State | None
    ) -> tuple[Segmentation, Ids, Ids, Ids]:
        """Also gives the masks to go on from, and the ages for going on and for turning."""
        stats: dict[int, ObjectStats] = {}
        tracked: Ids
        if self._memory is None:
            assert keyframe and keyframe.is_whole_mask
            labels = tracked = keyframe.labels
            ages = turned_ages = _aged(np.zeros(0, np.int64), list(keyframe.objects), 0)
        else:
            arrival, last = self._arrive(frame), self._memory.answer
            own = tracked = arrival.crowd.bodies.paint(arrival.crowd.owners)
            ages = np.minimum(last.ages + 1, NEVER)
            if other := unpack(Answer | None, opposite or {}, "answer"):
                tracked, ages = _fused(tracked, ages, other)
            labels, turned_ages = tracked.astype(last.labels.dtype), ages
            if keyframe:
                labels, tracked, ages, turned_ages = _keyed(keyframe, tracked, ages)
            stats = _unless_replaced(arrival.stats, own, labels)
            if arrival.is_blank and not keyframe:
                labels, stats = np.zeros_like(labels), arrival.stats
        objects = tuple(stats.get(label) or replace(UNCUT, object=label) for label in _known(ages))
        return Segmentation(labels=labels.copy(), objects=objects), tracked, ages, turned_ages


def _keyed(keyframe: Keyframe, was: Ids, ages: Ids) -> tuple[Labels, Ids, Ids, Ids]:
    """The answer, and then as `_segment`. Objects that a whole mask does not speak of may well be there."""
    given, named = keyframe.labels, list(keyframe.objects)
    is_open = given == (0 if keyframe.is_whole_mask else unknown_in(given))
    tracked = np.where(is_open, np.where(np.isin(was, named), 0, was), given).astype(np.int32)
    labels = given if keyframe.is_whole_mask else tracked.astype(given.dtype)
    renewed = _aged(ages, named, 0)
    overlaps = _overlaps(was, labels.astype(np.int32), len(renewed))
    wrong = [label for label in _known(ages) if label in keyframe.objects and overlaps[label] < MIN_SAME_IOU]
    turned = renewed.copy()
    turned[wrong] = -abs(ages[wrong])
    return labels, tracked, renewed, turned


def _known(ages: Ids) -> list[int]:
    return list((np.flatnonzero(ages[1:] < NEVER) + 1).tolist())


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
