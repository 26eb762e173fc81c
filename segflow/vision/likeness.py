"""The likeness of every pair of points, and sums that are weighted by it."""

from collections.abc import Sequence
from functools import partial

import cv2
import numpy as np
from numpy.typing import NDArray

from segflow.jit import kernel
from segflow.threads import side_by_side
from segflow.vision.regions import FloatMap

Tables = NDArray[np.uint16]
"""(embeddings, points, points), in parts of `FULL`. A point's likeness to itself is left at 0."""

FULL = 65535


def likeness_tables(embeddings: Sequence[FloatMap]) -> Tables:
    """Likeness falls as a Gaussian does: to 1/e at a distance of about 1, and to 0 at 4."""
    count = len(embeddings[0])
    tables = np.zeros((len(embeddings), count, count), np.uint16)

    def fill(table: NDArray[np.uint16], points: FloatMap) -> None:
        axes = np.zeros((-(-points.shape[1] // 4), 4, count), np.float32)
        axes.reshape(-1, count)[: points.shape[1]] = points.T
        _lower_half(axes, table)
        table += np.asarray(cv2.transpose(table), np.uint16)

    side_by_side([partial(fill, *pair) for pair in zip(tables, embeddings, strict=True)])
    return tables


def among_alike(tables: Tables, values: FloatMap, negligible: float = 0.0) -> FloatMap:
    """For (points, n) `values`, each point's sum of the others', by likeness: (points, n, embeddings)."""
    if len(values) != tables.shape[1]:
        raise ValueError(f"{len(values)} values for {tables.shape[1]} points")
    return _among_alike(tables, np.ascontiguousarray(values / FULL, np.float32), negligible / FULL).T


@kernel
def _lower_half(axes: FloatMap, table: NDArray[np.uint16]) -> None:
    """`axes` come in fours, which quarters the passes over `squares`."""
    squares = np.empty(len(table), np.float32)
    for first in range(len(table)):
        for second in range(first):
            squares[second] = 0
        for four in range(len(axes)):
            a, b, c, d = axes[four, 0], axes[four, 1], axes[four, 2], axes[four, 3]
            a0, b0, c0, d0 = a[first], b[first], c[first], d[first]
            for second in range(first):
                da, db, dc, dd = a[second] - a0, b[second] - b0, c[second] - c0, d[second] - d0
                squares[second] += da * da + db * db + dc * dc + dd * dd
        row = table[first]
        for second in range(first):
            value = max(np.float32(1) - squares[second] * np.float32(1 / 16), np.float32(0.25))
            for _ in range(4):
                value *= value
            row[second] = np.int32(value * np.float32(FULL))


@kernel
def _among_alike(tables: Tables, values: FloatMap, negligible: float) -> FloatMap:
    sums = np.zeros((len(tables), values.shape[1], len(values)), np.float32)
    for embedding in range(len(tables)):
        for giver in range(len(values)):
            row = tables[embedding, giver]
            for column in range(values.shape[1]):
                value, total = values[giver, column], sums[embedding, column]
                if abs(value) > negligible:
                    for taker in range(len(row)):
                        total[taker] += value * np.float32(row[taker])
    return sums
