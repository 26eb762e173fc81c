"""A frame as its source stores it, which is what cut-outs are made from."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import cv2
import numpy as np
from numpy.typing import NDArray

from segflow.arrays import Frame, Pixels
from segflow.media.pictures import Picture
from segflow.media.pictures.color import ColorSpace, to_standard
from segflow.media.pictures.intensity import IntensityRange, over_white, show, to_rgb

_CAMERA_WHITE = 4096  # 16-bit values that all stay below this are a camera's 10 or 12 bits, not scaled up


class Plate(NamedTuple):
    """Upright RGB of 8 or 16 bits, not multiplied by alpha."""

    colors: Pixels
    alpha: NDArray[np.uint8] | None  # None if every pixel is opaque
    space: ColorSpace

    def standard(self) -> "Plate":
        return Plate(to_standard(self.colors, self.space), self.alpha, ColorSpace())

    def in_bytes(self) -> "Plate":
        if self.colors.dtype == np.uint8:
            return self
        return self._replace(colors=np.asarray(cv2.convertScaleAbs(self.colors, alpha=1 / 257), np.uint8))


@dataclass(frozen=True)
class SourceFrame:
    """One decoded frame. `frame` is what models see, and the rest is worked out when asked for."""

    frame: Frame
    picture: Picture
    ranges: list[IntensityRange]  # that a deep picture is shown in

    @classmethod
    def of(cls, picture: Picture, ranges: list[IntensityRange]) -> "SourceFrame":
        values = show(picture, ranges) if picture.is_deep else picture.colors()
        return cls(over_white(to_rgb(values), picture.alpha), picture, ranges)

    def without_plate(self) -> "SourceFrame":
        """What overlays need, in less memory."""
        return SourceFrame(self.frame, Picture(self.frame, space=self.picture.space), [])

    def shown(self) -> Frame:
        """`frame` in an ordinary screen's colours, to draw overlays on."""
        return np.asarray(to_standard(self.frame, self.picture.space), np.uint8)

    def plate(self, *, to_watch: bool = False) -> Plate:
        """The source's own values. Those that have no white of their own are shown in their range.

        So are a camera's unscaled bits if the plate is `to_watch`, since a player would show them as black.
        """
        picture = self.picture.original() if self.picture.original else self.picture
        alpha = picture.alpha if picture.alpha is not None and picture.alpha.any() else None
        colors, white = picture.colors(), self._white(picture, to_watch)
        if white is None:
            colors = show(picture, self.ranges, np.uint16)
        elif white != 65535 and colors.dtype != np.uint8:
            colors = show(replace(picture, in_channels=False), [IntensityRange(0, white)], np.uint16)
        return Plate(to_rgb(colors), alpha, picture.space)

    def _white(self, picture: Picture, to_watch: bool) -> float | None:
        dtype = picture.values.dtype
        if picture.in_channels:
            return None
        if dtype == np.uint8:
            return 255
        if picture.white or not self.ranges:
            return picture.white or 65535
        low, high = self.ranges[0]
        if dtype == np.uint16:
            return None if to_watch and high <= _CAMERA_WHITE else 65535
        return 1 if dtype.kind == "f" and low >= -high and high <= 1 and not picture.inverted else None
