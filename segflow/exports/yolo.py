"""Polygons as Ultralytics reads them: a line for each object, of its class and its corners from 0 to 1."""

import json
from collections.abc import Iterable, Iterator, Mapping

import numpy as np

from segflow.classes import ClassList, unnamed
from segflow.errors import SegflowError
from segflow.exports.kinds import Look
from segflow.exports.material import File, Material, Tell, as_file
from segflow.media.output.draw import Region, find_regions
from segflow.media.seeds.class_lists import MAX_CLASSES
from segflow.vision.polygons import single_polygon


def yolo_files(material: Material, look: Look, tell: Tell) -> Iterator[File]:
    frames, (classes, numbers) = material.frames, material.classes
    names, lines = list(map(frames.name, range(len(frames)))), class_lines(classes)
    for name, labels in zip(names, material.masks(look, tell), strict=True):
        yield as_file(f"yolo/{name}.txt", polygon_lines(find_regions(labels), frames.size, numbers).encode())
    list_name, yaml_name = list_files(names)
    yield as_file(f"yolo/{list_name}", "".join(f"{line}\n" for line in lines).encode())
    yield as_file(f"yolo/{yaml_name}", names_yaml(classes).encode())


def list_files(names: Iterable[str]) -> tuple[str, str]:
    """The two files that list the classes, beside the labels of the frames `names`."""
    is_taken = any(name.lower() == "classes" for name in names)
    return "_" * is_taken + "classes.txt", "data.yaml"


def class_lines(classes: ClassList) -> list[str]:
    """A line for every number from 0, as YOLO demands."""
    if (highest := max(classes.names, default=0)) >= MAX_CLASSES:
        raise SegflowError(
            f"the class {classes.names[highest]!r} has the number {highest}, and YOLO lists every number "
            "below that; give --classes a list with smaller ones"
        )
    names = (classes.names.get(number, unnamed(number)) for number in range(highest + 1))
    return ["".join(c if c.isprintable() else " " for c in name) for name in names]


def names_yaml(classes: ClassList) -> str:
    lines = enumerate(class_lines(classes))
    return "names:\n" + "".join(
        f"  {number}: {json.dumps(name, ensure_ascii=False)}\n" for number, name in lines
    )


def polygon_lines(regions: Iterable[Region], size: tuple[int, int], classes: Mapping[int, int]) -> str:
    """Corners are the centres of an object's outermost pixels, since Ultralytics fills those too."""
    lines = []
    for region in regions:
        corners = (single_polygon(region.inside) + np.array([region.x, region.y]) + 0.5) / size
        numbers = " ".join(f"{value:.6f}" for value in corners.ravel().tolist())
        lines.append(f"{classes[region.object]} {numbers}\n")
    return "".join(lines)
