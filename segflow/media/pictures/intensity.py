"""From a picture's stored values to the 8-bit RGB that models see."""

import math
from collections.abc import Iterable, Sequence
from itertools import cycle, zip_longest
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
_TWO_HUES = ((1, 0, 1), (0, 1, 0))  # magenta and green, which colour-blind people can tell apart
_HUES = ((1, 0, 0), (0, 1, 0), (0, 0, 1), (0, 1, 1), (1, 0, 1), (1, 1, 0))


class IntensityRange(NamedTuple):
    """The stored values that become black and white."""

    low: float
    high: float


def measure_ranges(pictures: Iterable[Picture]) -> list[IntensityRange]:
    """One range for all of `pictures`, or one for each channel. Hot and dead pixels do not stretch it."""
    found = ([_extremes(plane) for plane in _planes(picture)] for picture in pictures)
    channels = zip_longest(*found)
    return [_range(np.array(list(filter(None, ends)), float)) for ends in channels] or [IntensityRange(0, 1)]


def show(picture: Picture, ranges: Sequence[IntensityRange]) -> NDArray[np.uint8]:
    """A deep picture in 8 bits. Channels get colours, which add up as in Fiji's composites."""
    planes = [to_bytes(plane, ends) for plane, ends in zip(_planes(picture), cycle(ranges))]
    if len(planes) == 1:
        return planes[0]
    hues = _TWO_HUES if len(planes) == 2 else np.resize(_HUES, (len(planes), 3))
    return (np.dstack(planes) @ np.array(hues, np.uint16)).clip(None, 255).astype(np.uint8)


def _planes(picture: Picture) -> list[NDArray[Any]]:
    return list(np.moveaxis(picture.values, 2, 0)) if picture.in_channels else [picture.colors()]


def _range(extremes: NDArray[np.float64]) -> IntensityRange:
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
        values = stored.astype(np.float32, order="C")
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
