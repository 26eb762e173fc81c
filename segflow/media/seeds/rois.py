"""Fiji's regions of interest: one in a `.roi` file, or many in the ROI Manager's `RoiSet.zip`."""

import re
import zipfile
from pathlib import Path
from typing import Any

import cv2
import numpy as np

from segflow.errors import SegflowError, import_extra
from segflow.media.seeds.documents import check_length, read_bytes
from segflow.media.seeds.marks import Marks, MarksError
from segflow.media.seeds.shapes import (
    LINE_WIDTH,
    RECTANGLE_NOTICE,
    Patch,
    Shape,
    Size,
    as_points,
    draw_shapes,
    fill,
)

_AUTOMATIC = re.compile(
    r"(?:([0-9]{4,6})-)?[0-9]{4,6}-[0-9]{4,6}(-[0-9]+)?"
)  # the ROI Manager's: slice, y, x
_LINES = ("LINE", "FREELINE", "POLYLINE", "ANGLE")
_OVAL_CORNERS = 120


def load_rois(path: Path) -> dict[int | None, list[Any]]:
    """By the number of their frame, from 0. Under None are those that are tied to no frame."""
    roifile = import_extra("roifile", "formats", f"{path}: reading Fiji's ROIs")
    found: dict[int | None, list[Any]] = {}
    try:
        for data in _contents(path):
            roi = roifile.ImagejRoi.frombytes(data)
            named = _AUTOMATIC.fullmatch(roi.name)
            place = roi.t_position or roi.z_position or roi.position or int((named and named[1]) or 0)
            found.setdefault(place - 1 if place > 0 else None, []).append(roi)
    except SegflowError:
        raise
    except Exception as error:  # neither zipfile nor roifile has one kind of error for bad data
        raise SegflowError(f"{path}: is damaged, or holds no ROI of Fiji ({error})") from error
    if not found:
        raise SegflowError(f"{path}: holds no .roi file; unpack it, and name the seeds in it")
    return found


def _contents(path: Path) -> list[bytes]:
    if path.suffix.lower() != ".zip":
        return [read_bytes(path)]
    with zipfile.ZipFile(path) as archive:
        members = [
            one
            for one in archive.infolist()
            if one.filename.lower().endswith(".roi") and "__MACOSX" not in one.filename
        ]
        check_length(path, sum(one.file_size for one in members))
        return [archive.open(one).read(one.file_size) for one in members]


def read_rois(rois: list[Any], size: Size, seed_format: str) -> Marks:
    try:
        marks = draw_shapes((_shape(roi, size, seed_format) for roi in rois), size, seed_format, "Fiji's")
    except (ValueError, IndexError, RuntimeError) as error:
        raise MarksError(f"a ROI cannot be read: {error}") from error
    if seed_format != "boxes" and any(map(_is_rectangle, rois)):
        return marks.with_notice(RECTANGLE_NOTICE)
    return marks


def _is_rectangle(roi: Any) -> bool:
    return bool(roi.roitype.name == "RECT" and roi.multi_coordinates is None)


def _shape(roi: Any, size: Size, seed_format: str) -> Shape:
    name = None if _AUTOMATIC.fullmatch(roi.name) else " ".join(roi.name.split())
    shape, kind = Shape(name or "ROI", name), roi.roitype.name
    bounds = as_points([roi.left, roi.top, roi.right, roi.bottom], size)
    if _is_rectangle(roi) and seed_format == "boxes":
        return shape._replace(box=bounds.ravel().tolist())
    if kind == "OVAL":
        angles = np.linspace(0, 2 * np.pi, _OVAL_CORNERS, endpoint=False)
        circle = np.column_stack([np.cos(angles), np.sin(angles)])
        return shape._replace(patches=[fill([bounds.mean(0) + circle * (bounds[1] - bounds[0]) / 2], size)])
    rings = [as_points(ring, size) for ring in roi.coordinates(multi=True)]
    if kind not in (*_LINES, "POINT"):
        return shape._replace(patches=[fill(rings, size)])
    canvas, points = np.zeros(size[::-1], np.uint8), rings[0].astype(np.int32)
    lines = [points] if kind in _LINES else [np.array([point, point]) for point in points]
    cv2.polylines(canvas, lines, False, [1], LINE_WIDTH)
    return shape._replace(patches=[Patch(0, 0, canvas > 0)], is_stroke=True)
