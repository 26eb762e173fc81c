import math

import maxflow
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from segflow import SegflowError, graph_cut

SIDES = st.sampled_from([1, 2, 3, 7, 31, 32, 33, 40])
SHAPES = st.lists(SIDES, min_size=2, max_size=3).filter(lambda shape: math.prod(shape) < 15_000)


def random_volume(seed, shape, share=1.0, zeros=0.2):
    """Whole capacities, with terminal arcs on a `share` of the nodes."""
    rng = np.random.default_rng(seed)

    def draw(size, top, share):
        return rng.integers(1, top, size) * (rng.random(size) < share)

    edges = [draw(np.diff(np.zeros(shape), axis=axis).shape, 9, 1 - zeros) for axis in range(len(shape))]
    return edges, *draw((2, *shape), round(20 / share), share)


def peer_cut(edges, source, sink):
    """With the terminals swapped, PyMaxflow's sink side is our smallest source side."""
    graph = maxflow.Graph[float]()
    nodes = graph.add_grid_nodes(source.shape)
    for axis, edge in enumerate(edges):
        tails, heads = np.delete(nodes, -1, axis).ravel(), np.delete(nodes, 0, axis).ravel()
        graph.add_edges(tails, heads, edge.ravel(), edge.ravel())
    graph.add_grid_tedges(nodes, sink, source)
    return graph.maxflow(), graph.get_grid_segments(nodes)


def assert_exact(problem, prediction=None):
    cut, (value, mask) = graph_cut(*problem, prediction), peer_cut(*problem)
    assert cut.value == value and np.array_equal(cut.mask, mask)
    return cut


def times(problem, factor):
    edges, source, sink = problem
    return [factor * edge for edge in edges], factor * source, factor * sink


@settings(max_examples=60, deadline=None, derandomize=True, database=None)
@given(SHAPES, st.integers(0, 2**32), st.sampled_from([1, 0.02]), st.sampled_from([0, 0.3, 1]))
def test_cuts_are_exact_cold_and_from_any_prediction(shape, seed, share, zeros):
    problem = random_volume(seed, shape, share, zeros)
    cut = assert_exact(problem)
    assert type(cut.value) is int
    assert_exact(problem, cut)
    tiny = assert_exact(times(problem, 2.0**-300), cut)
    other = assert_exact(times(random_volume(seed + 1, shape, share), 2**30), tiny)
    assert_exact(problem, other)


def test_a_seeded_volume_of_many_blocks_is_exact():
    cut = None
    for seed in range(3):
        edges, source, sink = random_volume(seed, (70, 9, 70), zeros=0.05)
        source, sink = 0 * source, 0 * sink
        source[30:40, 3:6, 30 + seed : 60], sink[:3] = 1000, 1000
        cut = assert_exact((edges, source, sink), cut)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_real_capacities_give_the_peers_cut(dtype):
    rng, (edges, source, _) = np.random.default_rng(0), random_volume(0, (12, 5, 9))
    edges = [rng.random(edge.shape).astype(dtype) ** 8 for edge in edges]
    source, sink = rng.random((2, *source.shape)).astype(dtype)
    edges[0][3, 3, 3], source[0, 0, 0] = 1e9, 1e30  # stand-ins for infinity must not blunt the others
    cut, (value, mask) = graph_cut(edges, source, sink), peer_cut(edges, source, sink)
    assert cut.value == pytest.approx(value, rel=1e-9) and np.array_equal(cut.mask, mask)


@pytest.mark.parametrize("seed", range(5))
def test_infinity_is_never_cut(seed):
    edges, source, sink = times(random_volume(seed, (6, 7, 8)), 1.0)
    source[0], sink[-1], edges[1][edges[1] > 4] = np.inf, np.inf, np.inf
    cut = graph_cut(edges, source, sink)
    finite = [np.minimum(array, 1e9) for array in (*edges, source, sink)]
    value, mask = peer_cut(finite[:3], *finite[3:])
    assert cut.value == value < 1e9 and np.array_equal(cut.mask, mask)


def test_integers_of_any_type_keep_their_differences():
    source, sink = np.array([[2**63 + 1, 3]], np.uint64), np.array([[2**63, 200]], np.uint64)
    cut = graph_cut([np.zeros((0, 2), np.uint8), [[False]]], source, sink)
    assert cut.mask.tolist() == [[True, False]] and cut.value == 2**63 + 3


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"source": [[1, np.nan]]}, r"source must not be negative or NaN, but holds nan at \(0, 1\)"),
        ({"edges": [np.zeros((0, 2)), [[-1]]]}, r"edges\[1\] must not be negative"),
        ({"edges": [np.zeros((0, 2)), [[1, 1]]]}, r"edges\[1\] must have shape \(1, 1\)"),
        ({"edges": [[[1]]]}, "each of the 2 axes"),
        ({"source": [1, 2]}, "two or three dimensions"),
        ({"sink": [[1j, 0]]}, "sink must hold integers or floats"),
        ({"sink": [[np.inf, 0]]}, r"both infinite at \(0, 0\)"),
        ({"edges": [np.zeros((0, 2)), [[np.inf]]]}, "no cut is finite"),
        ({"prediction": np.ones((1, 2), bool)}, "a result of graph_cut"),
    ],
)
def test_bad_input_names_its_cause(changes, cause):
    problem = {"edges": [np.zeros((0, 2)), [[1]]], "source": [[np.inf, 0]], "sink": [[0, np.inf]]}
    assert graph_cut(**problem).value == 1
    with pytest.raises(SegflowError, match=cause):
        graph_cut(**problem | changes)
