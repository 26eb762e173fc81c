"""Reading one frame after another without starting afresh, which in a video would mean seeking."""

from collections.abc import Callable, Generator, Iterator

from segflow.arrays import Frame


class OnwardReader:
    """Reads frames by position, and keeps its place as long as they follow each other in `direction`."""

    def __init__(self, read: Callable[[range], Iterator[Frame]], count: int, direction: int) -> None:
        self._read, self._stop, self._direction = read, count if direction > 0 else -1, direction
        self._frames: Iterator[Frame] = iter(())
        self._position: int | None = None
        self._frame: Frame | None = None

    def frame(self, position: int) -> Frame | None:
        """None past the end of a stream."""
        if position != self._position:
            if position - self._direction != self._position:
                self.close()
                self._frames = self._read(range(position, self._stop, self._direction))
            self._frame, self._position = next(self._frames, None), position
        return self._frame

    def close(self) -> None:
        if isinstance(self._frames, Generator):
            self._frames.close()
        self._position = None
