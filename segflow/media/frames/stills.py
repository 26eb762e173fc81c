"""Sequences of picture files, and picture files that hold a sequence."""

from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from functools import cached_property
from itertools import accumulate
from pathlib import Path

from segflow.errors import SegflowError
from segflow.media.frames.names import by_value, named_axes
from segflow.media.frames.parts import Part, choose_planes, choose_within, read_planes
from segflow.media.frames.source import Source
from segflow.media.pictures import Picture, open_pages
from segflow.media.pictures.calibration import Calibration
from segflow.media.pictures.decoding import TIME

_UNTIMED = 100  # milliseconds that browsers show a page for which has no time, or next to none


class Files(Source):
    """One file for each frame. `names` are relative to `folder`."""

    def __init__(self, path: Path, folder: Path, names: list[str], part: Part) -> None:
        self.path, self._folder, self._names, self._part = path, folder, by_value(names), part
        self.notices = tuple(self._choose_by_name())
        self.count = len(self._names)
        self.kind = "one picture" if self.count == 1 else "picture files"
        first_with_stem: dict[str, int] = {}
        for number in range(self.count):
            other = first_with_stem.setdefault(self.name(number), number)
            if other != number:
                raise SegflowError(
                    f"{self.file(other)} and {self.file(number)}: two frames have the same stem; "
                    f"remove one, or give a quoted glob such as '{folder}/*{self.file(0).suffix}'"
                )

    def _choose_by_name(self) -> Iterator[str]:
        """Keep the files of the chosen part, and say where a choice seems to be missing."""
        for kind, members, _ in named_axes(self._names):
            if isinstance(index := getattr(self._part, kind), int) and index < len(members):
                chosen = set(members[index])
                self._names = [name for name in self._names if name in chosen]
                self._part = replace(self._part, **{kind: None})
        for kind, members, pattern in named_axes(self._names):
            yield (
                f"{self.path}: by their names, {len(members)} {kind}s take turns among these frames; "
                f"for one of them, give --{kind} 0, or '{self._folder / pattern}' as FRAMES"
            )

    def calibration(self) -> Calibration:
        with open_pages(self.file(0)) as pages:
            return pages.calibration(self._part.position or 0)

    def name(self, number: int) -> str:
        return self.file(number).stem

    def file(self, number: int) -> Path:
        return self._folder / self._names[number]

    def subject(self, number: int) -> str:
        return str(self.file(number))

    def pictures(self, numbers: range) -> Iterator[Picture]:
        for path in map(self.file, numbers):
            with open_pages(path) as pages:
                planes, left = choose_planes(path, pages, self._part, one_frame=True)
                if len(planes) > 1:
                    raise SegflowError(
                        f"{path}: holds {len(planes)} pictures, not one; give that file alone as FRAMES, "
                        "move it away, or choose one of them with --channel or --slice"
                    )
                picture = choose_within(path, read_planes(pages, planes[0]), left)
            yield picture


class Stack(Source):
    """A multi-page TIFF or an animation."""

    def __init__(self, path: Path, part: Part, step: int) -> None:
        with open_pages(path) as pages:
            self._planes, self._left = choose_planes(path, pages, part, step)
            self.path, self.count = path, len(self._planes)
            self._position = part.position or 0 if pages.series[1:] else 0
            self.planes_per_frame = max(1, pages.series[self._position].planes.size // self.count)
            self.random_access = pages.format == "TIFF"
            self.kind = "TIFF stack" if self.random_access else f"animated {pages.format}"
            if not self.random_access:
                pages.read(0)  # WebP tells a duration only after decoding
                self.fps = 1000 / pages.duration if pages.duration else None

    def pictures(self, numbers: range) -> Iterator[Picture]:
        with open_pages(self.path) as pages:
            for number in numbers:
                yield choose_within(self.path, read_planes(pages, self._planes[number]), self._left)

    def calibration(self) -> Calibration:
        if not self.random_access:
            return super().calibration()
        with open_pages(self.path) as pages:
            stated, axes = pages.calibration(self._position), pages.series[self._position].squeezed()
        # Where --frames picks one of the planes that take turns, each plane is a frame here.
        times = axes.planes.shape[axes.names.index(TIME)] if TIME in axes.names else self.count
        return stated._replace(interval=stated.interval and stated.interval * times / self.count)

    def time(self, number: int) -> Fraction | None:
        return self._times[number] / 1000 if self.fps else None

    @cached_property
    def _times(self) -> list[Fraction]:
        durations = []
        with open_pages(self.path) as pages:
            for page in range(self.count):
                pages.read(page)
                durations.append(Fraction(pages.duration or _UNTIMED).limit_denominator(1000))
        return list(accumulate(durations, initial=Fraction(0)))
