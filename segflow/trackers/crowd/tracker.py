"""Following a crowd. The methods are those of a `Model`, but it takes only keyframes."""

from dataclasses import replace
from time import perf_counter
from typing import Any, NamedTuple

import numpy as np

from segflow.arrays import MAX_OBJECTS, Frame, Labels
from segflow.prompts.crowd import Tracked
from segflow.prompts.keyframe import Keyframe
from segflow.trackers.base import UNCUT, ObjectStats, Options, Segmentation, State
from segflow.trackers.crowd.bodies import Ints, by_place
from segflow.trackers.crowd.cutting import Cuts
from segflow.trackers.crowd.follower import Arrival, Crowd, Ids, amend, follow
from segflow.trackers.crowd.naming import keyed, with_ids, with_newborn, with_orphans
from segflow.trackers.crowd.register import NEVER, UNMARKED, Register
from segflow.trackers.crowd.starting import marked_crowd
from segflow.trackers.crowd.teaching import teach
from segflow.trackers.snapshot import pack, unpack


class Answer(NamedTuple):
    labels: Labels
    ages: Ints  # as in the register
    objects: Ints

    @property
    def marked(self) -> Ints:
        return self.objects[self.ages[self.objects] < UNMARKED]


class Memory(NamedTuple):
    crowd: Crowd
    register: Register
    answer: Answer
    turned_ages: (
        Ints  # for a look-back from here: it gets a head start where a keyframe proved the track wrong
    )
    is_wide: bool  # the seeds are
    backwards: bool = False


class CrowdTracker:
    """Where two directions have both seen a frame, an object has the mask from the one of lesser age."""

    def __init__(self, options: Options) -> None:
        self._options = options
        self._memory: Memory | None = None
        self._solved: Cuts = {}  # only speeds up the next cuts, so it is no part of the state
        self._arrival: tuple[Frame, Arrival] | None = None  # on the frame in hand

    @property
    def objects(self) -> list[int]:
        return self._memory.answer.objects.tolist() if self._memory else []

    @property
    def _remembered(self) -> Memory:
        assert self._memory
        return self._memory

    def begin(self, frame: Frame, crowd: Crowd) -> None:
        """Take a crowd that has no bodies yet, for the first frame."""
        self._arrival = frame, follow(crowd, frame, {}, self._options, False)

    def has_begun(self, frame: Frame) -> bool:
        return self._memory is not None or (self._arrival is not None and self._arrival[0] is frame)

    def look(self, frame: Frame) -> Tracked:
        """What marks on the next frame are read against."""
        arrival, kin = self._arrive(frame), {}
        if self._memory:
            arrival, register = self._named(frame)
            kin = {label: register.kin(label) for label in arrival.crowd.bodies.labels.tolist()}
        return Tracked(arrival.painted(), lambda labels: amend(arrival, frame, labels).owners, kin)

    def preview(self, frame: Frame, keyframe: Keyframe | None, opposite: State | None = None) -> Segmentation:
        if self._memory is None and keyframe and keyframe.is_whole_mask:  # so there is nothing to learn yet
            return Segmentation(
                labels=keyframe.labels.copy(),
                objects=tuple(replace(UNCUT, object=one, root=one) for one in keyframe.objects),
            )
        return self._segment(frame, keyframe, opposite)[0]

    def step(self, frame: Frame, keyframe: Keyframe | None, opposite: State | None = None) -> Segmentation:
        started = perf_counter()
        result, arrival, memory = self._segment(frame, keyframe, opposite)
        if keyframe and self._memory and (known := memory.crowd.appearance) and result.labels.any():
            taught = teach(frame, memory.crowd.light.gain, by_place(result.labels)[0], known)
            memory = memory._replace(crowd=memory.crowd._replace(appearance=taught))
        self._memory, self._solved, self._arrival = memory, arrival.cuts, None
        shared = 1000 * (perf_counter() - started) - sum(
            one.build_ms + one.solve_ms for one in result.objects
        )
        share = max(shared, 0) / max(len(result.objects), 1)
        return replace(
            result, objects=tuple(replace(one, build_ms=one.build_ms + share) for one in result.objects)
        )

    def predictions(self) -> State:
        return pack(self._memory and self._memory.answer, "answer")

    def turn(self) -> None:
        memory = self._remembered
        bodies = memory.crowd.bodies
        bodies = bodies._replace(velocities=-bodies.velocities, spins=-bodies.spins)
        self._arrival, self._memory = (
            None,
            memory._replace(
                crowd=memory.crowd._replace(bodies=bodies),
                register=memory.register._replace(ages=memory.turned_ages),
                backwards=not memory.backwards,
            ),
        )

    def state(self) -> State:
        return pack(self._memory, "crowd")

    def restore(self, state: State) -> None:
        self._memory, self._arrival = unpack(Memory | None, state, "crowd"), None

    def _arrive(self, frame: Frame) -> Arrival:
        if self._arrival is None or self._arrival[0] is not frame:
            memory = self._remembered
            self._arrival = frame, follow(memory.crowd, frame, self._solved, self._options, memory.backwards)
        return self._arrival[1]

    def _segment(
        self, frame: Frame, keyframe: Keyframe | None, opposite: State | None
    ) -> tuple[Segmentation, Arrival, Memory]:
        last, other, options = self._memory, unpack(Answer | None, opposite or {}, "answer"), self._options
        if last:
            arrival, register = self._named(frame, is_looking_back=bool(other))
        else:
            assert keyframe
            if options.needs_seeds:
                self.begin(frame, marked_crowd(frame, keyframe.object_labels, options))
            arrival, register = (
                self._arrive(frame),
                Register.of(list(keyframe.objects) if options.needs_seeds and not options.count else []),
            )
        if other:
            register = register.holding(len(other.ages) - 1)
            arrival = amend(arrival, frame, _fused(arrival.painted(), register.ages, other))
        turned_ages, backwards = register.ages, bool(last and last.backwards)
        if keyframe:
            had_id = arrival.crowd.bodies.serials[(arrival.crowd.bodies.labels > 0) | (last is None)]
            arrival, register, turned_ages = keyed(keyframe, frame, arrival, register)
            if options.find and not other and not keyframe.is_whole_mask:
                arrival, register = with_orphans(
                    arrival, register, keyframe, had_id, options.count, backwards
                )
        is_wide = last.is_wide if last else bool(keyframe and keyframe.labels.itemsize > 1)
        dtype = np.uint16 if is_wide or (register.ages[MAX_OBJECTS + 1 :] < NEVER).any() else np.uint8
        labels: Any = (
            keyframe.labels.astype(dtype) if keyframe and keyframe.is_whole_mask else arrival.painted(dtype)
        )
        stats = dict(zip(arrival.crowd.bodies.labels.tolist(), arrival.stats, strict=True))
        objects = sorted({*stats, *(other.marked.tolist() if other else register.marked)} - {0})
        turned_ages = np.append(turned_ages, register.ages[len(turned_ages) :])
        answer = Answer(labels.copy(), register.ages, np.array(objects, np.int64))
        memory = Memory(arrival.crowd, register, answer, turned_ages, is_wide, backwards)
        return Segmentation(labels=labels, objects=_with_family(objects, stats, register)), arrival, memory

    def _named(self, frame: Frame, is_looking_back: bool = False) -> tuple[Arrival, Register]:
        """A look-back gives no ids, and takes none back past its birth."""
        memory, options, arrival = self._remembered, self._options, self._arrive(frame)
        register, bodies = memory.register.older(is_looking_back), arrival.crowd.bodies
        if is_looking_back:
            register.ages[register.lives < 0] = NEVER
            return arrival.relabelled(bodies.labels * (register.lives[bodies.labels] >= 0)), register
        arrival, register = with_newborn(arrival, register, memory.backwards)
        if not options.find:
            return arrival, register
        born = [one for family in arrival.families for one in family.daughters if not memory.backwards]
        is_new = ~np.isin(bodies.serials, [*memory.crowd.bodies.serials, *born]) | bool(options.count)
        return with_ids(arrival, register, is_new, options.count, memory.backwards)


def _fused(labels: Ids, ages: Ints, other: Answer) -> Ids:
    yields = np.append(other.ages, np.full(len(ages) - len(other.ages), NEVER)) < ages
    yields[0] = False
    kept = np.where(yields.take(labels), 0, labels)
    return np.where(yields.take(other.labels), other.labels, kept).astype(np.int32)


def _with_family(
    objects: list[int], stats: dict[int, ObjectStats], register: Register
) -> tuple[ObjectStats, ...]:
    parents, daughters = register.parents.tolist(), dict[int, tuple[int, ...]]()
    for child in np.flatnonzero(np.isin(register.parents, objects)).tolist():
        daughters[parents[child]] = *daughters.get(parents[child], ()), child
    return tuple(
        replace(
            stats.get(one, UNCUT),
            object=one,
            parent=parents[one],
            root=register.kin(one),
            daughters=daughters.get(one, ()),
        )
        for one in objects
    )
