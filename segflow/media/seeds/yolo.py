"""YOLO's labels: a line for each object, of its class and then a box or a polygon, in shares of the frame."""

import io
import re
from collections.abc import Iterator
from pathlib import Path

import cv2
import numpy as np

from segflow.errors import SegflowError, import_extra
from segflow.media.seeds.documents import read_text
from segflow.media.seeds.marks import Key, Marks, MarksError, Number, check_object_count
from segflow.media.seeds.shapes import Patch, Shape, draw_shapes
from segflow.seeding import Size

_LISTS, _YAMLS = ("classes.txt", "obj.names"), ("data.yaml", "dataset.yaml")
_LEVELS = 3  # of folders in which the names are looked for, as from `labels/train/`
_LINE = re.compile(r"\S[^\r\n]*")
_SLACK = 0.1  # by which a point may lie outside the frame


def read_yolo(path: Path, size: Size, seed_format: str) -> Marks:
    return draw_shapes(_shapes(path, size), size, seed_format, "YOLO")


def _shapes(path: Path, size: Size) -> Iterator[Shape]:
    names, pose_numbers = _read_data_set(path)
    text = read_text(path)
    check_object_count(sum(1 for _ in _LINE.finditer(text)))
    for number, line in enumerate(io.StringIO(text, newline=None), 1):
        if not line.strip():
            continue
        try:
            kind, *numbers = map(float, line.split())
        except ValueError:
            raise MarksError(
                f"line {number} is no YOLO label: it is not numbers with spaces between"
            ) from None
        if len(numbers) == 4 + pose_numbers:
            del numbers[4:]  # key points, which would pass for a polygon
        if not kind.is_integer() or kind < 0 or len(numbers) < 4 or len(numbers) % 2:
            raise MarksError(
                f"line {number} is no YOLO label: a class and a box of 4 numbers, or a polygon of 3 or more "
                "points. Save them without confidences or track ids"
            )
        if not all(-_SLACK <= value <= 1 + _SLACK for value in numbers):
            raise MarksError(f"line {number} is no YOLO label: its coordinates are not from 0 to 1")
        name, points = names.get(int(kind)) or f"class {int(kind)}", np.reshape(numbers, (-1, 2)) * size
        ours = re.fullmatch("object ([1-9][0-9]{0,4})", name)  # as `segflow export` calls an unnamed one
        key: Key = Number(int(ours[1])) if ours else name
        if len(points) == 2:
            centre, extent = points
            yield Shape(key, name, box=np.concatenate([centre - extent / 2, centre + extent / 2]).tolist())
        else:  # Ultralytics fills the pixels that the corners lie in, too
            corners = points.astype(np.int32).clip(0, np.array(size, np.int32) - 1)
            left, top, width, height = cv2.boundingRect(corners)
            inside = cv2.fillPoly(np.zeros((height, width), np.uint8), [corners], [1], offset=(-left, -top))
            yield Shape(key, name, [Patch(left, top, inside > 0)])


def _read_data_set(path: Path) -> tuple[dict[int, str], int]:
    """The names of the classes, and how many numbers of key points follow a box."""
    for folder in path.absolute().parents[:_LEVELS]:
        for file in filter(Path.is_file, (folder / name for name in (*_LISTS, *_YAMLS))):
            is_list = file.name in _LISTS
            names, count = (dict(enumerate(read_text(file).splitlines())), 0) if is_list else _from_yaml(file)
            return {number: " ".join(name.split()) for number, name in names.items()}, count
    return {}, 0


def _from_yaml(file: Path) -> tuple[dict[int, str], int]:
    yaml = import_extra("yaml", "formats", f"{file}: reading class names")
    try:
        document = yaml.load(read_text(file), yaml.BaseLoader)  # which leaves `no` and `007` as text
        names = document["names"]
        pairs = enumerate(names) if isinstance(names, list) else names.items()
        points, numbers = map(int, document.get("kpt_shape") or (0, 0))
        return {int(number): str.strip(name) for number, name in pairs}, max(0, points * numbers)
    except (yaml.YAMLError, AttributeError, KeyError, TypeError, ValueError, RecursionError) as error:
        raise SegflowError(f"{file}: its list of 'names', or its 'kpt_shape', cannot be read") from error
