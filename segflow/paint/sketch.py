"""Strokes that stand for a tracked mask."""

import cv2
import numpy as np

from segflow.arrays import BACKGROUND, Labels, unknown_in
from segflow.seeding import FrameSeeds, widened
from segflow.vision.regions import distance_to, object_ids

RIDGE = 0.8  # the share of the greatest depth nearby from which a pixel is on an object's middle line
# In parts of the picture's longer side:
NEARBY = 1 / 60  # how far "nearby" reaches, and how far outside the objects the background stroke runs
CLEARANCE = 1 / 20  # how far the person's own strokes push contrary ones away


def complete_strokes(seeds: FrameSeeds, mask: Labels) -> FrameSeeds:
    """Add a stroke along the middle of each object in `mask` that has no box, and one round them all."""
    strokes = widened(seeds.labels)
    nearby, room = round(NEARBY * max(mask.shape)) + 1, CLEARANCE * max(mask.shape)
    gap = distance_to(mask != BACKGROUND)
    wanted = {BACKGROUND: (gap >= nearby) & (gap < 1.25 * nearby)}
    for left, top, right, bottom in seeds.boxes.values():
        wanted[BACKGROUND][top:bottom, left:right] = False
    for label in sorted(set(object_ids(mask)) - seeds.boxes.keys()):
        depth = distance_to(mask != label)
        wanted[label] = (depth > 1) & (depth >= RIDGE * cv2.dilate(depth, np.ones((nearby, nearby))))
    completed = strokes.copy()
    for label, stroke in wanted.items():
        contrary = (strokes != unknown_in(strokes)) & (strokes != label)
        completed[stroke & (distance_to(contrary) > room)] = label
    return FrameSeeds(completed, seeds.boxes)
