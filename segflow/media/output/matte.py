"""A soft edge for a mask, which follows the picture.

Near the outline, a pixel is taken for a mixture of the object's and the background's colours there, as in
Bayesian matting (Chuang, Curless, Salesin and Szeliski, 2001). Its share of the object counts for as much as
the two colours can be told apart; where they cannot, the mask decides. `laplacian` then fits alpha to these
and to the picture's own edges. The background is taken out of the
fringe as in Forte and Pitié's blur fusion (2021).
"""

import math
from typing import Any, NamedTuple

import cv2
import numpy as np
from numpy.typing import NDArray

from segflow.arrays import Frame

Floats = NDArray[Any]
Plane = NDArray[np.uint8]

PIXELS_PER_BAND = 60  # of the picture's shorter side, for each pixel that the edge reaches from the outline
MIN_BAND = 6
NOISE = 4.0  # grey levels
MASK_PULL = 0.1  # on alpha, right at the outline; it grows without bound towards the band's edge
SHARE_PULL = 0.0025  # of a pixel's share of the object's colour, over that share's variance
PURITY = 0.5  # a share within this many deviations of 0 or 1 is taken for a pure colour
HAZE = 0.05  # an alpha this close to 0 or 1 is noise
STEADINESS = 0.7  # the share of its alpha that a pixel keeps from the frame before, if it has not changed
CHANGE = 8.0  # grey levels at which a pixel counts as changed


class Matte(NamedTuple):
    alpha: Plane
    colors: Frame  # the object's own, not multiplied by alpha

    def rgba(self) -> NDArray[np.uint8]:
        """Clear pixels are blanked: the background would otherwise still be in the file."""
        return np.asarray(cv2.copyTo(cv2.merge([self.colors, self.alpha]), self.alpha), np.uint8)

    def over(self, background: Frame) -> Frame:
        share = self.alpha * np.float32(1 / 255)
        return np.asarray(cv2.blendLinear(self.colors, background, share, 1 - share), np.uint8)

    def keeping(self, inside: NDArray[np.bool_]) -> "Matte":
        """With alpha above 127 exactly on `inside`."""
        return self._replace(alpha=np.where(inside, np.maximum(self.alpha, 128), np.minimum(self.alpha, 127)))


class Matter:
    """Mattes for the frames of one clip, in order. `feather` and `grow` are in pixels."""

    def __init__(self, feather: float = 0, grow: int = 0) -> None:
        self._feather, self._grow = feather, grow
        self._before: tuple[Frame, Plane] | None = None

    def __call__(self, frame: Frame, inside: NDArray[np.bool_]) -> Matte:
        alpha, colors = inside * np.uint8(255), frame.copy()
        band = max(MIN_BAND, round(min(inside.shape) / PIXELS_PER_BAND))
        reach = band + math.ceil(2 * self._feather)
        x, y, width, height = cv2.boundingRect(alpha)
        if width:
            margin = reach + 2 * band
            box = np.s_[max(y - margin, 0) : y + height + margin, max(x - margin, 0) : x + width + margin]
            before = self._before and (self._before[0][box], self._before[1][box])
            _soften(alpha[box], colors[box], band, reach, before)
        self._before = frame, alpha
        return Matte(self._adjusted(alpha), frame if self._grow > 0 else colors)

    def _adjusted(self, alpha: Any) -> Plane:
        if self._grow:
            disc = cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (2 * abs(self._grow) + 1,) * 2)
            alpha = (cv2.dilate if self._grow > 0 else cv2.erode)(alpha, disc)
        if self._feather:
            alpha = cv2.GaussianBlur(alpha, (0, 0), self._feather / 2, borderType=cv2.BORDER_REPLICATE)
        return np.asarray(alpha, np.uint8)


def blurred_background(frame: Frame, alpha: Plane) -> Frame:
    """The background alone, out of focus, so that the objects leave no halo in it."""
    cell = max(1, min(alpha.shape) // 120)
    weights = _shrink(255 - alpha, cell) + 1e-3
    blurred = _blur(_shrink(frame, cell) * weights[..., None], 3) / _blur(weights, 3)[..., None]
    return np.asarray(cv2.resize(cv2.convertScaleAbs(blurred), alpha.shape[::-1]), np.uint8)


def _soften(alpha: Plane, colors: Frame, band: int, reach: int, before: tuple[Frame, Plane] | None) -> None:
    """Change `alpha`, which is 0 or 255, and `colors` within `reach` of the outline."""
    from segflow.media.output.laplacian import (
        fit_alpha,
    )  # loads numba, which a finished run need not wait for

    inwards, outwards = (
        np.minimum(cv2.distanceTransform(side, cv2.DIST_L2, 3), reach + band) for side in (alpha, ~alpha)
    )
    distance = inwards + outwards
    near = np.nonzero(is_near := distance <= reach)
    if not len(near[0]):
        return
    seen, distance = colors[near].astype(np.float32), distance[near]
    (front, front_spread), (back, back_spread) = (
        _colors_near(colors, depth, band, reach, near) for depth in (inwards, outwards)
    )
    apart = front - back
    contrast = _dot(apart, apart) + 1
    share = _dot(seen - back, apart) / contrast
    stray = seen - back - share[:, None] * apart
    share = share.clip(0, 1)
    spread = share**2 * front_spread + (1 - share) ** 2 * back_spread
    variance = (spread + _dot(stray, stray) + NOISE**2) / contrast
    slack = np.minimum(PURITY * np.sqrt(variance), 0.25)
    share = ((share - slack) / (1 - 2 * slack)).clip(0, 1)

    expected = cv2.GaussianBlur(alpha, (3, 3), 0, borderType=cv2.BORDER_REPLICATE)[near] / np.float32(255)
    doubt = (1 - distance / (band + 1)).clip(0)
    to_mask, to_share = MASK_PULL / (doubt**2 + 1e-6), SHARE_PULL / variance * (doubt > 0)
    pull = to_mask + to_share
    wanted = (to_mask * expected + to_share * share) / pull
    share = fit_alpha(colors, alpha > 0, is_near, wanted, pull)
    share = ((share - HAZE) / (1 - 2 * HAZE)).clip(0, 1)
    if before:
        change = seen - before[0][near]
        kept = STEADINESS * np.exp(-_dot(change, change) / (3 * CHANGE**2)) * (doubt > 0)
        share += kept * (before[1][near] / np.float32(255) - share)
    alpha[near] = np.rint(255 * share)
    share = share[:, None]
    colors[near] = np.rint(front + share * (seen - back - share * apart)).clip(0, 255)


def _colors_near(
    picture: Frame, depth: Floats, band: int, reach: int, near: tuple[NDArray[np.intp], ...]
) -> tuple[Floats, Floats]:
    """The mean and variance of one side's colours at the pixels `near`. The purer, deeper ones count most."""
    cell = max(1, band // 3)
    colors, weights = _shrink(picture, cell), np.minimum(_shrink(depth, cell) / band, 1) ** 4
    moments = np.dstack([colors, _dot(colors, colors), np.ones_like(weights)]) * weights[..., None]
    close = _blur(moments, 0.5 * band / cell)
    close += 1e-3 * _blur(moments, reach / cell)
    rows, columns = (
        index * small // full for index, small, full in zip(near, weights.shape, depth.shape, strict=True)
    )
    sums = close[rows, columns]
    means = sums[:, :4] / np.maximum(sums[:, 4:], 1e-20)
    return means[:, :3], (means[:, 3] - _dot(means[:, :3], means[:, :3])).clip(0) / 3


def _shrink(picture: NDArray[Any], cell: int) -> Floats:
    size = [math.ceil(side / cell) for side in picture.shape[1::-1]]
    return cv2.resize(picture, size, interpolation=cv2.INTER_LINEAR).astype(np.float32)


def _blur(values: Floats, deviation: float) -> Floats:
    side = 2 * round(1.2 * deviation) + 1  # two boxes come close to a Gaussian, at any size for one price
    return cv2.blur(cv2.blur(values, (side, side)), (side, side))


def _dot(first: Floats, second: Floats) -> Floats:
    return np.asarray(np.einsum("...i,...i", first, second))
