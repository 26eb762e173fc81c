"""Going on from frames that another version of segflow cut, whose snapshots no model of this one can use."""

from collections.abc import Iterator, Mapping
from itertools import islice
from typing import NamedTuple

from segflow.arrays import UNKNOWN, Labels
from segflow.runs.clip import Clip, Sweep


class Handover(NamedTuple):
    positions: list[int]  # in the sweep's order
    seeds: Mapping[int, Labels]


def handover_seeds(clip: Clip, sweep: Sweep, steps: int) -> Handover | None:
    """Seeds from which a new model learns where its first `steps` frames left off.

    They are the last mask, and before it the last one with each object that has since gone out of sight.
    None if the run kept no such masks.
    """
    if clip.settings.options.model == "boundary":  # it remembers nothing but its seeds
        return Handover(list(_seeded(clip, sweep, steps)), clip.seeds)
    last_seen = {
        columns["object"]: step
        for step, entry in enumerate(islice(sweep.journal.entries(), steps))
        for columns in entry.objects
        if columns["object_pixels"]
    }
    if not last_seen or "masks" not in clip.folder.picture_folders:
        return None
    masks = {}
    for step in sorted({*last_seen.values(), steps - 1}):
        position = sweep.positions[step]
        labels = clip.folder.read_mask(clip.frames.name(position))
        if labels is None or labels.shape[::-1] != clip.frames.size or (labels == UNKNOWN).any():
            return None
        masks[position] = labels
    return Handover(list(masks), masks)


def _seeded(clip: Clip, sweep: Sweep, steps: int) -> Iterator[int]:
    return (position for position in sweep.positions[:steps] if position in clip.seed_fingerprints)
