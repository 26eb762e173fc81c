"""Finding the drawn or filled rectangles among a picture's marks, for `--seed-format boxes`."""

from collections.abc import Iterator

import cv2
import numpy as np

from segflow.arrays import UNKNOWN, Labels, Rectangle, unknown_in
from segflow.media.seeds.colors import color_name
from segflow.media.seeds.marks import Key, Marks, further_name
from segflow.vision.regions import Mask, object_ids

_BAND = 0.12  # of a box's extent: how far a side that was drawn by hand may stray inwards
_STRAIGHT = 0.85  # the share of each side that must be marked; an ellipse reaches 0.65
_OWN = 0.35  # the share of all sides that must have the box's own label; other marks may hide the rest
_LEAST_SIDE = 6  # pixels; anything thinner is a line or a click


def with_boxes(marks: Marks, labels: list[int]) -> Marks:
    """Turn the objects' rectangles into boxes. `labels` has the label of each of `marks.keys`."""
    found, rest = _take_rectangles(
        np.array(labels, np.uint8 if max(labels) <= UNKNOWN else np.uint16)[marks.regions]
    )
    boxes: dict[Key, Rectangle] = {}
    for label, its_boxes in found.items():
        key = marks.keys[labels.index(label)]
        name = color_name(key) if isinstance(key, tuple) else key
        for number, box in enumerate(its_boxes, 1):
            boxes[key if number == 1 else further_name(name, number)] = box
    keys = [*marks.keys, *(key for key in boxes if key not in marks.keys), UNKNOWN]
    regions = np.where(rest == unknown_in(rest), np.int32(len(keys) - 1), marks.regions)
    kind = f"boxes on {marks.kind.removeprefix('strokes on ')}" if boxes else marks.kind
    notices = ("marks that are no rectangles are strokes, not boxes",) if object_ids(rest) else ()
    return Marks(regions, keys, kind, notices, boxes)


def _take_rectangles(labels: Labels) -> tuple[dict[int, list[Rectangle]], Labels]:
    """Each object's rectangles from the top down, and the marks that are left without them."""
    found, rest = {}, labels.copy()
    marked = labels != unknown_in(labels)
    for label in object_ids(labels):
        own = labels == label
        boxes: list[Rectangle] = []
        for shape in _shapes(own, marked):
            for box, pixels in _rectangles(shape, marked):
                if not any(_holds(outer, box) for outer in boxes):
                    boxes.append(box)
                    rest[pixels] = unknown_in(rest)
        found[label] = sorted(boxes, key=lambda box: (box[1], box[0]))
    return found, rest


def _shapes(own: Mask, through: Mask) -> Iterator[Mask]:
    """The parts of `own` that hang together by way of `through`, from the top down."""
    parts = cv2.connectedComponents(through.view(np.uint8))[1]
    return (own & (parts == part) for part in np.unique(parts[own]))


def _rectangles(shape: Mask, marked: Mask) -> Iterator[tuple[Rectangle, Mask]]:
    """A shape is one rectangle that other marks cut into pieces, or else its pieces may each be one."""
    if box := _as_rectangle(shape, marked):
        yield box, shape
        return
    for piece in _shapes(shape, shape):
        if box := _as_rectangle(piece, marked):
            yield box, piece


def _as_rectangle(shape: Mask, marked: Mask) -> Rectangle | None:
    left, top, width, height = cv2.boundingRect(shape.view(np.uint8))
    if min(width, height) < _LEAST_SIDE:
        return None
    right, bottom = left + width, top + height
    # A rectangle that was dragged past the picture's edge has no side there.
    seen = [top > 0, bottom < shape.shape[0], left > 0, right < shape.shape[1]]
    own, covered = (_side_shares(mask[top:bottom, left:right]) for mask in (shape, marked))
    if not all(covered >= _STRAIGHT):
        if sum(seen) < 2:
            return None
        own, covered = own[seen], covered[seen]
    return (left, top, right, bottom) if all(covered >= _STRAIGHT) and own.mean() >= _OWN else None


def _side_shares(mask: Mask) -> np.ndarray:
    """How much of the top, bottom, left and right side is marked."""
    sides = (mask, mask[::-1], mask.T, mask.T[::-1])
    return np.array([side[: 1 + int(_BAND * len(side))].any(axis=0).mean() for side in sides])


def _holds(outer: Rectangle, inner: Rectangle) -> bool:
    return outer[0] <= inner[0] and outer[1] <= inner[1] and outer[2] >= inner[2] and outer[3] >= inner[3]
