"""Making room for a run. No result is deleted here: each stays until a new one replaces it, or is moved."""

import os
import shutil
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import cache
from itertools import chain
from pathlib import Path

from segflow import __version__
from segflow.errors import SegflowError
from segflow.exports import dataset
from segflow.exports.kinds import CLIP_KINDS, DATASET, FRAME_KINDS
from segflow.media.frames import Frames
from segflow.runs.clip import Clip
from segflow.runs.folder import RECORD, STATS, Record, RunFolder

_LEFT_OVER = "is of an earlier run, which this one does not wholly replace"
_MAX_LINKS = 40  # in a chain; Linux follows no more


def protect_inputs(folder: RunFolder, frames: Frames, seeds: Iterable[Path]) -> None:
    """Refuse frames and seeds that the run would replace or move, by whatever glob or link it reads them."""
    out, source = folder.path, frames.source
    record = folder.read_record()
    kinds = {*FRAME_KINDS, *folder.late_kinds, *(record["options"]["write"] if record else ())}
    places = {*kinds, *(dataset.FOLDERS if DATASET in kinds else ())}
    folders = {_identity(path) for path in (folder.private / "masks", *(out / place for place in places))}
    clip_files = {name for kind, name in CLIP_KINDS.items() if kind in kinds}
    identify, top = cache(_identity), _identity(out)
    if top is None:
        return
    folders.discard(None)
    files = (source.file(number) for number in range(source.count if source.file(0) != source.path else 1))
    for file in chain(files, seeds):
        for place in _link_chain(file):
            parent = identify(place.parent)
            if parent in folders or (parent == top and place.name in clip_files):
                link = "" if place == file else f"is a link to {os.path.normpath(place)}, which "
                raise SegflowError(
                    f"{file}: {link}lies where this run would write its results; "
                    "use a copy, or choose another --out"
                )


def make_room(clip: Clip, previous: Record | None) -> None:
    """Drop the forgotten frames from the journal, and move aside what no new result will replace.

    Being killed at any point here is harmless.
    """
    folder = clip.folder
    create_folders(folder)
    if previous:
        _set_leftovers_aside(clip, folder.writing(previous["options"]["write"]), previous)
    clip.commit_results(inherit=previous is not None and previous["version"] != __version__)
    folder.write_names(clip.names())


def create_folders(folder: RunFolder) -> None:
    for pictures in *folder.picture_folders.values(), *folder.late_folders.values():
        if pictures.is_symlink() and not pictures.exists():
            raise SegflowError(f"{pictures}: is a link to {pictures.readlink()}, which does not exist")
        if pictures.exists() and not pictures.is_dir():
            folder.ledger.set_aside(pictures, "is no folder")
        pictures.mkdir(exist_ok=True)
        folder.ledger.scratch_for(pictures)  # which also tries the folder, before the earlier run is touched


def publish_masks(earlier: RunFolder, folder: RunFolder, frames: Frames) -> None:
    """Copy masks that were kept only in the hidden folder to `masks/`, if that is now asked for."""
    if "masks" in folder.kinds and "masks" not in earlier.kinds:
        for name in map(frames.name, range(len(frames))):
            if earlier.has_picture("masks", name):
                with folder.ledger.writing(folder.picture("masks", name)) as path:
                    shutil.copyfile(earlier.picture("masks", name), path)


def _set_leftovers_aside(clip: Clip, earlier: RunFolder, previous: Record) -> None:
    """Results of kinds that are no longer written; and if frames are left out, the earlier run as a whole."""
    folder, ledger = clip.folder, clip.folder.ledger
    names = clip.previous_names()
    shrinks = any(
        os.path.lexists(earlier.picture(kind, name))
        for name in names.difference(clip.names())
        for kind in earlier.picture_folders
    )
    if shrinks:
        ledger.set_aside(folder.path / RECORD, _LEFT_OVER, copy=True)
    folder.write_record({**{key: previous[key] for key in previous if key != "cut"}, "finished": False})
    if shrinks and os.path.lexists(folder.path / STATS):
        try:
            ledger.set_aside(folder.path / STATS, _LEFT_OVER)
        except PermissionError:  # a spreadsheet has it open
            ledger.set_aside(folder.path / STATS, _LEFT_OVER, copy=True)
    for kind in earlier.late_kinds:
        if shrinks or kind not in folder.late_kinds:
            for path in list(filter(os.path.lexists, earlier.files(kind, sorted(names)))):
                ledger.set_aside(path, _LEFT_OVER)
        if kind in earlier.late_folders and kind not in folder.late_kinds:
            for place, _, _ in os.walk(earlier.late_folders[kind], topdown=False):
                with suppress(OSError):  # it still holds something
                    os.rmdir(place)
    names.difference_update(entry.name for entry in clip.journal.entries())
    for kind, pictures in earlier.picture_folders.items():
        unused = pictures != folder.picture_folders.get(kind)
        for name in sorted(names) if shrinks or unused else ():
            path = earlier.picture(kind, name)
            if kind not in earlier.kinds and not shrinks:  # hidden masks, which nobody asked for
                ledger.discard(path)
            elif os.path.lexists(path):
                ledger.set_aside(path, _LEFT_OVER)
        if unused and not pictures.is_symlink():
            with suppress(OSError):  # it still holds something
                pictures.rmdir()


def _link_chain(path: Path) -> Iterator[Path]:
    """`path`, and each place that it leads to as a link."""
    for _ in range(_MAX_LINKS):
        yield path
        if not path.is_symlink():
            return
        path = path.parent / path.readlink()


def _identity(folder: Path) -> tuple[int, int] | str | None:
    """The same for every spelling of a folder. Some network drives number no files."""
    try:
        status = folder.stat()
    except OSError:
        return None
    return (status.st_dev, status.st_ino) if status.st_ino else os.path.normcase(os.path.realpath(folder))
