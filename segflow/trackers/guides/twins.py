"""Whatever matches while the object is seen elsewhere is a twin. It is followed, and not taken for it."""

import cv2
import numpy as np

from segflow.trackers.guides.memory import SIZE, Pose, Twins
from segflow.vision.regions import FloatMap
from segflow.vision.window import Matrix

NO_TWINS: Twins = np.zeros((0, 3))
MIN_TWIN_SCORE = 0.5
SAME_PLACE_DISTANCE = 0.7  # object sizes
MAX_UNSEEN_FRAMES = 3
MAX_TWINS = 30


def keep_off_twins(scores: FloatMap, to_frame: Matrix, twins: Twins, expected: Pose) -> FloatMap:
    """No score round a twin, unless that is nearer to where the object is `expected`."""
    x, y = (to_frame[axis, 2] + to_frame[axis, axis] * np.arange(scores.shape[1 - axis]) for axis in (0, 1))
    reach = np.hypot(x - expected.centre[0], y[:, None] - expected.centre[1]).clip(0, expected.size)
    for twin in twins:
        scores = np.where(np.hypot(x - twin[0], y[:, None] - twin[1]) < reach, 0, scores)
    return scores


def note_twins(scores: FloatMap, to_frame: Matrix, twins: Twins, seen: Pose | None, add: bool) -> Twins:
    """Move each twin to its peak of `scores`, and perhaps `add` the other peaks, but for the one `seen`."""
    y, x = np.nonzero(
        (scores >= MIN_TWIN_SCORE) & (scores == cv2.dilate(scores, np.ones((SIZE - 1,) * 2, np.uint8)))
    )
    order = np.argsort(-scores[y, x], kind="stable")[:MAX_TWINS]
    peaks = np.column_stack([x, y, np.ones(len(x))])[order] @ to_frame[:2].T
    reach = SAME_PLACE_DISTANCE * SIZE * to_frame[0, 0]
    if seen:
        peaks = peaks[np.hypot(*(peaks - seen.centre).T) > reach]
    near = np.linalg.norm(peaks[:, None] - twins[:, :2], axis=2) < reach
    peaks = peaks if add else peaks[near.any(axis=1)]
    missed = twins[~near.any(axis=0) & (twins[:, 2] <= MAX_UNSEEN_FRAMES)]
    return np.vstack([np.column_stack([peaks, np.zeros(len(peaks))]), missed])[:MAX_TWINS]
