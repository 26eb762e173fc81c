"""More results for a finished run, from its masks as they now are. Nothing is cut."""

import glob
import os
import shutil
from collections.abc import Collection
from contextlib import suppress
from dataclasses import asdict, fields
from pathlib import Path

from segflow.errors import SegflowError
from segflow.media.frames import Frames
from segflow.runs import adoption, clearing, products
from segflow.runs.clip import checksum, open_journal
from segflow.runs.folder import LOCK_SECONDS, RECORD, Record, RunFolder
from segflow.runs.inputs import read_frames
from segflow.runs.job import Look, Observer, Reading, in_order
from segflow.runs.material import Material


def export_run(out: Path, kinds: Collection[str], look: Look, source: Path | None, observer: Observer) -> int:
    """Write `kinds` into the run folder `out`, and give its number of frames. `source` names moved frames."""
    _finished_record(out)  # before a lock's file is left in some other folder
    earlier = RunFolder(out, ())
    with earlier.locked(observer.warn, LOCK_SECONDS):
        record = _finished_record(out)
        frames = _open_frames(out, record, source)
        write = in_order([*record["options"]["write"], *kinds])
        folder = RunFolder(out, write)
        folder.ledger = earlier.ledger
        earlier = RunFolder(out, record["options"]["write"])
        if "masks" not in earlier.picture_folders:
            raise SegflowError(f"{out}: this run kept no masks; repeat it with --resume --write masks")
        products.check_encoders(kinds, frames.size)
        clearing.protect_inputs(folder, frames, [])
        journal = open_journal(folder, record, len(frames))
        present = Material(frames, earlier, journal, record)
        _check(present, look, observer)

        adoption.adopt_record(folder, record)
        clearing.create_folders(folder)
        publish_masks(earlier, folder, frames)
        looks = {**record.get("looks", {}), **{kind: asdict(look) for kind in kinds}}
        record = {
            **record,
            "options": {**record["options"], "write": list(write)},
            "inputs": {**record["inputs"], "frames": {**record["inputs"]["frames"], **frames.identity}},
            "looks": {kind: one for kind, one in looks.items() if one != asdict(Look()) and kind != "masks"},
        }
        folder.write_record(record)  # first, so that a stopped export leaves no file that is a stranger
        products.write_kinds(
            Material(frames, folder, journal, record), [k for k in kinds if k != "masks"], observer
        )
        folder.ledger.compact()
    return len(frames)


def publish_masks(earlier: RunFolder, folder: RunFolder, frames: Frames) -> None:
    """Copy masks that were kept only in the hidden folder to `masks/`, if that is now asked for."""
    if earlier.picture_folders.get("masks") in (None, folder.picture_folders.get("masks")):
        return
    for name in map(frames.name, range(len(frames))):
        if (hidden := earlier.picture("masks", name)).is_file():
            with folder.ledger.writing(folder.picture("masks", name)) as path:
                shutil.copyfile(hidden, path)


def _finished_record(out: Path) -> Record:
    record = RunFolder(out, ()).read_record()
    if record is None:
        raise SegflowError(f"{out}: is no run folder: it has no {RECORD} that segflow wrote")
    if not record.get("finished"):
        raise SegflowError(f"{out}: this run is not finished; repeat it with --resume first")
    return record


def _open_frames(out: Path, record: Record, source: Path | None) -> Frames:
    known, options = record["inputs"]["frames"], record["options"]
    path = source or Path(known["path"])
    if source is None and not os.path.exists(path) and not glob.glob(str(path), recursive=True):
        raise SegflowError(f"{path}: the frames of {out} are no longer there; name their place with --source")
    reading = Reading(**{field.name: options.get(field.name) for field in fields(Reading)})
    seeds = record["inputs"].get("seeds", {}).get("path")
    frames = read_frames(path, reading, [out, *([Path(seeds)] if seeds else [])])
    if (len(frames), list(frames.size)) != (known["count"], known["size"]):
        now, then = ("×".join(map(str, size)) for size in (frames.size, known["size"]))
        raise SegflowError(
            f"{path}: gives {len(frames)} frames of {now}, and {out} was cut from {known['count']} of {then}"
        )
    names = RunFolder(out, ()).read_names()
    for position, name in enumerate(names[: len(frames)]):
        if frames.name(position) != name:
            raise SegflowError(f"{path}: has a frame {frames.name(position)} where {out} has {name}")
    return frames


def _check(material: Material, look: Look, observer: Observer) -> None:
    """Read every mask before anything is written."""
    objects = material.objects
    if strangers := sorted(set(look.objects) - set(objects)):
        known = ", ".join(map(str, objects[:20])) + ", ..." * (len(objects) > 20)
        raise SegflowError(f"{material.folder.path}: has no object {strangers[0]}; its objects are {known}")
    with suppress(StopIteration):
        entry, (frame,) = next(material.journal.entries([0])), material.frames.read(range(1))
        if checksum(frame) != entry.checksum:
            observer.warn(f"{material.frames.source.path}: is not the picture that the masks were cut from")
