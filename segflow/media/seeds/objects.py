"""The names, colours and parents that the painter's objects were given, in a file beside their strokes.

{"1": {"name": "dog", "color": [255, 128, 0]}, "7": {"name": null, "color": null, "parent": 3}}

If the strokes began as YOLO's or COCO's, a second file keeps their list of classes.
"""

import json
import os
import unicodedata
from collections.abc import Mapping
from pathlib import Path

from segflow.classes import ClassList
from segflow.errors import SegflowError
from segflow.media.limits import MAX_DOCUMENT_BYTES
from segflow.media.output.files import blame, whole_file
from segflow.media.seeds.documents import read_json
from segflow.seeding import ObjectInfo

OBJECTS_FILE = ".segflow-objects.json"
CLASSES_FILE = ".segflow-classes.json"


def read_objects(folder: Path) -> dict[int, ObjectInfo]:
    path = folder / OBJECTS_FILE
    if not os.path.isfile(path):
        return {}
    with blame(path), path.open("rb") as file:
        content = file.read(MAX_DOCUMENT_BYTES)
    try:
        return {int(label): parse_object(fields) for label, fields in json.loads(content).items()}
    except (SegflowError, ValueError, AttributeError, RecursionError) as error:
        raise SegflowError(
            f"{path}: is damaged ({error}); mend it, or delete it to drop the objects' names and colours"
        ) from error


def write_objects(folder: Path, objects: Mapping[int, ObjectInfo]) -> None:
    document = {label: fields_of(one) for label, one in sorted(objects.items()) if one != ObjectInfo()}
    with whole_file(folder / OBJECTS_FILE) as temporary:
        temporary.write_text(json.dumps(document) + "\n", encoding="ascii")


def read_class_list(folder: Path) -> ClassList | None:
    path = folder / CLASSES_FILE
    if not os.path.isfile(path):
        return None
    try:
        return ClassList.from_record(read_json(path))
    except (ValueError, AttributeError, KeyError, TypeError) as error:
        raise SegflowError(f"{path}: is damaged; delete it, and give the list with --classes") from error


def write_class_list(folder: Path, classes: ClassList) -> None:
    with whole_file(folder / CLASSES_FILE) as temporary:
        temporary.write_text(json.dumps(classes.recorded()) + "\n", encoding="ascii")


def fields_of(one: ObjectInfo) -> dict[str, object]:
    return {"name": one.name, "color": one.color, **({} if one.parent is None else {"parent": one.parent})}


def parse_object(fields: object) -> ObjectInfo:
    if not isinstance(fields, dict):
        raise SegflowError("an object is not given by its name and colour")
    name, color = fields.get("name"), fields.get("color")
    if not isinstance(name, str | None) or "Cs" in map(unicodedata.category, name or ""):
        raise SegflowError("an object's name is not text")
    if (parent := fields.get("parent")) is not None and (type(parent) is not int or parent < 0):
        raise SegflowError("an object's parent is no id")
    return ObjectInfo(name or None, color=None if color is None else parse_rgb(color), parent=parent)


def parse_rgb(color: object) -> tuple[int, int, int]:
    if not isinstance(color, list) or [type(v) is int and 0 <= v <= 255 for v in color] != [True] * 3:
        raise SegflowError("a colour is not three whole numbers from 0 to 255")
    return color[0], color[1], color[2]
