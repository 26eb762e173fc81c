"""Superpixels that stay on a grid, and cheapest paths over that grid.

This is SLIC (Achanta et al., 2012), with each cluster kept within one cell of its own. So superpixel `i`
belongs to cell `i` of the grid, and its neighbours are those of that cell.
"""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from segflow.jit import kernel
from segflow.vision.regions import FloatMap

Indices = NDArray[np.int32]

CELL = 8  # pixels along the side of a cell
COMPACTNESS = 3.5  # the Lab distance that counts as much as one pixel of distance
ROUNDS = 4
STEPS = np.array([(y, x) for y in (-1, 0, 1) for x in (-1, 0, 1) if y or x])  # to the 8 neighbours


def cluster(colours: FloatMap) -> Indices:
    """Each pixel's superpixel. `colours` is (3, height, width), with sides that are multiples of `CELL`."""
    if colours.shape[1] % CELL or colours.shape[2] % CELL:
        raise ValueError(f"the sides of {colours.shape} must be multiples of {CELL}")
    return _cluster(np.ascontiguousarray(colours, np.float32))


def totals(index: Indices, values: FloatMap, count: int) -> FloatMap:
    """The sum over each of `count` superpixels of `values`, (height, width, channels)."""
    return _totals(index.ravel(), np.ascontiguousarray(values, np.float32).reshape(index.size, -1), count)


def borders(index: Indices, values: FloatMap) -> FloatMap:
    """The sum of `values`, (height, width, channels), along the border with each of the 8 neighbours."""
    return _borders(index, np.ascontiguousarray(values, np.float32))


@lru_cache(maxsize=8)
def neighbours(rows: int, columns: int) -> Indices:
    """The 8 neighbours of each cell. Beyond the grid's edge stands the cell itself."""
    own = np.arange(rows * columns)[:, None]
    y, x = own // columns + STEPS[:, 0], own % columns + STEPS[:, 1]
    return np.where((y >= 0) & (y < rows) & (x >= 0) & (x < columns), y * columns + x, own).astype(np.int32)


def cheapest_paths(
    links: Indices, costs: FloatMap, starts: FloatMap, tolls: FloatMap
) -> tuple[FloatMap, Indices]:
    """Solve a shortest-path problem for each row of `starts` and `tolls`, (problems, nodes).

    A path begins at any node for that node's start. Node `i` is entered from `links[i, k]` for
    `costs[i, k]` and its toll, which must be positive together. Links go both ways. Gives
    each node's distance, and the `k`
    that it is entered by, or -1 where its path begins.
    """
    distances = np.array(starts, np.float32, order="C")
    costs, tolls = (np.ascontiguousarray(values, np.float32) for values in (costs, tolls))
    return distances, _relax(links, costs, distances, tolls)


@kernel
def _cluster(colours: FloatMap) -> Indices:
    _, height, width = colours.shape
    rows, columns = height // CELL, width // CELL
    index = np.empty((height, width), np.int32)
    for y in range(height):
        for x in range(width):
            index[y, x] = y // CELL * columns + x // CELL
    best, pull = np.empty((height, width), np.float32), np.float32(COMPACTNESS**2)
    for _ in range(ROUNDS):
        sums = np.zeros((rows * columns, 6), np.float32)
        for y in range(height):
            for x in range(width):
                cell = index[y, x]
                for channel in range(3):
                    sums[cell, channel] += colours[channel, y, x]
                sums[cell, 3] += x
                sums[cell, 4] += y
                sums[cell, 5] += 1
                best[y, x] = np.inf
        for cell in range(rows * columns):
            count, top, left = sums[cell, 5], (cell // columns - 1) * CELL, (cell % columns - 1) * CELL
            if count == 0:
                continue
            l0, a0, b0 = sums[cell, 0] / count, sums[cell, 1] / count, sums[cell, 2] / count
            x0, y0 = sums[cell, 3] / count, sums[cell, 4] / count
            for y in range(max(top, 0), min(top + 3 * CELL, height)):
                dy = np.float32(y) - y0
                for column in range(max(left, 0), min(left + 3 * CELL, width)):
                    at = np.uint32(column)
                    dl, da, db = colours[0, y, at] - l0, colours[1, y, at] - a0, colours[2, y, at] - b0
                    dx = np.float32(column) - x0
                    distance = dl * dl + da * da + db * db + pull * (dx * dx + dy * dy)
                    index[y, at] = cell if distance < best[y, at] else index[y, at]
                    best[y, at] = min(distance, best[y, at])
    return index


@kernel
def _totals(index: Indices, values: FloatMap, count: int) -> FloatMap:
    sums = np.zeros((count, values.shape[1]), np.float32)
    for pixel in range(len(index)):
        for channel in range(values.shape[1]):
            sums[index[pixel], channel] += values[pixel, channel]
    return sums


@kernel
def _borders(index: Indices, values: FloatMap) -> FloatMap:
    height, width = index.shape
    columns = width // CELL
    sums = np.zeros((index.size // CELL**2, 8, values.shape[2]), np.float32)
    for y in range(height):
        for x in range(width):
            for y1, x1 in (min(y + 1, height - 1), x), (y, min(x + 1, width - 1)):
                here, there = index[y, x], index[y1, x1]
                if here == there:
                    continue
                down, across = there // columns - here // columns, there % columns - here % columns
                if abs(down) <= 1 and abs(across) <= 1:
                    step = 3 * down + across + 4
                    step -= step > 4
                    for channel in range(values.shape[2]):
                        value = (values[y, x, channel] + values[y1, x1, channel]) / 2
                        sums[here, step, channel] += value
                        sums[there, 7 - step, channel] += value
    return sums


@kernel
def _relax(links: Indices, costs: FloatMap, distances: FloatMap, tolls: FloatMap) -> Indices:
    """Sweep the nodes up and down until nothing changes, which on a grid beats a heap."""
    problems, count = distances.shape
    entries = np.full((problems, count), -1, np.int32)
    stale = np.empty(count, np.bool_)  # a neighbour has come nearer since the node was last looked at
    for problem in range(problems):
        known, changed, turn = distances[problem], True, 0
        stale[:] = True
        while changed:
            changed, turn = False, turn + 1
            for step in range(count):
                node = step if turn % 2 else count - 1 - step
                if not stale[node]:
                    continue
                stale[node], best, entry = False, known[node], -1
                for k in range(links.shape[1]):
                    distance = known[np.uint32(links[node, k])] + costs[node, k] + tolls[problem, node]
                    entry = k if distance < best else entry
                    best = min(best, distance)
                if entry >= 0:
                    known[node], entries[problem, node], changed = best, entry, True
                    for k in range(links.shape[1]):
                        stale[np.uint32(links[node, k])] = True
    return entries
