"""A seed picture, in the forms that its readers look at."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import cv2
import numpy as np
from numpy.typing import NDArray

from segflow.arrays import Frame
from segflow.media.pictures import Picture
from segflow.media.pictures.intensity import IntensityRange, to_levels, to_rgb
from segflow.media.seeds.canvas import Canvas, find_canvas
from segflow.media.seeds.colors import MIN_CHROMA, Color
from segflow.media.seeds.levels import Levels, as_levels

_INVERTING = np.repeat(np.arange(255, -1, -1)[:, None], 3, axis=1)  # Fiji's colour table for masks
_CLEAR = 0.02  # the share of clear pixels from which a picture is a layer


class Drawing:
    """Each form is worked out once, when it is first needed."""

    def __init__(self, picture: Picture, frame: Callable[[], Frame], object_color: Color | None) -> None:
        """`frame` gives the frame that the picture belongs to."""
        if picture.inverted or (picture.palette is not None and np.array_equal(picture.palette, _INVERTING)):
            picture = replace(picture, inverted=False, palette=None)  # what is stored decides
        self.picture, self.object_color, self._frame = picture, object_color, frame

    @cached_property
    def _colors(self) -> NDArray[np.generic]:
        colors = self.picture.colors()
        if colors.ndim == 3 and self.picture.is_deep and not is_grey(colors):
            return to_levels(colors, IntensityRange(0, 65535 if colors.max() > 1 else 1))
        return colors

    @cached_property
    def levels(self) -> Levels | None:
        """None if the picture is in colour."""
        colors = self._colors
        if colors.ndim == 2:
            return as_levels(colors)
        return as_levels(np.ascontiguousarray(colors[..., 1])) if is_grey(colors) else None

    @cached_property
    def rgb(self) -> Frame:
        if self.picture.is_deep and self.levels is not None:
            return to_rgb(np.asarray(cv2.convertScaleAbs(self.levels), np.uint8))
        return to_rgb(np.asarray(self._colors, np.uint8))

    @cached_property
    def alpha(self) -> NDArray[np.uint8] | None:
        """None unless the picture is a layer with clear parts."""
        alpha = self.picture.alpha
        return alpha if alpha is not None and (alpha < 128).mean() > _CLEAR else None

    @cached_property
    def scene(self) -> Frame:
        """The frame, at the picture's size."""
        frame, size = self._frame(), self.picture.size
        if frame.shape[1::-1] == size:
            return frame
        method = cv2.INTER_AREA if size[1] < len(frame) else cv2.INTER_CUBIC
        return np.asarray(cv2.resize(frame, size, interpolation=method), np.uint8)

    @cached_property
    def canvas(self) -> Canvas | None:
        """What an opaque picture was painted on, if that is one shade or the frame."""
        return find_canvas(self.rgb, self.scene)

    @property
    def is_on_scene(self) -> bool:
        return self.canvas is not None and self.canvas.is_scene


def is_grey(colors: NDArray[np.generic]) -> bool:
    """Whether no pixel has a hue; JPEG leaves a little."""
    red, green, blue = np.moveaxis(colors, -1, 0)
    room = MIN_CHROMA // 2 if colors.dtype == np.uint8 else 0
    spread = np.maximum(np.maximum(red, green), blue) - np.minimum(np.minimum(red, green), blue)
    return not (spread > room).any()
