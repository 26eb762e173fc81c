"""The arrays that pass between files, models and callers."""

import numpy as np
from numpy.typing import NDArray

Frame = NDArray[np.uint8]
"""An upright picture, (height, width, 3), in RGB order."""

Labels = NDArray[np.uint8]
"""An id per pixel, (height, width): `BACKGROUND` or an object from 1 to `MAX_OBJECTS`.

Seeds may also hold `UNKNOWN`. Seeds without it are a whole mask.
"""

BACKGROUND = 0
MAX_OBJECTS = 254
UNKNOWN = 255  # as in the masks of PASCAL VOC and DAVIS

Rectangle = tuple[int, int, int, int]
"""Left, top, right and bottom in frame pixels. Right and bottom are just outside, as in a slice."""
