"""Masks to be scored. Unlike seeds, they are never strokes, so each value is taken as it stands."""

import os
from pathlib import Path

import numpy as np

from segflow.arrays import Labels
from segflow.errors import SegflowError
from segflow.media.listing import PICTURE_SUFFIXES, list_folder
from segflow.media.palette import PALETTE
from segflow.media.pictures import read_picture
from segflow.media.seeds.levels import as_levels, is_stepped, present_levels
from segflow.media.seeds.marks import MarksError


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


def read_mask(path: Path) -> Labels:
    """Ids from palette indices, grey levels or DAVIS's colours. White on black is object 1."""
    picture = read_picture(path, "save each frame's mask as a file of its own")
    colors = picture.colors()
    grey = colors.ndim == 2 or bool((colors == colors[..., :1]).all())
    if picture.palette is not None and not (grey and colors.any()):
        return picture.values
    if not grey:
        return _by_color(colors, path)
    try:
        levels = as_levels(colors if colors.ndim == 2 else np.ascontiguousarray(colors[..., 0]))
    except MarksError as error:
        raise SegflowError(f"{path}: {error}") from error
    present = present_levels(levels)
    if present[-1] > 255:
        raise SegflowError(f"{path}: its ids reach {present[-1]}, past the limit of 254")
    if set(present) <= {0, 255} or (present[-1] > 127 and not is_stepped(levels, present)):
        return (levels > 127).astype(np.uint8)
    return picture.values if picture.palette is not None else levels.astype(np.uint8)


def _by_color(colors: Labels, path: Path) -> Labels:
    weights = np.array([1 << 16, 1 << 8, 1])
    known = (np.frombuffer(PALETTE, np.uint8).reshape(-1, 3) @ weights).tolist()
    codes, regions = np.unique(colors @ weights, return_inverse=True)
    if stray := [code for code in codes.tolist() if code not in known]:
        raise SegflowError(
            f"{path}: #{stray[0]:06x} is no object's colour; save masks with a palette or in grey"
        )
    return np.array([known.index(code) for code in codes], np.uint8)[regions].reshape(colors.shape[:2])
