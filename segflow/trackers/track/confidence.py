"""The J to expect of a tracked mask, from signs that need no truth."""

import cv2
import numpy as np

from segflow.arrays import Frame
from segflow.trackers.track.alignment import AlignedFeatures
from segflow.trackers.track.memory import Memory
from segflow.vision.filters import sigmoid
from segflow.vision.logits import Cues, Part
from segflow.vision.regions import FloatMap, Mask

MIN_CONFIDENCE = 0.83  # below this confidence, a person should look
# The newest frame's share in the running mean of the signs, since an error outlasts its cause.
UPDATE_RATE = 0.15
MIN_EDGE_STRENGTH = 50  # a sum of Sobel's responses: a step of about 12 Lab levels
POSSIBLE_LOGITS = -2.5  # log-odds above which a pixel outside the mask may yet be object
BIAS = 3.37
# In log-odds, for each sign now and for its running mean. `python -m training confidence` fits them.
WEIGHTS = {
    "unclear": (-3.66, -1.79),  # the odds are near even on many pixels
    "edgeless": (-2.03, -0.99),  # the outline runs where the picture has no edge
    "marks": (-1.43, -1.43),  # the mask on the last marked frame was in doubt itself
    "left_out": (-1.23, -0.61),  # regions beyond the outline may be object too
    "unchanged": (-0.35, -0.16),  # the mask does not stand out from the remembered background
    "disowned": (-1.4, -0.98),  # parts of it match the marked frame's background
}


def read_signs(memory: Memory, aligned: AlignedFeatures, cues: Cues, odds: FloatMap, part: Part) -> FloatMap:
    """The signs of `WEIGHTS`, and their running means: (signs, 2). The mask, not empty, lies in `part`."""
    odds = odds[part]
    mask = odds > 0
    beside = cv2.dilate(mask.view(np.uint8), cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (5, 5)))
    sparse = np.flatnonzero(mask)[::5]
    changed, marked = (np.tanh(cues[name][part].take(sparse)) for name in ("changed", "marked"))
    signs = {
        "unclear": 1 - _clarity(odds, mask),
        "edgeless": _edgeless(aligned.lab[part], mask),
        "marks": memory.keyframes[-1].doubt,
        "left_out": min(
            np.count_nonzero((odds > POSSIBLE_LOGITS) & (beside == 0)) / np.count_nonzero(mask), 1
        ),
        "unchanged": 1 - changed.mean(),
        "disowned": np.maximum(-marked, 0).mean(),
    }
    now = np.array([signs[name] for name in WEIGHTS], np.float32)
    usual = now if memory.signs is None else memory.signs + UPDATE_RATE * (now - memory.signs)
    return np.column_stack([now, usual])


def confidence(signs: FloatMap) -> float:
    return float(sigmoid(BIAS + (signs * list(WEIGHTS.values())).sum()))


def _clarity(odds: FloatMap, mask: Mask) -> float:
    """The J that the odds themselves expect of their mask."""
    chance = sigmoid(odds)
    kept, area = float(chance[mask].sum()), np.count_nonzero(mask)
    return kept / max(float(area + chance.sum() - kept), 1)


def _edgeless(lab: Frame, mask: Mask) -> float:
    """The share of the outline on which the picture changes only faintly, also for a soft picture."""
    outline = np.flatnonzero(
        cv2.morphologyEx(mask.view(np.uint8), cv2.MORPH_GRADIENT, np.ones((3, 3), np.uint8)) > 0
    )
    slopes = cv2.add(*(cv2.convertScaleAbs(cv2.Sobel(lab, cv2.CV_16S, x, 1 - x)) for x in (1, 0)))  # type: ignore[call-overload]
    faint = min(MIN_EDGE_STRENGTH, 1.5 * sum(np.ravel(cv2.mean(slopes))))
    return float(np.mean(slopes.reshape(-1, 3)[outline].sum(axis=1) < faint)) if len(outline) else 0.0
