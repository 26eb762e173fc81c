"""Going on from frames that another version of segflow cut, whose snapshots no model of this one can use."""

from collections.abc import Mapping
from contextlib import suppress
from functools import partial

from segflow.arrays import Labels
from segflow.errors import SegflowError
from segflow.models import create_model
from segflow.models.base import State
from segflow.pipeline import next_frames, prompt_at
from segflow.runs.clip import Clip
from segflow.runs.masks import StoredMasks


def handover_state(clip: Clip, cut: range) -> State | None:
    """A new model's state once it has learnt where the frames `cut` left off. None without their masks."""
    seeds: Mapping[int, Labels] | None
    if clip.settings.options.model == "boundary":  # it remembers nothing but its seeds
        seeds = clip.seeds
    elif (seeds := _last_masks(clip, cut)) is None:
        return None
    model = create_model(clip.settings.options)
    for position in filter(seeds.__contains__, cut):
        (frame,) = clip.frames.read(range(position, position + 1))
        model.step(frame, prompt_at(seeds, position, partial(next_frames, clip.frames)))
    return model.state()


def _last_masks(clip: Clip, cut: range) -> dict[int, Labels] | None:
    """The last mask, and the last one with each object that has since gone out of sight."""
    last_seen = {
        columns["object"]: entry.position
        for entry in clip.journal.entries(cut)
        for columns in entry.objects
        if columns["object_pixels"]
    }
    masks = StoredMasks(clip.folder, clip.journal, list(clip.names()), clip.frames.size)
    with suppress(SegflowError):
        return (
            {position: masks.read(position) for position in {*last_seen.values(), cut[-1]}}
            if last_seen
            else None
        )
    return None
