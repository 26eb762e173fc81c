"""Masks in any colours, and how they are told from dabs of paint."""

import cv2
import numpy as np
from numpy.typing import NDArray

from segflow.arrays import BACKGROUND, Frame
from segflow.media.pictures import Picture
from segflow.media.seeds.colors import pack
from segflow.media.seeds.marks import Key, Marks, looks_like_strokes

_REACH = 6  # pixels to each side of an outline, with which the contrast on it is compared
_ON_EDGES = 1.25  # times that contrast; on DAVIS, 39 of 40 true masks pass it, and none of 40 dabs
_EXAMINED = 12  # colours; nobody paints strokes in more


def read_color_mask(picture: Picture, rgb: Frame) -> Marks | None:
    """Each colour as an object, if they are flat fills. The ground is black, or else the rim's colour."""
    codes = pack(rgb) if picture.palette is None else picture.values
    corner = codes[:-1, :-1]
    flat = (corner == codes[1:, :-1]) & (corner == codes[:-1, 1:]) & (corner == codes[1:, 1:])
    if not flat.size or flat.mean() < 0.5:
        return None
    present = np.unique(corner[flat])
    regions = np.searchsorted(present, codes).clip(max=len(present) - 1)
    if len(present) < 2 or (present[regions] != codes).any():
        return None  # blends and noise have no fill of their own
    rim = np.concatenate([regions[0], regions[-1], regions[:, 0], regions[:, -1]])
    ground = present[0 if present[0] == 0 and picture.palette is None else np.bincount(rim).argmax()]
    by_index = picture.palette is not None and ground == 0
    shown = present if picture.palette is None else pack(picture.palette.take(present, axis=0, mode="clip"))
    keys: list[Key] = [
        BACKGROUND if code == ground else code if by_index else f"#{color:06x}"
        for code, color in zip(present.tolist(), shown.tolist(), strict=True)
    ]
    return Marks(regions, keys, "a mask in colours")


def is_filled(marks: Marks) -> bool:
    """Whether no colour is drawn in lines."""
    objects = [region for region, key in enumerate(marks.keys) if key != BACKGROUND]
    return len(objects) > _EXAMINED or not any(looks_like_strokes(marks.regions == one) for one in objects)


def follows_edges(marks: Marks, frame: Frame) -> bool:
    """Whether the outlines lie on the frame's own, as a mask's do and a brush's do not."""
    square = np.ones((3, 3), np.uint8)
    outline = cv2.morphologyEx(marks.regions.astype(np.float32), cv2.MORPH_GRADIENT, square) > 0
    beside: NDArray[np.bool_] = (cv2.dilate(outline.view(np.uint8), square, iterations=_REACH) > 0) & ~outline
    contrast = cv2.morphologyEx(frame, cv2.MORPH_GRADIENT, square).max(axis=2) + 1.0
    return bool(beside.any() and contrast[outline].mean() > _ON_EDGES * contrast[beside].mean())
