"""The masks as COCO annotations, with the compressed run lengths that pycocotools decodes."""

import json
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, TextIO

import numpy as np

from segflow import __version__
from segflow.arrays import Labels
from segflow.classes import ClassList
from segflow.exports.kinds import Look
from segflow.exports.material import Material, Tell
from segflow.exports.naming import Classes
from segflow.media.frames import Frames
from segflow.media.output.draw import Region, find_regions

Item = dict[str, Any]


def write_coco(path: Path, material: Material, look: Look, tell: Tell) -> None:
    """An image's id is its frame's number."""
    frames, masks = material.frames, material.masks(look, tell)
    write_document(
        path,
        material.classes.listed,
        (image(number, _file_name(frames, number), frames.size) for number in frames.numbers),
        (
            one
            for i, labels in zip(frames.numbers, masks, strict=True)
            for one in annotations(i, labels, material.classes)
        ),
    )


def write_document(
    path: Path, classes: ClassList, images: Iterable[Item], found: Iterable[Item], **more: Iterable[Item]
) -> None:
    names = classes.names.items()
    lists = {
        "categories": ({"id": classes.coco_id(n), "name": name, "supercategory": ""} for n, name in names),
        **more,
        "images": images,
        # Ids start at 1, since COCO's evaluation takes 0 for "no match".
        "annotations": ({"id": i, **one} for i, one in enumerate(found, start=1)),
    }
    with path.open("w", encoding="ascii") as file:
        file.write(f'{{"info": {json.dumps({"description": f"segflow {__version__}"})}, "licenses": []')
        for key, items in lists.items():
            _write_list(file, key, items)
        file.write("}\n")


def image(number: int, file_name: str, size: tuple[int, int]) -> Item:
    return {"id": number, "file_name": file_name, "width": size[0], "height": size[1]}


def annotations(image_id: int, labels: Labels, classes: Classes) -> Iterator[Item]:
    height, width = labels.shape
    for region in find_regions(labels):
        yield {
            "image_id": image_id,
            "category_id": classes.listed.coco_id(classes.numbers[region.object]),
            "track_id": region.object,
            "segmentation": {
                "size": [height, width],
                "counts": _compress(_run_lengths(region, (width, height))),
            },
            "area": int(np.count_nonzero(region.inside)),
            "bbox": [region.x, region.y, *region.inside.shape[::-1]],
            "iscrowd": 0,
            "attributes": {"track_id": region.object},  # where CVAT and Datumaro look for it
        }


def _file_name(frames: Frames, number: int) -> str:
    """A frame's own file, or for one of a video or stack, the name that its pictures have."""
    name, file = frames.source.name(number), frames.source.file(number)
    return file.name if file.stem == name else f"{name}.png"


def _write_list(file: TextIO, key: str, items: Iterable[dict[str, Any]]) -> None:
    file.write(f',\n"{key}": [')
    for index, item in enumerate(items):
        file.write(f"{',' if index else ''}\n{json.dumps(item)}")
    file.write("]")


def _run_lengths(region: Region, size: tuple[int, int]) -> list[int]:
    """The lengths of runs down the columns: background first, then object and background in turn."""
    width, height = size
    columns = np.zeros((region.inside.shape[1], height), bool)
    columns[:, region.y : region.y + len(region.inside)] = region.inside.T
    changes = np.flatnonzero(np.diff(columns.ravel(), prepend=False, append=False)) + region.x * height
    runs: list[int] = np.diff(changes, prepend=0, append=width * height).tolist()
    return runs if runs[-1] else runs[:-1]


def _compress(runs: list[int]) -> str:
    """COCO's text for `runs`.

    From the fourth on, a run is stored as its difference from the run two before. Each number is cut into
    groups of five bits of two's complement, lowest first. A group is the character 48 + its value, plus 32
    if another follows.
    """
    characters = bytearray()
    for index, run in enumerate(runs):
        number = run - runs[index - 2] if index > 2 else run
        while not -16 <= number < 16:
            number, group = divmod(number, 32)
            characters.append(48 + 32 + group)
        characters.append(48 + number % 32)
    return characters.decode("ascii")
