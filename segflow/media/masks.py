"""Masks to be scored. Unlike seeds, they are never strokes, so each value is taken as it stands."""

import os
from collections import Counter
from collections.abc import Iterable
from enum import Enum, auto
from pathlib import Path

import numpy as np

from segflow.arrays import MAX_WIDE_OBJECTS, UNKNOWN, Labels
from segflow.errors import SegflowError
from segflow.media.listing import PICTURE_SUFFIXES, list_folder
from segflow.media.palette import PALETTE
from segflow.media.pictures import read_picture
from segflow.media.seeds.levels import as_levels, is_stepped, present_levels
from segflow.media.seeds.marks import MarksError
from segflow.media.seeds.palette_masks import in_mask_order


class _Kind(Enum):
    """What the values of one file are."""

    IDS = auto()
    SHADES = auto()  # white on black, perhaps with noise or a soft edge
    EITHER = auto()  # only 0 and 255


def list_masks(path: Path) -> dict[str, Path]:
    """The masks of a folder or of a run folder, by stem; or the one that `path` names."""
    if os.path.isfile(path):
        return {path.stem: path}
    if os.path.isdir(path / "masks"):
        path /= "masks"
    files: dict[str, Path] = {}
    for file in list_folder(path, PICTURE_SUFFIXES):
        if files.setdefault(file.stem, file) != file:
            raise SegflowError(f"{files[file.stem]} and {file} are masks for the same frame; remove one")
    if not files:
        raise SegflowError(f"{path}: holds no masks")
    return files


def white_is_object(files: Iterable[Path]) -> bool:
    """Whether the masks of one folder are white on black. If they hold ids instead, 255 is no object.

    A file of only 0 and 255 could be either, so the others decide. Noise can pass for ids in a single file.
    """
    kinds = Counter(_read(file)[1] for file in files)
    return not kinds[_Kind.IDS] or kinds[_Kind.IDS] < kinds[_Kind.SHADES]


def read_mask(path: Path, *, white_is_object: bool = True) -> Labels:
    """Ids from palette indices, grey levels or DAVIS's colours. White on black is object 1.

    Without `white_is_object`, a file of only 0 and 255 keeps its 255.
    """
    values, kind = _read(path)
    if kind is _Kind.SHADES or (kind is _Kind.EITHER and white_is_object):
        return (values > 127).astype(np.uint8)
    return values


def _read(path: Path) -> tuple[Labels, _Kind]:
    picture = in_mask_order(read_picture(path, "save each frame's mask as a file of its own"))
    colors = picture.colors()
    grey = colors.ndim == 2 or bool((colors == colors[..., :1]).all())
    if picture.palette is not None and not (grey and colors.any()):
        return picture.values, _Kind.IDS if picture.values.any() else _Kind.EITHER
    if not grey:
        return _by_color(colors, path), _Kind.IDS
    try:
        levels = as_levels(colors if colors.ndim == 2 else np.ascontiguousarray(colors[..., 0]))
    except MarksError as error:
        raise SegflowError(f"{path}: {error}") from error
    present = present_levels(levels)
    if present[-1] > 65_535:
        raise SegflowError(f"{path}: its ids reach {present[-1]}, past the limit of {MAX_WIDE_OBJECTS:,}")
    if present[-1] > 255:
        return levels.astype(np.uint16), _Kind.IDS
    if set(present) <= {0, 255}:
        by_other_index = picture.palette is not None and (picture.values[levels > 0] != UNKNOWN).any()
        return levels.astype(np.uint8), _Kind.SHADES if by_other_index else _Kind.EITHER
    if present[-1] > 127 and not is_stepped(levels, present):
        return levels.astype(np.uint8), _Kind.SHADES
    return picture.values if picture.palette is not None else levels.astype(np.uint8), _Kind.IDS


def _by_color(colors: Labels, path: Path) -> Labels:
    weights = np.array([1 << 16, 1 << 8, 1])
    known = (np.frombuffer(PALETTE, np.uint8).reshape(-1, 3) @ weights).tolist()
    codes, regions = np.unique(colors @ weights, return_inverse=True)
    if stray := [code for code in codes.tolist() if code not in known]:
        raise SegflowError(
            f"{path}: #{stray[0]:06x} is no object's colour; save masks with a palette or in grey"
        )
    return np.array([known.index(code) for code in codes], np.uint8)[regions].reshape(colors.shape[:2])
