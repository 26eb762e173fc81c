"""What one seed file says, before its objects have ids."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import cv2
import numpy as np
from numpy.typing import NDArray

from segflow.arrays import BACKGROUND, MAX_WIDE_OBJECTS, UNKNOWN, Labels, Rectangle, unknown_in
from segflow.classes import ClassList
from segflow.errors import SegflowError
from segflow.media.seeds.colors import Color
from segflow.seeding import FrameSeeds


@dataclass(frozen=True, slots=True)
class Number:
    """An object's value in a seed file. It is also its id, unless that is too high or taken."""

    value: int

    def __str__(self) -> str:
        return str(self.value)


Key = int | Number | Color | str
"""What a region is marked as: a uint8 label that the file fixes, a number, a colour of paint, or a name."""

_LONG = 4  # strokes are at least this many times as long as they are wide
_CLICKS = 0.004  # the share of a picture that a few clicks stay below


@dataclass(frozen=True)
class Marks:
    """Regions of a picture and what each is marked as."""

    regions: NDArray[Any]  # (height, width) of indices into `keys`
    keys: Sequence[Key]
    kind: str  # as the notice says it, such as "a trimap"
    notices: tuple[str, ...] = ()
    boxes: Mapping[Key, Rectangle] = field(default_factory=dict)  # by one of `keys`, in the picture's pixels
    names: Mapping[Key, str] = field(default_factory=dict)  # of the objects that have a name or a class
    class_numbers: Mapping[Key, int] = field(default_factory=dict)
    classes: ClassList = field(default_factory=ClassList)
    by_order: bool = False  # some objects are told apart only by their order in the file
    drawn_on: Labels | None = None  # by id, at any size
    wide: FrameSeeds | None = None  # what a painter's file with ids past 254 holds in place of all the above

    def with_notice(self, notice: str) -> "Marks":
        return replace(self, notices=(*self.notices, notice))


class MarksError(SegflowError):
    """A fault in a seed file's content. The caller puts the file's name in front."""


def from_values(values: NDArray[Any], keys: dict[int, Key], kind: str) -> Marks:
    """Mark each of the whole numbers in `values` as `keys` says."""
    regions = np.zeros(max(keys) + 1, np.uint16 if len(keys) > 256 else np.uint8)
    regions[list(keys)] = range(len(keys))
    return Marks(regions[values], list(keys.values()), kind)


def from_mask(mask: NDArray[np.bool_], keys: tuple[Key, Key], kind: str) -> Marks:
    """Mark the false pixels with the first key and the true ones with the second."""
    present = [value for value, there in enumerate((not mask.all(), mask.any())) if there]
    return from_values(mask.view(np.uint8), {value: keys[value] for value in present}, kind)


def joined(pieces: Mapping[str, Marks]) -> Marks:
    """Join a frame's files, each of which is the mask of the object that it is named for."""
    regions = np.zeros(next(iter(pieces.values())).regions.shape, np.uint16)
    for region, (name, marks) in enumerate(pieces.items(), 1):
        is_object = np.array([key not in (BACKGROUND, UNKNOWN) for key in marks.keys])
        if is_object.sum() > 1 or marks.boxes or marks.regions.shape != regions.shape:
            raise MarksError(f"the file for {name!r} is not a mask of one object, at the size of the others")
        regions[is_object[marks.regions]] = region
    return Marks(regions, [BACKGROUND, *pieces], "a mask for each object", names={one: one for one in pieces})


def further_name(name: object, number: int) -> str:
    """The key of the second, third or later box with one label or colour, which is an object of its own."""
    return f"{name} ({number})"


def check_object_count(count: int, limit: int = MAX_WIDE_OBJECTS) -> None:
    if count > limit:
        raise MarksError(f"{count:,} objects are past the limit of {limit:,}")


def nothing_marked(cause: str = "") -> MarksError:
    return MarksError(f"no pixel is marked{cause}; paint the object red and the background blue")


def looks_like_strokes(mask: NDArray[np.bool_]) -> bool:
    """Whether the marked pixels are long, thin and about evenly wide, as the outlines of few objects are."""
    depths = cv2.distanceTransform(np.pad(mask, 1).view(np.uint8), cv2.DIST_L2, 3)
    depths = depths[depths > 0]
    if not len(depths):
        return False
    width = 2 * depths.max()
    return bool(
        width < 0.1 * max(mask.shape) and len(depths) > _LONG * width**2 and depths.mean() > width / 5
    )


def looks_solid(mask: NDArray[np.bool_]) -> bool:
    """Whether the marked pixels are filled shapes, and neither strokes nor clicks."""
    return bool(mask.mean() > _CLICKS) and not looks_like_strokes(mask)


def fit_to(labels: Labels, size: tuple[int, int]) -> Labels:
    """Scale labels to `size`, so that no thin stroke or click is lost between the pixels."""
    height, width = labels.shape
    if (width, height) == size:
        return labels
    scaled = np.asarray(cv2.resize(labels, size, interpolation=cv2.INTER_NEAREST_EXACT), labels.dtype)
    unknown = unknown_in(labels)
    if size[0] < width and np.count_nonzero(labels == unknown) > labels.size / 2:
        rows, columns = np.nonzero(labels != unknown)
        target = (2 * rows + 1) * size[1] // (2 * height), (2 * columns + 1) * size[0] // (2 * width)
        scaled[target] = np.where(scaled[target] == unknown, labels[rows, columns], scaled[target])
    return scaled
