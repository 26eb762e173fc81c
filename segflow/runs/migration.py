"""Folders of format 1, which release 0.1.0 wrote.

It knew only the plan without legs, and kept a journal for each direction: `forwards/frames.jsonl` and
`backwards/frames.jsonl`. Both start on the first seeded frame, and have a line for each step.
"""

import json
import shutil
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any

from segflow.runs.folder import Record, RunFolder
from segflow.runs.journal import Entry
from segflow.timeline.plan import Plan
from segflow.timeline.survey import NothingAnswered, survey

RELEASE = "0.1.0"
_DIRECTIONS = ("forwards", "backwards")
_KEYS = {"name", "fingerprint", "checksum", "seeds", "seconds", "objects"}


def began_forward_only(record: Record) -> bool:
    """Whether the run holds frames of 0.1.0, and has kept to the plan that they were cut by."""
    holds = record["format"] == 1 or RELEASE in record.get("earlier_versions", ())
    return holds and bool(record["options"].get("forward_only", True))


def read_entries(folder: RunFolder) -> Iterator[Entry]:
    """The finished frames, as the present journal has them."""
    positions = {name: position for position, name in enumerate(folder.read_names())}
    for direction in _DIRECTIONS:
        lines = _lines(folder, direction, positions)
        fingerprints = {position: line["seeds"] for position, line in lines if line["seeds"]}
        if not fingerprints:
            continue
        plan = Plan(len(positions), fingerprints, looks_back=False)
        bases = {part.stretch: part.basis for part in survey(plan, fingerprints, NothingAnswered())}
        for position, line in _lines(folder, direction, positions):
            if (position >= plan.first) == (direction == "forwards"):
                del line["seeds"]
                yield Entry(position=position, basis=bases[plan.stretch_of(position)], **line)


def remove_journals(folder: RunFolder) -> None:
    """For when `run.json` no longer says format 1."""
    for direction in _DIRECTIONS:
        shutil.rmtree(folder.private / direction, ignore_errors=True)


def _lines(
    folder: RunFolder, direction: str, positions: Mapping[str, int]
) -> Iterator[tuple[int, dict[str, Any]]]:
    """Each line with its frame's position, up to the first that is torn or unreadable."""
    path = folder.private / direction / "frames.jsonl"
    with suppress(FileNotFoundError, ValueError, KeyError, TypeError), path.open("rb") as file:
        for text in file:
            if not text.endswith(b"\n"):
                return
            line = json.loads(text)
            yield positions[line["name"]], {key: line[key] for key in _KEYS}
