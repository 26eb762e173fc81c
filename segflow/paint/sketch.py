"""Strokes that stand for a tracked mask."""

import cv2
import numpy as np

from segflow.arrays import BACKGROUND, UNKNOWN, Labels
from segflow.vision.regions import distance_to, object_ids

RIDGE = 0.8  # the share of the greatest depth nearby from which a pixel is on an object's middle line
# In parts of the picture's longer side:
NEARBY = 1 / 60  # how far "nearby" reaches, and how far outside the objects the background stroke runs
YIELD = 1 / 20  # how far the person's own strokes push contrary ones away


def complete_strokes(strokes: Labels, mask: Labels) -> Labels:
    """Add a stroke along the middle of each object in `mask`, and one round them all."""
    nearby, room = round(NEARBY * max(mask.shape)) + 1, YIELD * max(mask.shape)
    gap = distance_to(mask != BACKGROUND)
    wanted = {BACKGROUND: (gap >= nearby) & (gap < 1.25 * nearby)}
    for label in object_ids(mask):
        depth = distance_to(mask != label)
        wanted[label] = (depth > 1) & (depth >= RIDGE * cv2.dilate(depth, np.ones((nearby, nearby))))
    completed = strokes.copy()
    for label, stroke in wanted.items():
        contrary = (strokes != UNKNOWN) & (strokes != label)
        completed[stroke & (distance_to(contrary) > room)] = label
    return completed
