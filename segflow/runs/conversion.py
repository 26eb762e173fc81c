"""A run of an earlier format as today's journal and store, in temporary files."""

from contextlib import suppress
from dataclasses import fields, replace

from segflow.engine import store
from segflow.engine.files import TemporaryFiles
from segflow.engine.plan import Plan
from segflow.errors import SegflowError
from segflow.media.frames import Frames
from segflow.runs import migration
from segflow.runs.folder import Record, RunFolder
from segflow.runs.journal import Entry, Journal
from segflow.runs.masks import StoredMasks
from segflow.trackers.base import UNCUT

_UNRATED = replace(UNCUT, confidence=float("nan"))  # release 0.1.0 gave none
_STATS = (
    "object",
    "start",
    "cut_value",
    "pushes",
    "relabels",
    "build_ms",
    "solve_ms",
    "confidence",
    "doubtful",
)


def converted_run(
    folder: RunFolder, previous: Record, frames: Frames, root: int
) -> tuple[Journal, store.Store]:
    """`root` is where tracking starts with the present seeds."""
    lines, seeds = migration.read_journal(folder, previous)
    root = root if root in seeds else min(seeds, default=0)
    plan = Plan(max(lines, default=0) + 1, seeds or {0: ""}, root, looks_back=False)
    keys = {position: track.key for position, track in plan.lasting_tracks()}
    journal = converted_journal(folder, lines, keys, len(frames))
    earlier = folder.writing(previous["options"]["write"])
    masks = StoredMasks(earlier, journal, earlier.read_names(), frames.size)

    def record_at(position: int) -> store.Record | None:
        if (line := lines.get(position)) is None:
            return None
        labels, rows = None, line["objects"]
        with suppress(SegflowError):
            labels = masks.read(position)
        objects = tuple(replace(_UNRATED, **{key: row[key] for key in _STATS if key in row}) for row in rows)
        return store.Record(objects, labels, line["checksum"], line.get("next_frames"), previous["version"])

    steps = store.Store(TemporaryFiles())
    steps.adopt(plan, record_at)
    return journal, steps


def converted_journal(
    folder: RunFolder, lines: dict[int, migration.Line], keys: dict[int, int], count: int
) -> Journal:
    names = {field.name for field in fields(Entry)}
    entries = (
        Entry(**{**{key: line[key] for key in names & line.keys()}, "position": at, "key": keys.get(at, 0)})
        for at, line in lines.items()
    )
    return Journal.create(
        folder.scratch / "frames.jsonl", max(count, len(folder.read_names())), entries, folder.scratch
    )
