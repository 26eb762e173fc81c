"""Pictures and measures of a frame's objects. Each is worked out inside the object's box alone."""

from collections.abc import Iterable
from typing import NamedTuple

import cv2
import numpy as np
from numpy.typing import NDArray

from segflow.arrays import Frame, Labels
from segflow.media.palette import Colors, color_of

TINT = 0.18  # share of the object's colour inside the outline
FEW = 16  # objects, up to which a pass over the frame for each is quicker than one for all
PIXELS_PER_LINE = 240  # of the picture's shorter side, for each pixel of the outline's width


class Region(NamedTuple):
    """An object's pixels: `inside` is 0 or 1 over its bounding box, whose corner is (`x`, `y`)."""

    object: int
    x: int
    y: int
    inside: NDArray[np.uint8]

    def measures(self) -> dict[str, float]:
        """The area, centroid and box, under their names in `stats.csv`."""
        moments = cv2.moments(self.inside, binaryImage=True)
        return {
            "object_pixels": round(moments["m00"]),
            "centroid_x": round(self.x + moments["m10"] / moments["m00"], 3),
            "centroid_y": round(self.y + moments["m01"] / moments["m00"], 3),
            "box_x": self.x,
            "box_y": self.y,
            "box_width": self.inside.shape[1],
            "box_height": self.inside.shape[0],
        }


def find_regions(labels: Labels, objects: Iterable[int] | None = None) -> list[Region]:
    """The regions of those `objects` that have any pixel; by default of all."""
    objects = ids_in(labels) if objects is None else list(objects)
    boxes = _boxes(labels) if len(objects) > FEW else dict.fromkeys(objects, np.s_[0:, 0:])
    regions = []
    for object_id in filter(boxes.get, objects):
        rows, columns = boxes[object_id]
        inside = (labels[rows, columns] == object_id).view(np.uint8)
        x, y, width, height = cv2.boundingRect(inside)
        if width:
            inside = inside[y : y + height, x : x + width].copy()
            regions.append(Region(object_id, columns.start + x, rows.start + y, inside))
    return regions


def ids_in(labels: Labels) -> list[int]:
    return list(np.flatnonzero(np.bincount(labels[labels != 0])).tolist())


def _boxes(labels: Labels) -> dict[int, tuple[slice, slice]]:
    places = np.nonzero(labels)
    ids = labels[places]
    firsts, lasts = (
        np.full((2, int(ids.max(initial=0)) + 1), labels.size),
        np.full((2, int(ids.max(initial=0)) + 1), -1),
    )
    for axis, place in enumerate(places):
        np.minimum.at(firsts[axis], ids, place)
        np.maximum.at(lasts[axis], ids, place)
    bounds = zip(*firsts.tolist(), *(lasts + 1).tolist(), strict=True)
    return {
        i: (slice(top, end), slice(left, right)) for i, (top, left, end, right) in enumerate(bounds) if end
    }


def draw_overlay(frame: Frame, regions: Iterable[Region], colors: Colors | None = None) -> Frame:
    """Tint each object and draw its outline on its outermost pixels. The background stays as it is."""
    overlay = frame.copy()
    line = max(1, round(min(frame.shape[:2]) / PIXELS_PER_LINE))
    pen = cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (2 * line + 1, 2 * line + 1))
    for object_id, x, y, inside in regions:
        height, width = inside.shape
        # Pad the box with background, but not at the picture's edge, where there is no cut to draw.
        top, left = int(y > 0), int(x > 0)
        bottom, right = int(y + height < frame.shape[0]), int(x + width < frame.shape[1])
        padded = cv2.copyMakeBorder(inside, top, bottom, left, right, cv2.BORDER_CONSTANT, value=[0])
        core = cv2.erode(padded, pen)[top : top + height, left : left + width]

        window = overlay[y : y + height, x : x + width]
        color = cv2.merge([np.full_like(inside, value) for value in color_of(object_id, colors)])
        tinted = cv2.addWeighted(window, 1 - TINT, color, TINT, 0)
        cv2.copyTo(cv2.copyTo(tinted, core, color), inside, window)
    return overlay
