"""The frames that a caller hands to `segment`: checked, copied, and taken no sooner than they are needed."""

from collections import deque
from collections.abc import Iterable, Iterator

import numpy as np
from numpy.typing import ArrayLike

from segflow.arrays import Frame
from segflow.errors import SegflowError
from segflow.models.base import NEXT_FRAMES


class FrameStream(Iterator[tuple[int, Frame]]):
    """Gives (index, frame) pairs. An error that is met while looking ahead waits for its frame's turn."""

    def __init__(self, frames: Iterable[ArrayLike], shape: tuple[int, ...] | None, last_seeded: int) -> None:
        """`shape` is that of the seeds. Without one, the first frame sets it."""
        self._frames, self._last_seeded = iter(frames), last_seeded
        self._shape, self._matched = shape, ", to match the seeds" if shape else ""
        self._waiting: deque[Frame | Exception] = deque()
        self._given = 0
        self._ended = False

    def __next__(self) -> tuple[int, Frame]:
        self._fill(1)
        if not self._waiting:
            if self._last_seeded >= self._given:
                raise SegflowError(
                    f"there are seeds for frame {self._last_seeded}, but only {self._given} frames"
                )
            raise StopIteration
        if isinstance(frame := self._waiting.popleft(), Exception):
            raise frame
        self._given += 1
        return self._given - 1, frame

    def following(self, index: int) -> list[Frame]:
        """The next frames of `index`, which must be the frame given last."""
        assert index == self._given - 1
        self._fill(NEXT_FRAMES)
        return [frame for frame in self._waiting if not isinstance(frame, Exception)]

    def _fill(self, count: int) -> None:
        while len(self._waiting) < count and not self._ended:
            try:
                self._waiting.append(self._checked(next(self._frames), self._given + len(self._waiting)))
            except StopIteration:
                self._ended = True
            except Exception as error:
                self._waiting.append(error)

    def _checked(self, values: ArrayLike, index: int) -> Frame:
        frame = np.asarray(values)
        if self._shape is None and frame.ndim in (2, 3) and frame.size:
            self._shape = frame.shape[:2]
        shape = self._shape
        if shape is None or frame.dtype != np.uint8 or frame.shape not in (shape, (*shape, 3)):
            wanted = f"{shape} or {(*shape, 3)}{self._matched}" if shape else "(H, W) or (H, W, 3)"
            raise SegflowError(
                f"frame {index} must be uint8 of shape {wanted}, not {frame.dtype} of shape {frame.shape}"
            )
        # Always a copy, since models keep frames and video readers often reuse their buffer.
        return np.stack([frame] * 3, axis=-1) if frame.ndim == 2 else frame.copy()
