"""Which colours a person means as the same, and what they are called."""

import colorsys

import numpy as np
from numpy.typing import NDArray
from PIL import ImageColor

from segflow.errors import SegflowError
from segflow.media.palette import Color

BLACK, WHITE = (0, 0, 0), (255, 255, 255)
MIN_CHROMA = 32  # a colour whose channels differ by less has no hue

# Where each name's hues end, in degrees. Editors' reds and blues stray far from the pure ones.
_HUES = (
    (15, "red"),
    (42, "orange"),
    (72, "yellow"),
    (165, "green"),
    (192, "cyan"),
    (262, "blue"),
    (290, "violet"),
    (338, "magenta"),
    (360, "red"),
)
_PLAIN_HUES = {"red": (345, 372), "blue": (208, 255)}


def pack(colors: NDArray[np.integer]) -> NDArray[np.int32]:
    """One number for each RGB triple, to count and compare them by."""
    red, green, blue = np.moveaxis(colors, -1, 0).astype(np.int32)
    return red << 16 | green << 8 | blue


def unpack(packed: int) -> Color:
    red, green, blue = int(packed).to_bytes(3)
    return red, green, blue


def _hsv(color: Color) -> tuple[float, float, float]:
    hue, saturation, value = colorsys.rgb_to_hsv(*(channel / 255 for channel in color))
    return 360 * hue, saturation, value


def _has_hue(color: Color) -> bool:
    return max(color) - min(color) >= MIN_CHROMA


def color_name(color: Color) -> str:
    hue, _, value = _hsv(color)
    if not _has_hue(color):
        return "black" if value < 0.25 else "white" if value > 0.8 else "grey"
    return next(name for end, name in _HUES if hue < end)


def is_plain(color: Color, name: str) -> bool:
    """Whether nobody would call `color` anything but "red" or "blue": not pink, maroon or turquoise."""
    hue, saturation, value = _hsv(color)
    low, high = _PLAIN_HUES[name]
    return (hue - low) % 360 <= high - low and saturation > 0.55 and value > 0.6


def color_gap(first: Color, second: Color) -> float:
    """How unlike two colours of paint are, in degrees of hue; shade counts a little, to settle ties."""
    shade = sum(abs(a - b) for a, b in zip(first, second, strict=True)) / 100
    if not (_has_hue(first) and _has_hue(second)):
        return shade if color_name(first) == color_name(second) else 180
    turn = abs(_hsv(first)[0] - _hsv(second)[0])
    return min(turn, 360 - turn) + shade


def parse_color(text: str) -> Color:
    """Read a CSS name, `#rrggbb` or `r,g,b`."""
    for spelling in (text.strip(), f"#{text.strip()}", f"rgb({text.strip('() ')})"):
        try:
            red, green, blue = ImageColor.getrgb(spelling)[:3]
        except ValueError:
            continue
        if max(red, green, blue) <= 255:
            return red, green, blue
    raise SegflowError(f"--object-color {text!r}: expected a colour such as green, '#22b14c' or 34,177,76")
