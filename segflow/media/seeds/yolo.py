"""YOLO's labels: a line for each object, of its class and then a box or a polygon, in shares of the frame."""

import io
import re
from collections.abc import Iterator
from pathlib import Path

import cv2
import numpy as np

from segflow.errors import SegflowError, import_extra
from segflow.media.seeds.documents import read_text
from segflow.media.seeds.marks import Key, Marks, MarksError, Number
from segflow.media.seeds.shapes import Patch, Shape, Size, draw_shapes

_LISTS, _YAMLS = ("classes.txt", "obj.names"), ("data.yaml", "dataset.yaml")
_LEVELS = 3  # of folders in which the names are looked for, as from `labels/train/`
_SLACK = 0.1  # by which a point may lie outside the frame


def read_yolo(path: Path, size: Size, seed_format: str) -> Marks:
    return draw_shapes(_shapes(path, size), size, seed_format, "YOLO")


def _shapes(path: Path, size: Size) -> Iterator[Shape]:
    names = _class_names(path)
    for number, line in enumerate(io.StringIO(read_text(path), newline=None), 1):
        if not line.strip():
            continue
        try:
            kind, *numbers = map(float, line.split())
        except ValueError:
            raise MarksError(
                f"line {number} is no YOLO label: it is not numbers with spaces between"
            ) from None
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


def _class_names(path: Path) -> dict[int, str]:
    for folder in path.absolute().parents[:_LEVELS]:
        for file in filter(Path.is_file, (folder / name for name in (*_LISTS, *_YAMLS))):
            names = dict(enumerate(read_text(file).splitlines())) if file.name in _LISTS else _from_yaml(file)
            return {number: " ".join(name.split()) for number, name in names.items()}
    return {}


def _from_yaml(file: Path) -> dict[int, str]:
    yaml = import_extra("yaml", "formats", f"{file}: reading class names")
    try:
        names = yaml.load(read_text(file), yaml.BaseLoader)["names"]  # which leaves `no` and `007` as text
        pairs = enumerate(names) if isinstance(names, list) else names.items()
        return {int(number): str.strip(name) for number, name in pairs}
    except (yaml.YAMLError, AttributeError, KeyError, TypeError, ValueError, RecursionError) as error:
        raise SegflowError(f"{file}: has no list of 'names' that can be read") from error
