"""From what the user typed to a source of frames."""

import glob
import os
from collections import Counter
from collections.abc import Callable, Iterable
from pathlib import Path

from segflow.errors import SegflowError
from segflow.media.foreign import foreign_format
from segflow.media.frames.parts import Part
from segflow.media.frames.source import Source
from segflow.media.frames.stills import Files, Stack
from segflow.media.frames.video_file import Video
from segflow.media.listing import PICTURE_SUFFIXES, VIDEO_SUFFIXES, is_listed, list_names, stem_key
from segflow.media.pictures import open_pages


def find_source(path: Path, ignore: Iterable[Path], part: Part, step: int) -> Source:
    """Open a folder, a file or a glob, in that order of meaning. `step` is that of the selection."""
    if os.path.isdir(path):
        return _from_folder(path, _keeper(path, ignore), part, step)
    if os.path.exists(path):
        return _from_file(path, part, step)
    if _is_pattern(str(path)):
        return _from_glob(path, ignore, part, step)
    raise SegflowError(f"{path}: no such file or folder")


def _is_pattern(text: str) -> bool:
    return glob.escape(text) != text


def _keeper(root: Path, ignore: Iterable[Path]) -> Callable[[Path], bool]:
    """Tell frames from the seeds and results that lie among them, below `root`."""
    real_root = Path(os.path.realpath(root))
    ignored = [Path(os.path.realpath(item.parent), item.name) for item in ignore]
    # Only what lies below counts: labelme saves beside the frames, so the seed folder may be `root` itself.
    inside = [root / item.relative_to(real_root) for item in ignored if real_root in item.parents]
    return lambda path: not any(path.is_relative_to(item) for item in inside)


def _from_folder(folder: Path, keep: Callable[[Path], bool], part: Part, step: int) -> Source:
    names = [name for name in list_names(folder) if keep(folder / name)]
    if pictures := [name for name in names if is_listed(folder / name, PICTURE_SUFFIXES)]:
        if len(pictures) == 1:
            return _from_lone_picture(folder, pictures[0], names, part, step)
        return Files(folder, folder, pictures, part)
    videos = [name for name in names if is_listed(folder / name, VIDEO_SUFFIXES)]
    folders = [name for name in names if os.path.isdir(folder / name)]
    if len(videos) == 1 and not folders:
        return Video(folder / videos[0], part)
    if "frames" in folders:
        raise SegflowError(f"{folder}: holds no frames itself; give {folder / 'frames'}")
    if videos or folders:
        cause = f"holds no frames, only {'videos' if videos else 'folders'}"
    elif names:
        suffix = Counter(Path(name).suffix or name for name in names).most_common(1)[0][0]
        if known := foreign_format(folder / next(name for name in names if name.endswith(suffix))):
            raise SegflowError(f"{folder}: its files are {known}")
        cause = f"holds no frames in a format that segflow reads (it holds {suffix})"
    else:
        cause = "holds no frames: it is empty"
    raise SegflowError(f"{folder}: {cause}; for a folder of clips, use `segflow batch`")


def _from_lone_picture(folder: Path, name: str, names: list[str], part: Part, step: int) -> Source:
    """A picture beside a video, or beside a folder of frames, is more likely seeds than the whole clip."""
    for other in names:
        if is_listed(folder / other, VIDEO_SUFFIXES) or (other == "frames" and os.path.isdir(folder / other)):
            raise SegflowError(f"{folder}: holds both {name} and {other}; give the one that has the frames")
    return _from_file(folder / name, part, step)


def _from_file(path: Path, part: Part, step: int) -> Source:
    if not os.path.isfile(path):
        raise SegflowError(f"{path}: is a pipe or a device; frames must come from files")
    if path.suffix.lower() not in PICTURE_SUFFIXES:
        return Video(path, part)
    with open_pages(path) as pages:
        is_stack = pages.count > 1
    return Stack(path, part, step) if is_stack else Files(path, path.parent, [path.name], part)


def _from_glob(pattern: Path, ignore: Iterable[Path], part: Part, step: int) -> Source:
    expanded = Path(os.path.expanduser(pattern))
    root = next(parent for parent in expanded.parents if os.path.isdir(parent) or not parent.name)
    keep = _keeper(root, ignore)
    matches = glob.glob(str(expanded.relative_to(root)), root_dir=root, recursive=True)
    names = sorted((name for name in matches if keep(root / name)), key=stem_key)
    pictures = [name for name in names if is_listed(root / name, PICTURE_SUFFIXES)]
    if len(pictures) > 1:
        return Files(pattern, root, pictures, part)
    files = pictures or [name for name in names if is_listed(root / name, VIDEO_SUFFIXES)]
    if len(files) > 1:
        raise SegflowError(f"{pattern}: matches {len(files)} videos; for several clips, use `segflow batch`")
    if not files:
        raise SegflowError(f"{pattern}: no such file or folder, and no picture matches it as a glob")
    return _from_file(root / files[0], part, step)
