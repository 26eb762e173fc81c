"""Masks whose palette indices are labels, as those of DAVIS and PASCAL VOC are."""

from dataclasses import replace

import numpy as np

from segflow.arrays import BACKGROUND, UNKNOWN, Frame
from segflow.media.palette import PALETTE
from segflow.media.pictures import Picture
from segflow.media.seeds.colors import color_name
from segflow.media.seeds.drawing import is_grey
from segflow.media.seeds.levels import is_stepped, present_levels
from segflow.media.seeds.marks import Marks, from_values, looks_solid

_MASK_COLORS = np.frombuffer(PALETTE, np.uint8).reshape(-1, 3)
# Paint's 16-colour palette starts with the same seven colours, and DAVIS's goes its own way after 21.
_TELLING_ENTRIES = 16


def by_index(picture: Picture, kind: str = "a palette mask") -> Marks:
    return from_values(picture.values, {index: index for index in present_levels(picture.values)}, kind)


def in_mask_order(picture: Picture) -> Picture:
    """Undo an editor's sorting of a mask's palette, which keeps each pixel's colour but not its index."""
    if picture.palette is None:
        return picture
    present = present_levels(picture.values)
    used = picture.palette.take(present, axis=0, mode="clip")
    matches = np.abs(used[:, None].astype(int) - _MASK_COLORS).max(axis=2) <= 1
    if not matches.any(axis=1).all() or (is_grey(used[None]) and (used.any() or len(used) > 1)):
        return picture
    indices = np.zeros(256, np.uint8)
    indices[present] = matches.argmax(axis=1)
    if indices[present].tolist() == present:
        return picture
    return replace(picture, values=indices[picture.values], palette=_MASK_COLORS)


def indices_are_labels(picture: Picture) -> bool:
    """Whether the picture has a palette that is not just a way to store its colours."""
    if (palette := picture.palette) is None:
        return False
    start = palette[:_TELLING_ENTRIES].astype(int)
    if np.abs(start - _MASK_COLORS[: len(start)]).max() <= 1:  # DAVIS has 191 for 192
        return True
    if not palette.any() and picture.alpha is None:  # saved from an array, with no palette given
        return True
    present = present_levels(picture.values)
    # Other data sets have other palettes. Their masks are solid shapes on a black index 0.
    objects = [index for index in present if index not in (BACKGROUND, UNKNOWN) and index < len(palette)]
    names = [color_name((red, green, blue)) for red, green, blue in palette[objects].tolist()]
    return (
        not palette[0].any()
        and picture.alpha is None
        and present[0] == BACKGROUND
        and not is_grey(palette[None, objects])
        and (len(names) != 2 or "blue" not in names)
        and is_stepped(picture.values, present)
        and looks_solid(picture.values > 0)
    )


def in_mask_colors(rgb: Frame) -> Marks | None:
    """Recover the indices of a palette mask that was saved as RGB."""
    sample = rgb[::4, ::4]
    if sample.any(axis=2).all() or ((sample + 1) % 32 > 1).any() or (sample == 255).any():
        return None  # these colours are multiples of 32, or one less, up to 224
    steps = (rgb + np.uint8(1)) >> 5
    codes = steps[..., 0].astype(np.uint16) << 6 | steps[..., 1] << 3 | steps[..., 2]
    index_of = {
        int(r) << 6 | int(g) << 3 | int(b): index for index, (r, g, b) in enumerate(_MASK_COLORS >> 5)
    }
    present = present_levels(codes.astype(np.uint16))
    if not set(present) <= index_of.keys():
        return None
    return from_values(codes, {code: index_of[code] for code in present}, "a mask in the colours of DAVIS")
