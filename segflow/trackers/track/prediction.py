"""One sweep's prediction for an object on a frame, and the fusion of two directions' predictions."""

from typing import NamedTuple

import numpy as np

from segflow.vision.logits import MAX_LOGITS, Logits
from segflow.vision.regions import Mask, overlap
from segflow.vision.window import Window, union

# The J that a track loses with each e-fold of its age, beyond what its confidence shows.
ERROR_PER_LOG_AGE = 0.04
WEIGHT_EXPONENT = 1.5  # a direction's weight falls with this power of its expected error
MIN_SAME_IOU = 0.3  # two masks that overlap less than this show different things, and cannot be blended
DISAGREEMENT_PENALTY = 0.35  # how much of the disagreement between the directions comes off the confidence
UNSEEN_ERROR = 0.65  # what is expected of a track that sees no object, where the other direction sees one
BROKEN_TRACK_ERROR = 0.3  # the error that is added for a track that may be on something else
FUSED_PIXELS = 60_000  # at most, unless either direction's own window has more


class Prediction(NamedTuple):
    logits: Logits | None  # None if the object is not to be seen
    confidence: float  # the J to expect
    age: int  # frames since the sweep last passed a mark for the object
    rival_strayed: bool = False  # the other direction arrived at that mark on something else
    broken: bool = False  # the track has lost the object since that mark, and may have picked up another
    # On a seeded frame:
    marked: bool = False  # a person's marks decided, so tracking starts afresh from the answer
    fresh: bool = False  # and they did so without a track
    sketchy: bool = False  # and most of what was found is a guess: they cover little of it, or overran
    strayed: bool = False  # they show that this direction was on something else
    mended: Mask | None = None  # the window pixels that they turned
    unmended: Logits | None = None  # what they corrected
    stroked: Mask | None = None  # the window pixels under the object's strokes, those of earlier frames too


def agreement(first: Logits | None, second: Logits | None) -> float:
    if first is None or second is None:
        return float(first is second)
    window = common_window(first.window, second.window)
    return overlap(first.within(window, -MAX_LOGITS) > 0, second.within(window, -MAX_LOGITS) > 0)


def fuse(own: Prediction | None, other: Prediction | None) -> Prediction:
    """Weigh the two directions by the error that each is likely to have."""
    if own is None or other is None:
        return own or other or Prediction(None, 0.0, 0)
    errors = np.array([_expected_error(own, other), _expected_error(other, own)])
    weights = errors**-WEIGHT_EXPONENT / (errors**-WEIGHT_EXPONENT).sum()
    logits, agreed = (own, other)[weights.argmax()].logits, agreement(own.logits, other.logits)
    if own.logits and other.logits and agreed > MIN_SAME_IOU:
        window = common_window(own.logits.window, other.logits.window)
        first, second = (
            side.within(window, -MAX_LOGITS).clip(-MAX_LOGITS, MAX_LOGITS)
            for side in (own.logits, other.logits)
        )
        logits = Logits(window, second + np.float32(weights[0]) * (first - second))
    confidence = (
        weights
        @ [own.confidence, other.confidence]
        * (1 - DISAGREEMENT_PENALTY * 2 * weights.min() * (1 - agreed))
    )
    return own._replace(logits=logits, confidence=float(confidence))


def common_window(first: Window, second: Window) -> Window:
    box = union(first.box, second.box)
    most = max(FUSED_PIXELS, first.columns * first.rows, second.columns * second.rows)
    pixels = min(np.prod(box[2:] - box[:2]) * max(first.zoom, second.zoom) ** 2, most)
    return Window.around(box, (int(box[3]), int(box[2])), pixels)


def _expected_error(prediction: Prediction, rival: Prediction) -> float:
    shown = (
        (1 - prediction.confidence) * min(1, 0.4 + prediction.age / 10) if prediction.logits else UNSEEN_ERROR
    )
    error = 0.01 + shown + ERROR_PER_LOG_AGE * float(np.log1p(prediction.age))
    if prediction.broken and prediction.logits:
        return error + (1 if rival.rival_strayed else BROKEN_TRACK_ERROR)
    # A track that arrives wrong at the next mark slipped on the way, the likelier the farther it has come.
    return error + BROKEN_TRACK_ERROR * rival.rival_strayed * prediction.age / max(
        prediction.age + rival.age, 1
    )
