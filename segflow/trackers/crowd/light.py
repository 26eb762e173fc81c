"""Keeps a crowd's contrast steady when the lamp or the exposure jumps, and knows a blank frame."""

from typing import NamedTuple

import cv2
import numpy as np

from segflow.arrays import Frame
from segflow.vision.filters import grey_of
from segflow.vision.regions import FloatMap
from segflow.vision.shots import Lightness, details_match, thumbnail_of
from segflow.vision.window import Picture

MAX_STEADY_RATIO = 1.3  # between the contrasts of two frames in a row; the members themselves change it less
MIN_CONTRAST_RATIO = 0.04  # with less of the first frame's contrast, too few grey levels are left


class Light(NamedTuple):
    """Of the last frame that showed the crowd."""

    thumbnail: Lightness
    contrasts: FloatMap  # its range, which one bright member changes, and its mean deviation, which many do
    gain: float = 1.0  # that makes up for the jumps so far

    @classmethod
    def of(cls, frame: Frame) -> "Light":
        stride = max(2, min(frame.shape[:2]) // 300)
        frame = np.ascontiguousarray(frame[::stride, ::stride])
        grey = cv2.blur(grey_of(frame), (3, 3))
        low, middle, high = np.quantile(grey[::2, ::2], [0.001, 0.5, 0.999])
        contrasts = np.array([high - low, abs(grey - middle).mean()]) + 0.01
        return cls(thumbnail_of(Picture(frame))[..., 0], contrasts)

    def on(self, frame: Frame) -> "Light | None":
        """None for a blank frame, as from a closed shutter. Only the light changes both contrasts at once."""
        new = Light.of(frame)
        ratios = self.contrasts / new.contrasts
        if ratios.min() < MAX_STEADY_RATIO and ratios.max() > 1 / MAX_STEADY_RATIO:
            return new._replace(gain=self.gain)
        gain = self.gain * float(ratios[0])
        is_faint = ratios[0] > 2 and not details_match(self.thumbnail, new.thumbnail)
        return None if is_faint or gain > 1 / MIN_CONTRAST_RATIO else new._replace(gain=gain)
