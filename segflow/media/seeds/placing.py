"""Which frame each seed file belongs to."""

import os
import re
from collections import Counter
from pathlib import Path

from segflow.errors import SegflowError
from segflow.media.frames import Frames
from segflow.media.listing import PICTURE_SUFFIXES, SEED_SUFFIXES, TOOL_SUFFIXES, list_folder
from segflow.media.pictures import Picture
from segflow.media.seeds.labelme import annotated_stem
from segflow.media.seeds.naming import find_names, frames_named, split_parts
from segflow.media.seeds.sheets import Sheet, sheets_of, single_sheet
from segflow.media.seeds.snapshots import frame_shown

Placed = dict[int, list[Sheet]]
"""By the frame's number in the whole sequence."""


def place_file(
    path: Path, frames: Frames, seed_frame: int | None, seed_format: str, notices: list[str]
) -> Placed:
    """As told, else where its content says, else on the frame of its name, else on the first."""
    sheets, placed = sheets_of(path, frames, seed_format, notices), Placed()
    if len(sheets) > 1 and seed_frame is not None:
        raise SegflowError(f"{path}: has seeds for several frames, and --seed-frame is for one")
    for sheet in sheets:
        number = sheet.number if seed_frame is None else seed_frame
        number = _own_frame(sheet, frames, notices) if number is None else number
        if number >= frames.source.count or (len(sheets) == 1 and number not in frames.numbers):
            raise SegflowError(f"{path}: belongs to frame {number}, but {describe_selection(frames)}")
        if placed.setdefault(number, [sheet]) != [sheet]:
            raise SegflowError(
                f"{path}: has two sets of seeds for frame {frames.source.name(number)}; keep one"
            )
    return placed


def _own_frame(sheet: Sheet, frames: Frames, notices: list[str]) -> int:
    path, named = sheet.path, _named_frame(sheet.path, frames)
    number = frames.numbers[0] if named is None else named
    if path.suffix.lower() in PICTURE_SUFFIXES and isinstance(picture := sheet.read(), Picture):
        expected = frames.numbers.index(number) if number in frames.numbers else 0
        if (shown := frame_shown(picture, frames, expected)) != expected:
            notices.append(f"{path}: is a copy of frame {frames.name(shown)}, so its strokes go there")
            return frames.numbers[shown]
    if named is None and re.search("[0-9]", path.stem) and path.stem != frames.source.path.stem:
        notices.append(
            f"{path}: the number in its name is taken for no frame's, so it goes to the first; "
            "--seed-frame names another"
        )
    return number


def _named_frame(path: Path, frames: Frames) -> int | None:
    source, stem = frames.source, path.stem
    if stem == source.path.stem and source.file(0) == source.path:
        return None  # named after the video, even if that name is a number
    # A short name such as `1.png` is more likely a count of attempts than a frame's number.
    number = find_names([stem], frames, loosely=len(stem) > 3).get(stem)
    inner = annotated_stem(path) if path.suffix.lower() == ".json" else ""
    if number is None and inner:
        number = find_names([inner], frames, loosely=False).get(inner)
    for name in stem, inner:
        if number is None and (len(name) > 3 or name[:1].isalpha()):
            number = frames_named([name], frames)[0].get(name)
    return number


def holds_frames(folder: Path, frames: Frames) -> bool:
    """Whether the frames are pictures in `folder`, so that other pictures there would be taken for frames."""
    first = frames.source.file(0)
    return first.suffix.lower() in PICTURE_SUFFIXES and os.path.samefile(folder, first.parent)


def list_seed_files(folder: Path, frames: Frames) -> list[Path]:
    """The seed files of a folder. Among the frames themselves, no picture is one."""
    files = list_folder(folder, {".json"} if holds_frames(folder, frames) else SEED_SUFFIXES)
    return files or [file for file in list_folder(folder, TOOL_SUFFIXES) if re.search("[0-9]", file.stem)]


def painted_folder(given: Path) -> Path:
    """Where strokes go if they cannot go to `given`: beside a single file, or below the frames."""
    return given / "seeds-painted" if os.path.isdir(given) else given.parent / f"{given.stem}-painted"


def is_another_tools(folder: Path, frames: Frames) -> bool:
    """Whether a picture named like a frame could not take the place of that frame's seeds in `folder`."""
    files = list_seed_files(folder, frames)
    stems = [file.stem for file in files if re.search("[0-9]", file.stem)]
    has_other_names = len(find_names(stems, frames, loosely=True)) < len(set(stems))
    return has_other_names or any(file.suffix.lower() in TOOL_SUFFIXES for file in files)


def place_folder(
    folder: Path, frames: Frames, seed_frame: int | None, seed_format: str, notices: list[str]
) -> Placed:
    files = list_seed_files(folder, frames)
    stems = [file.stem for file in files]
    numbers, shift = frames_named(stems, frames)
    exact = find_names(stems, frames, loosely=True)
    parts = split_parts([stem for stem in stems if stem not in exact], frames)
    if not shift:
        numbers |= {stem: number for stem, (number, _) in parts.items()}
    if len(files) == 1 and (seed_frame is not None or not (numbers or re.search("[0-9]", stems[0]))):
        return place_file(files[0], frames, seed_frame, seed_format, notices)
    if seed_frame is not None and files:
        raise SegflowError(
            f"{folder}: --seed-frame is for one seed file; in a folder, the names tell the frames"
        )
    notices.extend(f"{folder}: {text}" for text in shift)
    by_object = max(Counter(number for number, _ in parts.values()).values(), default=0) > 1

    placed = Placed()
    for file in files:
        if file.stem not in numbers:
            if file.suffix.lower() == ".json" and not re.search("[0-9]", file.stem):
                continue  # a data set's own `meta.json`
            raise SegflowError(
                f"{file}: no frame has this name (they are {frames.source.name(0)} to "
                f"{frames.source.name(frames.source.count - 1)}); rename it or move it away"
            )
        if sheet := single_sheet(file, frames, seed_format):
            part = parts[file.stem][1] if by_object and file.stem in parts else None
            sheets = placed.setdefault(numbers[file.stem], [])
            if other := next((one for one in sheets if not (part and one.part) or one.part == part), None):
                raise SegflowError(f"{other.path} and {file}: two seed files belong to one frame; remove one")
            sheets.append(sheet._replace(part=part))
    return placed


def describe_selection(frames: Frames) -> str:
    numbers = frames.numbers
    steps = f" in steps of {numbers.step}" if numbers.step > 1 else ""
    return f"the frames to segment are {numbers[0]} to {numbers[-1]}{steps}"
