"""Files that list classes: YOLO's `classes.txt` and `data.yaml`, and the categories of COCO."""

from pathlib import Path
from typing import Any

from segflow.classes import ClassList, unnamed
from segflow.errors import SegflowError, import_extra
from segflow.media.seeds.documents import read_json, read_text

MAX_CLASSES = 100_000  # YOLO lists every number up to the highest

_YAML_SUFFIXES = (".yaml", ".yml")


def read_classes(path: Path) -> ClassList:
    """The file that `--classes` names."""
    suffix = path.suffix.lower()
    if suffix == ".json":
        classes = of_categories(path, read_json(path))
    else:
        classes = of_data_set(path)[0] if suffix in _YAML_SUFFIXES else of_lines(path)
    if not classes.names:
        raise SegflowError(f"{path}: lists no classes")
    return classes


def of_lines(path: Path) -> ClassList:
    """An empty line keeps its number, unless no name follows it."""
    lines = read_text(path).rstrip().splitlines()
    return ClassList({number: _name(line) or unnamed(number) for number, line in enumerate(lines)})


def of_data_set(path: Path) -> tuple[ClassList, int]:
    """The classes of a `data.yaml`, and how many numbers of key points follow a box in its labels."""
    yaml = import_extra("yaml", "formats", f"{path}: reading class names")
    try:
        document = yaml.load(read_text(path), yaml.BaseLoader)  # which leaves `no` and `007` as text
        names = document.get("names") or [""] * min(int(document.get("nc") or 0), MAX_CLASSES)
        pairs = enumerate(names) if isinstance(names, list) else ((int(n), name) for n, name in names.items())
        points, numbers = map(int, document.get("kpt_shape") or (0, 0))
        named = {number: _name(name) or unnamed(number) for number, name in sorted(pairs)}
    except SegflowError:
        raise
    except (yaml.YAMLError, AttributeError, TypeError, ValueError, RecursionError) as error:
        raise SegflowError(
            f"{path}: its list of 'names', its 'nc' or its 'kpt_shape' cannot be read"
        ) from error
    return ClassList(named), max(0, points * numbers)


def of_categories(path: Path, document: Any) -> ClassList:
    try:
        names = {category_number(one["id"]): one.get("name") for one in document.get("categories") or ()}
    except (AttributeError, LookupError, TypeError) as error:
        raise SegflowError(f"{path}: its list of categories cannot be read") from error
    return ClassList(
        {
            number: _name("" if names[number] is None else str(names[number])) or f"category {number}"
            for number in sorted(number for number in names if number is not None)
        },
        from_coco=True,
    )


def category_number(category: Any) -> int | None:
    """Tools write 7, 7.0 or "7". A few write a word, which is no number of a class."""
    text = str(category).removesuffix(".0")
    return int(text) if text.isdecimal() and len(text) < 19 else None


def _name(text: str) -> str:
    return " ".join(text.split())
