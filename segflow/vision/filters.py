"""Operations on the Lab pictures and fields of a window."""

from functools import cache
from typing import Any

import cv2
import numpy as np
from numpy.typing import NDArray

from segflow.arrays import Frame
from segflow.jit import kernel
from segflow.vision.regions import Field, Mask

CHROMA = 2.0  # 8-bit Lab stretches lightness, and shading changes it, so a and b count more
TURNS = 3  # sweeps along each axis: enough for paths that bend a few times
POOL_RADIUS = 10  # window pixels
POOL_SAMPLES = 32
POOL_COLOUR = 12.0  # the Lab distance at which a neighbour's weight has fallen to a quarter


def blur(field: NDArray[Any], side: int) -> Field:
    """The mean over a square."""
    return np.asarray(cv2.blur(field, (side, side)), np.float32)


def planes(lab: Frame) -> Field:
    """Lab as (3, rows, columns), weighted so that distances can be taken as they are."""
    stacked = np.array(cv2.split(lab), np.float32)
    stacked[1:] *= CHROMA
    return stacked


def difference(first: NDArray[Any], second: NDArray[Any]) -> Field:
    """The weighted sum of absolute Lab differences per pixel."""
    weights = np.array([[1, 1.5, 1.5]], np.float32)
    return np.asarray(cv2.transform(cv2.absdiff(first, second).astype(np.float32, copy=False), weights))


def sigmoid(odds: Field) -> Field:
    """Log-odds to probability."""
    return 0.5 + 0.5 * np.tanh(0.5 * odds)


def pool(lab: Frame, odds: Field) -> Field:
    """The log-odds of nearby pixels of like colour, averaged as probabilities."""
    return look_up(lab, lab, sigmoid(odds))


def look_up(lab: Frame, known: Frame, chance: Field) -> Field:
    """For each pixel of `lab`, log-odds from the `chance` of nearby pixels of like colour in `known`."""
    yes, total = _pool(planes(lab), planes(_bordered(known)), _bordered(chance), _spiral())
    doubt = 0.03  # of one neighbour's weight; keeps the odds finite
    return np.log((yes + doubt) / (np.maximum(total - yes, 0) + doubt))


def geodesic(values: Field, stride: float, *sources: Mask) -> Field:
    """The cheapest way to each pixel from each of `sources`: (sources, rows, columns).

    A step costs `stride` plus the change that it crosses in `values`, (planes, rows, columns).
    """
    across = np.abs(np.diff(values, axis=2, prepend=values[:, :, :1])).sum(axis=0) + np.float32(stride)
    down = np.abs(np.diff(values, axis=1, prepend=values[:, :1])).sum(axis=0) + np.float32(stride)
    distances = np.where(sources, np.float32(0), np.float32(1e4))
    across = np.ascontiguousarray(across.T)
    for distance, source in zip(distances, sources, strict=True):
        for _ in range(TURNS if source.any() else 0):
            _sweep(distance, down)
            sideways = cv2.transpose(distance)
            _sweep(sideways, across)
            cv2.transpose(sideways, distance)
    return distances


@cache
def _spiral() -> NDArray[np.int64]:
    """Offsets into a bordered picture, along a sunflower's spiral, which covers a disc evenly."""
    turn = np.arange(POOL_SAMPLES)
    spiral = POOL_RADIUS * (turn / turn[-1]) ** 0.75 * np.exp(1j * turn * np.pi * (3 - 5**0.5))
    return np.round([spiral.real, spiral.imag]).astype(np.int64) + POOL_RADIUS


def _bordered(image: NDArray[Any]) -> NDArray[Any]:
    side = POOL_RADIUS
    return cv2.copyMakeBorder(image, side, side, side, side, cv2.BORDER_REFLECT)


@kernel
def _pool(own: Field, colours: Field, chance: Field, offsets: NDArray[np.int64]) -> tuple[Field, Field]:
    rows, columns = chance.shape[0] - 2 * POOL_RADIUS, chance.shape[1] - 2 * POOL_RADIUS
    yes, total = np.zeros((rows, columns), np.float32), np.zeros((rows, columns), np.float32)
    falloff, one = np.float32(POOL_COLOUR**-2), np.float32(1)
    for y in range(rows):
        l0, a0, b0 = own[0, y], own[1, y], own[2, y]
        row_yes, row_total = yes[y], total[y]
        for k in range(POOL_SAMPLES):
            y1, x1 = y + offsets[1, k], offsets[0, k]
            l1, a1, b1, p = colours[0, y1, x1:], colours[1, y1, x1:], colours[2, y1, x1:], chance[y1, x1:]
            for x in range(columns):
                dl, da, db = l0[x] - l1[x], a0[x] - a1[x], b0[x] - b1[x]
                spread = one + falloff * (dl * dl + da * da + db * db)
                weight = one / (spread * spread)
                row_yes[x] += weight * p[x]
                row_total[x] += weight
    return yes, total


@kernel
def _sweep(distance: Field, steps: Field) -> None:
    """Relax down the rows and up again. `steps[y]` is the cost between rows `y - 1` and `y`."""
    rows, columns = distance.shape
    for turn in range(2 * rows - 2):
        y = turn + 1 if turn < rows - 1 else 2 * rows - 3 - turn
        before = y - 1 if turn < rows - 1 else y + 1
        here, there, cost = distance[y], distance[before], steps[max(y, before)]
        for x in range(columns):
            here[x] = min(here[x], there[x] + cost[x])
