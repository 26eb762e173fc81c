"""What the results of a cut are made from: its frames, and its masks as they now are."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from segflow.arrays import Labels
from segflow.exports.kinds import DEFAULT_FPS, Look
from segflow.exports.naming import Classes, Record, classes_of, names_of
from segflow.lineage import Lineage
from segflow.media.frames import Frames
from segflow.media.frames.plate import SourceFrame
from segflow.media.palette import Colors
from segflow.seeding import ObjectInfo
from segflow.threads import ahead
from segflow.vision.regions import object_ids

Tell = Callable[[int], None]
"""Hears how many frames are done."""

File = tuple[str, Callable[[Path], object]]
"""A path below the folder of results, and what writes its content."""


@dataclass(frozen=True)
class Material:
    path: Path  # of the run, for messages
    frames: Frames
    record: Record  # the content of `run.json`
    objects: Sequence[int]  # those that were followed, and any that an edit has added
    read_mask: Callable[[int], Labels]  # by position
    rows: Callable[[int], list[dict[str, Any]]]  # those of `stats.csv`, by position

    @property
    def fps(self) -> float:
        return float(self.record["options"].get("fps") or self.frames.fps or DEFAULT_FPS)

    @property
    def title(self) -> str:
        source = Path(self.record["inputs"]["frames"]["path"])
        return f"{source.parent.name}/{source.name}" if source.name == "frames" else source.name

    @cached_property
    def colors(self) -> Colors:
        return colors_in(self.record)

    @cached_property
    def classes(self) -> Classes:
        """Of all the objects, so that choosing some changes no number."""
        return classes_of(self.record, self.objects, self.path)

    def names(self, look: Look) -> dict[int, str]:
        return names_of(self.record, self.with_descendants(look).objects or self.objects)

    def with_descendants(self, look: Look) -> Look:
        chosen, parents = set(look.objects), self.record.get("parents", {}).items()
        while chosen and (born := {int(label) for label, parent in parents if parent in chosen} - chosen):
            chosen |= born
        return replace(look, objects=tuple(sorted(chosen)))

    @cached_property
    def lineage(self) -> Lineage:
        """Of the masks as they now are."""
        lineage, parents = Lineage(), self.record.get("parents", {})
        for position in range(len(self.frames)):
            for label in object_ids(self.read_mask(position)):
                lineage.add(label, position, parents.get(str(label), 0))
        return lineage

    def mask(self, position: int, look: Look) -> Labels:
        return picked(self.read_mask(position), self.with_descendants(look))

    def masks(self, look: Look, tell: Tell) -> Iterator[Labels]:
        for position in range(len(self.frames)):
            tell(position + 1)
            yield self.mask(position, look)

    def pairs(
        self, look: Look, tell: Tell, positions: range | None = None
    ) -> Iterator[tuple[SourceFrame, Labels]]:
        """The frames at `positions`, by default all, each with its mask."""
        positions = range(len(self.frames)) if positions is None else positions
        frames = self.frames.stream(positions, lambda decoded: decoded)
        with ahead(zip(frames, (self.mask(i, look) for i in positions), strict=True)) as pairs:
            for position, pair in zip(positions, pairs, strict=True):
                yield pair
                tell(position + 1)


def as_file(name: str, content: bytes) -> File:
    return name, lambda path: path.write_bytes(content)


def picked(labels: Labels, look: Look) -> Labels:
    return np.where(np.isin(labels, look.objects), labels, 0) if look.objects else labels


def colors_in(record: Record) -> Colors:
    given = record.get("objects", {}).items()
    return {int(label): tuple(fields["color"]) for label, fields in given if "color" in fields}


def recorded_objects(info: Mapping[int, ObjectInfo]) -> dict[str, dict[str, Any]]:
    """What the seeds say of their objects, as `run.json` holds it."""
    said = {
        str(label): {**one._asdict(), "color": one.color and list(one.color)}
        for label, one in sorted(info.items())
    }
    return {label: {k: v for k, v in fields.items() if v is not None} for label, fields in said.items()}
