"""Finding the files of a sequence, in the order that a person would give them."""

import os
import re
from collections.abc import Collection
from pathlib import Path

from segflow.errors import SegflowError

PICTURE_SUFFIXES = frozenset(
    {".png", ".apng", ".jpg", ".jpeg", ".jpe", ".jfif", ".tif", ".tiff", ".bmp", ".webp", ".gif"}
    | {".pgm", ".ppm", ".pbm", ".pnm", ".pfm", ".avif", ".jp2", ".tga", ".heic", ".heif", ".hif"}
    | {".exr", ".dpx", ".btf", ".tf8", ".stk", ".lsm"}
)
VIDEO_SUFFIXES = frozenset(
    {".mp4", ".m4v", ".mov", ".mkv", ".webm", ".avi", ".mpg", ".mpeg", ".ts", ".mts", ".m2ts"}
    | {".wmv", ".flv", ".ogv", ".3gp", ".mxf", ".y4m", ".h264", ".hevc", ".h265", ".264", ".265"}
    | {".m2v", ".vob", ".dv", ".asf", ".nut", ".ivf", ".obu", ".mjpeg", ".mjpg"}
)


def natural_key(name: str) -> tuple[list[str | int], str]:
    """Sort `frame_2` before `frame_10`, in any letter case."""
    parts = re.split(r"([0-9]+)", name.casefold())
    return [int(part) if index % 2 else part for index, part in enumerate(parts)], name


SEED_SUFFIXES = PICTURE_SUFFIXES | {".json"}
TOOL_SUFFIXES = {".txt", ".npy", ".roi", ".zip"}  # seeds only where there are no others


def is_listed(path: Path, suffixes: Collection[str]) -> bool:
    """Whether `path` is a visible file that ends in one of `suffixes`.

    A broken link counts, so that it is reported and leaves no silent gap in a sequence.
    """
    if path.name.startswith(".") or path.suffix.lower() not in suffixes:
        return False
    return os.path.isfile(path) or not os.path.exists(path)


def list_names(folder: Path) -> list[str]:
    """The names of everything visible in `folder`, in the natural order of their stems."""
    try:
        names = [name for name in os.listdir(folder) if not name.startswith(".")]
    except OSError as error:
        raise SegflowError(f"{folder}: {error.strerror}") from error
    return sorted(names, key=stem_key)


def list_folder(folder: Path, suffixes: Collection[str]) -> list[Path]:
    """The visible files of `folder` that end in one of `suffixes`, in natural order."""
    return [path for name in list_names(folder) if is_listed(path := folder / name, suffixes)]


def stem_key(name: str) -> tuple[list[str | int], str]:
    return natural_key(os.path.splitext(name)[0])[0], name
