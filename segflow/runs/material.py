"""What the results of a finished cut are made from: its frames, and its masks as they now are."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from segflow.arrays import Frame, Labels
from segflow.errors import SegflowError
from segflow.media.frames import Frames
from segflow.media.masks import read_mask
from segflow.media.output.draw import ids_in
from segflow.media.output.video import Playback
from segflow.media.palette import Colors
from segflow.pipeline import ahead
from segflow.runs.folder import Record, RunFolder
from segflow.runs.job import DEFAULT_FPS, Look
from segflow.runs.journal import Journal
from segflow.seeding import ObjectInfo


@dataclass(frozen=True)
class Material:
    frames: Frames
    folder: RunFolder
    journal: Journal
    record: Record

    @property
    def fps(self) -> float:
        return float(self.record["options"].get("fps") or self.frames.fps or DEFAULT_FPS)

    @property
    def playback(self) -> Playback:
        return Playback.of(self.frames, self.fps, retimed=bool(self.record["options"].get("fps")))

    @cached_property
    def objects(self) -> list[int]:
        """Those that were followed, and any that an edit has added."""
        found = {columns["object"] for entry in self.journal.entries() for columns in entry.objects}
        for position in range(len(self.frames)):
            found.update(ids_in(self.mask(position, Look())))
        return sorted(found)

    @cached_property
    def colors(self) -> Colors:
        given = self.record.get("objects", {}).items()
        return {int(label): tuple(fields["color"]) for label, fields in given if "color" in fields}

    def names(self, look: Look) -> dict[int, str]:
        given = self.record.get("objects", {})
        return {i: given.get(str(i), {}).get("name") or f"object {i}" for i in look.objects or self.objects}

    def mask(self, position: int, look: Look) -> Labels:
        name = self.frames.name(position)
        path, labels = self.folder.picture("masks", name), self.folder.read_mask(name)
        if not path.exists():
            raise SegflowError(f"{path}: is missing; repeat the run with --resume to cut it again")
        try:
            labels = read_mask(path) if labels is None else labels  # an editor may have saved it in colour
        except SegflowError:
            labels = None
        if labels is None or labels.shape[::-1] != self.frames.size:
            raise SegflowError(f"{path}: is no longer a mask of this clip; move it away, and --resume")
        return picked(np.where(labels == np.iinfo(labels.dtype).max, 0, labels), look)

    def pairs(
        self, look: Look, tell: Callable[[int], None], spacing: int = 1
    ) -> Iterator[tuple[Frame, Labels]]:
        """Every `spacing`th frame with its mask. `tell` hears how many frames are done."""
        positions = range(0, len(self.frames), spacing)
        read = zip(self.frames.read(positions), (self.mask(i, look) for i in positions), strict=True)
        with ahead(read) as pairs:
            for position, pair in zip(positions, pairs, strict=True):
                yield pair
                tell(position + 1)

    def masks(self, look: Look, tell: Callable[[int], None]) -> Iterator[Labels]:
        for position in range(len(self.frames)):
            yield self.mask(position, look)
            tell(position + 1)


def picked(labels: Labels, look: Look) -> Labels:
    return np.where(np.isin(labels, look.objects), labels, 0) if look.objects else labels


def recorded_objects(info: Mapping[int, ObjectInfo]) -> dict[str, dict[str, Any]]:
    """What the seeds say of their objects, as `run.json` holds it."""
    said = {
        str(label): {"name": one.name, "seed_label": one.seed_label, "color": one.color and list(one.color)}
        for label, one in sorted(info.items())
    }
    return {label: {k: v for k, v in fields.items() if v is not None} for label, fields in said.items()}
