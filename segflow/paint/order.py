"""The order in which Track goes through the frames: those that the person is looking for come first."""

from collections.abc import Iterator
from contextlib import closing
from itertools import takewhile, zip_longest

from segflow.models.base import Model
from segflow.paint.focus import Focus
from segflow.pipeline import prompt_at
from segflow.timeline.walker import Inputs, Step, Steps, Walker, sweep

NEARBY = 10  # frames to each side of an edit that get a draft before the sweeps of its leg start


def nearby(model: Model, spare: Model, inputs: Inputs, focus: Focus, count: int) -> Steps:
    """Go outwards from the frame that `model` is ready for, and stop short of other seeded frames."""
    position = focus.position
    model.step(focus.frame, prompt_at(inputs.seeds, position, focus.following), focus.opposite)
    spare.restore(model.state())
    spare.turn()

    def outwards(positions: range) -> range:
        return positions[: len(list(takewhile(lambda other: other not in inputs.seeds, positions[:NEARBY])))]

    yield from _in_turn(
        sweep(model, inputs, outwards(range(position + 1, count))),
        sweep(spare, inputs, outwards(range(position - 1, -1, -1))),
    )


def both_ways(walker: Walker, model: Model, spare: Model) -> Steps:
    """The whole walk, with its two directions taking turns. Both models are blank."""
    with closing(walker.forwards(model)) as forwards:
        for step in forwards:
            yield step
            if step.basis is not None:
                break
        yield from _in_turn(forwards, walker.backwards(spare))


def _in_turn(one: Steps, other: Steps) -> Iterator[Step]:
    with closing(one), closing(other):
        for steps in zip_longest(one, other):
            yield from filter(None, steps)
