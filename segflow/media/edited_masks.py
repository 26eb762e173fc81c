"""A run's own masks, however an editor has saved them.

An editor keeps what a person sees. So an object is known by its colour in the palette, or by the grey that
this colour becomes, and by its stored value only where the picture has neither.
"""

from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any

import cv2
import numpy as np
from numpy.typing import NDArray

from segflow.arrays import BACKGROUND, UNKNOWN, Labels, unknown_in
from segflow.errors import SegflowError
from segflow.media.palette import PALETTE
from segflow.media.pictures import Picture, read_picture
from segflow.media.pictures.intensity import to_rgb
from segflow.media.pictures.transfer import from_srgb, to_srgb
from segflow.media.seeds.colors import pack, unpack
from segflow.media.seeds.levels import SMALL_LEVEL, as_levels
from segflow.media.seeds.marks import MarksError
from segflow.media.seeds.palette_masks import in_mask_order

_COLORS = np.frombuffer(PALETTE, np.uint8).reshape(-1, 3)
_BT601, _BT709, _D50 = (0.299, 0.587, 0.114), (0.2126, 0.7152, 0.0722), (0.2225, 0.7169, 0.0606)
_ROUNDING = 1  # levels by which programs differ in one conversion
_BLEND_ROOM = 8  # levels by which a soft edge may miss the line between its two colours
_BRUSH_EDGE = 17  # pixels across which a soft brush fades
_ADVICE = "paint it in an object's own colour, or black, and save it again; your edit is untouched"


def read_edited(path: Path, known: Collection[int], present: Collection[int]) -> Labels:
    """`known` are the run's objects, and `present` those that the frame had when it was cut."""
    picture = in_mask_order(read_picture(path, "save it as one picture"))
    try:
        labels = _labels(picture, sorted(known), set(present))
    except MarksError as error:
        raise SegflowError(f"{path}: {error}") from error
    is_void = labels == unknown_in(labels)
    if picture.alpha is not None:  # as an eraser leaves it
        is_void |= picture.alpha < 128
    return np.where(is_void, BACKGROUND, labels) if is_void.any() else labels


def _labels(picture: Picture, known: list[int], present: set[int]) -> Labels:
    if picture.palette is not None:
        used = np.flatnonzero(np.bincount(picture.values.ravel()))
        shown = picture.palette.take(used, axis=0, mode="clip")
        is_ours = (np.abs(shown.astype(int) - _COLORS[used]).max(axis=1) <= _ROUNDING).all()
        if is_ours or not picture.palette.any() or _has_other_palette(used, shown, known):
            return picture.values
    colors = picture.colors()
    if picture.is_deep and colors.ndim == 2:
        colors = as_levels(colors)
        if colors.dtype == np.uint16 and (colors.max() != UNKNOWN or max(known, default=0) >= UNKNOWN):
            return colors
    elif picture.is_deep:
        colors = colors // 257
    rgb = to_rgb(colors.astype(np.uint8))
    if picture.alpha is not None:
        rgb = rgb * (picture.alpha >= 128)[..., None]
    codes, inverse = np.unique(pack(rgb), return_inverse=True)
    shades, regions = np.array(list(map(unpack, codes))), inverse.reshape(rgb.shape[:2])
    filled = _filled(regions)
    fills = np.unique(regions[filled]) if filled.any() else np.arange(len(shades))
    is_grey = bool((shades == shades[:, :1]).all())
    table = (
        _grey_table(shades[:, 0], fills, known, present) if is_grey else _color_table(shades, fills, known)
    )
    if table is None:
        return rgb[..., 0]
    if not table.keys() - {BACKGROUND} and len(marked := [i for i in fills if shades[i].any()]) == 1:
        if len(only := known if len(known) == 1 else list(present)) != 1:
            raise MarksError(f"it is in two shades, which does not say which object is which; {_ADVICE}")
        table[only[0]] = shades[marked[0]]
    return _nearest(shades, regions, filled, table)


def _has_other_palette(used: NDArray[Any], shown: NDArray[Any], known: list[int]) -> bool:
    """Whether a script has saved the ids with colours of its own."""
    has_ours = np.isin(pack(shown), pack(_COLORS[1:])).any()
    is_grey = (shown == shown[:, :1]).all()
    return bool(
        used[0] == 0 and not (shown[0].any() or has_ours or is_grey) and {*used[1:].tolist()} <= {*known}
    )


def _filled(regions: NDArray[Any]) -> NDArray[np.bool_]:
    """The pixels in the middle of 3×3 of one shade, which no soft edge has."""
    values, square = regions.astype(np.float32), np.ones((3, 3), np.uint8)
    return np.asarray(cv2.morphologyEx(values, cv2.MORPH_GRADIENT, square) == 0)


def _color_table(shades: NDArray[Any], fills: NDArray[Any], known: list[int]) -> dict[int, NDArray[Any]]:
    """Each label's colour. A fill in a further colour of the palette is a new object."""
    gaps = np.abs(shades[:, None] - _COLORS).max(axis=2)
    seen, filled = ((rows <= _ROUNDING).any(axis=0) for rows in (gaps, gaps[fills]))
    labels = [label for label in np.flatnonzero(seen).tolist() if filled[label] or label in known]
    return {label: _COLORS[label] for label in (BACKGROUND, *labels)}


def _grey_table(
    levels: NDArray[Any], fills: NDArray[Any], known: list[int], present: set[int]
) -> dict[int, NDArray[Any]] | None:
    """Each label's grey, by the conversion that explains most of the frame's objects. None for ids."""
    marked = {*levels[fills].tolist()} - {BACKGROUND} or {*levels.tolist()} - {BACKGROUND}
    ids, best, most = [label for label in known if label < UNKNOWN], {BACKGROUND: _COLORS[0]}, (0, 0)
    for greys in _greys():
        seen = [label for label in ids if np.abs(levels - greys[label]).min() <= _ROUNDING]
        seen = [
            i for i in seen if i in present or any(abs(greys[i] - level) <= _ROUNDING for level in marked)
        ]
        explains = all(any(abs(greys[label] - level) <= _ROUNDING for label in seen) for level in marked)
        if seen and (score := (explains, len(present.intersection(seen)))) > most:
            best, most = {label: np.repeat(greys[label], 3) for label in (BACKGROUND, *seen)}, score
    values = {*levels.tolist()} - {BACKGROUND, UNKNOWN}
    are_ids = all(value in known or value < SMALL_LEVEL for value in values) and bool(marked - {UNKNOWN})
    if not marked or (are_ids and (True, len(present & values)) >= most):
        return None
    if not most[0] and len(marked) == 1:
        return {BACKGROUND: _COLORS[0]}
    by_grey: dict[int, int] = {}
    for label, grey in best.items():
        if (other := by_grey.setdefault(int(grey[0]), label)) != label:
            raise MarksError(f"in grey, objects {other} and {label} look the same; save it in colour")
    return best


def _greys() -> Iterator[NDArray[Any]]:
    """The palette in grey, as made by Pillow and OpenCV, ImageMagick, GIMP and Photoshop, and Fiji."""
    yield from (np.rint(_COLORS @ weights).astype(int) for weights in (_BT601, _BT709))
    light = from_srgb(np.divide(_COLORS, 255, dtype=np.float32))
    yield from (to_srgb(light @ weights).astype(int) for weights in (_BT709, _D50))
    yield np.rint(_COLORS.mean(axis=1)).astype(int)


def _nearest(
    shades: NDArray[Any], regions: NDArray[Any], filled: NDArray[np.bool_], table: dict[int, NDArray[Any]]
) -> Labels:
    """Give each pixel the label of its colour, or on a soft edge that of the nearer of the fills round it."""
    labels, colors = np.array(list(table), np.uint8), np.array(list(table.values()), float)
    gaps = np.abs(shades[:, None] - colors).max(axis=2)
    is_exact, nearest = gaps.min(axis=1) <= _ROUNDING, gaps.argmin(axis=1)[regions]
    if is_exact.all():
        return labels[nearest]
    is_stray = ~is_exact & ~_are_blends(shades, colors)
    if (shades == shades[:, :1]).all():  # every darker grey lies between an object's and black
        is_stray[regions[filled]] |= gaps.min(axis=1)[regions[filled]] > _BLEND_ROOM
    if is_stray.any():
        stray = np.bincount(regions.ravel(), is_stray[regions].ravel()).argmax()
        y, x = np.argwhere(regions == stray)[0]
        raise MarksError(f"#{int(pack(shades[stray])):06x}, at {x},{y}, is no object's colour; {_ADVICE}")
    least, found = np.full(regions.shape, np.inf), nearest.copy()
    for index in range(len(labels)):
        fill = (filled & (nearest == index)).view(np.uint8)
        gap = np.where(
            cv2.dilate(fill, np.ones((_BRUSH_EDGE,) * 2, np.uint8)), gaps[:, index][regions], np.inf
        )
        found[gap < least], least = index, np.minimum(gap, least)
    return labels[found]


def _are_blends(shades: NDArray[Any], colors: NDArray[Any]) -> NDArray[np.bool_]:
    """Which shades lie on the line between two of `colors`."""
    found = np.zeros(len(shades), bool)
    for start in colors:
        spans, steps = colors - start, shades - start
        shares = (steps @ spans.T / np.maximum((spans**2).sum(axis=1), 1)).clip(0, 1)
        found |= (np.abs(steps[:, None] - shares[..., None] * spans).max(axis=2) <= _BLEND_ROOM).any(axis=1)
    return found
