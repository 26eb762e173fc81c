"""Boykov and Jolly's graph over a patch of the frame, at the frame's own resolution."""

import cv2
import numpy as np
from numpy.typing import NDArray

from segflow.arrays import Frame
from segflow.flow.grid import Grid
from segflow.jit import kernel
from segflow.prompts.prompt import Marks
from segflow.vision.logits import MAX_LOGITS
from segflow.vision.regions import FloatMap

UNIT = 16  # capacity per unit of log-odds
SMOOTHNESS = 0.75  # the cost, in log-odds, of one window pixel of outline where there is no contrast
MIN_EDGE_SHARE = 0.1  # the share of that cost that is left at the strongest edge
MAX_EDGE = 3000  # keeps every capacity, pinned pixels included, within 16 bits
LEVELS_PER_CONTRAST = 32  # the resolution of the table of edge capacities
TABLE_LENGTH = 8 * LEVELS_PER_CONTRAST


def build_grid(image: Frame, odds: FloatMap, zoom: float, marks: Marks | None) -> Grid:
    """The graph for `image` and its log-odds, where a window pixel is `1 / zoom` pixels wide."""
    strongest = min(UNIT * SMOOTHNESS / zoom, MAX_EDGE)
    table = strongest * (MIN_EDGE_SHARE + np.exp(-np.arange(TABLE_LENGTH) / LEVELS_PER_CONTRAST))
    rows, columns = odds.shape
    right, down = np.empty((rows, columns - 1), np.int16), np.empty((rows - 1, columns), np.int16)
    _edges(np.array(cv2.split(image)), table.astype(np.int16), right, down)
    pull = np.rint(np.clip(odds, -MAX_LOGITS, MAX_LOGITS) * UNIT).astype(np.int16)
    if marks is not None:
        pinned = 4 * int(table[0]) + 1  # more than a pixel's edges together
        pull[marks.own], pull[marks.other] = pinned, -pinned
    return Grid(right=right, down=down, source=np.maximum(pull, 0), sink=np.maximum(-pull, 0))


@kernel
def _edges(
    rgb: NDArray[np.uint8], table: NDArray[np.int16], right: NDArray[np.int16], down: NDArray[np.int16]
) -> None:
    """Capacities fall with squared colour distance, measured against twice its mean, as in GrabCut."""
    rows, columns = rgb.shape[1:]
    across, along = np.zeros((rows, columns), np.int32), np.zeros((rows, columns), np.int32)
    total = 0
    for y in range(rows):
        for channel in range(3):
            here, below = rgb[channel, y], rgb[channel, min(y + 1, rows - 1)]
            for x in range(columns - 1):
                step = np.int32(here[x + 1]) - np.int32(here[x])
                across[y, x] += step * step
            for x in range(columns):
                step = np.int32(below[x]) - np.int32(here[x])
                along[y, x] += step * step
        for x in range(columns):
            total += across[y, x] + along[y, x]
    noise = 10  # squared levels; keeps a flat picture's grain from counting as edges
    scale, top = (
        np.float32(LEVELS_PER_CONTRAST / (total / (rows * columns) + noise)),
        np.float32(len(table) - 1),
    )
    for y in range(rows):
        for x in range(columns - 1):
            right[y, x] = table[np.uint32(min(np.float32(across[y, x]) * scale, top))]
    for y in range(rows - 1):
        for x in range(columns):
            down[y, x] = table[np.uint32(min(np.float32(along[y, x]) * scale, top))]
