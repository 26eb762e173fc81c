"""Fiji's regions of interest: one in a `.roi` file, or many in the ROI Manager's `RoiSet.zip`."""

import copy
import re
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import cv2
import numpy as np
from numpy.typing import NDArray

from segflow.errors import SegflowError, import_extra
from segflow.media.seeds.documents import check_length, read_bytes
from segflow.media.seeds.marks import Marks, MarksError, check_object_count
from segflow.media.seeds.shapes import (
    LINE_WIDTH,
    RECTANGLE_NOTICE,
    Patch,
    Shape,
    as_points,
    draw_shapes,
    fill,
)
from segflow.seeding import Size

_AUTOMATIC = re.compile(
    r"(?:([0-9]{4,6})-)?[0-9]{4,6}-[0-9]{4,6}(-[0-9]+)?"
)  # the ROI Manager's: slice, y, x
_LINES = ("LINE", "FREELINE", "POLYLINE", "ANGLE")
_ARC_CORNERS = 31  # for a quarter of an oval
_SPLINE_FIT = 1  # among a ROI's options
_SPLINE_STEPS = 16  # corners from one point of a spline to the next
_SPLINE_SWEEPS = 30  # each at least halves the error of the slopes


def load_rois(
    path: Path, *, has_slices: bool = False, planes_per_frame: int = 1
) -> dict[int | None, list[Any]]:
    """By the number of their frame, from 0. Under None are those that are tied to no frame.

    Fiji often has time as slices of one frame. Unless the clip `has_slices` beside time, they are taken so.
    """
    roifile = import_extra("roifile", "formats", f"{path}: reading Fiji's ROIs")
    try:
        stored = map(roifile.ImagejRoi.frombytes, _contents(path))
        rois = [part for roi in stored for part in _by_counter(roi, planes_per_frame)]
    except SegflowError:
        raise
    except Exception as error:  # neither zipfile nor roifile has one kind of error for bad data
        raise SegflowError(f"{path}: is damaged, or holds no ROI of Fiji ({error})") from error
    if not rois:
        raise SegflowError(f"{path}: holds no .roi file; unpack it, and name the seeds in it")
    slices_are_time = not has_slices and all(roi.t_position <= 1 for roi in rois)
    found: dict[int | None, list[Any]] = {}
    for roi in rois:
        place = (slices_are_time and roi.z_position) or roi.t_position or roi.position
        if not (place or has_slices) and (named := _AUTOMATIC.fullmatch(roi.name)):
            place = int(named[1] or 0)
        found.setdefault(place - 1 if place > 0 else None, []).append(roi)
    return found


def _by_counter(roi: Any, planes_per_frame: int) -> Iterator[Any]:
    """Of a multi-point ROI, one for each counter and frame. Each point has its plane in the whole stack."""
    if roi.counters is None or roi.roitype.name != "POINT":
        yield roi
        return
    frames = -(-roi.counter_positions.astype(int) // planes_per_frame)  # from 1, and 0 for none
    for counter, frame in sorted(set(zip(roi.counters.tolist(), frames.tolist(), strict=True))):
        part, chosen = copy.copy(roi), (roi.counters == counter) & (frames == frame)
        part.counters = roi.counters[chosen]
        for name in "integer_coordinates", "subpixel_coordinates":
            if (points := getattr(roi, name)) is not None:
                setattr(part, name, points[chosen])
        if frame:
            part.position, part.z_position, part.t_position = frame, 0, 0
        yield part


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
    check_object_count(len(rois))
    try:
        marks = draw_shapes((_shape(roi, size, seed_format) for roi in rois), size, seed_format, "Fiji's")
    except (ValueError, LookupError, ArithmeticError, RuntimeError) as error:
        raise MarksError(f"a ROI cannot be read: {error}") from error
    if seed_format != "boxes" and any(map(_is_rectangle, rois)):
        return marks.with_notice(RECTANGLE_NOTICE)
    return marks


def _is_rectangle(roi: Any) -> bool:
    return bool(roi.roitype.name == "RECT" and roi.multi_coordinates is None)


def _shape(roi: Any, size: Size, seed_format: str) -> Shape:
    name = None if _AUTOMATIC.fullmatch(roi.name) else " ".join(roi.name.split())
    shape, kind = Shape(name or "ROI", name), roi.roitype.name
    if kind == "POINT" and roi.counters is not None:
        shape = shape._replace(key=f"{shape.key}, counter {roi.counters[0]}")
    bounds = as_points([roi.left, roi.top, roi.right, roi.bottom], size)
    if _is_rectangle(roi) and seed_format == "boxes":
        return shape._replace(box=bounds.ravel().tolist())
    if kind == "OVAL" or (_is_rectangle(roi) and roi.rounded_rect_arc_size > 0):
        diameter = np.inf if kind == "OVAL" else roi.rounded_rect_arc_size
        return shape._replace(patches=[fill([_rounded(bounds, diameter)], size)])
    rings = [as_points(ring, size) for ring in roi.coordinates(multi=True)]
    if kind == "POLYGON" and roi.options & _SPLINE_FIT:
        rings = [_spline(rings[0])]
    if kind not in (*_LINES, "POINT"):
        return shape._replace(patches=[fill(rings, size)])
    canvas, points = np.zeros(size[::-1], np.uint8), rings[0].astype(np.int32)
    lines = [points] if kind in _LINES else [np.array([point, point]) for point in points]
    cv2.polylines(canvas, lines, False, [1], LINE_WIDTH)
    return shape._replace(patches=[Patch(0, 0, canvas > 0)], is_stroke=True)


def _rounded(bounds: NDArray[np.float64], diameter: float) -> NDArray[np.float64]:
    """The outline of a rectangle with round corners, which is an oval if they meet."""
    half = (bounds[1] - bounds[0]) / 2
    radii, angles = np.minimum(half, diameter / 2), np.linspace(0, np.pi / 2, _ARC_CORNERS)
    quarter = half - radii + radii * np.column_stack([np.cos(angles), np.sin(angles)])
    lower = np.concatenate([quarter, quarter[::-1] * (-1, 1)])
    return np.asarray(bounds.mean(0) + np.concatenate([lower, -lower]))


def _spline(points: NDArray[np.float64]) -> NDArray[np.float64]:
    """The closed cubic spline of "Fit Spline", of which the file keeps only the points.

    ImageJ spaces them by the square roots of their distances.
    """
    chords = np.roll(points, -1, axis=0) - points
    after = np.sqrt(np.hypot(*chords.T)).clip(min=1e-3)[:, None]
    before, means = np.roll(after, 1, axis=0), chords / after
    pull, slopes = 3 * (after * np.roll(means, 1, axis=0) + before * means), np.zeros_like(points)
    for _ in range(_SPLINE_SWEEPS):  # towards equal curvature on both sides of each point
        rest = pull - after * np.roll(slopes, 1, axis=0) - before * np.roll(slopes, -1, axis=0)
        slopes = rest / (2 * (before + after))
    t = np.linspace(0, 1, _SPLINE_STEPS, endpoint=False)[:, None, None]
    bends = after * t * (1 - t) * ((1 - t) * slopes - t * np.roll(slopes, -1, axis=0))
    return np.asarray(points + chords * t * t * (3 - 2 * t) + bends).swapaxes(0, 1).reshape(-1, 2)
