"""Choosing folders, so that one clip's strokes and results never land on another's."""

import itertools
import os
import re
from collections.abc import Iterator
from pathlib import Path

from segflow.errors import SegflowError
from segflow.media.frames import Frames
from segflow.media.seeds import find_seeds
from segflow.media.seeds.owner import OWNER_FILE, other_clip, part_of, read_owner
from segflow.media.seeds.painted import is_painted_file
from segflow.media.seeds.placing import (
    SEED_SUFFIXES,
    holds_frames,
    is_another_tools,
    list_seed_files,
    painted_folder,
)

DEFAULT_SEEDS = Path("seeds")
_NAME_LENGTH = 40  # characters of the clip's name that go into a folder's


def folder_for(given: Path, frames: Frames) -> Path:
    """Where strokes go for `--seeds given`."""
    if os.path.exists(given):
        is_shared = os.path.isdir(given) and (holds_frames(given, frames) or is_another_tools(given, frames))
        return given if os.path.isdir(given) and not is_shared else painted_folder(given)
    if given.suffix.lower() in SEED_SUFFIXES:
        if os.path.isdir(painted_folder(given)):
            return painted_folder(given)
        raise SegflowError(f"{given}: no such file; new strokes go to a folder, such as --seeds seeds")
    return given


def taken_by(folder: Path, frames: Frames) -> str | None:
    """The other clip that `folder` holds strokes for. Once they are all gone, it is anyone's."""
    other = other_clip(folder, frames)
    return other if other and list_seed_files(folder, frames) else None


def further_seed_folders() -> list[Path]:
    """The folders that were made because the default one was another clip's."""
    return sorted(file.parent for file in Path().glob(f"{DEFAULT_SEEDS}-*/{OWNER_FILE}"))


def default_seeds(frames: Frames) -> Path:
    """The folder that has this clip's strokes; else the default one, if it is free; else a new one."""
    for folder in (DEFAULT_SEEDS, *further_seed_folders()):
        owner = read_owner(folder)
        is_ours = owner and owner.is_clip(frames) and (owner.part or {}) == part_of(frames)
        if is_ours and list_seed_files(folder, frames):
            return folder
    is_taken = taken_by(folder_for(DEFAULT_SEEDS, frames), frames) or _is_misfit(DEFAULT_SEEDS, frames)
    # Strokes that do not say which part they are for pass for those of the first.
    if not is_taken and not (
        part_of(frames) and read_owner(DEFAULT_SEEDS) and list_seed_files(DEFAULT_SEEDS, frames)
    ):
        return DEFAULT_SEEDS
    return next(
        folder
        for folder in named_after(DEFAULT_SEEDS, frames)
        if not os.path.lexists(folder) or (os.path.isdir(folder) and set(os.listdir(folder)) <= {OWNER_FILE})
    )


def _is_misfit(folder: Path, frames: Frames) -> bool:
    """Whether it holds only the painter's files, and their names or sizes show that they are another clip's.

    That is all there is to go by in a folder of release 0.1.0.
    """
    if not os.path.isdir(folder) or not all(map(is_painted_file, list_seed_files(folder, frames))):
        return False
    try:
        find_seeds(folder, frames, None, None, None).check(needs_object=False)
    except SegflowError:
        return True
    return False


def named_after(folder: Path, frames: Frames) -> Iterator[Path]:
    """`folder-NAME`, `folder-NAME-2` and so on, where NAME is the clip's."""
    source = frames.source
    file = Path(os.path.abspath(source.file(0)))
    if source.file(0) == source.path:
        name = file.stem
    else:
        name = file.parent.parent.name if file.parent.name == "frames" else file.parent.name
    name = re.sub(r"\W+", "-", name)[:_NAME_LENGTH].strip("-") or "clip"
    name += "".join(f"-{kind}-{index}" for kind, index in part_of(frames).items())
    yield Path(f"{folder}-{name}")
    yield from (Path(f"{folder}-{name}-{number}") for number in itertools.count(2))
