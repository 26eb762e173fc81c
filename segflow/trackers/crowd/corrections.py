"""What a person's marks change in a crowd's masks."""

from collections.abc import Callable

import numpy as np

from segflow.prompts.corrections import mend
from segflow.prompts.graph_network import Hints
from segflow.prompts.marking import Marking
from segflow.prompts.reader import Reader
from segflow.trackers.crowd.bodies import Owners
from segflow.trackers.crowd.follower import Ids
from segflow.vision.regions import Mask, distance_to

CORE_DEPTH = 0.5  # of a body's greatest depth: a mark from here inwards is about the whole body
MASK_LOGITS = 3.0  # the log-odds at which a crowd's mask counts against a stroke


def correct(tracked: Ids, owners: Owners, marking: Marking, reader: Callable[[], Reader]) -> Ids:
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
            found = reader().find(Hints(*marks, enclosure)).logits.patch.whole(held.shape) > 0
            labels[held] = 0
            labels[found & ((labels == 0) | (enclosure is not None))] = label
        elif (marks.own & ~held).any() or (marks.other & held).any():
            odds = np.where(held, np.float32(MASK_LOGITS), np.float32(-MASK_LOGITS))
            found = mend(reader(), odds, marks).patch.whole(held.shape) > 0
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
