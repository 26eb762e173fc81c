"""What every kind of sequence offers."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from fractions import Fraction
from pathlib import Path

from segflow.media.pictures import Picture
from segflow.media.pictures.calibration import Calibration


class Source(ABC):
    """A whole sequence. By default it is one file, whose frames are named by their numbers."""

    path: Path
    count: int
    kind: str  # as the notice says it, such as "H.264 video"
    fps: float | None = None
    pixel_aspect = Fraction(1)  # a pixel's width over its height, as a player shows the upright frame
    notices: tuple[str, ...] = ()
    random_access = True  # False where a frame is decoded from those before it
    planes_per_frame = 1  # the channels times the slices of a stack

    @abstractmethod
    def pictures(self, numbers: range) -> Iterator[Picture]:
        """Decode frames; in rising order unless it has `random_access`. Each call opens its own files."""

    def time(self, number: int) -> Fraction | None:
        """The second at which a frame appears, or for `count` the last one ends. None if it has no times."""
        return None

    def calibration(self) -> Calibration:
        return Calibration(interval=1 / self.fps if self.fps else None)

    def name(self, number: int) -> str:
        return f"{number:05d}"

    def file(self, number: int) -> Path:
        return self.path

    def subject(self, number: int) -> str:
        """How a message names this frame."""
        return f"{self.path}, frame {number}"
