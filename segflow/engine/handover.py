"""Going on from frames that another version of segflow cut, whose snapshots no model of this one can use."""

from collections.abc import Callable, Iterable, Mapping
from functools import partial

from segflow.arrays import Labels
from segflow.engine.pipeline import Clip, next_frames, prompt_at
from segflow.trackers import create_model
from segflow.trackers.base import Options, State


def handover_state(
    options: Options,
    frames: Clip,
    seeds: Mapping[int, Labels],
    cut: range,
    objects_at: Callable[[int], Iterable[int]],
    mask_at: Callable[[int], Labels],
) -> State | None:
    """A new model's state once it has learnt where the frames `cut` left off. None if they hold no object.

    It is shown the last mask, and the last one with each object that has since gone out of sight.
    """
    if options.model != "boundary":  # which remembers nothing but its seeds
        if not (last_seen := {label: position for position in cut for label in objects_at(position)}):
            return None
        seeds = {position: mask_at(position) for position in {*last_seen.values(), cut[-1]}}
    model = create_model(options)
    for position in filter(seeds.__contains__, cut):
        (frame,) = frames.read(range(position, position + 1))
        model.step(frame, prompt_at(seeds, position, partial(next_frames, frames)))
    return model.state()
