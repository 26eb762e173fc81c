"""The part of a frame in which an object is studied, resampled to a fixed number of pixels.

Distances in the model are in window pixels, so they follow the object's size and not the frame's.
"""

import threading
from copy import copy
from typing import Any, NamedTuple

import cv2
import numpy as np
from numpy.typing import NDArray

from segflow.arrays import Frame
from segflow.vision.tone import AS_IT_IS, Tone

Matrix = NDArray[np.float64]
"""A 3×3 map of pixel coordinates (x, y, 1)."""

Point = NDArray[np.float64]
"""An (x, y) in frame pixels."""

Box = NDArray[np.float64]
"""Left, top, right and bottom, in frame pixels."""

MAX_ZOOM = 1.5  # enlarging a small object helps optical flow, whose patches have a fixed size
SMALLEST_SIDE = 32  # window pixels; optical flow needs a few patches

_halving = threading.Lock()  # two threads may sample one picture


class Window(NamedTuple):
    """A rectangle of whole frame pixels, and the size at which it is sampled."""

    left: int
    top: int
    width: int
    height: int
    columns: int
    rows: int

    @classmethod
    def around(cls, box: Box, shape: tuple[int, ...], pixels: float, fewest: float = 0) -> "Window":
        """Cover the part of `box` that lies in a frame of `shape` with about `pixels` samples.

        A small box gets fewer, but at least the `fewest`.
        """
        left, top = (int(np.clip(box[axis], 0, shape[1 - axis] - 1)) for axis in (0, 1))
        width = int(np.clip(np.ceil(box[2]), left + 1, shape[1])) - left
        height = int(np.clip(np.ceil(box[3]), top + 1, shape[0])) - top
        zoom = min(max(MAX_ZOOM, (fewest / (width * height)) ** 0.5), (pixels / (width * height)) ** 0.5)
        return cls(left, top, width, height, *(max(SMALLEST_SIDE, round(n * zoom)) for n in (width, height)))

    @property
    def slices(self) -> tuple[slice, slice]:
        return np.s_[self.top : self.top + self.height, self.left : self.left + self.width]

    @property
    def box(self) -> Box:
        return np.array([self.left, self.top, self.left + self.width, self.top + self.height], np.float64)

    @property
    def size(self) -> tuple[int, int]:
        return self.columns, self.rows

    @property
    def zoom(self) -> float:
        """Window pixels per frame pixel."""
        return float((self.columns * self.rows / (self.width * self.height)) ** 0.5)

    @property
    def to_frame(self) -> Matrix:
        x, y = self.width / self.columns, self.height / self.rows
        return np.array([[x, 0, self.left + (x - 1) / 2], [0, y, self.top + (y - 1) / 2], [0, 0, 1]])

    @property
    def from_frame(self) -> Matrix:
        x, y = self.columns / self.width, self.rows / self.height
        return np.array([[x, 0, (0.5 - self.left) * x - 0.5], [0, y, (0.5 - self.top) * y - 0.5], [0, 0, 1]])

    @property
    def grid(self) -> NDArray[np.float32]:
        """Each window pixel's own (x, y)."""
        grid = np.empty((self.rows, self.columns, 2), np.float32)
        grid[..., 0] = np.arange(self.columns, dtype=np.float32)
        grid[..., 1] = np.arange(self.rows, dtype=np.float32)[:, None]
        return grid

    def shrink(self, patch: NDArray[Any]) -> NDArray[Any]:
        """Resample what covers the window in frame pixels to window pixels."""
        blend = cv2.INTER_AREA if self.zoom < 0.5 else cv2.INTER_LINEAR
        return cv2.resize(patch, self.size, interpolation=blend)

    def shrink_mask(self, mask: NDArray[np.bool_]) -> NDArray[np.float32]:
        """The share of each window pixel that a mask of the window's frame pixels covers."""
        levels: NDArray[Any] = mask.view(np.uint8) * np.uint8(255)
        if self.zoom < 0.5:  # OpenCV's true areas are slow, unless they are whole pixels
            levels = cv2.blur(levels, (int(1 / self.zoom) | 1,) * 2)
        return cv2.resize(levels, self.size, interpolation=cv2.INTER_LINEAR) * np.float32(1 / 255)

    def shrink_marks(self, marks: NDArray[np.bool_]) -> NDArray[np.bool_]:
        """Marks that cover the frame, in window pixels. However thin a stroke is, it survives."""
        part: NDArray[Any] = marks[self.slices].view(np.uint8)
        if self.zoom < 1:
            part = cv2.dilate(
                part, np.ones([-(-self.height // self.rows), -(-self.width // self.columns)], np.uint8)
            )
        return np.asarray(cv2.resize(part, self.size, interpolation=cv2.INTER_NEAREST_EXACT)).view(np.bool_)

    def box_in_frame(self, box: Box) -> Box:
        """A box of window pixels, in frame pixels."""
        return (
            box * np.tile([self.width / self.columns, self.height / self.rows], 2) + [self.left, self.top] * 2
        )

    def enlarge(self, field: NDArray[Any]) -> NDArray[Any]:
        """Resample window pixels to the frame pixels that they cover."""
        return cv2.resize(field, (self.width, self.height), interpolation=cv2.INTER_LINEAR)


class Picture:
    """A frame with its halvings, so that any window can be sampled quickly and without aliasing."""

    def __init__(self, frame: Frame) -> None:
        self.frame = frame
        self.size = float(frame.shape[0] * frame.shape[1]) ** 0.5
        self._levels: list[NDArray[Any]] = [np.ascontiguousarray(frame)]  # made as they are needed
        self.tone = AS_IT_IS

    def toned(self, tone: Tone) -> "Picture":
        """The same, with that tone in all its samples."""
        picture = copy(self)
        picture.tone = tone
        return picture

    def sample(self, to_frame: Matrix, size: tuple[int, int]) -> Frame:
        """The picture of `size` whose pixels lie where `to_frame` says, in 8-bit Lab."""
        step = abs(np.linalg.det(to_frame[:2, :2])) ** 0.5
        wanted = int(max(np.log2(step) + 0.25, 0))
        with _halving:
            while len(self._levels) <= wanted and min(self._levels[-1].shape[:2]) >= 2 * SMALLEST_SIDE:
                self._levels.append(_halved(self._levels[-1]))
        level = min(wanted, len(self._levels) - 1)
        scale, offset = 0.5**level, (0.5**level - 1) / 2
        to_level = np.array([[scale, 0, offset], [0, scale, offset], [0, 0, 1]])
        rgb = warp(self._levels[level], to_level @ to_frame, size, repeat=True)
        return self.tone.apply(cv2.cvtColor(rgb, cv2.COLOR_RGB2Lab).astype(np.uint8, copy=False))


def _halved(image: NDArray[Any]) -> NDArray[Any]:
    """The means of squares of four pixels, at a fifth of the cost of a Gaussian pyramid."""
    rows, columns = image.shape[0] // 2, image.shape[1] // 2
    return cv2.resize(image[: 2 * rows, : 2 * columns], (columns, rows), interpolation=cv2.INTER_AREA)


def warp(
    image: NDArray[Any], to_image: Matrix, size: tuple[int, int], *, repeat: bool = False
) -> NDArray[Any]:
    """Sample `image` where `to_image` says. Beyond its edge lies zero, or with `repeat` the edge again."""
    flags = cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP
    border = cv2.BORDER_REPLICATE if repeat else cv2.BORDER_CONSTANT
    if to_image[2, :2].any():
        return cv2.warpPerspective(image, to_image, size, flags=flags, borderMode=border)
    return cv2.warpAffine(image, to_image[:2] / to_image[2, 2], size, flags=flags, borderMode=border)


def translation(offset: NDArray[Any]) -> Matrix:
    return np.array([[1, 0, offset[0]], [0, 1, offset[1]], [0, 0, 1]], np.float64)


def widen(box: Box, margin: float) -> Box:
    return box + margin * np.array([-1, -1, 1, 1])


def union(first: Box, second: Box) -> Box:
    return np.concatenate([np.minimum(first[:2], second[:2]), np.maximum(first[2:], second[2:])])


def box_of(mask: NDArray[np.bool_]) -> Box:
    left, top, width, height = cv2.boundingRect(mask.view(np.uint8))
    return np.array([left, top, left + width, top + height], np.float64)
