"""Getting the model ready for strokes on one frame, so that they mend the mask that is shown there.

The model is restored to the last snapshot on the way to that frame, and stepped up to it with the predictions
that tracking gave it. Where that does not lead to the shown mask, it starts from that mask instead.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache

from segflow.arrays import BACKGROUND, Frame, Labels
from segflow.engine.pipeline import Following
from segflow.engine.survey import BLANK
from segflow.engine.walker import Inputs, sweep
from segflow.paint.results import Results
from segflow.prompts.prompt import Prompt
from segflow.trackers.base import Model, Segmentation, State

MIN_SAME_IOU = 0.98  # the overlap from which a person takes two masks for the same


@dataclass(frozen=True)
class Focus:
    """The frame that the model is ready to preview."""

    position: int
    frame: Frame
    following: Following  # reads the next frames once, so that each stroke brings the same arrays
    # The basis of the frame before, if the model has come through that one as in a run. Else `BLANK` for a
    # model that has seen nothing, or None.
    origin: int | None
    opposite: State | None = None

    @property
    def next_frames(self) -> Sequence[Frame]:
        return self.following(self.position)


def approach(
    model: Model, blank: State, inputs: Inputs, results: Results, first: int, position: int
) -> Focus:
    """Bring `model` up to `position` by the way that tracking takes from the `first` seeded frame."""
    direction = 1 if position >= first else -1
    way = range(first if direction > 0 else first - 1, position, direction)
    state, left = _last_snapshot(results, way)
    model.restore(blank if state is None else state)
    origin: int | None = BLANK
    if left is not None and way:
        is_final = direction > 0 and all(map(results.is_final, way[-len(left) - 1 :]))
        origin = results.basis(way[-1]) if is_final else None
        for step in sweep(model, inputs, left, results.opposite):
            if is_final and results.wants_snapshot(step.position) and (basis := results.basis(step.position)):
                results.put_snapshot(step.position, basis, model.state())
    (frame,) = inputs.read(range(position, position + 1))
    return Focus(position, frame, cache(inputs.following), origin)


def match_shown(model: Model, blank: State, focus: Focus, results: Results, prompt: Prompt | None) -> Focus:
    """Let the frame's present `prompt` give the shown mask, as nearly as can be."""
    shown = results.mask(focus.position)
    if shown is None:
        return focus
    # Predictions from a seeded frame have its marks settled in them, and would overrule new ones.
    if focus.origin != BLANK and not results.was_seeded(focus.position):
        focus = replace(focus, opposite=results.opposite(focus.position))
    likeness = 0.0
    if prompt or focus.origin != BLANK:
        likeness = _likeness(model.preview(focus.frame, prompt, focus.opposite), shown)
    if likeness >= MIN_SAME_IOU or not shown.any():
        return focus
    approached = model.state()
    model.restore(blank)
    model.step(focus.frame, Prompt(shown))
    if _likeness(model.preview(focus.frame, prompt), shown) > likeness:
        return replace(focus, origin=None, opposite=None)
    model.restore(approached)
    return focus


def _last_snapshot(results: Results, way: range) -> tuple[State | None, range | None]:
    """A state to start from, and the part of `way` that is then left. None unless it is all tracked."""
    for index in reversed(range(len(way))):
        if (basis := results.basis(way[index])) is None:
            return None, None
        if (state := results.snapshot(way[index], basis)) is not None:
            return state, way[index + 1 :]
    return None, way if way.step > 0 else None


def _likeness(result: Segmentation, shown: Labels) -> float:
    either = (result.labels != BACKGROUND) | (shown != BACKGROUND)
    return 1 - int((result.labels != shown).sum()) / max(int(either.sum()), 1)
