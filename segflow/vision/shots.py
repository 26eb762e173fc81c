"""Between two frames, the camera may move, the light may jump, or the film may cut to another shot."""

from typing import NamedTuple

import cv2
import numpy as np
from numpy.typing import NDArray

from segflow.vision.correlation import peak_of
from segflow.vision.filters import CHROMA
from segflow.vision.regions import FloatMap
from segflow.vision.window import Picture, Point

COLUMNS, ROWS = 48, 36  # of a thumbnail; so coarse that things which move by themselves matter little
MAX_SHIFT = 0.3  # of the picture, between two frames of one shot
MAX_CUT_CORRELATION = 0.42  # at a cut, no shift makes the thumbnails' details more alike than this
MIN_CUT_DIFFERENCE = 5  # Lab levels, which half of the pixels must differ by; else the ground is just flat
MIN_LIGHT_CHANGE = 12  # Lab levels between the pixels of like rank

Thumbnail = NDArray[np.uint8]
"""(`ROWS`, `COLUMNS`, 3), in Lab."""

Lightness = NDArray[np.uint8]
"""A thumbnail's first channel."""


class Transition(NamedTuple):
    shift: Point  # of the scenery, as a share of the picture's width and height
    is_cut: bool
    is_relit: bool  # the same scene has other colours, as when a lamp or the night mode comes on
    is_new_scene: bool  # a cut to other colours; waves and a fast pan look like a cut too, but keep theirs


def thumbnail_of(picture: Picture) -> Thumbnail:
    height, width = picture.frame.shape[:2]
    x, y = width / (2 * COLUMNS), height / (2 * ROWS)
    lab = picture.sample(
        np.array([[x, 0, (x - 1) / 2], [0, y, (y - 1) / 2], [0, 0, 1]]), (2 * COLUMNS, 2 * ROWS)
    )
    return np.asarray(cv2.resize(lab, (COLUMNS, ROWS), interpolation=cv2.INTER_AREA), np.uint8)


def compare(before: Thumbnail, after: Thumbnail) -> Transition:
    """A change of light is no cut, since details are measured against their surroundings."""
    shift, correlation = _best_shift(before[..., 0], after[..., 0])
    is_recoloured = colours_differ(before, after)
    if correlation < MAX_CUT_CORRELATION:
        is_cut = _differ(before[..., 0], after[..., 0])
        return Transition(np.zeros(2), is_cut, False, is_cut and is_recoloured)
    return Transition(shift / [COLUMNS, ROWS], False, is_recoloured, False)


def colours_differ(before: Thumbnail, after: Thumbnail) -> bool:
    """Wherever they lie."""
    old, new = (np.sort(one.reshape(-1, 3), axis=0, kind="stable") for one in (before, after))
    return bool(np.median(cv2.absdiff(old, new) @ [1, CHROMA, CHROMA]) >= MIN_LIGHT_CHANGE)


def is_cut(before: Lightness, after: Lightness) -> bool:
    return _differ(before, after) and not details_match(before, after)


def details_match(before: Lightness, after: Lightness) -> bool:
    return _best_shift(before, after)[1] >= MAX_CUT_CORRELATION


def _differ(before: Lightness, after: Lightness) -> bool:
    return bool(2 * np.count_nonzero(cv2.absdiff(before, after) >= MIN_CUT_DIFFERENCE) > before.size)


def _best_shift(before: Lightness, after: Lightness) -> tuple[Point, float]:
    x, y = round(MAX_SHIFT * COLUMNS), round(MAX_SHIFT * ROWS)
    first, second = _details(before), _details(after)
    padded = 4 * ROWS // 3, 4 * COLUMNS // 3
    sums = np.fft.irfft2(np.fft.rfft2(second, padded) * np.fft.rfft2(first, padded).conj())
    sums = np.roll(sums, (y, x), (0, 1))[: 2 * y + 1, : 2 * x + 1]
    overlaps = np.outer(1 - abs(np.arange(-y, y + 1)) / ROWS, 1 - abs(np.arange(-x, x + 1)) / COLUMNS)
    place, height = peak_of(sums / overlaps**0.5)
    return place - [x, y], height


def _details(thumbnail: Lightness) -> FloatMap:
    """Of length 1. Faint parts count nearly as much as a bright logo that outlasts a cut."""
    light = thumbnail.astype(np.float32)
    details = cv2.GaussianBlur(light, (0, 0), 0.7) - cv2.GaussianBlur(light, (0, 0), 2.5)
    energy = cv2.blur(details * details, (7, 7))
    details /= np.sqrt(np.maximum(energy, 0) + 0.3 * energy.mean() + 0.05)
    return details / (np.linalg.norm(details) + 1e-3)
