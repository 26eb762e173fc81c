"""Whether two tracks have come back together."""

import cv2
import numpy as np

from segflow.arrays import Labels

AGREED_FRAMES = 5  # in a row; fewer can be chance, as when the part in question is hidden for a moment
OUTLINE_SLACK = 0.02  # object sizes by which two good tracks' outlines differ
MIN_SLACK = 2  # pixels
MAX_DIFFERENCE = 0.005  # beyond that slack, as a share of the object's area


def masks_agree(one: Labels, other: Labels) -> bool:
    """For every object. A thin part that only one of them has counts in full."""
    left, top, width, height = cv2.boundingRect(((one | other) > 0).view(np.uint8))
    if not width:
        return True
    count = int(max(one.max(), other.max())) + 1
    areas = np.maximum(*(np.bincount(side[side > 0], minlength=count) for side in (one, other)))
    slack = max(MIN_SLACK, round(OUTLINE_SLACK * np.median(areas[areas > 0]) ** 0.5))
    box = np.s_[max(top - slack, 0) : top + height + slack, max(left - slack, 0) : left + width + slack]
    one, other, square = one[box], other[box], np.ones((2 * slack + 1,) * 2, np.uint8)
    near_outlines = [cv2.morphologyEx(side, cv2.MORPH_GRADIENT, square) > 0 for side in (one, other)]
    apart = (one != other) & ~np.logical_and(*near_outlines)
    differences = np.bincount(np.concatenate([one[apart], other[apart]]), minlength=count)
    return bool((differences <= MAX_DIFFERENCE * areas)[1:].all())
