"""Reading what earlier releases stored in another form.

Release 0.1.0 wrote run folders of format 1, with a journal for each direction: `forwards/frames.jsonl` and
`backwards/frames.jsonl`. Both start on the first seeded frame, and have a line for each step.
"""

import hashlib
import json
import math
import shutil
from collections.abc import Iterator, Mapping
from contextlib import suppress
from itertools import chain
from typing import Any

from segflow.engine.plan import Plan
from segflow.engine.survey import BLANK, backward_basis, basis_of
from segflow.media.frames import Frames
from segflow.media.pictures.intensity import measure_ranges
from segflow.runs.folder import RunFolder
from segflow.runs.job import Settings
from segflow.runs.journal import Entry

_DIRECTIONS = ("forwards", "backwards")
_KEYS = {"name", "fingerprint", "checksum", "seeds", "seconds", "objects"}
_OPTIONS = ("model", "cold", "verify", "sigma", "weights", "sam", "device")  # of release 0.2.0


def tracking_key(frames: Frames, settings: Settings) -> str:
    """What the painter of release 0.2.0 filed these frames' masks under."""
    options = ", ".join(f"{name}={getattr(settings.options, name)!r}" for name in _OPTIONS)
    shaping = (
        settings.reading.channel,
        settings.reading.slice,
        settings.reading.position,
        settings.forward_only,
    )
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


def read_entries(folder: RunFolder, *, looks_back: bool) -> Iterator[Entry]:
    """The frames of format 1, as entries of today's journal. Each holds until its seeds change."""
    positions = {name: position for position, name in enumerate(folder.read_names())}
    lines = chain(*(_lines(folder, direction, positions) for direction in _DIRECTIONS))
    if not (fingerprints := {position: line["seeds"] for position, line in lines if line["seeds"]}):
        return
    plan, basis = Plan(len(positions), fingerprints, looks_back=looks_back), BLANK
    bases = {plan.backwards: backward_basis(plan, fingerprints)}
    for stretch in plan.forwards:
        bases[stretch] = basis = basis_of(stretch, basis, fingerprints)
    for direction in _DIRECTIONS:
        for position, line in _lines(folder, direction, positions):
            if (position >= plan.first) == (direction == "forwards"):
                del line["seeds"]
                stretch = plan.stretch_of(position)
                # No state was stored, so a leg hands on its basis.
                outcome = bases[stretch] if stretch.is_leg and position == stretch.positions[-1] else None
                yield Entry(position=position, basis=bases[stretch], outcome=outcome, **line)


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
