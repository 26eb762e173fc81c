"""From light to the levels that an ordinary screen shows. The curves are those of ITU-R BT.2100."""

from functools import cache

import cv2
import numpy as np
from numpy.typing import DTypeLike, NDArray

from segflow.arrays import Pixels

PQ, HLG = 16, 18  # the codes of ITU-T H.273, which FFmpeg uses too
_WHITE = 203.0  # cd/m²: the white of paper in HDR, by ITU-R BT.2408
_HLG_PEAK, _HLG_GAMMA = 1000.0, 1.2
_KNEE = 0.5  # of that white: brighter light is compressed, so that highlights keep their detail
BT2020_TO_BT709 = np.array(
    [[1.6605, -0.5876, -0.0728], [-0.1246, 1.1329, -0.0083], [-0.0182, -0.1006, 1.1187]]
)
_BT2020_LUMA = np.array([[0.2627, 0.6780, 0.0593]])
_STEPS = 65535


def to_srgb(light: NDArray[np.floating], dtype: DTypeLike = np.uint8) -> Pixels:
    """Encode linear light, in which 1 is white."""
    return _srgb_levels(np.dtype(dtype)).take((light.clip(0, 1) * _STEPS + 0.5).astype(np.uint16))


def from_srgb(levels: NDArray[np.float32]) -> NDArray[np.float32]:
    """Linear light from levels between 0 and 1."""
    return np.where(levels <= 0.04045, levels / 12.92, ((levels + 0.055) / 1.055) ** 2.4)


def tone_map(signal: Pixels, curve: int, *, wide_gamut: bool, dtype: DTypeLike = np.uint8) -> Pixels:
    """HDR's RGB as a player shows it on an ordinary screen."""
    light = _light(curve).take(signal)
    if curve == HLG:
        light *= (_HLG_PEAK / _WHITE * cv2.transform(light, _BT2020_LUMA) ** (_HLG_GAMMA - 1))[..., None]
    if wide_gamut:
        light = np.asarray(cv2.transform(light, BT2020_TO_BT709), np.float32)
    brightest = np.maximum(np.maximum(light[..., 0], light[..., 1]), np.maximum(light[..., 2], _KNEE))
    over = (brightest - _KNEE) / (1 - _KNEE)
    return to_srgb(light * ((_KNEE + (1 - _KNEE) * over / (1 + over)) / brightest)[..., None], dtype)


@cache
def _srgb_levels(dtype: np.dtype) -> Pixels:
    light = np.linspace(0, 1, _STEPS + 1)
    levels = np.where(light <= 0.0031308, 12.92 * light, 1.055 * light ** (1 / 2.4) - 0.055)
    return np.rint(np.iinfo(dtype).max * levels).astype(dtype)


@cache
def _light(curve: int) -> NDArray[np.float32]:
    """For each 16-bit level: PQ's light in whites, or HLG's light in the scene, from 0 to 1."""
    signal = np.linspace(0, 1, _STEPS + 1)
    if curve == HLG:
        a, b, c = 0.17883277, 0.28466892, 0.55991073
        return np.where(signal <= 0.5, signal**2 / 3, (np.exp((signal - c) / a) + b) / 12).astype(np.float32)
    root = signal ** (32 / 2523)
    share = (np.maximum(root - 107 / 128, 0) / (2413 / 128 - 2392 / 128 * root)) ** (8192 / 1305)
    return (10_000 / _WHITE * share).astype(np.float32)
