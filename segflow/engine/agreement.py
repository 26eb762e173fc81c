"""Whether a corrected track has come back to the one without the correction.

Two tracks never give quite the same masks, and on hard footage they drift apart by themselves. So only the
difference that the correction made counts. It is followed from frame to frame, as a *trail*: a sample of its
pixels, each as its object's id and its offset from that object's centre.
"""

import cv2
import numpy as np
from numpy.typing import NDArray

from segflow.arrays import Labels
from segflow.vision.logits import MIN_SAME_IOU
from segflow.vision.regions import FloatMap, attached, distance_to

AGREED_FRAMES = 5  # in a row; fewer can be chance, as when the part in question is hidden for a moment
OUTLINE_SLACK, MIN_SLACK = 0.02, 2  # object sizes, and pixels, by which two good tracks' outlines differ
MAX_DIFFERENCE = 0.005  # beyond that slack, as a share of the object's area
MAX_PART_MOTION = 0.1  # object sizes that a part moves in one frame, against the object's centre
MIN_IOU = 0.7  # tracks that overlap less are apart, whatever the cause
TRAIL_POINTS = 200

Trail = list[list[int]]


def compare_masks(one: Labels, other: Labels, trail: Trail | None) -> tuple[bool, Trail]:
    """Whether they agree, and the trail to go on with. Without a `trail`, every difference counts."""
    rows, columns = np.nonzero(one | other)
    if not len(rows):
        return True, trail or []
    first, second = one[rows, columns], other[rows, columns]
    count = max(int(first.max()), int(second.max()), *(label for label, _, _ in trail or ())) + 1

    def sums(labels: Labels, values: NDArray[np.intp] | None = None) -> FloatMap:
        return np.append(0.0, np.bincount(labels, values, count)[1:])

    areas, shared = (sums(first) + sums(second)) / 2, sums(first[first == second])
    centres = np.column_stack([sums(first, axis) + sums(second, axis) for axis in (rows, columns)])
    centres, size = np.rint(centres / np.maximum(2 * areas, 1)[:, None]), np.median(areas[areas > 0]) ** 0.5
    # A thin part that only one of them has lies near its own outline, but not near the other's.
    square = np.ones((2 * max(MIN_SLACK, round(OUTLINE_SLACK * size)) + 1,) * 2, np.uint8)
    near_outlines = [cv2.morphologyEx(side, cv2.MORPH_GRADIENT, square) > 0 for side in (one, other)]
    apart = (one != other) & ~np.logical_and(*near_outlines)
    if trail is not None and apart.any():
        expected, points = np.zeros_like(apart), np.array(trail, int).reshape(-1, 3)
        places = (centres[points[:, 0]] + points[:, 1:]).astype(int).clip(0, np.subtract(apart.shape, 1))
        expected[tuple(places.T)] = True
        strayed = shared < MIN_IOU * (2 * areas - shared)
        near = (distance_to(expected) <= MAX_PART_MOTION * size + MIN_SLACK) | strayed[one] | strayed[other]
        apart = attached(apart, near)
    differs = sums(one[apart]) + sums(other[apart]) > MAX_DIFFERENCE * areas
    if not differs.any():
        return True, trail or []
    owners = np.where(differs[one[apart]], one[apart], other[apart])
    points = np.column_stack([owners, np.argwhere(apart) - centres[owners]])[differs[owners]].astype(int)
    return False, points[:: 1 + len(points) // TRAIL_POINTS].tolist()


def are_elsewhere(one: Labels, other: Labels, objects: list[int]) -> bool:
    """Whether most of the `objects`' pixels in `other` are not theirs in `one`."""
    theirs = np.isin(other, objects)
    return bool(np.count_nonzero(theirs & (one == other)) < MIN_SAME_IOU * np.count_nonzero(theirs))
