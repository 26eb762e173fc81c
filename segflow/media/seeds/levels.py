"""Seeds stored as one number for each pixel: masks, trimaps and label pictures."""

from typing import Any

import cv2
import numpy as np
from numpy.typing import NDArray

from segflow.arrays import BACKGROUND, UNKNOWN, unknown_in
from segflow.media.seeds.marks import Key, Marks, MarksError, Number, from_mask, from_values

Levels = NDArray[np.uint8] | NDArray[np.uint16]

SMALL_LEVEL = 32  # darker levels look black, so that whoever stored them meant numbers and not shades
_FEW = 8  # noise and soft edges leave more levels than this
_DEEP_UNKNOWN = 65535  # among 16-bit labels; among shades it is white
_DEEP_DARK = 257 * SMALL_LEVEL
_MID_GREY = (64, 192)  # a trimap's unknown, from and below


def as_levels(values: NDArray[Any]) -> Levels:
    """Shades as uint8, from floats of 0 to 1 or the full 16-bit scale. Other deep values are labels."""
    if values.dtype == np.uint8:
        return values
    is_shades = values.dtype == bool
    if values.dtype.kind == "f":
        values = np.nan_to_num(values, nan=-1, posinf=-1, neginf=-1)
        if is_shades := bool(values.max() <= 1 and (values % 1).any()):
            values = values * 255
        values = np.rint(values)
    if values.max() > _DEEP_UNKNOWN:
        raise MarksError(f"its values reach {values.max()}, which is no label; labels end at 65535")
    if values.max() == _DEEP_UNKNOWN and not 0 < values[values < _DEEP_UNKNOWN].max(initial=0) < _DEEP_DARK:
        values, is_shades = values // 257, True
    levels: NDArray[Any] = values.astype(np.uint8 if is_shades else np.uint16)
    levels[values < 0] = unknown_in(levels)  # as training sets mark what to leave out
    return levels


def present_levels(levels: Levels) -> list[int]:
    top = 256 if levels.dtype == np.uint8 else 65536
    return np.flatnonzero(cv2.calcHist([levels], [0], None, [top], [0, top])).tolist()


def read_levels(levels: Levels, seed_format: str) -> Marks:
    present = present_levels(levels)
    if seed_format == "mask":
        return _mask(levels, present)
    if seed_format == "trimap":
        return _trimap(levels, present)
    if seed_format == "grabcut":
        return _grabcut(levels, present)
    if seed_format == "random-walker":
        keys: dict[int, Key] = {level: _label(level - 1) if level else UNKNOWN for level in present}
        return from_values(levels, keys, "random-walker markers")
    keys = {level: _label(level) for level in present}
    if present[-1] == unknown_in(levels) or (present[-1] == UNKNOWN and _is_void(levels, present)):
        keys[present[-1]] = UNKNOWN
    return from_values(levels, keys, "a label picture")


def _is_void(levels: Levels, present: list[int]) -> bool:
    """Whether 255 among deep labels means unknown: it is most of the picture, or lies round the others."""
    void = levels == UNKNOWN
    return bool(void.mean() > 0.5) or (len(present) <= UNKNOWN and _lines(void, (levels > 0) & ~void))


def _lines(band: NDArray[np.bool_], inner: NDArray[np.bool_]) -> bool:
    """Whether most of the pixels that touch `inner` belong to `band`."""
    rim = (cv2.dilate(inner.view(np.uint8), np.ones((3, 3), np.uint8)) > 0) & ~inner
    return bool(2 * np.count_nonzero(rim & band) > np.count_nonzero(rim))


def _label(level: int) -> Key:
    return Number(level) if level else BACKGROUND


def is_stepped(levels: Levels, present: list[int]) -> bool:
    """Whether the levels were each put there on purpose, and not by noise, soft edges or a camera."""
    between = present[1:-1]
    if len(between) <= 1 or (len(present) <= _FEW and between[-1] < SMALL_LEVEL):
        return True
    counts = np.bincount(levels.ravel())
    if len(present) > SMALL_LEVEL and counts.argmax() != BACKGROUND:
        return False  # a smooth photograph has patches too
    corner = levels[:-1, :-1]
    flat = (corner == levels[1:, :-1]) & (corner == levels[:-1, 1:]) & (corner == levels[1:, 1:])
    in_patches = np.bincount(corner[flat], minlength=present[-1] + 1)[between]
    return bool(np.mean(in_patches > counts[between] / 3) > 0.75)


def fitting_formats(levels: Levels) -> list[str]:
    """The seed formats of which such values are typical."""
    present = present_levels(levels)
    marked = [level for level in present if level]
    if len(marked) <= 1:
        return ["labels" if marked and 1 < marked[0] < SMALL_LEVEL else "mask"]
    if marked[-1] == _DEEP_UNKNOWN:
        return ["labels"]
    if marked[-1] <= 3:
        return ["labels", "grabcut", "random-walker"] if levels.dtype == np.uint8 else ["labels"]
    if not is_stepped(levels, present):
        return _fitting_blurred(levels, present)
    if marked[-1] != 255 or marked[-2] < _MID_GREY[0]:
        two_shades = len(present) == 2 and present[0] < SMALL_LEVEL and present[1] >= _MID_GREY[1]
        return ["mask" if two_shades and present[1] != UNKNOWN else "labels"]
    if all(_MID_GREY[0] <= level < _MID_GREY[1] for level in marked[:-1]) and marked[-2] - marked[0] < _FEW:
        # A trimap's unknown lies round its object, and is usually 128.
        is_usual, is_round = (
            marked[:-1] in ([127], [128]),
            _lines((levels > 0) & (levels < 255), levels == 255),
        )
        if levels.dtype != np.uint8:
            return ["trimap" if is_usual and is_round else "labels"]
        return ["trimap"] if is_usual or is_round else ["labels", "trimap"]
    return (
        ["labels"] if len(marked) > SMALL_LEVEL or levels.dtype != np.uint8 else ["labels", "trimap", "mask"]
    )


def describe_levels(levels: Levels) -> str:
    present = present_levels(levels)
    return f"{len(present)} shades of grey" if len(present) > _FEW else f"grey values {_listed(present)}"


def _fitting_blurred(levels: Levels, present: list[int]) -> list[str]:
    """Tell a noisy or soft-edged mask from a noisy trimap, and both from a photograph."""
    shades = cv2.convertScaleAbs(levels, alpha=255 / present[-1])
    light, dark = shades >= _MID_GREY[1], shades < _MID_GREY[0]
    middle = ~light & ~dark
    plateau = cv2.erode(
        (cv2.absdiff(shades, np.full_like(shades, 128)) <= 24).view(np.uint8), np.ones((2, 2))
    )
    if np.count_nonzero(plateau) > 0.55 * middle.sum():
        clean = ["trimap"] if present[-1] >= SMALL_LEVEL else []
    else:
        clean = ["mask"] if middle.sum() < max(light.sum(), 0.02 * levels.size) else []
    # In either, most dark pixels are quite black, and most light ones are alike.
    is_clean = dark.any() and np.median(shades[dark]) <= _FEW and np.median(shades[light]) >= 215
    return clean if is_clean else []


def _mask(levels: Levels, present: list[int]) -> Marks:
    top = present[-1]
    mask = levels > 0 if is_stepped(levels, present) and not present[0] else levels > top // 2
    return from_mask(mask, (BACKGROUND, 1), "a whole mask")


def _trimap(levels: Levels, present: list[int]) -> Marks:
    if present[-1] < SMALL_LEVEL:
        raise MarksError(f"a trimap has the values 0, 128 and 255, not {_listed(present)}")
    low, high = _MID_GREY
    keys: dict[int, Key] = {
        level: BACKGROUND if level < low else UNKNOWN if level < high else 1 for level in present
    }
    return from_values(levels, keys, "a trimap")


def _grabcut(levels: Levels, present: list[int]) -> Marks:
    if present[-1] > 3:
        raise MarksError(f"a GrabCut mask has the values 0 to 3, not {_listed(present)}")
    # A result that began with a rectangle has no sure object, only a probable one.
    meanings = (BACKGROUND, 1, UNKNOWN, UNKNOWN if 1 in present else 1)
    return from_values(levels, {level: meanings[level] for level in present}, "a GrabCut mask")


def _listed(levels: list[int]) -> str:
    if len(levels) > _FEW or len(levels) == 1:
        return f"up to {levels[-1]}"
    return f"{', '.join(map(str, levels[:-1]))} and {levels[-1]}"
