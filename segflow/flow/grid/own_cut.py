"""The cuts that a cold solve predicts for itself, from the terminal arcs alone.

From the cut round the source all excess moves, though most of it lies deep in the object and only
floods it. From a fair guess at the object, only what is on the wrong side moves.
"""

import numpy as np

from segflow.flow.grid.graph import Capacities
from segflow.flow.grid.state import Array
from segflow.jit import helper, unsigned

_RADIUS = 3  # pixels; a square of 7 × 7 cuts independent noise to a seventh


@helper
def by_pixel(grid: Capacities) -> Array:
    """A flat mask of the pixels that have more capacity from the source than to the sink."""
    source, sink = grid.source, grid.sink
    mask = np.empty(source.size, np.uint8)
    for pixel in range(mask.size):
        mask[pixel] = source[pixel] > sink[pixel]
    return mask


@helper
def by_square(grid: Capacities) -> Array:
    """The same for the sums over a square round each pixel, which suits edges that outweigh a pixel."""
    source, sink, height, width = grid.source, grid.sink, grid.height, grid.width
    mask = np.empty(source.size, np.uint8)
    columns = np.zeros(width + 2 * _RADIUS, np.int64)  # sums over the square's rows, between zeros
    for y in range(-_RADIUS, height):
        for row, sign in ((y + _RADIUS, 1), (y - _RADIUS - 1, -1)):
            for x in range(width if 0 <= row < height else 0):
                pixel = unsigned(row * width + x)
                columns[unsigned(x + _RADIUS)] += sign * (np.int64(source[pixel]) - sink[pixel])
        for x in range(width if y >= 0 else 0):
            total = 0
            for offset in range(2 * _RADIUS + 1):
                total += columns[unsigned(x + offset)]
            mask[unsigned(y * width + x)] = total > 0
    return mask
