"""The order in which Track goes through the frames: those that the person is looking for come first."""

from collections.abc import Callable, Iterator
from contextlib import closing
from itertools import takewhile, zip_longest

from segflow.engine.pipeline import prompt_at
from segflow.engine.plan import Plan
from segflow.engine.walker import Inputs, Step, Steps, Walker, sweep
from segflow.paint.focus import Focus
from segflow.trackers.base import Model

DRAFT_FRAMES = 10  # frames to each side of an edit that get a draft before the sweeps of its leg start


def nearby(model: Model, spare: Model, inputs: Inputs, focus: Focus, count: int) -> Steps:
    """Go outwards from the frame that `model` is ready for, and stop short of other seeded frames."""
    position = focus.position
    model.step(focus.frame, prompt_at(inputs.seeds, position, focus.following), focus.opposite)
    spare.restore(model.state())
    spare.turn()

    def outwards(positions: range) -> range:
        return positions[
            : len(list(takewhile(lambda other: other not in inputs.seeds, positions[:DRAFT_FRAMES])))
        ]

    yield from _in_turn(
        sweep(model, inputs, outwards(range(position + 1, count))),
        sweep(spare, inputs, outwards(range(position - 1, -1, -1))),
    )


def both_ways(
    walker: Walker, plan: Plan, models: tuple[Model, Model], is_done: Callable[[range], bool]
) -> Steps:
    """The two directions take turns, until each `is_done` with its frames. Both models are blank."""

    def until_done(steps: Steps, positions: range) -> Steps:
        with closing(steps):
            while not is_done(positions) and (step := next(steps, None)):
                yield step
                # A leg counts only whole.
                while plan.stretch_of(step.position).is_leg and step.outcome is None:
                    if (step := next(steps, None)) is None:
                        return
                    yield step

    later = range(plan.first, plan.forwards[-1].positions.stop)
    with closing(until_done(walker.forwards(models[0]), later)) as forwards:
        for step in forwards:
            yield step
            if step.basis is not None:
                break
        yield from _in_turn(forwards, until_done(walker.backwards(models[1]), range(plan.first)))


def _in_turn(one: Steps, other: Steps) -> Iterator[Step]:
    with closing(one), closing(other):
        for steps in zip_longest(one, other):
            yield from filter(None, steps)
