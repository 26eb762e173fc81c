"""Which clip a seed folder was painted on.

The painter leaves a hidden file there with digests of the clip's bytes. They hold wherever the clip is moved
or copied, whichever frames are selected, and whatever decodes it.
"""

import hashlib
import json
import os
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from segflow.errors import SegflowError
from segflow.media.frames import Frames
from segflow.media.frames.source import Source
from segflow.media.output.files import whole_file

OWNER_FILE = ".segflow-clip.json"
_FILES = 9  # of a sequence of pictures; most must match, so a few may be mended or removed
_BLOCKS, _BLOCK_BYTES = 16, 2**16  # read from each file, spread evenly over it
_WHOLE = ""  # stands for the name of a clip that is one file, which may be renamed


class Owner(NamedTuple):
    """The clip that a seed folder belongs to."""

    path: str  # where it was then, for messages
    digests: dict[str, str]  # by the frame's name
    part: dict[str, int] | None = None  # its stage position and slice, unless 0. Release 0.2.0 did not say.

    def is_clip(self, frames: Frames) -> bool:
        """It may be of any part, if it does not say."""
        files = _files(frames.source)
        verdicts = [
            found == digest
            for name, digest in self.digests.items()
            if name in files and (found := _digest(files[name]))
        ]
        return 2 * sum(verdicts) > len(verdicts) and self.part in (None, part_of(frames))


def read_owner(folder: Path) -> Owner | None:
    """None if the folder does not say."""
    file = folder / OWNER_FILE
    if not os.path.isfile(file):
        return None
    try:
        document = json.loads(file.read_bytes())
        return Owner(
            " ".join(document["path"].splitlines()),
            dict(document["digests"].items()),
            document.get("part") and dict(document["part"]),
        )
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError) as error:
        raise SegflowError(f"{file}: is damaged; delete it, which loses no stroke") from error


def part_of(frames: Frames) -> dict[str, int]:
    """Channels show the same things, and so share their seeds."""
    return {name: index for name in ("position", "slice") if (index := getattr(frames.part, name))}


def other_clip(folder: Path, frames: Frames) -> str | None:
    """The path of the clip that `folder` was painted on, if that is known and is not this one."""
    owner = read_owner(folder)
    if owner is None or owner.is_clip(frames):
        return None
    part = {**dict.fromkeys(part_of(frames), 0), **(owner.part or {})}
    return ", ".join([owner.path, *(f"{name} {index}" for name, index in part.items())])


def write_owner(folder: Path, frames: Frames) -> None:
    files = _files(frames.source)
    names = list(files)
    chosen = dict.fromkeys(names[index * (len(names) - 1) // (_FILES - 1)] for index in range(_FILES))
    digests = {name: digest for name in chosen if (digest := _digest(files[name]))}
    with whole_file(folder / OWNER_FILE) as temporary:
        owner = Owner(os.path.abspath(frames.source.path), digests, part_of(frames))
        temporary.write_text(json.dumps(owner._asdict(), indent=2) + "\n", encoding="ascii")


def _files(source: Source) -> dict[str, Path]:
    if source.file(0) == source.file(source.count - 1):
        return {_WHOLE: source.file(0)}
    return {source.name(number): source.file(number) for number in range(source.count)}


def _digest(path: Path) -> str | None:
    """None if the file cannot be read, which is reported when its frame is reached."""
    with suppress(OSError), path.open("rb") as file:
        size = file.seek(0, os.SEEK_END)
        digest = hashlib.sha256(str(size).encode())
        for offset in range(0, size, max(_BLOCK_BYTES, size // _BLOCKS)):
            file.seek(offset)
            digest.update(file.read(_BLOCK_BYTES))
        return digest.hexdigest()[:16]
    return None
