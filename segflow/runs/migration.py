"""Reading the masks that earlier releases stored, so that the store can adopt them.

Format 1, of release 0.1.0, has a journal for each direction: `forwards/frames.jsonl` and
`backwards/frames.jsonl`. Both start on the first seeded frame, and have a line for each step.

Format 2, of release 0.2.0, has `journal.jsonl`, and that release's painter has an SQLite file. In both, a
frame's mask holds if its basis is the one that `_holding` arrives at.
"""

import hashlib
import json
import math
import shutil
import sqlite3
from collections.abc import Iterator, Mapping
from contextlib import closing, suppress
from itertools import chain, pairwise, takewhile
from pathlib import Path
from typing import Any

import numpy as np
from isal import isal_zlib

from segflow.engine import store
from segflow.engine.plan import Plan
from segflow.media.frames import Frames
from segflow.media.pictures.intensity import measure_ranges
from segflow.runs.folder import Record, RunFolder
from segflow.runs.job import Settings
from segflow.trackers.base import ObjectStats

TRACKING_FILE = ".segflow-tracking.sqlite"
_REACH = 100  # frames
_OPTIONS = ("model", "cold", "verify", "sigma", "weights", "sam", "device")

Line = dict[str, Any]


def read_journal(folder: RunFolder, record: Record) -> tuple[dict[int, Line], dict[int, str]]:
    """The lines of the finished frames, and the fingerprints of the seeds that they were cut from."""
    positions = {name: position for position, name in enumerate(folder.read_names())}
    if record["format"] == 1:
        paths = (folder.private / way / "frames.jsonl" for way in ("backwards", "forwards"))
        found = {
            positions[line["name"]]: line for line in chain(*map(_lines, paths)) if line["name"] in positions
        }
        return found, {position: line["seeds"] for position, line in found.items() if line["seeds"]}
    found = {}
    for line in _lines(folder.private / "journal.jsonl"):
        if isinstance(line, int):
            found.pop(line, None)
        else:
            found[line["position"]] = line
    named, options = record["inputs"]["seeds"]["fingerprints"], record["options"]
    seeds = {positions[name]: mark for name, mark in named.items() if name in positions}
    looks_back = options["model"] != "boundary" and not options["forward_only"]
    return _holding(found, seeds, len(positions), looks_back), seeds


def remove_journals(folder: RunFolder) -> None:
    """For when `run.json` names the present format."""
    (folder.private / "journal.jsonl").unlink(missing_ok=True)
    for name in "forwards", "backwards", "snapshots":
        shutil.rmtree(folder.private / name, ignore_errors=True)


def adopt_tracking(into: store.Store, seeds: Path, frames: Frames, settings: Settings, plan: Plan) -> None:
    """Take the masks that the painter of 0.2.0 has left in the folder `seeds`."""
    rows = {}
    if (seeds / TRACKING_FILE).is_file():
        with suppress(sqlite3.Error), closing(sqlite3.connect(seeds / TRACKING_FILE)) as database:
            database.row_factory = sqlite3.Row
            query = "SELECT position, basis, outcome, objects, labels FROM answers WHERE clip = ?"
            rows = {
                row["position"]: dict(row) for row in database.execute(query, [_clip_key(frames, settings)])
            }
    rows = _holding(rows, plan.fingerprints, len(frames), plan.looks_back)

    def record_at(position: int) -> store.Record | None:
        with suppress(*store.DAMAGE):
            labels = np.frombuffer(isal_zlib.decompress(rows[position]["labels"]), np.uint8)
            objects = tuple(ObjectStats(**fields) for fields in json.loads(rows[position]["objects"]))
            return store.Record(objects, labels.reshape(frames.size[::-1]), version="0.2.0")
        return None

    into.adopt(plan, record_at)


def _holding(
    lines: dict[int, Line], seeds: Mapping[int, str], count: int, looks_back: bool
) -> dict[int, Line]:
    """Release 0.2.0 cut a clip in stretches. A leg, which ends on a seeded frame, counts only whole."""

    def basis(before: int, start: int, is_leg: bool, within: range) -> int:
        given = [(position, seeds[position]) for position in sorted(seeds) if position in within]
        return int.from_bytes(hashlib.sha256(f"{before} {start} {is_leg} {given}".encode()).digest()[:8]) >> 1

    def done(positions: range, wanted: int) -> list[int]:
        return list(takewhile(lambda position: lines.get(position, {}).get("basis") == wanted, positions))

    held, before = [], 0
    for positions, is_leg in _stretches(sorted(seeds), count, looks_back) if lines and seeds else ():
        before = basis(before, positions.start, is_leg, positions)
        if positions.start == min(seeds):
            held += done(
                range(positions.start - 1, -1, -1), basis(before, positions.start - 1, False, range(0))
            )
        found = done(positions, before)
        if is_leg and len(found) < len(positions):
            break
        held += found
        before = lines[found[-1]]["outcome"] if is_leg else before
    return {position: lines[position] for position in held}


def _stretches(seeded: list[int], count: int, looks_back: bool) -> Iterator[tuple[range, bool]]:
    legs: list[range] = []
    for before, position in pairwise(seeded if looks_back else []):
        if legs and position - before <= _REACH and position - legs[-1].start <= 2 * _REACH:
            legs[-1] = range(legs[-1].start, position + 1)
        else:
            legs.append(range(max(before + bool(legs), position - _REACH), position + 1))
    starts = chain(*((leg.start, leg.stop) for leg in legs)) if looks_back else seeded
    for start, stop in pairwise(sorted({seeded[0], *starts, count})):
        yield range(start, stop), range(start, stop) in legs


def _clip_key(frames: Frames, settings: Settings) -> str:
    options, reading = (
        ", ".join(f"{name}={getattr(settings.options, name)!r}" for name in _OPTIONS),
        settings.reading,
    )
    shaping = reading.channel, reading.slice, reading.position, settings.forward_only
    digest = hashlib.sha256(f"('0.2.0', Options({options}), {shaping!r}, {frames.size!r})".encode())
    intensities = _sampled_intensities(frames) if frames.is_deep else []
    for position in range(len(frames)):
        fingerprint = ":".join([*frames.fingerprint(position).split(":")[:2], *intensities])
        digest.update(ascii((frames.name(position), fingerprint)).encode())
    return digest.hexdigest()[:32]


def _sampled_intensities(frames: Frames) -> list[str]:
    """Release 0.2.0 took the range of deep frames from 16 million pixels, on 3 to 200 frames."""
    step, wanted = frames.numbers.step, min(max(16_000_000 // math.prod(frames.size), 3), 200)
    numbers = range(frames.numbers.start % step, frames.source.count, step)
    samples = numbers[: -1 : math.ceil(len(numbers) / (wanted - 1))], numbers[-1:]
    return list(map(str, chain(*measure_ranges(chain(*map(frames.deep_pictures, samples))))))


def _lines(path: Path) -> Iterator[Any]:
    """Up to the first that is torn or unreadable."""
    with suppress(FileNotFoundError, ValueError), path.open("rb") as file:
        yield from map(json.loads, takewhile(lambda line: line.endswith(b"\n"), file))
