"""One sweep's prediction for an object on a frame, and the fusion of two directions' predictions."""

from typing import NamedTuple

import numpy as np

from segflow.vision.logits import MAX_LOGITS, MIN_SAME_IOU, Logits, agreement, common_window

ERROR_PER_LOG_AGE = 0.04  # the J that a track loses with each e-fold of its age, beyond what it expects
WEIGHT_EXPONENT = 1.5  # a direction's weight falls with this power of its expected error
DISAGREEMENT_PENALTY = 0.35  # how much of the disagreement between the directions comes off the confidence
UNSEEN_ERROR = 0.65  # what is expected of a track that sees no object, where the other direction sees one
BROKEN_TRACK_ERROR = 0.3  # the error that is added for a track that may be on something else


class Prediction(NamedTuple):
    logits: Logits | None  # None if the object is not to be seen
    confidence: float  # the J to expect
    age: int  # frames since the sweep last passed a keyframe of the object
    strayed: bool = False  # the track that led up to that keyframe was on something else
    broken: bool = False  # the track has lost the object since then, and may have picked up another


def fuse(own: Prediction | None, other: Prediction | None) -> Prediction:
    """Weigh a look-back and the `other`, the track that it passes, by the error to expect of each."""
    if own is None or other is None:
        return own or other or Prediction(None, 0.0, 0)
    errors = np.array([_expected_error(own, other.age, False), _expected_error(other, own.age, own.strayed)])
    weights = errors**-WEIGHT_EXPONENT / (errors**-WEIGHT_EXPONENT).sum()
    logits, agreed = (own, other)[weights.argmax()].logits, agreement(own.logits, other.logits)
    if own.logits and other.logits and agreed > MIN_SAME_IOU:
        window = common_window(own.logits.window, other.logits.window)
        first, second = (
            side.within(window, -MAX_LOGITS).clip(-MAX_LOGITS, MAX_LOGITS)
            for side in (own.logits, other.logits)
        )
        logits = Logits(window, second + np.float32(weights[0]) * (first - second))
    penalty = DISAGREEMENT_PENALTY * 2 * weights.min() * (1 - agreed)
    confidence = weights @ [own.confidence, other.confidence] * (1 - penalty)
    return own._replace(logits=logits, confidence=float(confidence))


def _expected_error(prediction: Prediction, frames_left: int, will_stray: bool) -> float:
    """The track has `frames_left` up to the next keyframe, where it may prove to be on something else."""
    age = prediction.age
    shown = (1 - prediction.confidence) * min(1, 0.4 + age / 10) if prediction.logits else UNSEEN_ERROR
    error = 0.01 + shown + ERROR_PER_LOG_AGE * float(np.log1p(age))
    if prediction.broken and prediction.logits:
        return error + (1 if will_stray else BROKEN_TRACK_ERROR)
    # It slipped on the way, the likelier the farther it has come.
    return error + BROKEN_TRACK_ERROR * will_stray * age / max(age + frames_left, 1)
