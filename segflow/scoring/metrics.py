"""Region similarity J and boundary accuracy F, as the DAVIS benchmark defines them."""

import math

import cv2
import numpy as np
from numpy.typing import NDArray

Mask = NDArray[np.bool_]

TOLERANCE = 0.008  # how far apart two outlines may lie and still match, as a share of the diagonal


def jaccard(mask: Mask, truth: Mask) -> float:
    """Intersection over union; 1 when both are empty."""
    union = np.count_nonzero(mask | truth)
    return np.count_nonzero(mask & truth) / union if union else 1.0


def boundary_f(mask: Mask, truth: Mask) -> float:
    """The harmonic mean of the shares of each outline that lie near the other; 1 when neither has one."""
    found, wanted = _outline(mask), _outline(truth)
    if not found.any() or not wanted.any():
        return float(found.any() == wanted.any())
    radius = math.ceil(TOLERANCE * math.hypot(*mask.shape))
    precision, recall = _share_near(found, wanted, radius), _share_near(wanted, found, radius)
    return 2 * precision * recall / (precision + recall) if precision + recall else 0.0


def _outline(mask: Mask) -> Mask:
    """The pixels that differ from their neighbour to the right, below, or both."""
    padded = np.pad(mask, ((0, 1), (0, 1)), mode="edge")
    return (mask != padded[:-1, 1:]) | (mask != padded[1:, :-1]) | (mask != padded[1:, 1:])


def _share_near(points: Mask, targets: Mask, radius: int) -> float:
    x, y, width, height = cv2.boundingRect((points | targets).view(np.uint8))
    box = np.s_[y : y + height, x : x + width]
    distance = cv2.distanceTransform((~targets[box]).view(np.uint8), cv2.DIST_L2, cv2.DIST_MASK_PRECISE)
    # Squared distances are whole numbers, so the half absorbs rounding.
    return float(np.mean(distance[points[box]] ** 2 < radius**2 + 0.5))
