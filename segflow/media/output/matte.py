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

from segflow.arrays import Frame, Pixels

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
FEATHER_CELLS = 8  # a feather is at least this many cells wide on the picture that it is blurred on
CHANGE = 8.0  # grey levels at which a pixel counts as changed


class Matte(NamedTuple):
    alpha: Plane
    colors: Pixels  # the object's own, not multiplied by alpha

    def rgba(self) -> Pixels:
        """Clear pixels are blanked: the background would otherwise still be in the file."""
        alpha = self.alpha.astype(self.colors.dtype) * (np.iinfo(self.colors.dtype).max // 255)
        return np.asarray(cv2.copyTo(cv2.merge([self.colors, alpha]), self.alpha), self.colors.dtype)

    def over(self, background: Frame) -> Frame:
        """For colours of 8 bits."""
        share = self.alpha * np.float32(1 / 255)
        return np.asarray(cv2.blendLinear(self.colors, background, share, 1 - share), np.uint8)

    def keeping(self, inside: NDArray[np.bool_]) -> "Matte":
        """With alpha above 127 exactly on `inside`."""
        return self._replace(alpha=np.where(inside, np.maximum(self.alpha, 128), np.minimum(self.alpha, 127)))

    def within(self, alpha: Plane | None) -> "Matte":
        """No more opaque than the source's own `alpha`. A product would soften a shared edge twice."""
        return self if alpha is None else self._replace(alpha=np.minimum(self.alpha, alpha))


class Matter:
    """Mattes for the frames of one clip, in order. `feather` and `grow` are in pixels."""

    def __init__(self, feather: float = 0, grow: int = 0) -> None:
        self._feather, self._grow = feather, grow
        self._before: tuple[Frame, Plane] | None = None

    def __call__(self, frame: Frame, inside: NDArray[np.bool_], plate: Pixels | None = None) -> Matte:
        """The edge is found in `frame`, and the colours are those of `plate`, by default the same."""
        plate = frame if plate is None else plate
        alpha, colors = inside * np.uint8(255), plate.copy()
        band = max(MIN_BAND, round(min(inside.shape) / PIXELS_PER_BAND))
        reach = band + math.ceil(2 * self._feather)
        x, y, width, height = cv2.boundingRect(alpha)

        def around(margin: int) -> tuple[slice, slice]:
            return np.s_[max(y - margin, 0) : y + height + margin, max(x - margin, 0) : x + width + margin]

        if width:
            box = around(reach + 2 * band)
            before = self._before and (self._before[0][box], self._before[1][box])
            _soften(alpha[box], frame[box], colors[box], band, reach, before)
        self._before = frame, alpha
        if width and (self._grow or self._feather):
            alpha, box = alpha.copy(), around(reach + 1 + max(self._grow, 0))
            alpha[box] = _feathered(_grown(alpha[box], self._grow), self._feather)
        return Matte(alpha, plate if self._grow > 0 else colors)


def _grown(alpha: Any, radius: int) -> Plane:
    """Dilated by a disc, or eroded if `radius` is negative. Row by row, the cost is linear in the radius."""
    if radius < 0:
        return ~_grown(~alpha, -radius)
    grown, widened, half = alpha.copy(), alpha, 0
    for rise in range(min(radius, len(alpha) - 1), -1, -1):
        if more := round(math.sqrt(radius**2 - rise**2)) - half:
            widened, half = cv2.dilate(widened, np.ones((1, 2 * more + 1), np.uint8)), half + more
        rows = len(alpha) - rise
        cv2.max(grown[rise:], widened[:rows], grown[rise:])
        cv2.max(grown[:rows], widened[rise:], grown[:rows])
    return np.asarray(grown, np.uint8)


def _feathered(alpha: Plane, feather: float) -> Plane:
    """A wide blur is made on a smaller picture, where it costs no more than a narrow one."""
    if not feather:
        return alpha
    cell = max(1, int(feather / FEATHER_CELLS))
    size = [math.ceil(side / cell) for side in alpha.shape[::-1]]
    small = cv2.resize(alpha, size, interpolation=cv2.INTER_AREA)
    small = cv2.GaussianBlur(small, (0, 0), feather / 2 / cell, borderType=cv2.BORDER_REPLICATE)
    return np.asarray(cv2.resize(small, alpha.shape[::-1]), np.uint8)


def blurred_background(frame: Frame, alpha: Plane) -> Frame:
    """The background alone, out of focus, so that the objects leave no halo in it."""
    cell = max(1, min(alpha.shape) // 120)
    weights = _shrink(255 - alpha, cell) + 1e-3
    blurred = _blur(_shrink(frame, cell) * weights[..., None], 3) / _blur(weights, 3)[..., None]
    return np.asarray(cv2.resize(cv2.convertScaleAbs(blurred), alpha.shape[::-1]), np.uint8)


def _soften(
    alpha: Plane, frame: Frame, colors: Pixels, band: int, reach: int, before: tuple[Frame, Plane] | None
) -> None:
    """Change `alpha`, which is 0 or 255, within `band` of the outline, and `colors` within `reach`."""
    from segflow.media.output.laplacian import fit_alpha  # loads numba, which most commands need not wait for

    depths = inwards, outwards = [
        np.minimum(cv2.distanceTransform(side, cv2.DIST_L2, 3), reach + band) for side in (alpha, ~alpha)
    ]
    distance = inwards + outwards
    near = np.nonzero(is_near := distance <= band)
    if not len(near[0]):
        return
    seen, distance = frame[near].astype(np.float32), distance[near]
    (front, front_spread), (back, back_spread) = (
        _colors_near(frame, one, band, band, near) for one in depths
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
    share = fit_alpha(frame, alpha > 0, is_near, wanted, pull)
    share = ((share - HAZE) / (1 - 2 * HAZE)).clip(0, 1)
    if before:
        change = seen - before[0][near]
        kept = STEADINESS * np.exp(-_dot(change, change) / (3 * CHANGE**2)) * (doubt > 0)
        share += kept * (before[1][near] / np.float32(255) - share)
    alpha[near] = np.rint(255 * share)
    white = np.iinfo(colors.dtype).max
    if not np.array_equal(colors[near], seen):
        front, back = (_colors_near(colors, one, band, band, near)[0] for one in depths)
    if reach > band:  # a feathered edge shows these too
        beyond = np.nonzero((outwards > band) & (outwards <= reach))
        colors[beyond] = np.rint(_colors_near(colors, inwards, band, reach, beyond)[0]).clip(0, white)
    share = share[:, None]
    colors[near] = np.rint(front + share * (colors[near] - back - share * (front - back))).clip(0, white)


def _colors_near(
    picture: Pixels, depth: Floats, band: int, reach: int, near: tuple[NDArray[np.intp], ...]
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
