"""`tracks.csv`: a row for each object on each frame that shows it, in the source's own units and values."""

import math
from collections.abc import Iterator
from itertools import chain
from pathlib import Path
from typing import Any

import cv2
import numpy as np
from numpy.typing import NDArray

from segflow.exports.kinds import Look
from segflow.exports.material import Material, Tell
from segflow.exports.units import calibration_of, length_unit, seconds_in
from segflow.media.frames.channels import own_values
from segflow.media.output.draw import Region, find_regions
from segflow.media.output.files import write_table

COLUMNS = (
    *("frame", "time", "object", "name", "parent", "root", "x", "y", "area", "speed", "unit", "time_unit"),
    *("major_axis", "minor_axis", "angle", "doubtful"),
)
DIGITS = 7  # significant ones, of all but the sums

Row = dict[str, Any]


def write_tracks(path: Path, material: Material, look: Look, tell: Tell) -> None:
    rows = track_rows(material, look, tell)
    first = next(rows, None)
    write_table(path, list(first or COLUMNS), chain([first] if first else [], rows))


def track_rows(material: Material, look: Look, tell: Tell) -> Iterator[Row]:
    frames, names, lineage = material.frames, material.names(look), material.lineage
    stated, (times, time_unit) = calibration_of(frames, material.record), _times(material)
    scale, unit = stated.pixel_size or (1, 1), length_unit(stated.unit) or stated.unit
    last: dict[int, tuple[float, complex]] = {}  # each object's time and place
    for position, (labels, values) in enumerate(
        zip(material.masks(look, tell), own_values(frames), strict=True)
    ):
        doubtful, time = (
            {row["object"] for row in material.rows(position) if row["doubtful"]},
            times[position],
        )
        for region in find_regions(labels):
            label, shape = region.object, _shape(region, *scale)
            (before, was), place = last.get(label, (time, 0j)), complex(shape["x"], shape["y"])
            last[label] = time, place
            row = dict.fromkeys(COLUMNS) | shape | _intensities(region, values)
            row |= {
                "frame": frames.number(position),
                "time": time,
                "object": label,
                "name": names[label],
                "parent": lineage.parent(label),
                "root": lineage.root(label),
                "speed": abs(place - was) / (time - before) if time > before else None,
                "unit": unit if stated.pixel_size else "pixel",
                "time_unit": time_unit,
                "doubtful": int(label in doubtful),
            }
            yield {
                key: _rounded(value, DIGITS + 5 * key.startswith(("sum", "time")))
                for key, value in row.items()
            }


def _rounded(value: object, digits: int) -> object:
    return float(f"{value:.{digits}g}") if isinstance(value, float) else value


def _times(material: Material) -> tuple[list[float], str]:
    """From the source's first frame. A video's own times hold where its rate varies."""
    frames, record = material.frames, material.record
    stated, numbers, fps = calibration_of(frames, record), frames.numbers, record["options"].get("fps")
    if "frame_interval" not in record.get("given_units", {}) and (start := frames.source.time(0)) is not None:
        return [float((frames.source.time(number) or 0) - start) for number in numbers], "s"
    if stated.interval:
        seconds = seconds_in(stated.time_unit)
        return [
            number * stated.interval * (seconds or 1) for number in numbers
        ], "s" if seconds else stated.time_unit
    return ([number / fps for number in numbers], "s") if fps else (list(numbers), "frame")


def _shape(region: Region, width: float, height: float) -> dict[str, float]:
    """The axes are those of the ellipse with the same moments. The angle turns from x towards y."""
    moments = cv2.moments(region.inside, binaryImage=True)
    area = moments["m00"]
    xx, yy = (moments["mu20"] / area + 1 / 12) * width**2, (moments["mu02"] / area + 1 / 12) * height**2
    stretch = complex(xx - yy, 2 * moments["mu11"] / area * width * height)
    return {
        "x": (region.x + moments["m10"] / area) * width,
        "y": (region.y + moments["m01"] / area) * height,
        "area": area * width * height,
        "major_axis": math.sqrt(8 * (xx + yy + abs(stretch))),
        "minor_axis": math.sqrt(8 * max(xx + yy - abs(stretch), 0)),
        "angle": round(math.degrees(math.atan2(stretch.imag, stretch.real)) / 2, 2),
    }


def _intensities(region: Region, values: NDArray[Any]) -> Row:
    rows, columns = region.inside.shape
    inside = values[region.y : region.y + rows, region.x : region.x + columns][region.inside > 0]
    sums = inside.sum(axis=0, dtype=float if inside.dtype.kind == "f" else np.int64).tolist()
    return {
        f"{name}_{channel}": value
        for channel, total in enumerate(sums)
        for name, value in (("mean", total / len(inside)), ("sum", total))
    }
