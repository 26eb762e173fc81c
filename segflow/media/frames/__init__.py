"""Reading a sequence of frames."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image

from segflow.arrays import Frame
from segflow.errors import SegflowError
from segflow.media.listing import list_folder


class Frames:
    """The selected frames of a sequence. A position counts within the selection, a number within the whole."""

    def __init__(self, path: Path, files: list[Path], select: slice | None) -> None:
        self._files = files
        self._numbers = range(len(files))[select or slice(None)]
        self.size: tuple[int, int] = _load(files[self._numbers[0]]).shape[1::-1]  # type: ignore[assignment]
        self.fps: float | None = None
        self.description = f"{len(self)} frames of {self.size[0]}×{self.size[1]} from {path}"
        self.identity: dict[str, Any] = {"path": str(path.resolve())}

    def __len__(self) -> int:
        return len(self._numbers)

    def name(self, position: int) -> str:
        return self._files[self._numbers[position]].stem

    def number(self, position: int) -> int:
        return self._numbers[position]

    def read(self, positions: range) -> Iterator[Frame]:
        for position in positions:
            path = self._files[self._numbers[position]]
            frame = _load(path)
            if frame.shape[1::-1] != self.size:
                raise SegflowError(f"{path}: its size differs from that of the first frame")
            yield frame

    def fingerprint(self, position: int) -> str:
        status = self._files[self._numbers[position]].stat()
        return f"{status.st_size}:{status.st_mtime_ns}"


def _load(path: Path) -> Frame:
    try:
        with Image.open(path) as image:
            return np.array(image.convert("RGB"))
    except OSError as error:
        raise SegflowError(f"{path}: {error}") from error


def open_frames(path: str | Path, *, select: slice | None = None, ignore: Iterable[Path] = ()) -> Frames:
    path = Path(path)
    ignored = {item.resolve() for item in ignore}
    files = [file for file in list_folder(path, {".png", ".jpg", ".jpeg"}) if file.resolve() not in ignored]
    if not files:
        raise SegflowError(f"{path}: holds no frames")
    return Frames(path, files, select)


def parse_selection(text: str) -> slice:
    try:
        return slice(*(int(part) if part else None for part in text.split(":")))
    except (ValueError, TypeError) as error:
        raise SegflowError(f"--frames {text}: expected START:STOP:STEP") from error
