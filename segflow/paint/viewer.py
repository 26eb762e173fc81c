"""Frames as the page shows them."""

import threading
from collections.abc import Iterator, Sequence
from itertools import islice

import cv2
import numpy as np

from segflow.arrays import Frame, Labels
from segflow.media.frames import Frames
from segflow.media.output.matte import Matter, blurred_background

_JPEG = [cv2.IMWRITE_JPEG_QUALITY, 94, cv2.IMWRITE_JPEG_SAMPLING_FACTOR, cv2.IMWRITE_JPEG_SAMPLING_FACTOR_444]
MAX_CLIPPED, MAX_LIFT = 0.05, 0.75  # the share of the pixels that turn white, and the fall in gamma
_SKIP = 4  # frames; for a longer jump, seeking is quicker than reading on


class Viewer:
    """Keeps its place in the clip, so that playing a video does not seek for every frame."""

    def __init__(self, frames: Frames) -> None:
        self._frames = frames
        self._lock = threading.Lock()
        self._stream: Iterator[Frame] = iter(())
        self._next: int | None = None
        self._last: tuple[int, Frame] | None = None

    def jpeg(self, position: int, brightness: float = 0, contrast: float = 0) -> bytes:
        """Both go from 0 to 1. Contrast stretches the frame's own range, and brightness lifts the shadows."""
        frame = self._frame(position)
        if brightness or contrast:
            darkest, brightest = np.quantile(frame[::4, ::4], [0.01, 1 - MAX_CLIPPED * contrast**2])
            low, high = np.array([0, 255]) + min(2 * contrast, 1) * np.array([darkest, brightest - 255])
            levels = ((np.arange(256) - low) / max(high - low, 1)).clip(0, 1) ** (1 - MAX_LIFT * brightness)
            frame = np.rint(255 * levels).astype(np.uint8).take(frame)
        return _encode(frame)

    def result(self, position: int, labels: Labels | None, background: Sequence[int] | str | None) -> bytes:
        """The objects over a colour or over the blurred frame. Without a `background`, their matte."""
        frame = self._frame(position)
        matte = Matter()(frame, np.zeros(frame.shape[:2], bool) if labels is None else labels > 0)
        if background is None:
            return _encode(np.dstack([matte.alpha] * 3))
        if isinstance(background, str):
            return _encode(matte.over(blurred_background(frame, matte.alpha)))
        return _encode(matte.over(np.full(frame.shape, background, np.uint8)))

    def _frame(self, position: int) -> Frame:
        with self._lock:
            if self._last and self._last[0] == position and not self._frames.source.random_access:
                return self._last[1]
            start, self._next = self._next, None  # a stream that fails is not used again
            skips_cheaply = _SKIP if not self._frames.source.random_access else 0
            if start is None or not 0 <= position - start <= skips_cheaply:
                start, self._stream = position, self._frames.read(range(position, len(self._frames)))
            frame = next(islice(self._stream, position - start, None))
            self._next, self._last = position + 1, (position, frame)
            return frame


def _encode(picture: Frame) -> bytes:
    return cv2.imencode(".jpg", cv2.cvtColor(picture, cv2.COLOR_RGB2BGR), _JPEG)[1].tobytes()
