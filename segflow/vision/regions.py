"""Measures of boolean masks that the models share."""

from typing import Any

import cv2
import numpy as np
from numpy.typing import NDArray

from segflow.arrays import BACKGROUND, Labels, unknown_in

Mask = NDArray[np.bool_]
FloatMap = NDArray[Any]
"""A float32, or a few, per pixel. The stubs of NumPy and OpenCV lose that type in arithmetic."""

# Without background strokes, background starts this far from the object's strokes: a share of
# their extent, since long strokes mean a large object, but at least a share of the picture, for clicks.
FAR_PER_EXTENT = 0.35
FAR_PER_PICTURE = 0.14


def object_ids(labels: Labels) -> list[int]:
    """The objects that `labels` marks, in rising order."""
    unknown = unknown_in(labels)
    counts = cv2.calcHist([labels], [0], None, [unknown + 1], [0, unknown + 1]).ravel()
    return [label for label in np.flatnonzero(counts).tolist() if label not in (BACKGROUND, unknown)]


def distance_to(mask: Mask) -> FloatMap:
    """Each pixel's distance to the nearest one of `mask`; huge if there is none."""
    distance = cv2.distanceTransform((~mask).view(np.uint8), cv2.DIST_L2, cv2.DIST_MASK_3)
    return np.asarray(distance, np.float32).clip(0, 1e6)


def nearest_in(mask: Mask) -> tuple[FloatMap, NDArray[np.intp]]:
    """Each pixel's distance to `mask`, which is not empty, and the flat index of its nearest pixel."""
    distance, labels = cv2.distanceTransformWithLabels(
        (~mask).view(np.uint8), cv2.DIST_L2, cv2.DIST_MASK_3, labelType=cv2.DIST_LABEL_PIXEL
    )
    return distance, np.flatnonzero(mask).take(np.asarray(labels, np.intp) - 1)


def far_distance(strokes: Mask) -> float:
    """How far from an object's strokes, in pixels, the background may be taken for granted."""
    _, _, width, height = cv2.boundingRect(strokes.view(np.uint8))
    return max(FAR_PER_EXTENT * max(width, height), FAR_PER_PICTURE * strokes.size**0.5)


def far_from(strokes: Mask, reach: float) -> Mask:
    """The pixels beyond `reach` from `strokes`, or the farthest few where the picture ends sooner."""
    distance = distance_to(strokes)
    return distance > min(reach, 0.9 * float(distance.max()))


def attached(mask: Mask, strokes: Mask) -> Mask:
    """The connected parts of `mask` that hold a stroke."""
    count, parts = cv2.connectedComponents(mask.view(np.uint8))
    keep = np.bincount(parts[strokes & mask], minlength=count) > 0
    return keep.take(np.asarray(parts, np.intp))


def large_parts(mask: Mask, share: float) -> Mask:
    """The connected parts of `mask` that have more than this share of the largest one's area."""
    _, parts, stats, _ = cv2.connectedComponentsWithStats(mask.view(np.uint8))
    areas = np.append(0, stats[1:, 4])
    return (areas > share * areas.max()).take(np.asarray(parts, np.intp))


def overlap(first: Mask, second: Mask) -> float:
    """Intersection over union; 1 when both are empty."""
    either = np.count_nonzero(first | second)
    return np.count_nonzero(first & second) / either if either else 1.0


def moments_of(chance: FloatMap) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """The mean (x, y) of the likelier pixels, and their covariance."""
    found = cv2.moments((chance >= 0.5 * chance.max()).view(np.uint8))
    spread = np.array([[found["mu20"], found["mu11"]], [found["mu11"], found["mu02"]]]) / found["m00"]
    return np.array([found["m10"], found["m01"]]) / found["m00"], spread + np.eye(2) / 12
