"""Tells a loop that is drawn round something from a stroke that lies on it."""

from typing import NamedTuple

import cv2
import numpy as np

from segflow.vision.regions import Mask, distance_to
from segflow.vision.window import Picture, Window, box_of, widen

PIXELS = 20_000  # of the window in which a stroke is studied
MAX_GAP = 0.3  # of a stroke's extent: ends that come this near close it
MIN_INSIDE_RATIO = 1.0  # a loop holds at least this many times its own area
MIN_INSIDE_CONTRAST = 0.1  # by how much more than the stroke's own colours those inside must stand out


class Loops(NamedTuple):
    lines: Mask
    insides: Mask


def find_loops(picture: Picture, strokes: Mask) -> Loops | None:
    """Those of one object's strokes that are loops."""
    left, top, width, height = cv2.boundingRect(strokes.view(np.uint8))
    part = np.s_[top : top + height, left : left + width]
    _, parts, stats, _ = cv2.connectedComponentsWithStats(strokes[part].view(np.uint8))
    loops = None
    for index in 1 + np.flatnonzero(stats[1:, 2] * stats[1:, 3] > (1 + MIN_INSIDE_RATIO) * stats[1:, 4]):
        stroke = np.zeros_like(strokes)
        stroke[part] = parts == index
        window = Window.around(widen(box_of(stroke), 0.6 * stats[index, 2:4].max()), strokes.shape, PIXELS)
        line = window.shrink_marks(stroke)
        inside = _inside(line)
        if inside is not None and _holds_something(picture, window, line, inside):
            loops = loops or Loops(np.zeros_like(strokes), np.zeros_like(strokes))
            loops.lines[stroke] = True
            loops.insides[window.slices] |= window.enlarge((inside | line).astype(np.float32)) > 0.5
    return loops


def _inside(line: Mask) -> Mask | None:
    """What the line encloses, if it is closed or nearly so."""
    extent = max(cv2.boundingRect(line.view(np.uint8))[2:])
    border = int(MAX_GAP * extent) + 2
    gap = distance_to(np.pad(line, border))
    for radius in 0.5, MAX_GAP * extent / 6, MAX_GAP * extent / 2:  # the least that keeps the outside out
        _, parts = cv2.connectedComponents((gap > radius).view(np.uint8), connectivity=4)
        outside = parts == parts[0, 0]
        if (cores := (gap > radius) & ~outside).any():
            inside = ((distance_to(cores) < distance_to(outside)) & (gap > 0))[border:-border, border:-border]
            if inside.sum() > max(
                MIN_INSIDE_RATIO * line.sum(),
                0.3 * cv2.contourArea(cv2.convexHull(cv2.findNonZero(line.view(np.uint8)))),
            ):
                return inside
    return None


def _holds_something(picture: Picture, window: Window, line: Mask, inside: Mask) -> bool:
    """A loop lies on the surroundings and holds something else. On a ring or within an object it is the
    other way round, or the two are alike."""
    lab = picture.sample(window.to_frame, window.size)
    bins = (
        ((lab[..., 0] >> 4).astype(np.int32) << 10)
        | ((lab[..., 1] >> 3).astype(np.int32) << 5)
        | (lab[..., 2] >> 3)
    )
    within = inside | line
    outside = distance_to(within) > min(0.1 * within.sum() ** 0.5, 0.5 * distance_to(within).max())
    here, there = (
        np.bincount(bins[side], minlength=1 << 14) / max(side.sum(), 1) for side in (within, outside)
    )
    novelty = (here / (here + there + 1e-9))[bins]
    return bool(novelty[inside].mean() > novelty[line].mean() + MIN_INSIDE_CONTRAST)
