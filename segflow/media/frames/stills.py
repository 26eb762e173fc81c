"""Sequences of picture files, and picture files that hold a sequence."""

import math
from collections.abc import Iterator
from pathlib import Path

from segflow.errors import SegflowError
from segflow.media.frames.source import Source
from segflow.media.pictures import Pages, Picture, open_pages, read_picture


class Files(Source):
    """One file for each frame. `names` are relative to `folder`."""

    def __init__(self, path: Path, folder: Path, names: list[str]) -> None:
        self.path, self._folder, self._names = path, folder, names
        self.count = len(names)
        self.kind = "one picture" if len(names) == 1 else "picture files"
        first_with_stem: dict[str, int] = {}
        for number in range(self.count):
            other = first_with_stem.setdefault(self.name(number), number)
            if other != number:
                raise SegflowError(
                    f"{self.file(other)} and {self.file(number)}: two frames have the same stem; "
                    f"remove one, or give a quoted glob such as '{folder}/*{self.file(0).suffix}'"
                )

    def name(self, number: int) -> str:
        return self.file(number).stem

    def file(self, number: int) -> Path:
        return self._folder / self._names[number]

    def subject(self, number: int) -> str:
        return str(self.file(number))

    def pictures(self, numbers: range) -> Iterator[Picture]:
        for number in numbers:
            yield read_picture(self.file(number), "give that file alone as FRAMES, or move it away")


class Stack(Source):
    """A multi-page TIFF or an animation."""

    def __init__(self, path: Path, pages: Pages, step: int) -> None:
        self.path, self.count = path, pages.count
        self.random_access = pages.format == "TIFF"
        self.kind = "TIFF stack" if self.random_access else f"animated {pages.format}"
        period = math.prod(pages.interleaved.values())
        if step % period:
            axes = " and ".join(f"{size} {axis}" for axis, size in pages.interleaved.items())
            raise SegflowError(
                f"{path}: its pages take turns through {axes}; "
                f"choose one with --frames K::{period}, where K is from 0 to {period - 1}"
            )
        if not self.random_access:
            pages.read(0)  # WebP tells a duration only after decoding
            self.fps = pages.fps

    def pictures(self, numbers: range) -> Iterator[Picture]:
        with open_pages(self.path) as pages:
            for number in numbers:
                yield pages.read(number)
