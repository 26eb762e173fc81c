"""Reading one stretch after another without starting afresh, which in a video would mean seeking."""

from collections.abc import Callable, Generator, Iterator
from itertools import islice

from segflow.arrays import Frame


class OnwardReader:
    """Reads rising ranges of the frames before `stop`, and keeps its place between them."""

    def __init__(self, read: Callable[[range], Iterator[Frame]], stop: int) -> None:
        self._read, self._stop = read, stop
        self._frames: Iterator[Frame] = iter(())
        self._next = stop

    def read(self, positions: range) -> Iterator[Frame]:
        if positions.start != self._next:
            self.close()
            self._frames, self._next = self._read(range(positions.start, self._stop)), positions.start
        for frame in islice(self._frames, len(positions)):
            self._next += 1
            yield frame

    def close(self) -> None:
        if isinstance(self._frames, Generator):
            self._frames.close()
        self._next = self._stop
