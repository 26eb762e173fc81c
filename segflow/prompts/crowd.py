"""What a person's marks change in a crowd's masks."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import cv2
import numpy as np
from numpy.typing import NDArray

from segflow.arrays import MAX_OBJECTS, MAX_WIDE_OBJECTS, Labels, unknown_in
from segflow.prompts.corrections import mend
from segflow.prompts.graph_network import Hints
from segflow.prompts.keyframe import Keyframe, KeyObject
from segflow.prompts.marking import Marking
from segflow.prompts.prompt import Prompt
from segflow.prompts.reader import Reader
from segflow.seeding import widened
from segflow.vision.regions import Mask, distance_to, nearest_in, object_ids

CORE_DEPTH = 0.5  # of a body's greatest depth: a mark from here inwards is about the whole body
MASK_LOGITS = 3.0  # the log-odds at which a crowd's mask counts against a stroke

Ids = NDArray[np.integer[Any]]


class Tracked(NamedTuple):
    """A crowd on the marked frame, as it is without the marks."""

    labels: Ids
    owners_of: Callable[[Ids], Ids]  # numbers the bodies in any such masks
    kin: dict[int, int]  # for each id, the one that its line began with


def resolve_crowd(prompt: Prompt, crowd: Tracked, reader: Reader) -> Keyframe:
    """It holds the objects that the marks name or change."""
    marking = Marking.of(_for_descendants(prompt, crowd), reader.scene.picture)
    tracked, owners_of, _ = crowd
    before, stroked = tracked, marking.stroked
    if (shown := marking.prompt.drawn_on) is not None:
        touched = np.intersect1d([*np.unique(shown[stroked]), *marking.objects], tracked[tracked > 0])
        before = np.where(np.isin(shown, touched), shown, np.where(np.isin(tracked, touched), 0, tracked))
    labels = _correct(before, owners_of(before), marking, reader)
    changed = np.union1d(tracked[tracked != labels], labels[tracked != labels])
    named = sorted({*marking.objects, *changed.tolist()} - {0})
    pinned = np.where(stroked | np.isin(labels, named), labels, MAX_WIDE_OBJECTS + 1).astype(np.uint16)
    is_wide = prompt.labels.itemsize > 1 or max(named, default=0) > MAX_OBJECTS
    return Keyframe(pinned if is_wide else pinned.astype(np.uint8), dict.fromkeys(named, KeyObject()), [])


def corrected_mask(prompt: Prompt, reader: Reader) -> Labels:
    """The crowd that the marks were drawn on, with what they change, on a frame that no track has come to."""
    assert prompt.drawn_on is not None
    shown = prompt.drawn_on.astype(np.int32)
    return _correct(shown, shown, Marking.of(prompt, reader.scene.picture), reader).astype(
        prompt.labels.dtype
    )


def _for_descendants(prompt: Prompt, crowd: Tracked) -> Prompt:
    """The id of a cell that has divided means her descendant under the mark."""
    marks, shown = (
        widened(prompt.labels).copy(),
        None if prompt.drawn_on is None else prompt.drawn_on.astype(np.uint16),
    )
    near = {*object_ids(marks), *(() if shown is None else shown[marks != unknown_in(marks)].tolist())}
    for ancestor in sorted(near.intersection(crowd.kin.values()) - crowd.kin.keys()):
        line = np.isin(crowd.labels, [label for label, first in crowd.kin.items() if first == ancestor])
        if not line.any():
            continue
        distances, places = nearest_in(line)
        nearest = crowd.labels.ravel()[places]
        if shown is not None:
            shown[shown == ancestor] = nearest[shown == ancestor]
        count, strokes = cv2.connectedComponents((marks == ancestor).view(np.uint8))
        for stroke in (strokes == number for number in range(1, count)):
            label = np.bincount(nearest[stroke]).argmax()
            if distances[stroke].min() < np.count_nonzero(crowd.labels == label) ** 0.5:
                marks[stroke] = label
    return replace(prompt, labels=marks, drawn_on=shown)


def _correct(tracked: Ids, owners: Ids, marking: Marking, reader: Reader) -> Ids:
    """A mark in the middle of a body says whose it is. Any other moves an outline, or starts an object."""
    labels, stroked = tracked.copy(), marking.stroked
    for body in np.setdiff1d(owners[stroked & (marking.labels != tracked)], [0]):
        region = owners == body
        depth = distance_to(~region)
        said = np.unique(marking.labels[stroked & (depth >= CORE_DEPTH * depth.max())])
        is_affirmed = (stroked & region & (marking.labels == tracked) & (tracked > 0)).any()
        if len(said) == 1 and not is_affirmed:
            _give(labels, int(said[0]), region, marking)
    disputed = stroked & (marking.labels != labels)
    enclosed = {*marking.loops, *(label for label in marking.prompt.boxes if not marking.is_box_read(label))}
    for label in sorted({*labels[disputed].tolist(), *marking.labels[disputed].tolist(), *enclosed} - {0}):
        marks, held = marking.marks(label), labels == label
        enclosure = marking.enclosure(label) if label in enclosed else None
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
