"""Reading seeds."""

import hashlib
from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np
from PIL import Image

from segflow.arrays import BACKGROUND, UNKNOWN, Labels
from segflow.errors import SegflowError
from segflow.media.frames import Frames
from segflow.media.listing import list_folder


class Seeds(Mapping[int, Labels]):
    """Seeds by position, read on demand."""

    def __init__(self, path: Path, files: dict[int, Path]) -> None:
        self._files = files
        self.description = f"{len(files)} seed file(s) from {path}"
        self.notices: list[str] = []

    def __getitem__(self, position: int) -> Labels:
        with Image.open(self._files[position]) as image:
            if image.mode == "P":
                return np.array(image)
            if image.mode in ("1", "L"):
                return (np.asarray(image.convert("L")) > 127).astype(np.uint8)
            red, green, blue, alpha = np.moveaxis(np.asarray(image.convert("RGBA")) > 127, 2, 0)
        labels = np.full(red.shape, UNKNOWN, np.uint8)
        labels[alpha & blue & ~red] = BACKGROUND
        labels[alpha & red & ~blue] = 1
        labels[alpha & red & green & ~blue] = 2
        return labels

    def __contains__(self, position: object) -> bool:
        return position in self._files

    def __iter__(self) -> Iterator[int]:
        return iter(sorted(self._files))

    def __len__(self) -> int:
        return len(self._files)

    def fingerprint(self, position: int) -> str:
        return hashlib.sha256(self[position].tobytes()).hexdigest()[:16]


def open_seeds(
    path: str | Path,
    frames: Frames,
    *,
    seed_format: str | None = None,
    object_color: str | None = None,
    seed_frame: int | None = None,
) -> Seeds:
    path = Path(path)
    if not path.exists():
        raise SegflowError(f"{path}: no such file or folder")
    positions = {frames.name(position): position for position in range(len(frames))}
    if path.is_dir():
        files = {positions[file.stem]: file for file in list_folder(path, {".png"}) if file.stem in positions}
    else:
        files = {positions.get(path.stem, 0): path}
    return Seeds(path, files)
