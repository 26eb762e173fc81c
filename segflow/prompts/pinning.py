"""The pixels of a keyframe that are beyond doubt, besides the marks themselves."""

from collections.abc import Mapping

import cv2
import numpy as np

from segflow.arrays import BACKGROUND, Labels, unknown_in
from segflow.prompts.keyframe import KeyObject
from segflow.prompts.marking import Marking
from segflow.vision.logits import MAX_LOGITS
from segflow.vision.regions import Mask, attached

SLACK = 3  # window pixels by which the cut may move an outline


def pinned(marking: Marking, objects: Mapping[int, KeyObject], is_tracked: bool) -> Labels:
    """Where a track holds the outline, it needs no pins, and they would keep its errors."""
    labels = marking.labels.copy()
    _pin_inner_objects(labels, marking, objects)
    if marking.prompt.drawn_on is not None and not is_tracked:
        _pin_untouched(labels, marking, objects, marking.prompt.drawn_on)
    return labels


def _pin_inner_objects(labels: Labels, marking: Marking, objects: Mapping[int, KeyObject]) -> None:
    """A box within another object, such as one round a rider, gets all that it selects."""
    boxes, shown = marking.prompt.boxes, marking.prompt.drawn_on
    for label, (left, top, right, bottom) in boxes.items():
        if label in objects and (logits := objects[label].logits) and not marking.is_box_read(label):
            outer = (a <= left and b <= top and c >= right and d >= bottom for a, b, c, d in boxes.values())
            within = sum(outer) > 1 or (shown is not None and (shown != BACKGROUND) & (shown != label))
            labels[(logits.patch.whole(labels.shape, -MAX_LOGITS) > 0) & within & ~marking.stroked] = label


def _pin_untouched(labels: Labels, marking: Marking, objects: Mapping[int, KeyObject], shown: Labels) -> None:
    """Away from what the marks change, a corrected object keeps the very outline that the person saw."""
    disputed = marking.stroked & (marking.labels != shown)
    kept, changed = np.zeros((2, *labels.shape), bool)
    for label, key in objects.items():
        if key.logits is None:
            continue
        where, slack = key.logits.patch.slices, SLACK / min(key.logits.window.zoom, 1)
        found, seen = key.logits.patch.values > 0, shown[where] == label
        turned = (found ^ seen) & ~_near(
            cv2.morphologyEx(seen.view(np.uint8), cv2.MORPH_GRADIENT, _square(1)) > 0, slack / SLACK
        )
        turned = found | seen if key.fresh else attached(turned | disputed[where], disputed[where])
        changed[where] |= _near(turned, slack)
        kept[where] |= _near(found | seen, slack) & (seen | (shown[where] == BACKGROUND))
    np.copyto(labels, shown, "unsafe", kept & ~changed & (labels == unknown_in(labels)))


def _near(mask: Mask, reach: float) -> Mask:
    return np.asarray(cv2.dilate(mask.view(np.uint8), _square(reach)) > 0)


def _square(reach: float) -> Labels:
    return np.ones((2 * round(reach) + 1,) * 2, np.uint8)
