"""A matrix product whose rounding, unlike that of BLAS, does not depend on the number of threads."""

import numpy as np

from segflow.jit import kernel
from segflow.vision.regions import FloatMap

BLOCK = 512  # rows that are worked on together, so that they stay in the cache


def product(tall: FloatMap, small: FloatMap) -> FloatMap:
    """`tall @ small` in float32. It is quickest if `tall` has many rows and is stored column by column."""
    if tall.ndim != 2 or small.ndim != 2 or tall.shape[1] != len(small):
        raise ValueError(f"cannot multiply {tall.shape} by {small.shape}")
    return _product(np.ascontiguousarray(tall.T, np.float32), np.ascontiguousarray(small.T, np.float32)).T


@kernel
def _product(columns: FloatMap, weights: FloatMap) -> FloatMap:
    terms, length = columns.shape
    result = np.zeros((len(weights), length), np.float32)
    for start in range(0, length, BLOCK):
        for output in range(len(weights)):
            total, row = result[output, start : start + BLOCK], weights[output]
            for k in range(0, terms - 3, 4):
                a, b, c, d = (
                    columns[k, start:],
                    columns[k + 1, start:],
                    columns[k + 2, start:],
                    columns[k + 3, start:],
                )
                wa, wb, wc, wd = row[k], row[k + 1], row[k + 2], row[k + 3]
                for i in range(len(total)):
                    total[i] += wa * a[i] + wb * b[i] + wc * c[i] + wd * d[i]
            for k in range(terms - terms % 4, terms):
                a, wa = columns[k, start:], row[k]
                for i in range(len(total)):
                    total[i] += wa * a[i]
    return result
