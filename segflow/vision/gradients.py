"""Histograms of oriented gradients (Dalal and Triggs, 2005), which hardly change with the light."""

import cv2
import numpy as np

from segflow.arrays import Frame
from segflow.jit import kernel
from segflow.vision.filters import CHROMA, magnitude, planes
from segflow.vision.regions import FloatMap

CELL = 4  # pixels a side
DIRECTIONS = 12  # round the circle; opposite ones are also added up, for outlines whose ground changes
CHANNELS = DIRECTIONS + DIRECTIONS // 2 + 3
NOISE = 1.5  # Lab levels across two pixels; a cell with weaker gradients counts as flat
MAX_SHARE = 1.0  # of the gradients round a cell that one of its directions may count for
COLOUR_NOISE = 6.0  # Lab levels
COLOUR_WEIGHT = 0.7
SURROUND = 9  # cells a side, against whose mean a cell's colour is measured


def cell_features(lab: Frame) -> FloatMap:
    """(`CHANNELS`, rows, columns), each about zero on average: the gradients, and then the colour."""
    rows, columns = lab.shape[0] // CELL, lab.shape[1] // CELL
    across, down = _steepest(planes(lab))
    strength, angle = magnitude(across, down), cv2.phase(across, down)
    features = np.zeros((CHANNELS, rows, columns), np.float32)
    signed, unsigned, colour = np.split(features, [DIRECTIONS, CHANNELS - 3])
    signed[:] = _histograms(strength, angle, rows, columns)[1:-1, 1:-1].transpose(2, 0, 1)
    np.add(signed[: DIRECTIONS // 2], signed[DIRECTIONS // 2 :], out=unsigned)
    energy = cv2.blur(np.square(unsigned).sum(axis=0), (3, 3)) + (NOISE * CELL**2) ** 2
    for part in signed, unsigned:
        np.minimum(part / np.sqrt(energy), MAX_SHARE, out=part)
        part -= part.mean(axis=0)
    means = cv2.resize(lab, (columns, rows), interpolation=cv2.INTER_AREA).astype(np.float32)
    means = (means - cv2.blur(means, (SURROUND, SURROUND))) * np.array([1, CHROMA, CHROMA], np.float32)
    spread = cv2.blur(np.square(means).sum(axis=2), (SURROUND, SURROUND)) + COLOUR_NOISE**2
    colour[:] = means.transpose(2, 0, 1) * (COLOUR_WEIGHT / np.sqrt(spread))
    return features


@kernel
def _steepest(lab: FloatMap) -> tuple[FloatMap, FloatMap]:
    """The gradient of the plane that changes most. The rows lie end to end, for a long loop."""
    rows, columns = lab.shape[1:]
    across, down = np.zeros((rows, columns), np.float32), np.zeros((rows, columns), np.float32)
    best_x, best_y = across.reshape(-1)[columns:], down.reshape(-1)[columns:]
    for plane in lab.reshape(3, -1):
        left, right, below = plane[columns - 1 :], plane[columns + 1 :], plane[2 * columns :]
        for pixel in range(len(below)):
            x, y, old_x, old_y = (
                right[pixel] - left[pixel],
                below[pixel] - plane[pixel],
                best_x[pixel],
                best_y[pixel],
            )
            is_steeper = x * x + y * y > old_x * old_x + old_y * old_y
            best_x[pixel], best_y[pixel] = (x if is_steeper else old_x), (y if is_steeper else old_y)
    across[:, 0] = across[:, -1] = 0
    return across, down


@kernel
def _histograms(strength: FloatMap, angle: FloatMap, rows: int, columns: int) -> FloatMap:
    """With a border of one cell. A pixel is shared between four cells and two directions."""
    sums = np.zeros((rows + 2, columns + 2, DIRECTIONS), np.float32)
    line, one = np.zeros((columns + 2, DIRECTIONS), np.float32), np.float32(1)
    for y in range(rows * CELL):
        line[:] = 0
        for x in range(columns * CELL):
            turn = angle[y, x] * np.float32(DIRECTIONS / (2 * np.pi))
            first = min(int(turn), DIRECTIONS - 1)
            second = first + 1 if first + 1 < DIRECTIONS else 0
            later = strength[y, x] * (turn - np.float32(first))
            earlier = strength[y, x] - later
            column, right = (x + CELL // 2) // CELL, np.float32(((x + CELL // 2) % CELL + 0.5) / CELL)
            line[column, first] += (one - right) * earlier
            line[column, second] += (one - right) * later
            line[column + 1, first] += right * earlier
            line[column + 1, second] += right * later
        row, lower = (y + CELL // 2) // CELL, np.float32(((y + CELL // 2) % CELL + 0.5) / CELL)
        above, below, flat = sums[row].reshape(-1), sums[row + 1].reshape(-1), line.reshape(-1)
        for index in range(len(flat)):
            above[index] += (one - lower) * flat[index]
            below[index] += lower * flat[index]
    return sums
