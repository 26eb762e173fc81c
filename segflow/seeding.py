"""The seeds of one frame as labels and boxes, wherever they came from."""

import hashlib
import math
from abc import abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import cv2
import numpy as np

from segflow.arrays import BACKGROUND, MAX_OBJECTS, UNKNOWN, Labels, Rectangle
from segflow.errors import SegflowError
from segflow.vision.regions import object_ids

Boxes = Mapping[int, Rectangle]
"""The box round each object that has one, by id."""

Size = tuple[int, int]  # width and height

DOT_RADIUS = 2  # pixels; small enough to stay on a thin limb or a small cell


@dataclass(frozen=True)
class FrameSeeds:
    """What is marked on one frame."""

    labels: Labels  # all `UNKNOWN` where there are only boxes
    boxes: Boxes = field(default_factory=dict)

    @classmethod
    def blank(cls, size: Size) -> "FrameSeeds":
        return cls(np.full(size[::-1], UNKNOWN, np.uint8))

    @property
    def is_blank(self) -> bool:
        return not self.boxes and bool((self.labels == UNKNOWN).all())

    @property
    def is_whole_mask(self) -> bool:
        return not self.boxes and not (self.labels == UNKNOWN).any()

    def objects(self) -> list[int]:
        return sorted({*object_ids(self.labels), *self.boxes})

    def fingerprint(self) -> str:
        """A digest that is the same however a file stores them. Run folders hold it, so it cannot change."""
        boxes = np.array([(label, *box) for label, box in sorted(self.boxes.items())], "<i8")
        return hashlib.sha256(self.labels.tobytes() + boxes.tobytes()).hexdigest()[:16]


class ObjectInfo(NamedTuple):
    """What the seeds say of an object besides its place. All of it is the user's text or choice."""

    name: str | None = None  # also its class; several objects may share one
    seed_label: int | None = None  # its value in the seed file, where that is not its id
    color: tuple[int, int, int] | None = None  # RGB, where the user chose one


class ClipSeeds(Mapping[int, Labels]):
    """Labels by position, for seeds that may also have boxes."""

    @abstractmethod
    def read(self, position: int) -> FrameSeeds:
        """The labels and the boxes of a seeded frame, from one reading."""

    def __getitem__(self, position: int) -> Labels:
        return self.read(position).labels

    @property
    def is_wide(self) -> bool:
        """Whether the labels are uint16. That is the same on every frame."""
        return False

    def info(self) -> Mapping[int, ObjectInfo]:
        """By id, for those of the objects read so far of which anything is known."""
        return {}


def seeds_at(seeds: Mapping[int, Labels], position: int) -> FrameSeeds:
    return seeds.read(position) if isinstance(seeds, ClipSeeds) else FrameSeeds(seeds[position])


class Place(NamedTuple):
    """A new object that is given by coordinates."""

    position: int
    coordinates: tuple[float, ...]  # left, top, right and bottom of a box, or x and y of a point
    subject: str  # what an error calls it


class WithPlaces(ClipSeeds):
    """`seeds`, and an object for each of `places`, numbered in their order after the highest id there."""

    def __init__(self, seeds: Mapping[int, Labels], places: Sequence[Place], size: Size) -> None:
        self._seeds = seeds
        self._placed: dict[int, FrameSeeds] = {}
        used = (label for position in seeds for label in seeds_at(seeds, position).objects())
        self.first_id = max(used, default=0) + 1 if places else 1
        for label, place in enumerate(places, self.first_id):
            before = self.read(place.position) if place.position in self else FrameSeeds.blank(size)
            self._placed[place.position] = _add_object(before, label, place)

    def read(self, position: int) -> FrameSeeds:
        return self._placed.get(position) or seeds_at(self._seeds, position)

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


def _add_object(seeds: FrameSeeds, label: int, place: Place) -> FrameSeeds:
    (height, width), (_, coordinates, subject) = seeds.labels.shape, place
    if label > MAX_OBJECTS:
        raise SegflowError(f"{subject} would be object {label}, past the limit of {MAX_OBJECTS}")
    if len(coordinates) == 4:
        return FrameSeeds(
            seeds.labels, {**seeds.boxes, label: fit_box(coordinates, (width, height), subject)}
        )
    if not (0 <= coordinates[0] < width and 0 <= coordinates[1] < height):
        raise SegflowError(f"{subject} lies outside the frame, which is {width}×{height}")
    x, y = map(int, coordinates)
    labels = seeds.labels.copy()
    if not (labels == UNKNOWN).any():
        labels = open_background(labels, [(0, 0, width, height)])
    rows, columns = np.ogrid[-y : height - y, -x : width - x]
    dot = rows**2 + columns**2 <= DOT_RADIUS**2 + 1
    labels[dot & np.isin(labels, (BACKGROUND, UNKNOWN))] = label
    if labels[y, x] != label:
        raise SegflowError(
            f"{subject} lies on the marks of object {labels[y, x]}; each point is a new object"
        )
    return FrameSeeds(labels, seeds.boxes)


def open_background(mask: Labels, places: Sequence[Rectangle]) -> Labels:
    """Make a whole mask's background unknown in `places`, so that a further object can be found there.

    A rim of background stays round the mask's own objects, which so keep their outlines.
    """
    free = cv2.dilate(mask, np.ones((3, 3), np.uint8)) == BACKGROUND
    opened = mask.copy()
    for left, top, right, bottom in places:
        opened[top:bottom, left:right][free[top:bottom, left:right]] = UNKNOWN
    return opened
