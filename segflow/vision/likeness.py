"""The likeness of every pair of points, and sums that are weighted by it."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from segflow.jit import kernel
from segflow.vision.regions import Field

Tables = NDArray[np.uint16]
"""(embeddings, points, points), in parts of `FULL`. A point's likeness to itself is left at 0."""

FULL = 65535


def likeness_tables(embeddings: Sequence[Field]) -> Tables:
    """Likeness falls as a Gaussian does: to 1/e at a distance of about 1, and to 0 at 4."""
    count = len(embeddings[0])
    tables = np.empty((len(embeddings), count, count), np.uint16)
    for table, points in zip(tables, embeddings, strict=True):
        _tabulate(np.ascontiguousarray(points.T, np.float32), table)
    return tables


def among_alike(tables: Tables, values: Field) -> Field:
    """For (points, n) `values`, each point's sum of the others', by likeness: (points, n, embeddings)."""
    if len(values) != tables.shape[1]:
        raise ValueError(f"{len(values)} values for {tables.shape[1]} points")
    return _among_alike(tables, np.ascontiguousarray(values / FULL, np.float32)).T


@kernel
def _tabulate(axes: Field, table: NDArray[np.uint16]) -> None:
    squares = np.empty(len(table), np.float32)
    for first in range(len(table)):
        squares[:first] = 0
        for axis in axes:
            own = axis[first]
            for second in range(first):
                squares[second] += (axis[second] - own) * (axis[second] - own)
        row = table[first]
        for second in range(first):
            value = max(np.float32(1) - squares[second] * np.float32(1 / 16), np.float32(0.25))
            for _ in range(4):
                value *= value
            row[second] = np.int32(value * np.float32(FULL))
        row[first] = 0
        for second in range(first):
            table[second, first] = row[second]


@kernel
def _among_alike(tables: Tables, values: Field) -> Field:
    sums = np.zeros((len(tables), values.shape[1], len(values)), np.float32)
    for embedding in range(len(tables)):
        for giver in range(len(values)):
            row = tables[embedding, giver]
            for column in range(values.shape[1]):
                value, total = values[giver, column], sums[embedding, column]
                if value != 0:
                    for taker in range(len(row)):
                        total[taker] += value * np.float32(row[taker])
    return sums
