"""YOLO's labels: a line for each object, of its class and then a box or a polygon, in shares of the frame.

Ultralytics saves its own results in the same way, with a confidence, a track id or both at the end.
"""

import io
import re
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import cv2
import numpy as np

from segflow.classes import ClassList, unnamed
from segflow.media.seeds.class_lists import of_data_set, of_lines
from segflow.media.seeds.documents import read_text
from segflow.media.seeds.marks import Key, Marks, MarksError, Number, check_object_count
from segflow.media.seeds.shapes import Patch, Shape, draw_shapes
from segflow.seeding import Size

_LISTS, _YAMLS = ("classes.txt", "obj.names"), ("data.yaml", "dataset.yaml")
_LEVELS = 3  # of folders in which the names are looked for, as from `labels/train/`
_LINE = re.compile(r"\S[^\r\n]*")
_SLACK = 0.1  # by which a point may lie outside the frame
_ROUNDING = 0.001  # by which a box that Ultralytics has clipped to the frame may still stick out


class _Line(NamedTuple):
    number: int
    kind: int
    values: list[float]
    last_id: int | None  # its last value, if that is spelt as a track id is


def read_yolo(path: Path, size: Size, seed_format: str) -> Marks:
    classes, pose_numbers = _read_data_set(path)
    lines = _lines(read_text(path))
    has_tracks = _has_tracks(lines, pose_numbers)
    # A box, a polygon and key points all have an even count, once those that the data set names are taken.
    counts = [len(line.values) - has_tracks for line in lines]
    has_confidences = all(
        count == 5 + pose_numbers or (count % 2 and count != 4 + pose_numbers) for count in counts
    )
    shapes = (
        _shape(line, count - has_confidences, pose_numbers, has_tracks, classes, size)
        for line, count in zip(lines, counts, strict=True)
    )
    marks = replace(draw_shapes(shapes, size, seed_format, "YOLO"), classes=classes)
    if extras := ["a confidence"] * has_confidences + ["a track id"] * has_tracks:
        return marks.with_notice(f"each line is taken to end in {' and '.join(extras)}, and not in a corner")
    return marks


def _lines(text: str) -> list[_Line]:
    check_object_count(sum(1 for _ in _LINE.finditer(text)))
    lines = []
    for number, line in enumerate(io.StringIO(text, newline=None), 1):
        if words := line.split():
            try:
                kind, *values = map(float, words)
            except ValueError:
                raise _refusal(number, "it is not numbers with spaces between") from None
            if not kind.is_integer() or kind < 0 or len(values) < 4:
                raise _refusal(number)
            last = values[-1]
            is_id = 1 <= last < 2**31 and last.is_integer() and (last > 1 or words[-1].isdecimal())
            lines.append(_Line(number, int(kind), values, int(last) if is_id else None))
    return lines


def _has_tracks(lines: list[_Line], pose_numbers: int) -> bool:
    """Whether each line ends in an id of its own. Only a lone 1 could also be the frame's lower edge."""
    ids = {line.last_id for line in lines}
    if (
        None in ids
        or len(ids) < len(lines)
        or any(len(line.values) in (4, 4 + pose_numbers) for line in lines)
    ):
        return False
    values = lines[0].values
    if ids != {1} or len(values) % 2 or len(values) == 6 + pose_numbers > 6:
        return True
    points = np.reshape(values, (-1, 2))
    if len(points) == 3:  # a triangle, unless its first four numbers are a box within the frame
        centre, extent = points[:2]
        return bool(extent.all() and (np.abs(centre - 0.5) + extent / 2 <= 0.5 + _ROUNDING).all())
    sides = np.hypot(*(points - np.roll(points, 1, axis=0)).T)
    return bool(min(sides[0], sides[-1]) > sides[1:-1].max())  # no outline has such a spike


def _shape(
    line: _Line, count: int, pose_numbers: int, is_tracked: bool, classes: ClassList, size: Size
) -> Shape:
    """`count` of the line's values are its shape."""
    values = line.values[: 4 if count == 4 + pose_numbers else count]  # key points would pass for a polygon
    if len(values) % 2:
        raise _refusal(line.number)
    if not all(
        -_SLACK <= value <= 1 + _SLACK
        for value in (*values, *line.values[count : -1 if is_tracked else None])
    ):
        raise _refusal(line.number, "its coordinates are not from 0 to 1")
    name, points = classes.names.get(line.kind) or unnamed(line.kind), np.reshape(values, (-1, 2)) * size
    ours = re.fullmatch("object ([1-9][0-9]{0,4})", name)  # as `segflow export` calls an unnamed one
    key: Key = f"{name} #{line.last_id}" if is_tracked else Number(int(ours[1])) if ours else name
    shape = Shape(key, name, is_tracked=is_tracked, class_number=line.kind)
    if len(points) == 2:
        centre, extent = points
        return shape._replace(box=np.concatenate([centre - extent / 2, centre + extent / 2]).tolist())
    # Ultralytics fills the pixels that the corners lie in, too.
    corners = points.astype(np.int32).clip(0, np.array(size, np.int32) - 1)
    left, top, width, height = cv2.boundingRect(corners)
    inside = cv2.fillPoly(np.zeros((height, width), np.uint8), [corners], [1], offset=(-left, -top))
    return shape._replace(patches=[Patch(left, top, inside > 0)])


def _refusal(
    number: int, cause: str = "a class and a box of 4 numbers, or a polygon of 3 or more points"
) -> MarksError:
    return MarksError(f"line {number} is no YOLO label: {cause}")


def _read_data_set(path: Path) -> tuple[ClassList, int]:
    """The classes, and how many numbers of key points follow a box."""
    for folder in path.absolute().parents[:_LEVELS]:
        for file in filter(Path.is_file, (folder / name for name in (*_LISTS, *_YAMLS))):
            return (of_lines(file), 0) if file.name in _LISTS else of_data_set(file)
    return ClassList(), 0
