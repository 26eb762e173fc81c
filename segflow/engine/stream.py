"""The frames that a caller hands to `segment`: checked, copied, and taken no sooner than they are needed."""

from collections.abc import Iterable, Iterator
from contextlib import suppress

import numpy as np
from numpy.typing import ArrayLike

from segflow.arrays import Frame
from segflow.engine.files import TemporaryFiles
from segflow.engine.pipeline import sampled
from segflow.engine.plan import Plan
from segflow.errors import SegflowError
from segflow.prompts.prompt import NEXT_FRAMES


class FrameStream:
    """Lets the sweeps of `plan` read an iterable. An error met ahead waits for its frame's turn."""

    plan: Plan  # set before the first reading

    def __init__(self, frames: Iterable[ArrayLike], shape: tuple[int, ...] | None) -> None:
        """`shape` is that of the seeds. Without one, the first frame sets it."""
        self._frames = iter(frames)
        self._indexable = frames if isinstance(frames, list | tuple | np.ndarray) else None
        self._shape, self._matched = shape, ", to match the seeds" if shape else ""
        self._waiting: dict[int, Frame | Exception | None] = {}  # taken, but not yet reached; None if spilt
        self._spill = TemporaryFiles()  # reached, and to be read again
        self._taken = self._reached = 0
        self._ended = False

    def size(self) -> tuple[int, int]:
        """The width and height of every frame."""
        if self._shape is None:
            self._take(1)
        if self._shape is None:
            error = self._waiting.get(0)
            raise error if isinstance(error, Exception) else SegflowError("there are seeds, but no frames")
        return self._shape[1], self._shape[0]

    def read(self, positions: range) -> Iterator[Frame]:
        for position in positions:
            frame = self._again(position) if position < self._reached else None
            while self._reached <= position:
                if (frame := self._reach_next()) is None:
                    return
            assert frame is not None
            yield frame

    def following(self, position: int) -> list[Frame]:
        """The next frames of a frame that has been reached."""
        positions = range(position + 1, position + 1 + NEXT_FRAMES)
        self._take(positions.stop)
        found = (self._peek(p) for p in positions if p < self._taken)
        return [frame for frame in found if isinstance(frame, np.ndarray)]

    def samples(self) -> Iterator[Frame]:
        """Gives `Prompt.samples`. Any but the first takes the whole stream, which then waits in a file."""
        yield self._again(0)
        while self._indexable is None and not self._ended:
            position = self._taken
            self._take(position + 1)
            if isinstance(frame := self._waiting.get(position), Exception):
                break
            if frame is not None:
                self._spill.write(str(position), frame.tobytes())
                self._waiting[position] = None
        with suppress(SegflowError):
            for position in sampled(self._taken if self._indexable is None else len(self._indexable))[1:]:
                if isinstance(frame := self._peek(position), np.ndarray):
                    yield frame

    def release(self, position: int) -> None:
        """No sweep will read this frame again."""
        self._spill.delete(str(position))

    def _peek(self, position: int) -> Frame | Exception:
        frame = self._waiting.get(position)
        return self._again(position) if frame is None else frame

    def _reach_next(self) -> Frame | None:
        position = self._reached
        self._take(position + 1)
        frame = self._peek(position) if position < self._taken else None
        self._waiting.pop(position, None)
        if isinstance(frame, Exception):
            raise frame
        if frame is None:
            if (last_seeded := max(self.plan.fingerprints)) >= position:
                raise SegflowError(f"there are seeds for frame {last_seeded}, but only {position} frames")
            return None
        self._reached += 1
        # A look-back may come here, or the backward side's model may set out from here.
        returns = (
            0 < self.plan.root >= position
            or self.plan.is_in_reach(position)
            or position in self.plan.fingerprints
        )
        if self._indexable is None and returns:
            self._spill.write(str(position), frame.tobytes())
        return frame

    def _again(self, position: int) -> Frame:
        if self._indexable is None:
            assert self._shape
            return (
                np.frombuffer(self._spill.read(str(position)) or b"", np.uint8)
                .reshape(*self._shape, 3)
                .copy()
            )
        return self._checked(self._indexable[position], position)

    def _take(self, count: int) -> None:
        while self._taken < count and not self._ended:
            try:
                self._waiting[self._taken] = self._checked(next(self._frames), self._taken)
            except StopIteration:
                self._ended = True
            except Exception as error:
                self._waiting[self._taken] = error
            self._taken += not self._ended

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
