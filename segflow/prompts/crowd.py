"""What a person's marks change in a crowd's masks."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from segflow.arrays import unknown_in
from segflow.prompts.corrections import mend
from segflow.prompts.graph_network import Hints
from segflow.prompts.keyframe import Keyframe, KeyObject
from segflow.prompts.marking import Marking
from segflow.prompts.reader import Reader
from segflow.vision.regions import Mask, distance_to

CORE_DEPTH = 0.5  # of a body's greatest depth: a mark from here inwards is about the whole body
MASK_LOGITS = 3.0  # the log-odds at which a crowd's mask counts against a stroke

Ids = NDArray[np.integer[Any]]


def resolve_crowd(
    marking: Marking, tracked: Ids, owners_of: Callable[[Ids], Ids], reader: Reader
) -> Keyframe:
    """It holds the objects that the marks name or change. `owners_of` numbers the bodies in masks."""
    before, stroked = tracked, marking.stroked
    if (shown := marking.prompt.drawn_on) is not None:
        touched = [
            label for label in {*shown[stroked].tolist(), *marking.objects} if label in tracked and label
        ]
        before = np.where(np.isin(shown, touched), shown, np.where(np.isin(tracked, touched), 0, tracked))
    labels = _correct(before, owners_of(before), marking, reader)
    changed = np.union1d(tracked[tracked != labels], labels[tracked != labels])
    named = sorted({*marking.objects, *changed.tolist()} - {0})
    pinned = np.where(stroked | np.isin(labels, named), labels, unknown_in(marking.labels))
    return Keyframe(pinned.astype(marking.labels.dtype), dict.fromkeys(named, KeyObject()), [])


def _correct(tracked: Ids, owners: Ids, marking: Marking, reader: Reader) -> Ids:
    """A mark in the middle of a body says whose it is. Any other moves an outline, or starts an object."""
    labels, stroked = tracked.copy(), marking.stroked
    for body in np.setdiff1d(owners[stroked], [0]):
        region = owners == body
        depth = distance_to(~region)
        said = np.unique(marking.labels[stroked & (depth >= CORE_DEPTH * depth.max())])
        is_affirmed = (stroked & region & (marking.labels == tracked) & (tracked > 0)).any()
        if len(said) == 1 and not is_affirmed:
            _give(labels, int(said[0]), region, marking)
    disputed = stroked & (marking.labels != labels)
    for label in sorted({*labels[disputed].tolist(), *marking.objects} - {0}):
        marks, enclosure, held = marking.marks(label), marking.enclosure(label), labels == label
        if enclosure is not None or (marks.own.any() and _is_elsewhere(marks.own, held)):
            found = reader.find(Hints(*marks, enclosure)).logits.patch.whole(held.shape) > 0
            labels[held] = 0
            labels[found & ((labels == 0) | (enclosure is not None))] = label
        elif (marks.own & ~held).any() or (marks.other & held).any():
            odds = np.where(held, np.float32(MASK_LOGITS), np.float32(-MASK_LOGITS))
            found = mend(reader, odds, marks).patch.whole(held.shape) > 0
            labels[held], labels[found] = 0, label
    labels[stroked] = marking.labels[stroked]
    return labels


def _give(labels: Ids, label: int, region: Mask, marking: Marking) -> None:
    """If the object was far from there, and no mark says that it is there too, it has been mistaken."""
    held = labels == label
    if label and _is_elsewhere(region, held) and not (held & (marking.labels == label)).any():
        labels[held] = 0
    labels[region] = label


def _is_elsewhere(place: Mask, held: Mask) -> bool:
    return not held.any() or bool(distance_to(held)[place].min() > held.sum() ** 0.5)
