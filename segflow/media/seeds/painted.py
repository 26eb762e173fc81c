"""The painter's seed files: palette PNGs that look like strokes, and whose index is the label.

The start of the palette identifies them, so it can never change. Boxes are JSON in a text chunk:

    segflow: {"size": [854, 480], "boxes": {"1": [120, 40, 380, 300]}, "drawn_on": "eF7t..."}

`drawn_on`, if there, is the mask that the marks correct: a byte for each pixel of `size`, row by row,
compressed with zlib and spelt in base 64.

If an id is past 254, the chunk has the true `labels` in the same way, and both have two bytes for each pixel,
the lower first. The picture's own indices then repeat after 254.
"""

import base64
import io
import json
import operator
import re
import zlib
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np
from isal import isal_zlib
from PIL import Image, UnidentifiedImageError
from PIL.PngImagePlugin import PngInfo

from segflow.arrays import MAX_OBJECTS, MAX_WIDE_OBJECTS, UNKNOWN, Labels, has_unknown
from segflow.errors import SegflowError
from segflow.media.limits import MAX_PIXELS
from segflow.media.palette import object_color
from segflow.media.pictures import Picture, read_picture
from segflow.media.pictures.decoding import reading
from segflow.media.seeds.levels import present_levels
from segflow.media.seeds.marks import Marks, MarksError, from_values, nothing_marked
from segflow.seeding import Boxes, FrameSeeds, Size, fit_box, scale_box

STROKE_COLORS = [(0, 0, 255), *map(object_color, range(1, MAX_OBJECTS + 1)), (255, 255, 255)]
"""The colour of each label."""

_PALETTE = bytes(channel for color in STROKE_COLORS for channel in color)
_TELLING_BYTES = 3 * 6  # no other program starts a palette with these colours
_KEYWORD = "segflow"


def is_painters(picture: Picture) -> bool:
    return picture.palette is not None and picture.palette.tobytes().startswith(_PALETTE[:_TELLING_BYTES])


def is_painted_file(path: Path) -> bool:
    return path.suffix == ".png" and is_painters(read_picture(path, "remove it"))


def encode_painted(seeds: FrameSeeds) -> bytes:
    image, file, info = Image.fromarray(_indices(seeds.labels)), io.BytesIO(), PngInfo()
    image.putpalette(_PALETTE)
    note: dict[str, object] = {"size": image.size, "boxes": dict(sorted(seeds.boxes.items()))}
    for key, plane in (
        ("labels", seeds.labels if seeds.labels.itemsize > 1 else None),
        ("drawn_on", seeds.drawn_on),
    ):
        if plane is not None:
            packed = plane.astype(seeds.labels.dtype.newbyteorder("<")).tobytes()
            note[key] = base64.b64encode(isal_zlib.compress(packed)).decode()
    info.add_text(_KEYWORD, json.dumps(note))
    image.save(file, "PNG", transparency=UNKNOWN, compress_level=3, pnginfo=info)
    return file.getvalue()


def read_note(path: Path) -> str | None:
    """The text chunk of a painter's file. Those of release 0.1.0 have none, and an editor may drop it."""
    with reading(path), suppress(UnidentifiedImageError), Image.open(path, formats=["PNG"]) as image:
        if _KEYWORD not in image.info:
            image.load()  # an editor may have moved it behind the pixels
        return image.info.get(_KEYWORD)
    return None


def read_own(path: Path) -> FrameSeeds:
    """A file that the painter has just written, and so has the frames' size."""
    return _with_chunk(path, read_picture(path, "remove it"))


def read_painted(path: Path, picture: Picture) -> Marks:
    seeds = _with_chunk(path, picture)
    boxes, drawn_on = seeds.boxes, seeds.drawn_on
    present = present_levels(picture.values)
    if not boxes and present == [UNKNOWN]:
        raise nothing_marked(": it is all clear")
    kind = "the painter's boxes and strokes" if boxes else "the painter's strokes"
    if seeds.labels.itemsize > 1:
        return replace(from_values(picture.values, {label: label for label in present}, kind), wide=seeds)
    marks = from_values(picture.values, {label: label for label in sorted({*present, *boxes})}, kind)
    return replace(marks, boxes=dict(boxes.items()), drawn_on=drawn_on)


def _indices(labels: Labels) -> Labels:
    if labels.itemsize == 1:
        return labels
    return np.array([0, *np.resize(np.arange(1, UNKNOWN), MAX_WIDE_OBJECTS), UNKNOWN], np.uint8).take(labels)


def _with_chunk(path: Path, picture: Picture) -> FrameSeeds:
    if (note := read_note(path)) is None:
        return FrameSeeds(picture.values)
    try:
        document = json.loads(note)
        width, height = map(operator.index, document["size"])
        size = width, height  # an editor may have scaled the picture since
        stored = parse_boxes(
            document["boxes"], size, MAX_WIDE_OBJECTS if "labels" in document else MAX_OBJECTS
        )
        boxes = {label: scale_box(box, size, picture.size) for label, box in stored.items()}
        labels = _parse_plane(document["labels"], size, "<u2") if "labels" in document else picture.values
        if not np.array_equal(_indices(labels), picture.values):
            raise SegflowError("it has ids past 254, which only the painter can edit; undo the edit")
        drawn_on = (
            _parse_plane(document["drawn_on"], size, labels.dtype.str) if "drawn_on" in document else None
        )
        if drawn_on is not None and has_unknown(drawn_on):
            raise ValueError("not a whole mask")
        return FrameSeeds(labels, boxes, drawn_on)
    except SegflowError as error:
        raise MarksError(str(error)) from error
    except (ValueError, KeyError, TypeError, ArithmeticError, RecursionError, zlib.error) as error:
        raise MarksError(
            f"its text chunk {_KEYWORD!r}, which holds the boxes and the corrected mask, is damaged"
        ) from error


def _parse_plane(text: str, size: Size, dtype: str) -> Labels:
    width, height = size
    if min(size) < 1 or width * height > MAX_PIXELS:
        raise ValueError(size)
    stream = zlib.decompressobj()
    pixels = stream.decompress(
        base64.b64decode(text, validate=True), width * height * np.dtype(dtype).itemsize + 1
    )
    if not stream.eof:
        raise ValueError("too long")
    return np.frombuffer(pixels, dtype).reshape(height, width)


def parse_boxes(document: object, size: Size, highest: int) -> Boxes:
    """Check boxes that came as JSON: `{"1": [left, top, right, bottom], ...}`."""
    if not isinstance(document, dict):
        raise SegflowError("the boxes are not listed by object")
    boxes = {}
    for name, corners in document.items():
        if not re.fullmatch(r"[1-9][0-9]{0,4}", name) or int(name) > highest:
            raise SegflowError(f"a box is for {name[:20]!r}, but objects are 1 to {highest:,}")
        if not isinstance(corners, list) or [type(value) for value in corners] != [int] * 4:
            raise SegflowError(f"the box of object {name} is not four whole numbers")
        boxes[int(name)] = fit_box(corners, size, f"the box of object {name}")
    return boxes
