"""Any sequence that people have, as upright 8-bit RGB frames of one size."""

import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cached_property
from itertools import chain
from pathlib import Path
from typing import Any, TypeVar

from segflow.arrays import Frame
from segflow.errors import SegflowError
from segflow.media.frames.finding import find_source
from segflow.media.frames.parts import Part
from segflow.media.frames.plate import SourceFrame
from segflow.media.frames.source import Source
from segflow.media.pictures import Picture
from segflow.media.pictures.intensity import IntensityRange, measure_ranges

_REVERSE_BYTES = 96 * 2**20  # frames held at once to play a video backwards

Item = TypeVar("Item")


class Frames:
    """The selected frames of a sequence.

    A *position* counts within the selection, and a *number* within the whole sequence; both start at 0.
    """

    def __init__(self, source: Source, numbers: range, part: Part, ignored: Sequence[Path] = ()) -> None:
        self.ignored = ignored
        self.source = source
        self.part = part
        self.numbers = numbers
        self.fps = source.fps
        self.pixel_aspect = source.pixel_aspect
        (first,) = source.pictures(numbers[:1])
        self.size = first.size
        self.is_deep = first.is_deep
        self._kept_ranges: list[IntensityRange] = []

    def __len__(self) -> int:
        return len(self.numbers)

    def name(self, position: int) -> str:
        return self.source.name(self.numbers[position])

    def number(self, position: int) -> int:
        return self.numbers[position]

    @property
    def description(self) -> str:
        """One line that says how the frames were read."""
        source, (width, height) = self.source, self.size
        count = f"{len(self)} of {source.count}" if len(self) < source.count else str(len(self))
        span = self.name(0) if len(self) == 1 else f"{self.name(0)} to {self.name(-1)}"
        facts = [f"{count} frame{'s' * (source.count > 1)} ({span})", f"{width}×{height}", source.kind]
        if self.fps:
            facts.append(f"{self.fps:.4g} fps")
        if self.is_deep:
            spans = " and ".join("{:g} to {:g}".format(*ends) for ends in self._intensities)
            channels = f"{len(self._intensities)} channels in colours, with values {spans}"
            facts.append(channels if self._intensities[1:] else f"values {spans} as black to white")
        if self.pixel_aspect != 1:
            facts.append(f"pixels of {self.pixel_aspect.numerator}:{self.pixel_aspect.denominator}")
        facts += [f"{name} {value}" for name, value in self.part.given().items()]
        return f"{source.path}: {', '.join(facts)}"

    @property
    def identity(self) -> dict[str, Any]:
        """Which input this is. Mending one of its frames leaves it unchanged."""
        return {
            "path": os.path.realpath(self.source.path),
            "size": list(self.size),
            "numbers": [self.numbers[0], self.numbers[-1] + 1, self.numbers.step],
        }

    def fingerprint(self, position: int) -> str:
        """A cheap stand-in for a frame's pixels, which changes when they may have."""
        try:
            status = self.source.file(self.numbers[position]).stat()
        except OSError:
            return "missing"
        intensities = chain(*self._intensities) if self.is_deep else ()
        return ":".join(map(str, (status.st_size, status.st_mtime_ns, *intensities)))

    def keep_range_of(self, fingerprint: str | None) -> None:
        """Show deep frames in the range of an earlier run, which its fingerprints end in. None undoes it."""
        ends = [_number(text) for text in (fingerprint or "").split(":")[2:]]
        self._kept_ranges = list(map(IntensityRange, ends[::2], ends[1::2]))

    def read(self, positions: range) -> Iterator[Frame]:
        """Stream frames, forwards or backwards. A bad one raises `SegflowError` when it is reached."""
        return self.stream(positions, lambda decoded: decoded.frame)

    def stream(self, positions: range, pick: Callable[[SourceFrame], Item]) -> Iterator[Item]:
        """Like `read`, but gives what `pick` takes from each frame. Only that is held to go backwards."""
        first, stride = self.numbers.start, self.numbers.step
        numbers = range(
            first + positions.start * stride, first + positions.stop * stride, positions.step * stride
        )
        if not numbers:
            return
        if numbers.step > 0 or self.source.random_access:
            yield from map(pick, self._decode(numbers))
            return
        batch = max(1, _REVERSE_BYTES // (3 * self.size[0] * self.size[1]))
        for start in range(0, len(numbers), batch):
            held = list(map(pick, self._decode(numbers[start : start + batch][::-1])))
            while held:
                yield held.pop()

    def _decode(self, numbers: range) -> Iterator[SourceFrame]:
        for number, picture in zip(numbers, self.source.pictures(numbers), strict=True):
            if picture.size != self.size:
                raise SegflowError(
                    "{}: is {}×{}, but {} is {}×{}; all frames need one size".format(
                        self.source.subject(number),
                        *picture.size,
                        self.source.subject(self.numbers[0]),
                        *self.size,
                    )
                )
            yield SourceFrame.of(picture, self._intensities if picture.is_deep else [])

    @property
    def _intensities(self) -> list[IntensityRange]:
        return self._kept_ranges or self._measured_ranges

    @cached_property
    def _measured_ranges(self) -> list[IntensityRange]:
        """Those of the whole sequence, so that a part of it looks as it does within the whole.

        They keep to the selection's stride, which may pick one channel of several.
        """
        step = self.numbers.step
        return measure_ranges(self.deep_pictures(range(self.numbers.start % step, self.source.count, step)))

    def deep_pictures(self, numbers: range) -> Iterator[Picture]:
        left = numbers
        while left:
            try:
                for picture in self.source.pictures(left):
                    left = left[1:]
                    if picture.is_deep:
                        yield picture
            except SegflowError:  # a bad frame is reported when it is reached
                left = left[1:]


def _number(text: str) -> float:
    """Whole numbers stay whole, so that a fingerprint is spelt as it was."""
    return int(text) if text.removeprefix("-").isdecimal() else float(text)


def open_frames(
    path: str | Path, *, select: slice | None = None, ignore: Iterable[Path] = (), part: Part | None = None
) -> Frames:
    """Open a folder of pictures, a glob, a stack, an animation, a video or one picture.

    Nothing in `ignore`, such as the seeds or the run folder, is taken for a frame.
    """
    select, part, ignore = select or slice(None), part or Part(), list(ignore)
    source = find_source(Path(path), ignore, part, select.step or 1)
    numbers = range(source.count)[select]
    if not numbers:
        raise SegflowError(f"{path}: --frames selects none of its frames, which are 0 to {source.count - 1}")
    return Frames(source, numbers, part, ignore)


def parse_selection(text: str) -> slice:
    """Read `START:STOP` or `START:STOP:STEP` as Python does; each part may be left out."""
    try:
        parts = [int(part) if part.strip() else None for part in text.split(":")]
    except ValueError:
        parts = []
    if len(parts) not in (2, 3):
        raise SegflowError(f"--frames {text!r}: expected START:STOP:STEP, such as 10:50, 100: or ::2")
    selection = slice(*parts)
    if selection.step is not None and selection.step < 1:
        raise SegflowError(f"--frames {text!r}: the step must be 1 or more")
    return selection
