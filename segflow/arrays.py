"""The arrays that pass between files, models and callers."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Frame = NDArray[np.uint8]
"""An upright picture, (height, width, 3), in RGB order."""

Pixels = NDArray[np.unsignedinteger[Any]]
"""A picture of 8 or 16 bits, whose type's largest value is white."""

Labels = NDArray[np.unsignedinteger[Any]]
"""An id per pixel, (height, width): `BACKGROUND` or an object.

They are uint8 for a clip of up to `MAX_OBJECTS` objects, and uint16 for one with more. Seeds may also hold
the type's largest value, which means unknown. Seeds without it are a whole mask.
"""

BACKGROUND = 0
MAX_OBJECTS = 254
UNKNOWN = 255  # as in the masks of PASCAL VOC and DAVIS
MAX_WIDE_OBJECTS = 65_534

Rectangle = tuple[int, int, int, int]
"""Left, top, right and bottom in frame pixels. Right and bottom are just outside, as in a slice."""


def unknown_in(labels: Labels) -> int:
    """The value that means unknown in this type of labels."""
    return int(np.iinfo(labels.dtype).max)


def has_unknown(labels: Labels) -> bool:
    """If not, they are a whole mask."""
    return int(labels.max()) == unknown_in(labels)
