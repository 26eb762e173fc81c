from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.solver.vision import corridor, denoising, noisy_picture, strip
from segflow.errors import SegflowError
from segflow.flow.grid import PHASES, Grid, GridPrediction, solve_grid, state
from tests.flow.grid.helpers import (
    PREDICTIONS,
    assert_exact,
    grids,
    peer_cut,
    predict,
    random_grid,
    scene,
)

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=60)


@pytest.mark.parametrize("kind", PREDICTIONS)
@seeded
@given(grids(st.integers(1, 7), st.sampled_from([1, 2, 9, 4095, 4096, 2**40])))
def test_small_grids_match_the_naive_solver(kind, grid):
    assert_exact(grid, predict(grid, kind))


@pytest.mark.parametrize("kind", PREDICTIONS)
@seeded
@given(grids(st.sampled_from([1, 2, 31, 32, 33, 64, 65, 150]), st.sampled_from([1, 3, 100, 4095, 10**6])))
def test_grids_of_several_blocks_match_pymaxflow(kind, grid):
    assert_exact(grid, predict(grid, kind), peer_cut)


@pytest.mark.parametrize("kind", PREDICTIONS)
@settings(seeded, max_examples=30)
@given(grids(st.sampled_from([1, 5, 33, 70]), st.just(10**4)))
def test_predictions_that_would_be_dropped_are_repaired_too(kind, grid):
    # One more column holds a lone pixel whose excess is in place, and outweighs all that is not.
    def widen(array):
        return None if array is None else np.pad(array, ((0, 0), (0, 1)))

    guess = predict(grid, kind) or GridPrediction()
    source, mask = widen(grid.source.astype(int)), widen(guess.mask)
    source[0, -1] = 10**9
    if mask is not None:
        mask[0, -1] = True
    edges = {name: widen(getattr(grid, name)) for name in ("right", "down", "left", "up")}
    wider = Grid(source=source, sink=widen(grid.sink), **edges)
    assert_exact(wider, GridPrediction(widen(guess.right), widen(guess.down), mask), peer_cut)


@pytest.mark.parametrize(("source", "sink", "inside"), [(3, 2, True), (2, 3, False), (2, 2, False)])
def test_one_pixel(source, sink, inside):
    cut = assert_exact(Grid([[]], np.empty((0, 1), int), [[source]], [[sink]]))
    assert (cut.value, cut.mask.item()) == (2, inside)


@pytest.mark.parametrize("kind", PREDICTIONS)
def test_a_tie_goes_to_the_smallest_source_side(kind):
    grid = Grid([[5, 2, 5, 2, 5]], np.empty((0, 6), int), [[9, 0, 0, 0, 0, 0]], [[0, 0, 0, 0, 0, 9]])
    assert solve_grid(grid, predict(grid, kind)).mask.tolist() == [[True, True, False, False, False, False]]


def test_with_no_edges_each_pixel_follows_its_terminals():
    source, sink = np.random.default_rng(0).integers(0, 3, (2, 5, 6))
    cut = solve_grid(Grid(np.zeros((5, 5), int), np.zeros((4, 6), int), source, sink))
    assert cut.value == np.minimum(source, sink).sum()
    np.testing.assert_array_equal(cut.mask, source > sink)


@pytest.mark.parametrize(("terminals", "inside"), [("no source", False), ("no sink", True)])
def test_seeds_on_one_side_only(terminals, inside):
    grid = random_grid(np.random.default_rng(0), (40, 40), 1000, zeros=0, terminals=terminals)
    cut = solve_grid(grid)
    assert cut.value == 0
    assert (cut.mask == inside).all()


def test_a_winding_path_longer_than_16_bit_labels():
    size = 261
    right, down = np.full((size, size - 1), 7), np.zeros((size - 1, size), int)
    down[0::2, -1] = down[1::2, 0] = 7
    right[-1, 100] = 3
    source, sink = np.zeros((2, size, size), int)
    source[0, 0] = sink[-1, -1] = 50
    cut = solve_grid(Grid(right, down, source, sink))
    assert (cut.value, np.count_nonzero(~cut.mask)) == (3, size - 101)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("build", "size"), [(strip, 700), (corridor, 68)])
def test_narrow_ways_are_exact_cold_and_warm(build, size, seed):
    rng = np.random.default_rng(seed)
    assert_exact(build(rng, size), assert_exact(build(rng, size), None, peer_cut), peer_cut)


@pytest.mark.parametrize("edge", [10, 40, 100, 2000])
def test_a_cost_on_every_pixel_is_exact_from_each_cut_of_our_own(edge):
    assert_exact(denoising(noisy_picture(np.random.default_rng(0), 30, (130, 150)), edge), None, peer_cut)


@pytest.mark.parametrize("edge", [40, 100])
def test_a_cut_of_our_own_spares_most_pushes(edge):
    grid = denoising(noisy_picture(np.random.default_rng(0), 30, (200, 200)), edge)
    no_cut = GridPrediction(right=np.zeros_like(grid.right))
    assert 3 * solve_grid(grid).pushes < solve_grid(grid, no_cut).pushes


def test_a_sequence_is_exact_and_warm_needs_fewer_pushes():
    cut = solve_grid(scene())
    for frame in range(1, 5):
        grid = scene(shift=frame // 2, seed=frame)
        cut = assert_exact(grid, cut, peer_cut)
        assert 0 < cut.pushes < solve_grid(grid).pushes
    assert tuple(cut.phase_ms) == PHASES


def test_an_exact_prediction_needs_no_push():
    grid = scene()
    cut = solve_grid(grid, solve_grid(grid))
    assert (cut.pushes, cut.relabels) == (0, 0)


def test_an_added_stroke_needs_few_pushes():
    grid = scene()
    source = grid.source.copy()
    source[20:22, 45:50] = 401
    painted = Grid(grid.right, grid.down, source, grid.sink)
    assert 0 < assert_exact(painted, solve_grid(grid), peer_cut).pushes < solve_grid(painted).pushes / 3


def test_a_useless_prediction_costs_no_more_pushes_than_none():
    grid = scene()
    assert solve_grid(grid, predict(grid, "inverted")).pushes == solve_grid(grid).pushes


@pytest.mark.parametrize("dtype", [np.int8, np.uint8, np.uint16, ">i4", np.int64, np.uint64])
def test_a_predicted_flow_may_have_any_integer_type_and_value(dtype):
    grid, limits = random_grid(np.random.default_rng(1), (5, 6)), np.iinfo(dtype)
    right, down = np.full((5, 5), limits.max, dtype), np.full((6, 4), limits.min, dtype).T
    right.flags.writeable = False
    assert_exact(grid, GridPrediction(right, down))


@pytest.mark.parametrize(
    ("prediction", "message"),
    [
        (GridPrediction(right=np.zeros((3, 4), int)), r"flow right must have shape \(3, 3\)"),
        (GridPrediction(down=np.zeros((2, 4))), "flow down must hold integers"),
        (GridPrediction(mask=np.zeros((4, 3), bool)), r"mask must be bool \(3, 4\)"),
        (GridPrediction(mask=np.zeros((3, 4))), "mask must be bool"),
    ],
)
def test_a_malformed_prediction_is_refused(prediction, message):
    with pytest.raises(SegflowError, match=message):
        solve_grid(random_grid(np.random.default_rng(0), (3, 4)), prediction)


def test_a_later_solve_leaves_an_earlier_cut_alone():
    cut = solve_grid(scene())
    kept = [array.copy() for array in (cut.mask, cut.right, cut.down)]
    solve_grid(scene(shift=3, seed=1), cut)
    for array, copy in zip((cut.mask, cut.right, cut.down), kept, strict=True):
        np.testing.assert_array_equal(array, copy)


@pytest.mark.parametrize("shape", [(1, 1), (32, 32), (45, 70)])
def test_what_the_memory_held_before_does_not_matter(monkeypatch, shape):
    rng = np.random.default_rng(0)
    grid = random_grid(rng, shape, terminals="seeds")
    prediction = predict(grid, "similar")
    clean = solve_grid(grid, prediction)
    monkeypatch.setattr(state, "_kept", state._Kept())
    monkeypatch.setattr(state, "_borrow", lambda size: rng.integers(0, 256, size, np.uint8))
    assert assert_exact(grid, prediction, peer_cut).pushes == clean.pushes


def test_threads_can_solve_at_once():
    scenes = [scene(seed=seed, size=90 + seed) for seed in range(16)]
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda grid: assert_exact(grid, None, peer_cut), scenes))
