"""COCO's annotations: polygons, run lengths and boxes."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path, PureWindowsPath
from typing import Any

import numpy as np

from segflow.classes import ClassList
from segflow.errors import SegflowError
from segflow.media.limits import check_pixels
from segflow.media.seeds.class_lists import category_number, of_categories
from segflow.media.seeds.marks import Key, Marks, MarksError, Number, check_object_count
from segflow.media.seeds.shapes import Patch, Shape, as_points, draw_shapes, fill
from segflow.seeding import Size

_MAX_GROUPS = 8  # of five bits, in one run's length


def is_coco(document: Any) -> bool:
    return isinstance(document, dict) and "shapes" not in document and "annotations" in document


class Coco:
    """`images` has the file name of each image that has annotations, by its id."""

    def __init__(self, path: Path, document: dict[str, Any]) -> None:
        self._path = path
        self._annotations: dict[str, list[dict[str, Any]]] = defaultdict(list)
        try:
            with _reading("its list of images, categories or annotations"):
                self._images = {_id(image["id"]): image for image in document["images"]}
                self._names = {
                    _id(one["id"]): "" if one["name"] is None else str(one["name"])
                    for one in document.get("categories") or ()
                }
                for annotation in document["annotations"]:
                    self._annotations[_id(annotation["image_id"])].append(annotation)
                if len(self._images) < len(document["images"]):
                    raise ValueError("two images have one id")
                if strays := self._annotations.keys() - self._images.keys():
                    raise ValueError(f"no image has the id {min(strays)}")
                self.images = {i: PureWindowsPath(self._images[i]["file_name"]) for i in self._annotations}
        except MarksError as error:
            raise SegflowError(f"{path}: {error}") from error
        self._shared = {name for name, count in Counter(self._names.values()).items() if count > 1}
        self._is_ours = "'segflow " in str(document.get("info"))
        # Release 0.2.0 wrote a category for each object, with the object's id, and no track ids.
        is_per_object = self._is_ours and not any("track_id" in one for one in document["annotations"])
        self._classes = ClassList() if is_per_object else of_categories(path, document)

    def read(self, image: str, frame_size: Size, seed_format: str) -> Marks:
        with _reading(f"the size of image {image}"):
            stated = self._images[image]
            size = int(stated.get("width") or frame_size[0]), int(stated.get("height") or frame_size[1])
            if min(size) < 1:
                raise ValueError("it is not positive")
        check_pixels(self._path, *size)
        annotations = self._annotations[image]
        with _reading(f"the tracks of image {image}"):
            tracks = Counter((_id(one.get("category_id", 1)), _track(one)) for one in annotations)
        check_object_count(sum(count if track is None else 1 for (_, track), count in tracks.items()))
        marks = draw_shapes((self._shape(one, size) for one in annotations), size, seed_format, "COCO")
        return replace(marks, classes=self._classes)

    def _shape(self, annotation: dict[str, Any], size: Size) -> Shape:
        with _reading(f"annotation {annotation.get('id')}"):
            category = _id(annotation.get("category_id", 1))
            name = " ".join(self._names.get(category, "").split()) or f"category {category}"
            key: Key = f"{name} [{category}]" if self._names.get(category) in self._shared else name
            track, outline = _track(annotation), annotation.get("segmentation")
            if self._is_ours and int(track or category) > 0:
                key = Number(int(track or category))
            elif track is not None:
                key = f"{key} #{track}"
            number = category_number(category) if self._classes.from_coco else None
            shape = Shape(key, name, is_tracked=track is not None, class_number=number)
            if isinstance(outline, dict):
                return shape._replace(patches=[_decoded(outline, size)])
            if outline and any(outline):
                rings = outline if isinstance(outline[0], list) else [outline]
                return shape._replace(patches=[fill([as_points(ring, size)], size) for ring in rings if ring])
            corner, extent = as_points(annotation["bbox"], size)
            return shape._replace(box=[*corner.tolist(), *(corner + extent).tolist()])


@contextmanager
def _reading(subject: str) -> Iterator[None]:
    try:
        yield
    except (AttributeError, LookupError, TypeError, ValueError, OverflowError) as error:
        cause = f"it has no {error}" if isinstance(error, KeyError) else error
        raise MarksError(f"{subject} cannot be read: {cause}") from error


def _id(value: Any) -> str:
    """Tools write 7, 7.0 or "7"."""
    return str(int(value) if isinstance(value, float) and value.is_integer() else value)


def _track(annotation: dict[str, Any]) -> str | None:
    track = annotation.get("track_id", (annotation.get("attributes") or {}).get("track_id"))
    return None if track is None else _id(track)


def _decoded(runs: dict[str, Any], size: Size) -> Patch:
    """Runs go down the columns, and begin with background."""
    counts = _expanded(runs["counts"]) if isinstance(runs["counts"], str) else list(map(int, runs["counts"]))
    if [int(side) for side in runs["size"]] != [size[1], size[0]]:
        raise ValueError(f"its mask's size {runs['size']} is not its image's height and width")
    if sum(counts) != size[0] * size[1] or min(counts) < 0:
        raise ValueError("its run lengths do not fill the picture")
    return Patch(0, 0, np.repeat(np.arange(len(counts)) % 2 == 1, counts).reshape(size).T)


def _expanded(text: str) -> list[int]:
    """Undo `exports.coco._compress`, which describes the code."""
    runs: list[int] = []
    groups: list[int] = []
    for code in (ord(character) - 48 for character in text):
        if not 0 <= code < 64 or len(groups) == _MAX_GROUPS:
            raise ValueError("its run lengths are damaged")
        groups.append(code % 32)
        if code < 32:
            number = sum(group << 5 * place for place, group in enumerate(groups))
            number -= (code >= 16) << 5 * len(groups)
            runs.append(number + (runs[-2] if len(runs) > 2 else 0))
            groups.clear()
    return runs
