"""The JSON files of labelme, and of the tools that copy its format."""

import base64
import io
import math
from collections import Counter
from contextlib import suppress
from dataclasses import replace
from itertools import count
from pathlib import Path, PureWindowsPath
from typing import Any

import numpy as np
from PIL import Image, ImageDraw

from segflow.arrays import BACKGROUND, MAX_WIDE_OBJECTS, UNKNOWN, Rectangle
from segflow.errors import SegflowError
from segflow.media.limits import check_pixels
from segflow.media.pictures.decoding import reading
from segflow.media.seeds.coco import is_coco
from segflow.media.seeds.documents import read_json
from segflow.media.seeds.marks import (
    Key,
    Marks,
    MarksError,
    Number,
    check_object_count,
    further_name,
    nothing_marked,
)
from segflow.media.seeds.shapes import LINE_WIDTH, RECTANGLE_NOTICE, check_near
from segflow.seeding import fit_box

Point = tuple[float, float]

_RESERVED = {
    "background": BACKGROUND,
    "_background_": BACKGROUND,
    "__background__": BACKGROUND,
    "__ignore__": UNKNOWN,
}
_LEAST_POINTS = {
    **dict.fromkeys(("point", "points", "linestrip"), 1),
    **dict.fromkeys(("line", "rectangle", "circle", "mask"), 2),
    **dict.fromkeys(("polygon", "oriented_rectangle", "rotation"), 3),
}
_OUTLINES = ("polygon", "mask")
_POINT_RADIUS = 2


def load_document(path: Path) -> dict[str, Any]:
    document = read_json(path)
    if not isinstance(document, dict) or not isinstance(document.get("shapes"), list):
        raise SegflowError(
            f"{path}: is no labelme file: it has no list of 'shapes'"
            + ("; give a COCO file itself as --seeds" if is_coco(document) else ", nor COCO's 'annotations'")
        )
    return document


def annotated_stem(path: Path) -> str:
    """The stem of the picture that was open in labelme."""
    document = read_json(path)
    return PureWindowsPath(str(document.get("imagePath") or "")).stem if isinstance(document, dict) else ""


def read_labelme(path: Path, frame_size: tuple[int, int], seed_format: str) -> Marks:
    """Draw the shapes in order. Outlines of objects alone are a whole mask, and anything else is strokes.

    With the format "boxes", an object's rectangle is not drawn, and is the box round it.
    """
    document = load_document(path)
    size = _size(document, frame_size)
    check_pixels(path, *size)
    check_object_count(_count_labels(document["shapes"]))
    canvas = Image.new("I", size)
    regions: dict[Key, int] = {}
    boxes: dict[Key, Rectangle] = {}
    names: dict[Key, str] = {}
    outlined = Counter[Key]()  # shapes with no group
    only_outlines, has_rectangle = True, False
    for number, shape in enumerate(document["shapes"], 1):
        try:
            kind = shape.get("shape_type") or "polygon"
            key, points = _key(shape), _points(shape, kind, size)
            is_rectangle = kind == "rectangle" and key not in (BACKGROUND, UNKNOWN)
            if is_box := is_rectangle and seed_format == "boxes":
                key = _add_box(boxes, key, _box(points, size, number), shape.get("group_id") is not None)
            region = regions.setdefault(key, len(regions) + 1)
            check_object_count(len(regions) - (BACKGROUND in regions) - (UNKNOWN in regions))
            if isinstance(key, str):
                names |= {key: _label(shape)} if _label(shape) else {}
                outlined[key] += kind in _OUTLINES and shape.get("group_id") is None
            if not is_box:
                _draw(canvas, kind, points, shape, region)
        except MarksError:
            raise
        except (AttributeError, KeyError, TypeError, ValueError, OverflowError) as error:
            cause = f"it has no {error}" if isinstance(error, KeyError) else error
            raise MarksError(f"shape {number} cannot be read: {cause}") from error
        only_outlines &= kind in _OUTLINES
        has_rectangle |= is_rectangle
    if not boxes and not canvas.getbbox():
        raise nothing_marked(": it has no shape within the picture")

    whole = seed_format in ("mask", "labels") or (
        seed_format == "auto" and only_outlines and BACKGROUND not in regions
    )
    marks = Marks(
        np.asarray(canvas),
        [BACKGROUND if whole else UNKNOWN, *regions],
        "labelme outlines, as a whole mask" if whole else "labelme shapes, as strokes",
        names=names,
    )
    for key, _ in filter(lambda pair: pair[1] > 1, outlined.most_common(1)):
        marks = marks.with_notice(
            f"the outlines called {key!r} are one object; for several, give each a group id or another label"
        )
    if boxes:
        return replace(marks, kind="labelme rectangles, as boxes", boxes=boxes)
    if has_rectangle:
        return marks.with_notice(RECTANGLE_NOTICE)
    if whole and seed_format == "auto":
        return marks.with_notice("all outside the outlines is background; if not, say --seed-format strokes")
    return marks


def _box(points: list[Point], size: tuple[int, int], number: int) -> Rectangle:
    xs, ys = zip(*points, strict=True)
    try:
        return fit_box((min(xs), min(ys), max(xs), max(ys)), size, f"the box of shape {number}")
    except SegflowError as error:
        raise MarksError(str(error)) from error


def _add_box(boxes: dict[Key, Rectangle], key: Key, box: Rectangle, grouped: bool) -> Key:
    """Boxes of one group are parts of an object. Without one, a label is a class that many may share."""
    if key in boxes and grouped:
        lefts, tops, rights, bottoms = zip(boxes[key], box, strict=True)
        box = min(lefts), min(tops), max(rights), max(bottoms)
    elif key in boxes:
        key = next(name for number in count(2) if (name := further_name(key, number)) not in boxes)
    boxes[key] = box
    return key


def _size(document: dict[str, Any], frame_size: tuple[int, int]) -> tuple[int, int]:
    stated = document.get("imageWidth"), document.get("imageHeight")
    if stated == (None, None):
        return frame_size  # early versions did not store it
    try:
        width, height = (int(float(str(length))) for length in stated)
    except (ValueError, OverflowError):
        width = height = 0
    if min(width, height) < 1:
        raise MarksError("imageWidth {!r} and imageHeight {!r} are no size".format(*stated))
    return width, height


def _count_labels(shapes: list[Any]) -> int:
    """The objects, less those that further boxes add. A bad shape is named when it is drawn."""
    keys: set[Key] = set()
    with suppress(AttributeError, KeyError, TypeError, ValueError, OverflowError):
        keys.update(map(_key, shapes))
    return len(keys - {BACKGROUND, UNKNOWN})


def _label(shape: dict[str, Any]) -> str:
    """Empty for a shape that was saved without one."""
    return "" if shape["label"] is None else " ".join(str(shape["label"]).split())


def _key(shape: dict[str, Any]) -> Key:
    """Shapes are one object if they share their label and their group."""
    label = _label(shape)
    if label.casefold() in _RESERVED:
        return _RESERVED[label.casefold()]
    if shape.get("group_id") is not None:
        return f"{label} #{shape['group_id']}"
    return Number(int(label)) if label.isdecimal() and 1 <= int(label) <= MAX_WIDE_OBJECTS else label


def _points(shape: dict[str, Any], kind: str, size: tuple[int, int]) -> list[Point]:
    if kind not in _LEAST_POINTS:
        raise ValueError(f"the shape type {kind!r} is unknown")
    try:
        points = [(float(x), float(y)) for x, y in shape["points"]]
    except (TypeError, ValueError):
        raise ValueError("its points are not pairs of numbers") from None
    if len(points) < _LEAST_POINTS[kind]:
        raise ValueError(f"a {kind} needs {_LEAST_POINTS[kind]} points, not {len(points)}")
    check_near(points, size)
    return points


def _draw(canvas: Image.Image, kind: str, points: list[Point], shape: dict[str, Any], region: int) -> None:
    draw = ImageDraw.Draw(canvas)
    xs, ys = zip(*points, strict=True)
    if kind == "mask":  # a PNG whose top left corner is the first point
        with reading("its mask"):
            patch = Image.open(io.BytesIO(base64.b64decode(shape["mask"])), formats=["PNG"])
            check_pixels(Path("its mask"), *patch.size)
            draw.bitmap(
                (round(xs[0]), round(ys[0])), Image.fromarray(np.asarray(patch.convert("L")) > 0), region
            )
    elif kind == "rectangle":  # two opposite corners in any order; some tools store all four
        draw.rectangle((min(xs), min(ys), max(xs), max(ys)), fill=region)
    elif kind == "circle":  # the centre, then a point on the rim
        draw.circle(points[0], math.dist(*points[:2]), fill=region)
    elif kind in ("polygon", "oriented_rectangle", "rotation"):
        draw.polygon(points, fill=region, outline=region)
    elif kind in ("line", "linestrip") and len(points) > 1:
        draw.line(points, fill=region, width=LINE_WIDTH)
    else:
        for point in points:
            draw.circle(point, _POINT_RADIUS, fill=region)
