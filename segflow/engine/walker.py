"""Taking a model through a plan, past the frames whose stored answers still hold."""

from collections.abc import Callable, Generator, Iterator, Mapping, Sequence
from contextlib import closing
from typing import NamedTuple, Protocol

from segflow.arrays import Frame, Labels
from segflow.engine.pipeline import Following, prompt_at
from segflow.engine.plan import Plan, Stretch
from segflow.engine.reader import OnwardReader
from segflow.engine.spill import Spill
from segflow.engine.survey import (
    BLANK,
    Answers,
    Fingerprints,
    NothingAnswered,
    Part,
    assess,
    backward_basis,
    basis_of,
    handed_on,
    outcome_of,
    survey,
)
from segflow.trackers.base import Model, Segmentation, State


class Store(Answers, Protocol):
    """Answers, and snapshots of the model to go on from. Its owner fills it from the walker's steps."""

    def snapshot(self, position: int, basis: int) -> State | None:
        """The model's state after the frame's answer on this basis."""

    def wants_snapshot(self, position: int) -> bool: ...


class NothingStored(NothingAnswered):
    """The `Store` of a walk that is made once."""

    def snapshot(self, position: int, basis: int) -> None:
        return None

    def wants_snapshot(self, position: int) -> bool:
        return False


class Inputs(NamedTuple):
    read: Callable[[range], Iterator[Frame]]  # a stream may end before the range does
    seeds: Mapping[int, Labels]
    following: Following


class Step(NamedTuple):
    """One step of the model. Each is reported, so that the caller can show progress, or stop."""

    position: int
    frame: Frame
    segmentation: Segmentation
    basis: int | None = None  # None unless this is an answer that the store is to take
    opposite: State | None = None  # what the model was given
    snapshot: State | None = None  # if the store wants one, and at the end of a leg
    outcome: int | None = None  # at the end of a leg


Steps = Generator[Step, None, None]


class Walker:
    """One walk. Its two directions each take a blank model, and together answer every frame."""

    def __init__(
        self, plan: Plan, inputs: Inputs, store: Store | None = None, fingerprints: Fingerprints | None = None
    ) -> None:
        self._plan, self._inputs, self._store = plan, inputs, store or NothingStored()
        self._fingerprints = fingerprints or dict.fromkeys(inputs.seeds, "")
        self._onward = OnwardReader(inputs.read, plan.forwards[-1].positions.stop)
        self._turned: State | None = None  # the model after the opening leg's second sweep
        self._credits = {part.stretch: part.done for part in survey(plan, self._fingerprints, self._store)}
        self._thirds = 3 * sum(self._credits.values())

    @property
    def progress(self) -> int:
        """How many frames are done. Each sweep of a leg counts for a third."""
        return self._thirds // 3

    def forwards(self, model: Model) -> Steps:
        """From the first seeded frame on. After the first answer, `backwards` need repeat no sweep."""
        with closing(self._onward):
            yield from self._forwards(model)

    def backwards(self, model: Model) -> Steps:
        """The frames before the first seeded one."""
        plan = self._plan
        part = assess(plan.backwards, backward_basis(plan, self._fingerprints), self._store)
        if not part.left:
            return
        done = plan.backwards.positions[: part.done]
        if (seen := self._restore(model, done, part.basis)) is None:
            seen = plan.first
            yield from self._start_backwards(model)
        yield from sweep(model, self._inputs, range(seen - 1, part.left.start, -1))
        for step in self._walk(model, part, part.left):
            self._thirds += 3
            yield step

    def _forwards(self, model: Model) -> Steps:
        parts: list[Part] = []
        before, reached = BLANK, self._plan.first - 1  # the model has seen the frames up to `reached`
        for stretch in self._plan.forwards:
            part = assess(stretch, basis_of(stretch, before, self._fingerprints), self._store)
            parts.append(part)
            self._thirds += 3 * (part.done - self._credits.get(stretch, 0))
            outcome = handed_on(part, self._store)
            if part.left:
                yield from self._catch_up(model, parts, reached)
                for step in self._walk(model, part, part.left):
                    outcome = outcome if step.outcome is None else step.outcome
                    # A leg's last frame has no step in the second sweep.
                    self._thirds += 1 + (step.outcome is not None) if stretch.is_leg else 3
                    yield step
                reached = stretch.positions[-1]
            assert outcome is not None
            before = outcome

    def _start_backwards(self, model: Model) -> Steps:
        opening = self._plan.opening
        if not opening.is_leg:
            yield from sweep(model, self._inputs, opening.positions[:1])
        elif self._turned is not None:
            model.restore(self._turned)
        else:
            with closing(Spill[State]()) as predictions:
                yield from self._there_and_back(model, opening, predictions)

    def _catch_up(self, model: Model, parts: Sequence[Part], reached: int) -> Steps:
        """Bring the model to where the last of `parts` is left, from the nearest snapshot past `reached`."""
        replays: list[tuple[Part, range]] = []
        for part in reversed(parts):
            if part.stretch.positions[-1] <= reached:
                break
            behind = part.stretch.positions[: part.done]
            seen = self._restore(model, behind[-1:] if part.stretch.is_leg else behind, part.basis)
            replays.append((part, behind if seen is None else range(seen + 1, behind.stop)))
            if seen is not None:
                break
        for part, positions in reversed(replays):
            for step in self._walk(model, part, positions) if positions else ():
                yield Step(step.position, step.frame, step.segmentation)

    def _restore(self, model: Model, positions: range, basis: int) -> int | None:
        """Restore the snapshot of the last of `positions` that has one, and give that position."""
        for position in reversed(positions):
            if (state := self._store.snapshot(position, basis)) is not None:
                model.restore(state)
                return position
        return None

    def _walk(self, model: Model, part: Part, positions: range) -> Steps:
        """All sweeps over `positions`, which for a leg are all its own."""
        stretch, inputs = part.stretch, self._inputs
        with closing(Spill[State]()) as predictions:
            if stretch.is_leg:
                start = model.state()
                yield from self._there_and_back(model, stretch, predictions)
                model.restore(start)
            if positions.step > 0:
                inputs = inputs._replace(read=self._onward.read)
            for step in sweep(model, inputs, positions, predictions.find):
                ends_leg = stretch.is_leg and step.position == positions[-1]
                state = model.state() if ends_leg or self._store.wants_snapshot(step.position) else None
                outcome = outcome_of(state) if ends_leg and state is not None else None
                yield step._replace(basis=part.basis, snapshot=state, outcome=outcome)

    def _there_and_back(self, model: Model, leg: Stretch, predictions: Spill[State]) -> Steps:
        """The first two sweeps. They leave in `predictions` what the third is to be given."""
        for step in sweep(model, self._inputs, leg.positions):
            if step.position in self._inputs.seeds:
                predictions.put(step.position, model.predictions())
            yield step
        model.turn()
        for step in sweep(model, self._inputs, leg.positions[-2::-1], predictions.find):
            predictions.put(step.position, model.predictions())
            yield step
        if leg == self._plan.opening and self._plan.first:
            self._turned = model.state()


def sweep(
    model: Model, inputs: Inputs, positions: range, opposites: Callable[[int], State | None] | None = None
) -> Steps:
    """Step `model` through `positions`, from whatever state it is in."""
    if not positions:
        return
    frames = inputs.read(positions)
    try:
        for frame, position in zip(frames, positions, strict=False):
            opposite = opposites(position) if opposites else None
            result = model.step(frame, prompt_at(inputs.seeds, position, inputs.following), opposite)
            yield Step(position, frame, result, opposite=opposite)
    finally:
        if isinstance(frames, Generator):
            frames.close()
