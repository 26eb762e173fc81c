"""The colours of objects, in masks and in overlays."""

import colorsys
from collections.abc import Mapping

Color = tuple[int, int, int]

# Bright, far apart, and never the blue that means background in seeds.
_FIRST_COLORS = (
    (255, 0, 0),
    (0, 220, 0),
    (255, 220, 0),
    (255, 0, 255),
    (0, 230, 230),
    (255, 130, 0),
    (160, 70, 255),
    (255, 150, 190),
)
_GOLDEN_TURN = 0.381966  # successive steps of this share of a circle stay evenly spread
_BLUE_HUES = (0.53, 0.75)


def _mask_color(index: int) -> Color:
    """Deal the bits of `index` to red, green and blue in turn, from each one's highest bit down."""
    red, green, blue = (sum((index >> (3 * i + c) & 1) << (7 - i) for i in range(3)) for c in range(3))
    return red, green, blue


PALETTE = bytes(value for index in range(256) for value in _mask_color(index))
"""The palette of DAVIS and PASCAL VOC masks: 256 times red, green and blue."""


Colors = Mapping[int, Color]
"""Of the objects that were given one."""


def color_of(object_id: int, colors: Colors | None) -> Color:
    return (colors or {}).get(object_id) or object_color(object_id)


def object_color(object_id: int) -> Color:
    """The colour of an object in overlays. Object 1 is red."""
    if object_id <= len(_FIRST_COLORS):
        return _FIRST_COLORS[object_id - 1]
    low, high = _BLUE_HUES
    hue = high + object_id * _GOLDEN_TURN % 1 * (1 - high + low)
    red, green, blue = (round(255 * value) for value in colorsys.hsv_to_rgb(hue % 1, 0.85, 1))
    return red, green, blue
