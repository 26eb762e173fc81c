"""From a picture's stored values to the 8-bit RGB that models see."""

import math
from collections.abc import Iterable
from typing import Any, NamedTuple

import cv2
import numpy as np
from numpy.typing import NDArray

from segflow.arrays import Frame
from segflow.media.pictures.decoding import Picture

_USUAL_WHITES = (1, 255, 65535)  # of floats, of 8 bits kept in a wider type, and of 16 bits
_WELL_USED = 1 / 3  # values that span this share of a usual range are shown as a viewer shows them
_OUTLIER_ROOM = 0.25  # how far lone pixels may widen the range, as a share of it
_RANGE_STEPS = 8  # the ends are rounded outwards to about this part of the range, so they seldom vary


class IntensityRange(NamedTuple):
    """The stored values that become black and white."""

    low: float
    high: float


def measure_range(pictures: Iterable[Picture]) -> IntensityRange:
    """Find one range for all of `pictures`, which hot and dead pixels do not stretch."""
    extremes = np.array([ends for picture in pictures if (ends := _extremes(picture.values))], float)
    if not len(extremes):
        return IntensityRange(0, 1)
    (low, smooth_low), (high, smooth_high) = extremes[:, :2].min(axis=0), extremes[:, 2:].max(axis=0)
    if room := _OUTLIER_ROOM * (smooth_high - smooth_low):
        low, high = max(low, smooth_low - room), min(high, smooth_high + room)
    if low == high:
        return IntensityRange(float(low), float(low + max(1, abs(low))))
    for white in _USUAL_WHITES:
        if low >= 0 and high <= white and high - low >= _WELL_USED * white:
            return IntensityRange(0, white)
    step = 2.0 ** math.floor(math.log2((high - low) / _RANGE_STEPS))
    return IntensityRange(math.floor(low / step) * step, math.ceil(high / step) * step)


def _extremes(stored: NDArray[Any]) -> tuple[float, float, float, float] | None:
    """The least finite value and the greatest, each without and with a median filter."""
    with np.errstate(over="ignore"):
        values = stored.astype(np.float32)
    finite = np.isfinite(values)
    if not finite.any():
        return None
    if not finite.all():
        values[~finite] = np.median(values[finite])
    smooth = cv2.medianBlur(values, 3)
    return values.min(), smooth.min(), values.max(), smooth.max()


def to_bytes(values: NDArray[Any], intensities: IntensityRange) -> NDArray[np.uint8]:
    """Map `intensities` to 0 to 255. NaN becomes black."""
    low, high = intensities
    scaled = (np.clip(values, low, high, dtype=np.float64) - low) * (255 / (high - low))
    return np.rint(np.nan_to_num(scaled, copy=False)).astype(np.uint8)


def to_rgb(values: NDArray[np.uint8]) -> Frame:
    return np.asarray(cv2.cvtColor(values, cv2.COLOR_GRAY2RGB)) if values.ndim == 2 else values


def over_white(frame: Frame, alpha: NDArray[np.uint8] | None) -> Frame:
    """Flatten transparency as a browser does. An alpha channel of zeros is an unused one."""
    if alpha is None or not alpha.any():
        return frame
    ink = cv2.multiply(255 - frame, to_rgb(alpha), scale=1 / 255)
    return 255 - np.asarray(ink, np.uint8)
