"""Which frame each seed file belongs to."""

import os
import re
import unicodedata
from pathlib import Path

from segflow.errors import SegflowError
from segflow.media.frames import Frames
from segflow.media.listing import PICTURE_SUFFIXES, list_folder
from segflow.media.seeds.labelme import annotated_stem

SEED_SUFFIXES = PICTURE_SUFFIXES | {".json"}

# What people and tools put after a frame's name: `0040.jpg.png`, `0040_mask.png`.
_ENDING = re.compile(r"(\.[a-z]{3,4})?([ _.-](seeds?|masks?|labels?|strokes?|scribbles?|trimap|gt))?$")


def _find(stems: list[str], frames: Frames, *, loosely: bool) -> dict[str, int]:
    """The frame number, in the whole sequence, for each of `stems` that names one. Exact names go first."""
    found: dict[str, int] = {}
    for spell in (str, _folded, _bare) if loosely else (str, _folded):
        wanted: dict[str, list[str]] = {}
        for stem in set(stems) - found.keys():
            wanted.setdefault(spell(stem), []).append(stem)
        for number in range(frames.source.count):
            if not wanted:
                break
            found |= dict.fromkeys(wanted.pop(spell(frames.source.name(number)), ()), number)
    return found


def _folded(stem: str) -> str:
    return unicodedata.normalize("NFC", stem).casefold()  # macOS stores accents apart from their letters


def _bare(stem: str) -> str:
    return re.sub(r"(?<![0-9])0+(?=[0-9])", "", _ENDING.sub("", _folded(stem), count=1))


def place_file(path: Path, frames: Frames, seed_frame: int | None) -> int:
    """The position of one seed file: as told, else the frame of its name, else the first."""
    number = _named_frame(path, frames) if seed_frame is None else seed_frame
    if number is None:
        return 0
    if number not in frames.numbers:
        raise SegflowError(f"{path}: belongs to frame {number}, but {describe_selection(frames)}")
    return frames.numbers.index(number)


def _named_frame(path: Path, frames: Frames) -> int | None:
    source = frames.source
    if path.stem == source.path.stem and source.file(0) == source.path:
        return None  # named after the video, even if that name is a number
    # A short name such as `1.png` is more likely a count of attempts than a frame's number.
    number = _find([path.stem], frames, loosely=len(path.stem) > 3).get(path.stem)
    if number is None and path.suffix.lower() == ".json":
        stem = annotated_stem(path)
        return _find([stem], frames, loosely=False).get(stem)
    return number


def holds_frames(folder: Path, frames: Frames) -> bool:
    """Whether the frames are pictures in `folder`, so that other pictures there would be taken for frames."""
    first = frames.source.file(0)
    return first.suffix.lower() in PICTURE_SUFFIXES and os.path.samefile(folder, first.parent)


def list_seed_files(folder: Path, frames: Frames) -> list[Path]:
    """The seed files of a folder. Among the frames themselves, only labelme's files are seeds."""
    return list_folder(folder, {".json"} if holds_frames(folder, frames) else SEED_SUFFIXES)


def place_folder(folder: Path, frames: Frames, seed_frame: int | None) -> tuple[dict[int, Path], list[int]]:
    """The seed file of each position, and the numbers of the seeded frames outside the selection."""
    files = list_seed_files(folder, frames)
    numbers = _find([file.stem for file in files], frames, loosely=True)
    if len(files) == 1 and (seed_frame is not None or not (numbers or re.search("[0-9]", files[0].stem))):
        return {place_file(files[0], frames, seed_frame): files[0]}, []
    if seed_frame is not None and files:
        raise SegflowError(
            f"{folder}: --seed-frame is for one seed file; in a folder, the names tell the frames"
        )

    placed: dict[int, Path] = {}
    for file in files:
        if file.stem not in numbers:
            if file.suffix.lower() == ".json" and not re.search("[0-9]", file.stem):
                continue  # a data set's own `meta.json`
            raise SegflowError(
                f"{file}: no frame has this name (they are {frames.source.name(0)} to "
                f"{frames.source.name(frames.source.count - 1)}); rename it or move it away"
            )
        other = placed.setdefault(numbers[file.stem], file)
        if other != file:
            raise SegflowError(f"{other} and {file}: two seed files belong to one frame; remove one")
    selected = {frames.numbers.index(n): placed[n] for n in sorted(placed) if n in frames.numbers}
    return selected, sorted(number for number in placed if number not in frames.numbers)


def describe_selection(frames: Frames) -> str:
    numbers = frames.numbers
    steps = f" in steps of {numbers.step}" if numbers.step > 1 else ""
    return f"the frames to segment are {numbers[0]} to {numbers[-1]}{steps}"
