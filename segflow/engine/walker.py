"""Taking the steps that a route needs, from the nearest state that a model or the store has."""

from collections.abc import Callable, Generator, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

from segflow import __version__
from segflow.arrays import Frame, Labels
from segflow.engine.agreement import AGREED_FRAMES, Trail, are_elsewhere, compare_masks
from segflow.engine.pipeline import Following, prompt_at
from segflow.engine.plan import Plan, Sweep
from segflow.engine.reader import OnwardReader
from segflow.engine.route import Need, Route
from segflow.engine.store import (
    KEYFRAME,
    PREDICTIONS,
    SNAPSHOT,
    STEP,
    Place,
    Record,
    Store,
    Verdict,
    checksum,
)
from segflow.prompts.keyframe import Keyframe
from segflow.prompts.prompt import Prompt, Samples
from segflow.trackers.base import Model, Segmentation, State
from segflow.trackers.snapshot import pack, unpack
from segflow.vision.regions import object_ids

CHECKPOINT_STEPS = 10  # the most that are lost, wherever a walk is stopped


class Inputs(NamedTuple):
    read: Callable[[range], Iterator[Frame]]  # a stream may end before the range does
    seeds: Mapping[int, Labels]
    following: Following
    create_model: Callable[[], Model]
    samples: Samples | None = None


class Step(NamedTuple):
    """One step of a model. Each is reported, so that the caller can show progress, or stop."""

    position: int
    frame: Frame
    segmentation: Segmentation
    key: int | None = None  # if this is now the frame's answer; a look-back may yet replace it


Steps = Generator[Step, None, None]
Role = tuple[int, str]  # the side of the root, and the job there


@dataclass
class _Cursor:
    """A model, and the step that it has just taken."""

    model: Model
    blank: State
    place: Place | None = None
    direction: int = 1
    saved: Place | None = None  # its checkpoint


class _StreamEnded(Exception):
    pass


class Walker:
    def __init__(self, plan: Plan, inputs: Inputs, store: Store) -> None:
        self.route = Route(plan, store)
        self._plan, self._inputs, self._store = plan, inputs, store
        self._cursors: dict[Role, _Cursor] = {}
        self._readers: dict[tuple[int, int], OnwardReader] = {}
        self._marked: dict[int, list[int]] = {}  # the objects of each keyframe, by its track's cache key
        self._unsaved = 0  # steps since the last checkpoint
        self._has_checkpoints = store.spacing is not None

    def walk(self, direction: int) -> Steps:
        """One side of the root. The backward one must wait until the root is settled."""
        needs = self.route.needs(direction)
        try:
            need = next(needs, None)
            while need:
                step = yield from self._meet(need, direction)
                met, need = need.sweep, next(needs, None)
                if step:
                    is_answer = self.route.answers.get(step.position) is met
                    yield step._replace(key=met.key) if is_answer else step
        except _StreamEnded:
            return
        finally:
            self._close_readers(direction)

    def model_after(self, track: Sweep, position: int, direction: int) -> Model:
        """A model as it was after that step, ready for the next frame in `direction`."""
        role, self._has_checkpoints = (direction, "track"), False
        try:
            for _ in self._reach(role, (track, position)):
                pass
        finally:
            self._close_readers(direction)
        return self._heading(role, direction).model

    def _meet(self, need: Need, side: int) -> Generator[Step, None, Step | None]:
        """Give the sweep's own step, unless the store had it."""
        sweep, position, rival, _ = need
        role, step, theirs = (side, "look-back" if sweep.opposite else "track"), None, None
        if (ours := self._result(sweep, position)) is None:
            yield from self._reach(
                role, sweep.before(position)
            )  # first, since the reference may start here too
            if rival and sweep.is_keyed_at(position):
                self._checkpoint()  # three sweeps set out from here, and none should have to catch up alone
        if rival and self._cursor(role).model.looks_back and not (theirs := self._result(rival, position)):
            theirs = (yield from self._repeat((side, "reference"), rival, position)).segmentation
        if ours is None:
            step = yield from self._step(role, sweep, position)
            ours = step.segmentation
        if rival:
            verdict = (
                (yield from self._compare(role, need, ours, theirs)) if theirs else (Verdict.MERGED, None)
            )
            self._store.put_verdict((sweep.key, position), *verdict)
        return step

    def _compare(
        self, role: Role, need: Need, ours: Segmentation, theirs: Segmentation
    ) -> Generator[Step, None, tuple[int, Trail | None]]:
        sweep, position, _, agreed = need
        keyed = sweep.parent if sweep.opposite and sweep.parent else sweep
        marked = yield from self._marked_by(role, keyed)
        if (earlier := sweep.opposite.get(position)) and earlier.is_keyed_at(position):
            marked_there = yield from self._marked_by(role, earlier)
            if {*marked} <= {*marked_there}:
                return Verdict.STRAYS if self._strays(sweep, position, marked) else Verdict.REJOINS, None
            if position == self._plan.root and _ids(ours) != {*marked_there}:
                return Verdict.LASTS, None
        if _ids(ours) != _ids(theirs):
            return 0 if sweep.opposite else Verdict.LASTS, None
        trail = self._store.trail((sweep.key, position - sweep.direction))
        agree, trail = compare_masks(ours.labels, theirs.labels, trail)
        if position == keyed.start or not agree:
            return 0, trail
        if marked and not {*marked} & {*object_ids(ours.labels)}:
            return (
                agreed,
                trail,
            )  # tracks that both see nothing have not shown that they follow the same thing
        return Verdict.REJOINS if agreed + 1 >= AGREED_FRAMES else agreed + 1, trail

    def _strays(self, look_back: Sweep, keyframe: int, marked: list[int]) -> bool:
        """Judged on the frame before an earlier `keyframe`, where the track from that is still sure."""
        last = keyframe - look_back.direction
        ours, theirs = (
            self._result(look_back, last),
            self._result(look_back.opposite.get(last, look_back), last),
        )
        return bool(ours and theirs and are_elsewhere(ours.labels, theirs.labels, marked))

    def _marked_by(self, role: Role, track: Sweep) -> Generator[Step, None, list[int]]:
        if track.key not in self._marked:
            packed = yield from self._arrays(role, KEYFRAME, track, track.start)
            self._marked[track.key] = list(unpack(Keyframe, packed, "keyframe").objects)
        return self._marked[track.key]

    def _result(self, sweep: Sweep, position: int) -> Segmentation | None:
        record = self._store.record((sweep.key, position))
        if record is None or record.labels is None:
            return None
        return Segmentation(labels=record.labels, objects=record.objects)

    def _arrays(self, role: Role, kind: str, track: Sweep, position: int) -> Generator[Step, None, State]:
        """What a track's step has left in the store. It is taken again if that is gone."""
        while (found := self._store.arrays(kind, (track.key, position))) is None:
            yield from self._repeat((role[0], f"replay for {role[1]}"), track, position)
        return found

    def _repeat(self, role: Role, sweep: Sweep, position: int) -> Generator[Step, None, Step]:
        yield from self._reach(role, sweep.before(position))
        yield (step := (yield from self._step(role, sweep, position)))
        return step

    def _reach(self, role: Role, target: tuple[Sweep, int] | None) -> Steps:
        """Bring the role's model to where it has just taken the `target` step."""
        cursor, way = self._cursor(role), []
        while target and not self._restore(role, *target):
            way.append(target)
            target = target[0].before(target[1])
        if target is None:
            cursor.model.restore(cursor.blank)
            cursor.direction = 1
        for sweep, position in reversed(way):
            if cursor.model.looks_back or sweep.is_keyed_at(position):  # else it remembers only seeds
                yield (yield from self._step(role, sweep, position))

    def _restore(self, role: Role, sweep: Sweep, position: int) -> bool:
        cursor, place = self._cursors[role], (sweep.key, position)
        if cursor.place == place:
            return True
        if other := next((other for other in self._cursors.values() if other.place == place), None):
            cursor.model.restore(other.model.state())
        elif not self._hand_over(role, sweep, position):
            if (state := self._store.arrays(SNAPSHOT, place)) is None:
                return False
            cursor.model.restore(state)
            cursor.saved = place
        cursor.place, cursor.direction = place, sweep.direction
        return True

    def _hand_over(self, role: Role, sweep: Sweep, position: int) -> bool:
        """Go on from another version's masks: the last one, and the last with each object since hidden."""
        cursor, masks = self._cursors[role], dict[int, Labels]()
        if not (record := self._inherited((sweep.key, position))) or not cursor.model.looks_back:
            return False
        unseen = {stats.object for stats in record.objects}
        at: tuple[Sweep, int] | None = sweep, position
        while at and (unseen or not masks):
            if (result := self._result(*at)) and (unseen & {*object_ids(result.labels)} or not masks):
                masks[at[1]] = result.labels
                unseen -= {*object_ids(result.labels)}
            at = at[0].before(at[1])
        if not any(mask.any() for mask in masks.values()):
            return False
        cursor.model.restore(cursor.blank)
        for seen, mask in reversed(masks.items()):
            prompt = Prompt(mask, samples=self._inputs.samples)
            cursor.model.step(self._frame(role, sweep.direction, seen), prompt)
        return True

    def _inherited(self, place: Place) -> Record | None:
        record = self._store.record(place)
        return record if record and record.version != __version__ and record.labels is not None else None

    def _step(self, role: Role, sweep: Sweep, position: int) -> Generator[Step, None, Step]:
        """The role's model has taken the step before. What is yielded are other models' steps."""
        store, inputs = self._store, self._inputs
        place, track = (sweep.key, position), sweep.opposite.get(position)
        opposite = (yield from self._arrays(role, PREDICTIONS, track, position)) if track else None
        is_keyed = (track or sweep).is_keyed_at(position)
        packed = store.arrays(KEYFRAME, place) if is_keyed else None
        if track and is_keyed:
            packed = yield from self._arrays(role, KEYFRAME, track, position)
        frame, cursor = self._frame(role, sweep.direction, position), self._heading(role, sweep.direction)
        prompt = prompt_at(inputs.seeds, position, inputs.following, inputs.samples) if is_keyed else None
        keyframe = unpack(Keyframe, packed, "keyframe") if packed else None
        if prompt:
            keyframe = cursor.model.read(frame, prompt, keyframe)
        result = cursor.model.step(frame, keyframe, opposite)
        if not track and keyframe:
            store.put_arrays(KEYFRAME, place, pack(keyframe, "keyframe"))
            self._marked[sweep.key] = list(keyframe.objects)
        if not track and self._plan.is_in_reach(position):
            store.put_arrays(PREDICTIONS, place, cursor.model.predictions())
        # After another version's frame, the state to go on from is that of its mask.
        cursor.place = None if cursor.model.looks_back and self._inherited(place) else place
        if not store.has(STEP, place):
            store.put_record(place, record_of(frame, prompt, result))
        if cursor.place and not track:
            store.offer_snapshot(place, cursor.model.state)
        self._unsaved += 1
        if self._unsaved >= CHECKPOINT_STEPS:
            self._checkpoint()
        return Step(position, frame, result)

    def _checkpoint(self) -> None:
        """Each model's snapshot replaces its last one."""
        self._unsaved = 0
        if not self._has_checkpoints:
            return
        old, new = ({getattr(one, name) for one in self._cursors.values()} for name in ("saved", "place"))
        for cursor in self._cursors.values():
            if cursor.place:
                self._store.put_arrays(SNAPSHOT, cursor.place, cursor.model.state())
            cursor.saved = cursor.place
        # A model may have set out from the checkpoint of another sweep, which is still needed.
        going_on = {place[0] for place in new if place}
        for place in old - new:
            if place and place[0] in going_on and not self._store.is_kept(place[1]):
                self._store.delete(SNAPSHOT, place)

    def _cursor(self, role: Role) -> _Cursor:
        if role not in self._cursors:
            model = self._inputs.create_model()
            self._cursors[role] = _Cursor(model, model.state())
        return self._cursors[role]

    def _heading(self, role: Role, direction: int) -> _Cursor:
        cursor = self._cursors[role]
        if cursor.direction != direction:
            cursor.model.turn()
        cursor.direction, cursor.place = direction, None
        return cursor

    def _frame(self, role: Role, direction: int, position: int) -> Frame:
        if (key := (role[0], direction)) not in self._readers:
            self._readers[key] = OnwardReader(self._inputs.read, self._plan.count, direction)
        if (frame := self._readers[key].frame(position)) is None:
            raise _StreamEnded
        return frame

    def _close_readers(self, side: int) -> None:
        for direction in 1, -1:
            with suppress(KeyError):
                self._readers.pop((side, direction)).close()


def record_of(frame: Frame, prompt: Prompt | None, result: Segmentation) -> Record:
    following = list(map(checksum, prompt.next_frames)) if prompt and prompt.looks_ahead else None
    return Record(result.objects, result.labels, checksum(frame), following)


def _ids(result: Segmentation) -> set[int]:
    return {stats.object for stats in result.objects}
