"""Annotations in which each shape is an object, as in COCO, YOLO and Fiji's ROIs."""

from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from segflow.arrays import BACKGROUND, UNKNOWN, Rectangle
from segflow.errors import SegflowError
from segflow.media.seeds.marks import Key, Marks, MarksError, further_name, nothing_marked
from segflow.seeding import Size, fit_box

# In pixels; narrower than labelme's own export, so that a line along a thin limb stays on it.
LINE_WIDTH = 3
RECTANGLE_NOTICE = "all of a rectangle is object; if it is a box round the object, say --seed-format boxes"
_FARTHEST = 10  # picture sizes; drawing a shape that reaches farther could take for ever


class Patch(NamedTuple):
    left: int
    top: int
    inside: NDArray[np.bool_]


class Shape(NamedTuple):
    key: Key
    name: str | None
    patches: Sequence[Patch] = ()
    box: Sequence[float] | None = None  # left, top, right and bottom
    is_tracked: bool = False  # the key is this object's own, and not that of its class
    is_stroke: bool = False
    class_number: int | None = None


def check_near(points: Any, size: Size) -> None:
    if not (np.abs(points) <= _FARTHEST * max(size)).all():
        raise ValueError("a point is no number, or lies far outside the picture")


def as_points(numbers: Any, size: Size) -> NDArray[np.float64]:
    points = np.array(numbers, np.float64).reshape(-1, 2)
    check_near(points, size)
    return points


def fill(rings: Sequence[NDArray[np.float64]], size: Size) -> Patch:
    """The pixels whose centres lie within an odd number of `rings`. A pixel's corner is a whole number."""
    corners = np.concatenate(rings)
    left, top = np.floor(corners.min(0)).clip(0, size).astype(int).tolist()
    right, bottom = np.ceil(corners.max(0)).clip(0, size).astype(int).tolist()
    crossings = np.zeros((bottom - top, right - left + 1), bool)
    for ring in rings:
        for (x0, y0), (x1, y1) in zip(ring.tolist(), np.roll(ring, 1, axis=0).tolist(), strict=True):
            rows = np.arange(*np.ceil([min(y0, y1) - 0.5, max(y0, y1) - 0.5]).clip(top, bottom).astype(int))
            if len(rows):
                columns = np.ceil(x0 + (rows + 0.5 - y0) / (y1 - y0) * (x1 - x0) - 0.5).clip(left, right)
                crossings[rows - top, columns.astype(int) - left] ^= True
    return Patch(left, top, np.logical_xor.accumulate(crossings, axis=1)[:, :-1])


def draw_shapes(shapes: Iterable[Shape], size: Size, seed_format: str, origin: str) -> Marks:
    """Later shapes lie over earlier ones. Outlines alone are a whole mask. `origin` names the format.

    The caller counts the objects first, so that too many are refused before any is drawn.
    """
    canvas, seen = np.zeros(size[::-1], np.uint16), Counter[Key]()
    regions: dict[Key, int] = {}
    boxes: dict[Key, Rectangle] = {}
    names: dict[Key, str] = {}
    numbers: dict[Key, int] = {}
    has_strokes = False
    for number, shape in enumerate(shapes, 1):
        seen[shape.key] += not shape.is_tracked
        key = shape.key if seen[shape.key] <= 1 else further_name(shape.key, seen[shape.key])
        region = regions.setdefault(key, len(regions) + 1)
        if shape.name:
            names[key] = shape.name
        if shape.class_number is not None:
            numbers[key] = shape.class_number
        if shape.box is not None:
            try:
                boxes[key] = fit_box(tuple(shape.box), size, f"the box of shape {number}")
            except SegflowError as error:
                raise MarksError(str(error)) from error
        for left, top, inside in shape.patches:
            canvas[top : top + inside.shape[0], left : left + inside.shape[1]][inside] = region
        has_strokes |= shape.is_stroke
    if not boxes and not canvas.any():
        raise nothing_marked(": it has no shape within the picture")
    whole = not boxes and (seed_format in ("mask", "labels") or (seed_format == "auto" and not has_strokes))
    kind = "boxes" if boxes else "outlines, as a whole mask" if whole else "shapes, as strokes"
    keys = [BACKGROUND if whole else UNKNOWN, *regions]
    return Marks(
        canvas,
        keys,
        f"{origin} {kind}",
        boxes=boxes,
        names=names,
        class_numbers=numbers,
        by_order=max(seen.values()) > 1,
    )
