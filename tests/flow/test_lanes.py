import numba
import numpy as np
import pytest

from segflow.flow import lanes
from segflow.flow.lanes import LANES


def every_operation(values, words, out):
    first, last = lanes.load(values, 1), lanes.load_padded(values, values.size - 5)
    lanes.store(out, 0, lanes.minimum(first, last) + (lanes.maximum(first, last) >> 2))
    lanes.store(out, LANES, lanes.where(lanes.negative(first), first - last, (first ^ 5) | (last & first)))
    lanes.store(out, 2 * LANES, lanes.where(lanes.positive(first), 7, lanes.load_padded(values, 10 * LANES)))
    bits = lanes.load(words, 0)
    return lanes.count_bits((bits >> 3) ^ (bits << 9)), lanes.positive(bits), lanes.lowest_bit(1 << 31)


@pytest.mark.parametrize("dtype", [np.int16, np.int64])
def test_compiled_vectors_do_what_numpy_does(dtype):
    rng = np.random.default_rng(0)
    values, words = rng.integers(-99, 99, LANES + 9).astype(dtype), rng.integers(0, 2**32, LANES, np.uint32)
    words[::3] = 0
    plain, compiled = np.zeros((2, 3 * LANES), dtype)
    assert numba.njit(every_operation)(values, words, compiled) == every_operation(values, words, plain)
    np.testing.assert_array_equal(compiled, plain)


@pytest.mark.parametrize("start", [-1, 1])
def test_bounds_checks_cover_vectors(start):
    read = numba.njit(boundscheck=True)(lambda array, start: lanes.positive(lanes.load(array, start)))
    with pytest.raises(IndexError):
        read(np.zeros(LANES, np.int16), start)
