"""Polygons as Ultralytics reads them: a line for each object, of its class and its corners from 0 to 1."""

import json
from collections.abc import Iterable, Mapping
from typing import Any

import cv2
import numpy as np
from numpy.typing import NDArray

from segflow.media.output.draw import Region

CLASSES, DATA = "classes.txt", "data.yaml"


def number_classes(names: Mapping[int, str]) -> tuple[list[str], dict[int, int]]:
    """The classes in order, and each object's. Objects of one name share a class."""
    numbers = {name: number for number, name in enumerate(dict.fromkeys(names.values()))}
    return list(numbers), {label: numbers[name] for label, name in names.items()}


def class_files(classes: list[str]) -> dict[str, str]:
    """The text of `CLASSES` and of `DATA`. A name is one line in each, and quoted in YAML."""
    lines = ["".join(c if c.isprintable() else " " for c in name) for name in classes]
    entries = (f"  {number}: {json.dumps(line, ensure_ascii=False)}\n" for number, line in enumerate(lines))
    return {CLASSES: "".join(f"{line}\n" for line in lines), DATA: "names:\n" + "".join(entries)}


def polygon_lines(regions: Iterable[Region], size: tuple[int, int], classes: Mapping[int, int]) -> str:
    """Corners are the centres of an object's outermost pixels, since Ultralytics fills those too."""
    lines = []
    for region in regions:
        corners = (_outline(region.inside) + np.array([region.x, region.y]) + 0.5) / size
        lines.append(f"{classes[region.object]} {' '.join(f'{value:.6f}' for value in corners.ravel())}\n")
    return "".join(lines)


def _outline(inside: NDArray[np.uint8]) -> NDArray[np.int32]:
    """One polygon, as the format demands: parts and holes are joined by a line that is walked both ways."""
    rings = cv2.findContours(inside, cv2.RETR_LIST, cv2.CHAIN_APPROX_SIMPLE)[0]
    polygon, *others = sorted((ring.reshape(-1, 2) for ring in rings), key=len, reverse=True)
    for ring in others:
        there = _nearest(ring, polygon[_nearest(polygon, ring[0])])
        here = _nearest(polygon, ring[there])
        polygon = np.concatenate([polygon[: here + 1], ring[there:], ring[: there + 1], polygon[here:]])
    return np.resize(polygon, (max(3, len(polygon)), 2)).astype(np.int32)


def _nearest(points: NDArray[Any], point: NDArray[Any]) -> int:
    return int(np.hypot(*(points - point).T).argmin())
