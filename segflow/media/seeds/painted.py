"""The painter's seed files: palette PNGs that look like strokes, and whose index is the label.

The start of the palette identifies them, so it can never change.
"""

import io

from PIL import Image

from segflow.arrays import MAX_OBJECTS, UNKNOWN, Labels
from segflow.media.palette import object_color
from segflow.media.pictures import Picture

STROKE_COLORS = [(0, 0, 255), *map(object_color, range(1, MAX_OBJECTS + 1)), (255, 255, 255)]
"""The colour of each label."""

_PALETTE = bytes(channel for color in STROKE_COLORS for channel in color)
_TELLING_BYTES = 3 * 6  # no other program starts a palette with these colours


def is_painters(picture: Picture) -> bool:
    return picture.palette is not None and picture.palette.tobytes().startswith(_PALETTE[:_TELLING_BYTES])


def encode_strokes(labels: Labels) -> bytes:
    image, file = Image.fromarray(labels), io.BytesIO()
    image.putpalette(_PALETTE)
    image.save(file, "PNG", transparency=UNKNOWN, compress_level=3)
    return file.getvalue()
