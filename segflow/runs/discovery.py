"""Finding the clips of a batch, and each one's seeds."""

import os
from collections import defaultdict
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from segflow.errors import SegflowError
from segflow.media.listing import (
    PICTURE_SUFFIXES,
    SEED_SUFFIXES,
    TOOL_SUFFIXES,
    VIDEO_SUFFIXES,
    is_listed,
    list_names,
)
from segflow.runs.job import Job, Settings

_STACK_SUFFIXES = {".tif", ".tiff", ".gif", ".apng"}  # pictures that may be whole clips


@dataclass
class Clips:
    """What a folder of clips holds, by name, in natural order."""

    jobs: dict[str, Job] = field(default_factory=dict)
    faults: dict[str, str] = field(default_factory=dict)  # clips that cannot start, and why
    skipped: list[str] = field(default_factory=list)  # folders that are no clips


def find_clips(folder: Path, seed_folder: Path | None, out: Path, settings: Settings) -> Clips:
    """A clip is a subfolder, a video or a stack. Its seeds lie in it or beside it, or in `seed_folder`."""
    entries = _by_name(folder)
    beside = seed_folder is None or _same(seed_folder, folder)
    seed_entries = _by_name(seed_folder) if seed_folder else entries
    reserved = {path.resolve() for path in (out, seed_folder) if path}
    clips = Clips()
    for name, paths in entries.items():
        paths = [path for path in paths if path.resolve() not in reserved]
        sources = _sources(paths, beside)
        if not sources:
            continue
        source = sources[0]
        seeds = [path for path in seed_entries.get(name, []) if not _same(path, source)]
        if source.is_dir() and not seed_folder:
            with suppress(SegflowError):  # one unreadable folder must not stop the batch
                seeds = _by_name(source).get("seeds", seeds)
        seeds = _seeds_among(seeds)
        frames = source / "frames" if os.path.isdir(source / "frames") else source
        if len(sources) > 1:
            clips.faults[name] = f"{sources[0]} and {sources[1]} have one name; rename one"
        elif len(seeds) > 1:
            clips.faults[name] = f"{seeds[0]} and {seeds[1]} could both be its seeds; keep one"
        elif seeds or (not settings.options.needs_seeds and _holds_frames(frames)):
            # Absolute, since a cluster's workers start elsewhere.
            own = seeds[0].absolute() if seeds else None
            clips.jobs[name] = Job(frames.absolute(), own, out.absolute() / name, settings)
        elif seed_folder or frames != source or is_listed(source, VIDEO_SUFFIXES):
            stem = source / "seeds" if source.is_dir() and not seed_folder else (seed_folder or folder) / name
            clips.faults[name] = f"no seeds: found neither {stem}.png nor {stem}/"
        elif source.is_dir():
            clips.skipped.append(name)
    if not clips.jobs and not clips.faults:
        raise SegflowError(
            f"{folder}: holds no clips, which are folders with frames/ and seeds.png, or videos with a seed "
            "file of the same name; for one clip, use `segflow run`"
        )
    return clips


def _holds_frames(path: Path) -> bool:
    with suppress(SegflowError):  # a folder that cannot be read is a clip that fails
        return not path.is_dir() or any(is_listed(path / name, PICTURE_SUFFIXES) for name in list_names(path))
    return True


def _by_name(folder: Path) -> dict[str, list[Path]]:
    """The entries of `folder`: files by their stem, and folders by their whole name."""
    entries = defaultdict(list)
    for name in list_names(folder):
        path = folder / name
        entries[path.name if path.is_dir() else path.stem].append(path)
    return entries


def _sources(paths: list[Path], seeds_beside: bool) -> list[Path]:
    """Which of the `paths` of one name hold frames. A folder or a picture beside a video may be its seeds."""
    videos = [path for path in paths if is_listed(path, VIDEO_SUFFIXES)]
    folders = [path for path in paths if path.is_dir()]
    stacks = [path for path in paths if is_listed(path, _STACK_SUFFIXES)]
    if not seeds_beside:
        return videos + folders + stacks
    whole = [path for path in folders if os.path.isdir(path / "frames")]
    return (videos + whole) or stacks or folders


def _seeds_among(paths: list[Path]) -> list[Path]:
    """A PNG wins over other files of its name, such as a video's thumbnail or its metadata."""
    files = [path for path in paths if is_listed(path, SEED_SUFFIXES)]
    pngs = [path for path in files if is_listed(path, {".png"})]
    usual = (pngs or files) + [path for path in paths if path.is_dir()]
    return usual or [path for path in paths if is_listed(path, TOOL_SUFFIXES)]


def _same(one: Path, other: Path) -> bool:
    return one.resolve() == other.resolve()
