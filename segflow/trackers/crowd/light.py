"""Keeps a crowd's contrast steady when the lamp or the exposure jumps, and knows a blank frame."""

from typing import NamedTuple

import cv2
import numpy as np

from segflow.arrays import Frame
from segflow.vision.shots import Lightness, details_match, thumbnail_of
from segflow.vision.window import Picture

MAX_STEADY_RATIO = 1.25  # between the contrasts of two frames in a row; the members themselves change it less
MIN_CONTRAST_RATIO = 0.04  # with less of the first frame's contrast, too few grey levels are left


class Light(NamedTuple):
    """Of the last frame that showed the crowd."""

    thumbnail: Lightness
    contrast: float
    gain: float = 1.0  # that makes up for the jumps so far

    @classmethod
    def of(cls, frame: Frame) -> "Light":
        grey = cv2.blur(cv2.cvtColor(frame, cv2.COLOR_RGB2GRAY)[::2, ::2].astype(np.float32), (3, 3))
        return cls(
            thumbnail_of(Picture(frame))[..., 0], float(np.ptp(np.quantile(grey, [0.001, 0.999]))) + 0.01
        )

    def on(self, frame: Frame) -> "Light | None":
        """None for a blank frame, as from a closed shutter or a flash."""
        new = Light.of(frame)
        if 1 / MAX_STEADY_RATIO < (ratio := self.contrast / new.contrast) < MAX_STEADY_RATIO:
            return new._replace(gain=self.gain)
        is_blank = self.gain * ratio > 1 / MIN_CONTRAST_RATIO or (
            ratio > 2 and not details_match(self.thumbnail, new.thumbnail)
        )
        return None if is_blank else new._replace(gain=self.gain * ratio)
