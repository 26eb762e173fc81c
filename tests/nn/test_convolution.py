import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.ndimage import correlate

from segflow.nn import convolution
from segflow.nn.convolution import TILE, _convolve, add_doubled, convolve


def plainly(picture, weights, bias, stride, floor):
    sums = [
        sum(
            correlate(plane, weights[..., i, o], mode="constant")
            for i, plane in enumerate(np.moveaxis(picture, 2, 0))
        )
        for o in range(len(bias))
    ]
    return np.maximum(np.dstack(sums) + bias, floor)[::stride, ::stride]


def random_layer(shape, side, outputs):
    rng = np.random.default_rng(0)
    return [
        rng.standard_normal(size, np.float32) for size in (shape, (side, side, shape[2], outputs), outputs)
    ]


@settings(max_examples=60, deadline=None, derandomize=True)
@given(
    shape=st.tuples(st.integers(1, 7), st.integers(1, 35), st.integers(1, 5)),
    side=st.sampled_from([1, 3, 5]),
    outputs=st.sampled_from([TILE, 3 * TILE, 7 * TILE, 8 * TILE]),
    stride=st.integers(1, 3),
    floor=st.sampled_from([0.0, -np.inf]),
)
def test_a_convolution_is_that_of_scipy(shape, side, outputs, stride, floor):
    layer = random_layer(shape, side, outputs)
    np.testing.assert_allclose(convolve(*layer, stride, floor), plainly(*layer, stride, floor), atol=1e-4)


@pytest.mark.parametrize(("columns", "stride"), [(1, 1), (8, 1), (9, 1), (16, 2), (17, 2)])
def test_run_as_python_which_checks_every_index_it_gives_the_same(columns, stride):
    layer = random_layer((3, columns, 2), 3, 2 * TILE)
    expected = plainly(*layer, stride, 0.0)
    result = np.empty_like(expected)
    getattr(_convolve, "py_func", _convolve)(*layer, stride, 0.0, result, 0)
    np.testing.assert_allclose(result, expected, atol=1e-4)


@pytest.mark.parametrize("stride", [1, 2])
def test_two_threads_give_the_very_same_sums(monkeypatch, stride):
    layer = random_layer((11, 9, 3), 3, TILE)
    alone = convolve(*layer, stride)
    monkeypatch.setattr(convolution, "SHARED", 0)
    assert np.array_equal(convolve(*layer, stride), alone)


@pytest.mark.parametrize(("side", "outputs", "inputs"), [(2, TILE, 2), (3, TILE + 1, 2), (3, TILE, 1)])
def test_weights_that_do_not_fit_are_refused(side, outputs, inputs):
    picture, weights, bias = random_layer((4, 4, 2), side, outputs)
    with pytest.raises(ValueError, match="cannot convolve"):
        convolve(picture[..., :inputs], weights, bias)


def test_a_coarse_picture_is_doubled_onto_a_fine_one_of_odd_size():
    rng = np.random.default_rng(0)
    fine, coarse = rng.standard_normal((5, 7, 3), np.float32), rng.standard_normal((3, 4, 3), np.float32)
    expected = fine + coarse.repeat(2, axis=0).repeat(2, axis=1)[:5, :7]
    np.testing.assert_array_equal(add_doubled(fine, coarse), expected.clip(0))
