"""`coco.json`: the masks as COCO annotations, with the compressed run lengths that pycocotools decodes."""

import json
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, TextIO

import numpy as np

from segflow import __version__
from segflow.media.output.draw import Region


def write_coco(
    path: Path,
    size: tuple[int, int],
    images: Iterable[tuple[int, str]],
    regions: Iterable[tuple[int, Region]],
    names: Mapping[int, str],
) -> None:
    """Write `images`, as (frame number, file name), and `regions`, as (frame number, region).

    An image's id is its frame number, and a category's id is the object's.
    """
    width, height = size
    lists = {
        "categories": ({"id": i, "name": name, "supercategory": "object"} for i, name in names.items()),
        "images": ({"id": i, "file_name": name, "width": width, "height": height} for i, name in images),
        # Ids start at 1, since COCO's evaluation takes 0 for "no match".
        "annotations": (_annotation(i, *found, size) for i, found in enumerate(regions, start=1)),
    }
    with path.open("w", encoding="ascii") as file:
        file.write(f'{{"info": {json.dumps({"description": f"segflow {__version__}"})}, "licenses": []')
        for key, items in lists.items():
            _write_list(file, key, items)
        file.write("}\n")


def _write_list(file: TextIO, key: str, items: Iterable[dict[str, Any]]) -> None:
    file.write(f',\n"{key}": [')
    for index, item in enumerate(items):
        file.write(f"{',' if index else ''}\n{json.dumps(item)}")
    file.write("]")


def _annotation(index: int, number: int, region: Region, size: tuple[int, int]) -> dict[str, Any]:
    return {
        "id": index,
        "image_id": number,
        "category_id": region.object,
        "segmentation": {"size": size[::-1], "counts": _compress(_run_lengths(region, size))},
        "area": int(np.count_nonzero(region.inside)),
        "bbox": [region.x, region.y, *region.inside.shape[::-1]],
        "iscrowd": 0,
    }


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
