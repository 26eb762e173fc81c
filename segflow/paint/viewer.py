"""Frames as the page shows them."""

import threading
from collections.abc import Iterator
from itertools import islice

import cv2

from segflow.arrays import Frame
from segflow.media.frames import Frames

_JPEG = [cv2.IMWRITE_JPEG_QUALITY, 94, cv2.IMWRITE_JPEG_SAMPLING_FACTOR, cv2.IMWRITE_JPEG_SAMPLING_FACTOR_444]
_SKIP = 4  # frames; for a longer jump, seeking is quicker than reading on


class Viewer:
    """Keeps its place in the clip, so that playing a video does not seek for every frame."""

    def __init__(self, frames: Frames) -> None:
        self._frames = frames
        self._lock = threading.Lock()
        self._stream: Iterator[Frame] = iter(())
        self._next: int | None = None

    def jpeg(self, position: int) -> bytes:
        with self._lock:
            start, self._next = self._next, None  # a stream that fails is not used again
            skips_cheaply = _SKIP if not self._frames.source.random_access else 0
            if start is None or not 0 <= position - start <= skips_cheaply:
                start, self._stream = position, self._frames.read(range(position, len(self._frames)))
            frame = next(islice(self._stream, position - start, None))
            self._next = position + 1
        return cv2.imencode(".jpg", cv2.cvtColor(frame, cv2.COLOR_RGB2BGR), _JPEG)[1].tobytes()
