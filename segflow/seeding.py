"""The seeds of one frame as labels and boxes, wherever they came from."""

import hashlib
import math
from abc import abstractmethod
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import cv2
import numpy as np

from segflow.arrays import (
    BACKGROUND,
    MAX_OBJECTS,
    MAX_WIDE_OBJECTS,
    UNKNOWN,
    Labels,
    Rectangle,
    has_unknown,
    unknown_in,
)
from segflow.classes import ClassList
from segflow.errors import SegflowError
from segflow.vision.regions import object_ids

Boxes = Mapping[int, Rectangle]
"""The box round each object that has one, by id."""

Size = tuple[int, int]  # width and height

DOT_RADIUS = 2  # pixels; small enough to stay on a thin limb or a small cell


@dataclass(frozen=True)
class FrameSeeds:
    """What is marked on one frame."""

    labels: Labels  # all unknown where there are only boxes
    boxes: Boxes = field(default_factory=dict)
    drawn_on: Labels | None = None  # as in a `Prompt`

    @classmethod
    def blank(cls, size: Size) -> "FrameSeeds":
        return cls(np.full(size[::-1], UNKNOWN, np.uint8))

    @property
    def is_blank(self) -> bool:
        return not self.boxes and bool((self.labels == unknown_in(self.labels)).all())

    @property
    def is_whole_mask(self) -> bool:
        return not self.boxes and not has_unknown(self.labels)

    def objects(self) -> list[int]:
        return sorted({*object_ids(self.labels), *self.boxes})

    def compact(self) -> "FrameSeeds":
        """In bytes, unless an id of the marks or of their mask is too high for that."""
        highest = max([*self.objects(), 0 if self.drawn_on is None else int(self.drawn_on.max())])
        labels = widened(self.labels) if highest > MAX_OBJECTS else self.labels.astype(np.uint8, copy=False)
        return FrameSeeds(
            labels, self.boxes, None if self.drawn_on is None else self.drawn_on.astype(labels.dtype)
        )

    def not_drawn_on(self, objects: Collection[int]) -> "FrameSeeds":
        """The same marks, without these objects in their mask."""
        if self.drawn_on is None or not objects:
            return self
        return replace(self, drawn_on=self.drawn_on * ~np.isin(self.drawn_on, list(objects)))

    def fingerprint(self) -> str:
        """A digest that is the same however a file stores them. Run folders hold it, so it cannot change."""
        boxes = np.array([(label, *box) for label, box in sorted(self.boxes.items())], "<i8")
        mask = b"" if self.drawn_on is None else self.drawn_on.astype(self.labels.dtype).tobytes()
        return hashlib.sha256(self.labels.tobytes() + boxes.tobytes() + mask).hexdigest()[:16]


class ObjectInfo(NamedTuple):
    """What the seeds say of an object besides its place. All of it is the user's text or choice."""

    name: str | None = None  # also its class; several objects may share one
    seed_label: int | None = None  # its value in the seed file, where that is not its id
    color: tuple[int, int, int] | None = None  # of its outline, if it was given one
    class_number: int | None = None  # as a YOLO or COCO file has it
    parent: int | None = None  # as a person has set it; 0 for none, whatever the track says


class ClipSeeds(Mapping[int, Labels]):
    """Labels by position, for seeds that may also have boxes."""

    @abstractmethod
    def read(self, position: int) -> FrameSeeds:
        """The labels and the boxes of a seeded frame, from one reading."""

    def __getitem__(self, position: int) -> Labels:
        return self.read(position).labels

    @property
    def is_wide(self) -> bool:
        """Whether the labels are uint16 on every frame. The painter's are so only where they need to be."""
        return False

    def info(self) -> Mapping[int, ObjectInfo]:
        """By id, for those of the objects read so far of which anything is known."""
        return {}

    def classes(self) -> ClassList:
        """The list of classes that came with the seeds, whether or not an object has each."""
        return ClassList()


def seeds_at(seeds: Mapping[int, Labels], position: int) -> FrameSeeds:
    return seeds.read(position) if isinstance(seeds, ClipSeeds) else FrameSeeds(seeds[position])


def widened(labels: Labels) -> Labels:
    """The same labels as uint16."""
    if labels.dtype == np.uint16:
        return labels
    wide = labels.astype(np.uint16)
    wide[labels == UNKNOWN] = unknown_in(wide)
    return wide


class WithMasks(ClipSeeds):
    """`seeds`, of which those at the positions of `masks` were drawn on them."""

    def __init__(self, seeds: Mapping[int, Labels], masks: Mapping[int, Labels]) -> None:
        self._seeds, self._masks = seeds, masks

    def read(self, position: int) -> FrameSeeds:
        marked = seeds_at(self._seeds, position)
        return replace(marked, drawn_on=self._masks.get(position, marked.drawn_on))

    @property
    def is_wide(self) -> bool:
        return _is_wide(self._seeds)

    def __iter__(self) -> Iterator[int]:
        return iter(self._seeds)

    def __len__(self) -> int:
        return len(self._seeds)


class Place(NamedTuple):
    """A new object that is given by coordinates."""

    position: int
    coordinates: tuple[float, ...]  # left, top, right and bottom of a box, or x and y of a point
    subject: str  # what an error calls it


class WithPlaces(ClipSeeds):
    """`seeds`, and an object for each of `places`, numbered in their order after the highest id there.

    With `seeds_first`, the first frame counts as seeded even if nothing is marked there.
    """

    def __init__(
        self, seeds: Mapping[int, Labels], places: Sequence[Place], size: Size, seeds_first: bool = False
    ) -> None:
        self._seeds = seeds
        self._placed: dict[int, FrameSeeds] = {}
        used = (label for position in seeds for label in seeds_at(seeds, position).objects())
        self.first_id = max(used, default=0) + 1 if places else 1
        self._is_wide = _is_wide(seeds) or self.first_id + len(places) - 1 > MAX_OBJECTS
        by_position: dict[int, dict[int, Place]] = {0: {}} if seeds_first else {}
        for label, place in enumerate(places, self.first_id):
            by_position.setdefault(place.position, {})[label] = place
        for position, added in by_position.items():
            before = seeds_at(seeds, position) if position in seeds else FrameSeeds.blank(size)
            self._placed[position] = _add_objects(self._in_own_type(before), added)

    def read(self, position: int) -> FrameSeeds:
        return self._placed.get(position) or self._in_own_type(seeds_at(self._seeds, position))

    @property
    def is_wide(self) -> bool:
        return self._is_wide

    def info(self) -> Mapping[int, ObjectInfo]:
        return self._seeds.info() if isinstance(self._seeds, ClipSeeds) else {}

    def classes(self) -> ClassList:
        return self._seeds.classes() if isinstance(self._seeds, ClipSeeds) else ClassList()

    def _in_own_type(self, seeds: FrameSeeds) -> FrameSeeds:
        return replace(seeds, labels=widened(seeds.labels)) if self._is_wide else seeds

    def __contains__(self, position: object) -> bool:
        return position in self._placed or position in self._seeds

    def __iter__(self) -> Iterator[int]:
        return iter(sorted({*self._seeds, *self._placed}))

    def __len__(self) -> int:
        return len({*self._seeds, *self._placed})


def fit_box(corners: Sequence[float], size: Size, subject: str) -> Rectangle:
    """The whole pixels of a box that lie in the frame. An error calls the box `subject`."""
    (left, top, right, bottom), (width, height) = corners, size
    if not (left < right and top < bottom):
        raise SegflowError(
            f"{subject} is empty: its right must be past its left, and its bottom below its top"
        )
    if right <= 0 or bottom <= 0 or left >= width or top >= height:
        raise SegflowError(f"{subject} lies outside the frame, which is {width}×{height}")
    return int(max(left, 0)), int(max(top, 0)), math.ceil(min(right, width)), math.ceil(min(bottom, height))


def scale_box(box: Rectangle, old: Size, new: Size) -> Rectangle:
    """Rounds outwards, so that no box becomes empty."""
    left, top, right, bottom = (value * new[i % 2] / old[i % 2] for i, value in enumerate(box))
    return math.floor(left), math.floor(top), math.ceil(right), math.ceil(bottom)


def _is_wide(seeds: Mapping[int, Labels]) -> bool:
    if isinstance(seeds, ClipSeeds):
        return seeds.is_wide
    return any(labels.dtype == np.uint16 for labels in seeds.values())


def _add_objects(seeds: FrameSeeds, places: Mapping[int, Place]) -> FrameSeeds:
    labels, boxes = seeds.labels.copy(), dict(seeds.boxes)
    height, width = labels.shape
    if any(len(place.coordinates) == 2 for place in places.values()) and not has_unknown(labels):
        labels = open_background(labels, [(0, 0, width, height)])
    for label, (_, coordinates, subject) in places.items():
        if label > MAX_WIDE_OBJECTS:
            raise SegflowError(f"{subject} would be object {label}, past the limit of {MAX_WIDE_OBJECTS:,}")
        if len(coordinates) == 4:
            boxes[label] = fit_box(coordinates, (width, height), subject)
        elif 0 <= coordinates[0] < width and 0 <= coordinates[1] < height:
            _add_dot(labels, label, int(coordinates[0]), int(coordinates[1]), subject)
        else:
            raise SegflowError(f"{subject} lies outside the frame, which is {width}×{height}")
    return replace(seeds, labels=labels, boxes=boxes)


def _add_dot(labels: Labels, label: int, x: int, y: int, subject: str) -> None:
    top, left = max(y - DOT_RADIUS, 0), max(x - DOT_RADIUS, 0)
    patch = labels[top : y + DOT_RADIUS + 1, left : x + DOT_RADIUS + 1]
    rows, columns = np.indices(patch.shape)
    dot = (rows + top - y) ** 2 + (columns + left - x) ** 2 <= DOT_RADIUS**2 + 1
    patch[dot & ((patch == BACKGROUND) | (patch == unknown_in(labels)))] = label
    if labels[y, x] != label:
        raise SegflowError(
            f"{subject} lies on the marks of object {labels[y, x]}; each point is a new object"
        )


def open_background(mask: Labels, places: Sequence[Rectangle]) -> Labels:
    """Make a whole mask's background unknown in `places`, so that a further object can be found there.

    A rim of background stays round the mask's own objects, which so keep their outlines.
    """
    free = cv2.dilate(mask, np.ones((3, 3), np.uint8)) == BACKGROUND
    opened = mask.copy()
    for left, top, right, bottom in places:
        opened[top:bottom, left:right][free[top:bottom, left:right]] = unknown_in(mask)
    return opened
