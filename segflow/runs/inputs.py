"""A job's frames and seeds. The objects of `--box` and `--point` come after those of its files."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from segflow.errors import SegflowError
from segflow.media.frames import Frames, open_frames, parse_selection
from segflow.media.frames.parts import Part
from segflow.media.seeds import Seeds, find_seeds, open_seeds
from segflow.media.seeds.placing import describe_selection, list_seed_files
from segflow.runs.job import Job, Reading
from segflow.seeding import Place, WithPlaces


def read_frames(path: Path, reading: Reading, ignore: Iterable[Path] = ()) -> Frames:
    select = None if reading.frames is None else parse_selection(reading.frames)
    part = Part(reading.channel, reading.slice, reading.position)
    return open_frames(path, select=select, ignore=list(ignore), part=part)


class SeedInputs:
    def __init__(self, job: Job, frames: Frames) -> None:
        self._job, self._frames = job, frames
        self._places = _places(job, frames)
        self._read = None if job.seeds is None else _open_files(job, job.seeds, frames)
        self.files = self._read.all_files if self._read else []
        self.seeds = WithPlaces(
            {} if self._read is None else self._read,
            self._places,
            frames.size,
            not job.settings.options.needs_seeds,
        )

    def notices(self) -> list[str]:
        """How the seeds were read."""
        lines = [f"Seeds: {self._read.description}", *self._read.notices] if self._read else []
        if self._places:
            meanings = ", ".join(f"{place.subject} is object {label}" for label, place in self._numbered())
            lines.append(f"Seeds: on frame {self._frames.name(self._places[0].position)}, {meanings}")
        return lines

    def recorded(self) -> dict[str, Any]:
        """Where they came from, as `run.json` holds it."""
        record: dict[str, Any] = {"path": self._job.seeds and str(self._job.seeds.resolve())}
        for label, (position, coordinates, _) in self._numbered():
            entry = {"object": label, "frame": self._frames.number(position), _kind(coordinates): coordinates}
            record.setdefault("given", []).append(entry)
        return record

    def _numbered(self) -> list[tuple[int, Place]]:
        return list(enumerate(self._places, self.seeds.first_id))


def _kind(coordinates: tuple[float, ...]) -> str:
    return "box" if len(coordinates) == 4 else "point"


def _places(job: Job, frames: Frames) -> list[Place]:
    number = job.settings.reading.seed_frame
    if not job.places:
        return []
    if number is not None and number not in frames.numbers:
        raise SegflowError(f"{job.frames}: --seed-frame is {number}, but {describe_selection(frames)}")
    position = 0 if number is None else frames.numbers.index(number)
    return [Place(position, given, f"--{_kind(given)} {','.join(map(str, given))}") for given in job.places]


def _open_files(job: Job, path: Path, frames: Frames) -> Seeds:
    reading = job.settings.reading
    if not job.settings.options.needs_seeds and os.path.isdir(path) and not list_seed_files(path, frames):
        return find_seeds(path, frames, None, None, None)  # it may hold names for what is found
    # In a folder the names tell the frames, so that --seed-frame can only be meant for the boxes and points.
    is_for_places = job.places and os.path.isdir(path)
    return open_seeds(
        path,
        frames,
        seed_format=reading.seed_format,
        object_color=reading.object_color,
        seed_frame=None if is_for_places else reading.seed_frame,
        needs_object=job.settings.options.needs_seeds and not job.places,
    )
