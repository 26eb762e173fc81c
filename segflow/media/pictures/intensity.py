"""From a picture's stored values to the 8-bit RGB that models see."""

import math
from collections.abc import Iterable, Sequence
from itertools import cycle
from typing import Any, NamedTuple

import cv2
import numpy as np
from numpy.typing import DTypeLike, NDArray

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


class _Extremes(NamedTuple):
    """The least finite value and the greatest, each without and with a median filter."""

    low: float
    smooth_low: float
    high: float
    smooth_high: float


def measure_ranges(pictures: Iterable[Picture]) -> list[IntensityRange]:
    """One range for all of `pictures`, or one for each channel. Hot and dead pixels do not stretch it."""
    channels: dict[int, _Extremes | None] = {}
    for picture in pictures:
        for index, plane in enumerate(_planes(picture)):
            channels[index] = _widened(channels.get(index), plane)
        if picture.values.dtype == np.uint16 and all(_range(one) == (0, 65535) for one in channels.values()):
            break  # no later frame can widen that
    return [_range(one) for one in channels.values()] or [IntensityRange(0, 1)]


def show(picture: Picture, ranges: Sequence[IntensityRange], dtype: DTypeLike = np.uint8) -> NDArray[Any]:
    """A deep picture in 8 or 16 bits. Channels get colours, which add up as in Fiji's composites."""
    planes = [to_levels(plane, ends, dtype) for plane, ends in zip(_planes(picture), cycle(ranges))]
    if len(planes) == 1:
        return planes[0]
    hues = _TWO_HUES if len(planes) == 2 else np.resize(_HUES, (len(planes), 3))
    return (np.dstack(planes) @ np.array(hues, np.uint32)).clip(None, np.iinfo(dtype).max).astype(dtype)


def _planes(picture: Picture) -> list[NDArray[Any]]:
    return list(np.moveaxis(picture.values, 2, 0)) if picture.in_channels else [picture.colors()]


def _range(extremes: _Extremes | None) -> IntensityRange:
    if extremes is None:
        return IntensityRange(0, 1)
    low, smooth_low, high, smooth_high = extremes
    if room := _OUTLIER_ROOM * (smooth_high - smooth_low):
        low, high = max(low, smooth_low - room), min(high, smooth_high + room)
    if low == high:
        return IntensityRange(float(low), float(low + max(1, abs(low))))
    for white in _USUAL_WHITES:
        if low >= 0 and high <= white and high - low >= _WELL_USED * white:
            return IntensityRange(0, white)
    step = 2.0 ** math.floor(math.log2((high - low) / _RANGE_STEPS))
    return IntensityRange(math.floor(low / step) * step, math.ceil(high / step) * step)


def _widened(before: _Extremes | None, values: NDArray[Any]) -> _Extremes | None:
    """The extremes of the frames `before`, and of one more."""
    if values.dtype != np.uint16:
        with np.errstate(over="ignore"):
            values = values.astype(np.float32)
        finite = np.isfinite(values)
        if not finite.any():
            return before
        if not finite.all():
            values[~finite] = np.median(values[finite])
    smooth = cv2.medianBlur(np.ascontiguousarray(values), 3)
    found = _Extremes(*map(float, (values.min(), smooth.min(), values.max(), smooth.max())))
    if before is None:
        return found
    return _Extremes(*map(min, found[:2], before[:2]), *map(max, found[2:], before[2:]))


def to_levels(values: NDArray[Any], intensities: IntensityRange, dtype: DTypeLike = np.uint8) -> NDArray[Any]:
    """Map `intensities` to the whole of an unsigned type. NaN becomes black."""
    low, high = intensities
    scaled = (np.clip(values, low, high, dtype=np.float64) - low) * (np.iinfo(dtype).max / (high - low))
    return np.rint(np.nan_to_num(scaled, copy=False)).astype(dtype)


def to_rgb(values: NDArray[Any]) -> NDArray[Any]:
    return np.asarray(cv2.cvtColor(values, cv2.COLOR_GRAY2RGB)) if values.ndim == 2 else values


def over_white(frame: Frame, alpha: NDArray[np.uint8] | None) -> Frame:
    """Flatten transparency as a browser does. An alpha channel of zeros is an unused one."""
    if alpha is None or not alpha.any():
        return frame
    ink = cv2.multiply(255 - frame, to_rgb(alpha), scale=1 / 255)
    return 255 - np.asarray(ink, np.uint8)
