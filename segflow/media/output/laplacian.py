"""Closed-form matting (Levin, Lischinski and Weiss, 2008), on a band of pixels.

Within any 3×3 window, alpha should be a linear function of the colour. That carries it along a hair, and
keeps an edge as sharp as the picture's.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from segflow.arrays import Frame
from segflow.jit import kernel

Floats = NDArray[Any]

STIFFNESS = 1.0  # in squared grey levels: colours closer than this do not tell pixels apart
STEPS = 12  # of conjugate gradients; more change the error by under 1%


def fit_alpha(picture: Frame, alpha: Floats, near: NDArray[np.bool_], wanted: Floats, pull: Floats) -> Floats:
    """Alpha for the pixels `near`, each drawn to `wanted` by `pull`. The others have `alpha`."""
    picture = np.pad(picture, ((2, 2), (2, 2), (0, 0)), "edge")
    slots = np.full(picture.shape[:2], -1, np.int32)
    slots[2:-2, 2:-2][near] = np.arange(len(wanted))
    rows, columns = np.nonzero(slots >= 0)
    weights = _laplacian(picture, slots, len(wanted), STIFFNESS)
    weights[:, 12] += pull
    start = np.pad(alpha.astype(np.float32), 2, "edge")
    start[rows, columns] = wanted
    return _solve(weights, start, rows, columns, (pull * wanted).astype(np.float32), STEPS)


@kernel
def _laplacian(picture: Frame, slots: NDArray[np.int32], count: int, stiffness: float) -> Floats:
    """For each pixel that has a slot, its weights for the 5×5 pixels around it."""
    weights = np.zeros((count, 25), np.float32)
    colors = np.empty((3, 9))
    for y in range(1, slots.shape[0] - 1):
        for x in range(1, slots.shape[1] - 1):
            if max(
                slots[y - 1, x - 1], slots[y - 1, x + 1], slots[y + 1, x - 1], slots[y + 1, x + 1]
            ) < 0 and (
                max(slots[y, x], slots[y - 1, x], slots[y + 1, x], slots[y, x - 1], slots[y, x + 1]) < 0
            ):
                continue
            _whiten(picture, y, x, stiffness, colors)
            for i in range(9):
                slot = slots[y - 1 + i // 3, x - 1 + i % 3]
                if slot >= 0:
                    weights[slot, 12] += 1
                    for j in range(9):
                        alike = colors[0, i] * colors[0, j] + colors[1, i] * colors[1, j]
                        alike += colors[2, i] * colors[2, j]
                        weights[slot, 12 + 5 * (j // 3 - i // 3) + j % 3 - i % 3] -= 1 / 9 + alike
    return weights


@kernel
def _whiten(picture: Frame, y: int, x: int, stiffness: float, colors: Floats) -> None:
    """A window's colours less their mean, made orthonormal as if each channel had noise of its own."""
    red_green = red_blue = green_blue = 0.0
    for channel in range(3):
        mean = 0.0
        for i in range(9):
            colors[channel, i] = picture[y - 1 + i // 3, x - 1 + i % 3, channel]
            mean += colors[channel, i] / 9
        for i in range(9):
            colors[channel, i] -= mean
    red = green = blue = 9 * stiffness
    for i in range(9):
        red += colors[0, i] ** 2
        green += colors[1, i] ** 2
        blue += colors[2, i] ** 2
        red_green += colors[0, i] * colors[1, i]
        red_blue += colors[0, i] * colors[2, i]
        green_blue += colors[1, i] * colors[2, i]
    red = red**-0.5  # from here on, the Cholesky factor of that scatter, with its diagonal inverted
    red_green, red_blue = red_green * red, red_blue * red
    green = (green - red_green**2) ** -0.5
    green_blue = (green_blue - red_green * red_blue) * green
    blue = (blue - red_blue**2 - green_blue**2) ** -0.5
    for i in range(9):
        colors[0, i] *= red
        colors[1, i] = (colors[1, i] - red_green * colors[0, i]) * green
        colors[2, i] = (colors[2, i] - red_blue * colors[0, i] - green_blue * colors[1, i]) * blue


@kernel
def _apply(weights: Floats, plane: Floats, rows: Floats, columns: Floats, sums: Floats) -> None:
    for slot in range(len(sums)):
        own, total = weights[slot], np.float32(0)
        for dy in range(5):
            line = plane[rows[slot] - 2 + dy, columns[slot] - 2 :]
            part = own[5 * dy :]
            total += (part[0] * line[0] + part[1] * line[1]) + (
                part[2] * line[2] + part[3] * line[3] + part[4] * line[4]
            )
        sums[slot] = total


@kernel
def _solve(
    weights: Floats, start: Floats, rows: Floats, columns: Floats, target: Floats, steps: int
) -> Floats:
    """Conjugate gradients, scaled by the diagonal."""
    found, pushed, residual = np.empty_like(target), np.empty_like(target), np.empty_like(target)
    _apply(weights, start, rows, columns, pushed)
    for slot in range(len(found)):
        found[slot], residual[slot] = start[rows[slot], columns[slot]], target[slot] - pushed[slot]
    scales, direction, before = 1 / weights[:, 12], np.zeros_like(start), np.inf
    for _ in range(steps):
        size = curvature = 0.0
        for slot in range(len(found)):
            size += residual[slot] ** 2 * scales[slot]
        if size < 1e-8:
            break
        for slot in range(len(found)):
            place = rows[slot], columns[slot]
            direction[place] = residual[slot] * scales[slot] + size / before * direction[place]
        _apply(weights, direction, rows, columns, pushed)
        for slot in range(len(found)):
            curvature += direction[rows[slot], columns[slot]] * pushed[slot]
        for slot in range(len(found)):
            found[slot] += size / curvature * direction[rows[slot], columns[slot]]
            residual[slot] -= size / curvature * pushed[slot]
        before = size
    return found
