"""Finding the files of a sequence, in the order that a person would give them."""

import os
import re
from collections.abc import Collection, Iterable
from pathlib import Path

from segflow.errors import SegflowError


def natural_key(name: str) -> tuple[list[str | int], str]:
    """Sort `frame_2` before `frame_10`, in any letter case."""
    parts = re.split(r"([0-9]+)", name.casefold())
    return [int(part) if index % 2 else part for index, part in enumerate(parts)], name


def list_folder(folder: Path, suffixes: Collection[str]) -> list[Path]:
    """The visible files of `folder` that end in one of `suffixes`, in natural order."""
    try:
        paths = [Path(entry.path) for entry in os.scandir(folder) if not entry.is_dir()]
    except OSError as error:
        raise SegflowError(f"{folder}: {error.strerror}") from error
    return in_order(path for path in paths if path.suffix.lower() in suffixes and path.name[0] != ".")


def in_order(paths: Iterable[Path]) -> list[Path]:
    return sorted(paths, key=lambda path: natural_key(path.stem))
