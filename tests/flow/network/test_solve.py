import dataclasses
import pickle
import runpy

import numpy as np
import pytest
from hypothesis import given
from scipy import sparse
from scipy.sparse.csgraph import maximum_flow

from benchmarks.solver.families import grid_network, layered_network, perturbed, random_network
from segflow.errors import SegflowError
from segflow.flow import Network, edmonds_karp, max_flow, min_cut, prediction_error
from segflow.flow.grid import Grid, solve_grid
from tests.flow.network.helpers import (
    HUGE,
    LARGEST,
    answer,
    arcs_of,
    assert_maximum,
    assert_saturates,
    diamond,
    excess_of,
    expected,
    naive_max_flow,
    problems,
    seeded,
)


def every_way(network, prediction, cut):
    yield lambda: max_flow(network)
    yield lambda: max_flow(network, prediction)
    yield lambda: max_flow(network, prediction, cut=cut)
    yield lambda: max_flow(network, cut=cut)
    yield lambda: edmonds_karp(network)
    yield lambda: edmonds_karp(network, prediction)


def as_matrix(network):
    entries = network.capacities.astype(np.int32), (network.tails, network.heads)
    return sparse.csr_array(entries, shape=(network.nodes,) * 2)


def random_grid(rng, height, width):
    across, along = rng.integers(0, 30, (2, height, width - 1)), rng.integers(0, 30, (2, height - 1, width))
    source, sink = rng.integers(0, 150, (2, height, width)) * (rng.random((2, height, width)) < 0.1)
    return Grid(across[0], along[0], source, sink, left=across[1], up=along[1])


@seeded(300)
@given(problems())
def test_every_start_gives_the_same_value_and_smallest_cut(problem):
    for solve in every_way(*problem):
        solution = solve()
        assert answer(solution) == expected(problem[0])
        assert_maximum(problem[0], solution)


@seeded(300)
@given(problems(HUGE))
def test_huge_capacities_are_exact_and_only_a_huge_value_is_refused(problem):
    truth = expected(problem[0])
    for solve in every_way(*problem):
        if truth[0] > LARGEST:
            with pytest.raises(SegflowError, match="overflow"):
                solve()
        else:
            solution = solve()
            assert answer(solution) == truth
            assert_maximum(problem[0], solution)


@seeded(100)
@given(problems())
def test_min_cut_stops_early_with_the_same_cut_and_a_certificate(problem):
    network, prediction, _ = problem
    for solution in (min_cut(network), min_cut(network, prediction)):
        assert answer(solution) == expected(network)
        assert "restore_conservation" not in solution.phases
        assert_saturates(network, solution.flow, solution.source_side)
        excess = excess_of(network, solution.flow)
        assert (np.where(solution.source_side, excess, -excess) >= 0).all()


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize(
    "build",
    [
        lambda rng: layered_network(rng, 30, 20, 3),
        lambda rng: random_network(rng, 600, 4000, 20),
        lambda rng: grid_network(random_grid(rng, 25, 30)),
    ],
    ids=["layered", "random", "grid"],
)
def test_a_series_of_larger_networks_agrees_with_scipy(build, seed):
    rng = np.random.default_rng(seed)
    network = build(rng)
    last = min_cut(network)
    for share, by in ((0.02, 0.1), (0.1, 0.1), (1, 0.9)):
        network = perturbed(rng, network, share, by)
        cold = max_flow(network)
        assert cold.value == maximum_flow(as_matrix(network), network.source, network.sink).flow_value
        warm = [max_flow(network, last), max_flow(network, last.flow), edmonds_karp(network, last)]
        for solution in (cold, *warm):
            assert answer(solution) == answer(cold)
            assert_maximum(network, solution)
        last = warm[0]


@pytest.mark.parametrize("seed", range(20))
def test_the_grid_solver_agrees(seed):
    rng = np.random.default_rng(seed)
    grid = random_grid(rng, *rng.integers(1, 25, 2))
    cut, solution = solve_grid(grid), max_flow(grid_network(grid))
    assert solution.value == cut.value
    assert (solution.source_side[:-2].reshape(cut.mask.shape) == cut.mask).all()


@pytest.mark.parametrize("solve", [max_flow, edmonds_karp])
class TestEitherSolver:
    @pytest.mark.parametrize(
        ("arcs", "value"),
        [
            pytest.param([], 0, id="no arcs"),
            pytest.param([(0, 1, 2), (0, 1, 3)], 5, id="parallel"),
            pytest.param([(0, 2, 4), (2, 3, 3), (3, 2, 9), (3, 1, 4)], 3, id="opposite"),
            pytest.param([(0, 0, 5), (0, 2, 4), (2, 2, 9), (2, 1, 6), (1, 1, 2)], 4, id="loops"),
            pytest.param([(0, 2, 4), (2, 0, 9), (2, 1, 3), (1, 0, 7)], 3, id="into the source"),
            pytest.param([(0, 2, 4), (3, 1, 9), (4, 5, 1)], 0, id="unreachable"),
            pytest.param([(0, 2, LARGEST)] * 3 + [(2, 1, 7)], 7, id="infinite source arcs"),
            pytest.param([(0, 1, 2**62), (0, 2, 2**62), (2, 1, 2**62 - 1)], LARGEST, id="largest value"),
        ],
    )
    def test_degenerate_networks(self, solve, arcs, value):
        network = Network(*np.array(arcs, np.int64).reshape(-1, 3).T, 0, 1)
        for prediction in (None, network.capacities):
            assert solve(network, prediction).value == value
            assert_maximum(network, solve(network, prediction))

    def test_a_value_of_two_to_the_63_is_refused(self, solve):
        with pytest.raises(SegflowError, match=r"would overflow: the limit is 2\*\*63 - 1"):
            solve(Network([0, 0], [1, 1], [2**62, 2**62], 0, 1))

    @pytest.mark.parametrize(
        "prediction",
        [
            [2.5, -1e300, 1e300, 0.49, 3],
            [10**30, -(10**30), 0, 1, 2],
            np.full(5, 2**64 - 1, np.uint64),
            np.arange(5, dtype=np.float16),
            np.arange(10, dtype=np.uint8)[::2],
            np.ones(5, bool),
        ],
    )
    def test_any_numbers_may_predict(self, solve, prediction):
        assert solve(diamond(), prediction).flow.tolist() == [3, 2, 1, 2, 3]

    @pytest.mark.parametrize(
        ("prediction", "message"),
        [
            ([0, np.nan, 0, 0, 0], r"prediction\[1\] is nan"),
            ([0, 0, 0, 0, -np.inf], r"prediction\[4\] is -inf"),
            ([0, 0], "length 5, one value per arc, not 2"),
            ([], "length 5"),
            (np.zeros((5, 1)), "one dimension"),
            (list("abcde"), "real numbers"),
            (sparse.eye_array(3), "has 4 nodes"),
        ],
    )
    def test_bad_predictions_are_named(self, solve, prediction, message):
        with pytest.raises(SegflowError, match=message):
            solve(diamond(), prediction)

    def test_a_perfect_prediction_needs_no_push(self, solve):
        network = layered_network(np.random.default_rng(0), 10, 10, 3)
        cold = solve(network)
        assert cold.work.pushes > 0
        assert solve(network, cold).work.pushes == solve(network, cold.flow).work.pushes == 0

    def test_a_good_prediction_saves_work(self, solve):
        rng = np.random.default_rng(0)
        before = random_network(rng, 1000, 8000, 30)
        after = perturbed(rng, before, 0.01, 0.1)
        assert 0 < 5 * solve(after, solve(before).flow).work.pushes < solve(after).work.pushes


def test_scipys_flow_matrix_is_a_prediction():
    built = random_network(np.random.default_rng(1), 50, 300, 5)
    matrix, terminals = as_matrix(built), (built.source, built.sink)
    theirs = maximum_flow(matrix, *terminals)
    ours = max_flow(Network.from_sparse(matrix, *terminals), theirs.flow)
    assert (ours.value, ours.work.pushes) == (theirs.flow_value, 0)


@pytest.mark.parametrize(
    ("cut", "message"), [([True], "one value per node"), ([0, 1, 2, 3], "True or False")]
)
def test_bad_predicted_cuts_are_named(cut, message):
    with pytest.raises(SegflowError, match=message):
        max_flow(diamond(), cut=cut)


def test_phases_are_named_in_order_and_add_up():
    assert list(max_flow(diamond()).phases) == ["load", "push_relabel", "restore_conservation", "read"]
    warm = max_flow(diamond(), [0, 2, 0, 2, 0])
    assert list(warm.phases) == [
        "load",
        "saturate_cut",
        "move_excess",
        "move_deficit",
        "restore_conservation",
        "read",
    ]
    assert warm.work.pushes == sum(work.pushes for work in warm.phases.values()) > 0
    assert all(work.ms > 0 for work in warm.phases.values())


def test_edmonds_karp_can_be_given_a_time_limit():
    with pytest.raises(TimeoutError):
        edmonds_karp(diamond(), timeout=0)


@pytest.mark.parametrize(
    ("prediction", "eta"),
    [([3, 2, 1, 2, 3], 0), ([9, 9, 9, 9, 9], 0), ([0] * 5, 5), ([3, 2, 0, 2, 3], 2), ([2, 2, 0, 2, 2], 1)],
)
def test_error_by_hand(prediction, eta):
    assert prediction_error(diamond(), prediction) == eta


@seeded(150)
@given(problems() | problems(HUGE))
def test_error_follows_definition_1(problem):
    network, prediction, _ = problem
    flow = np.clip(prediction, 0, network.capacities)
    backward = [(head, tail, amount) for tail, head, amount in arcs_of(network, flow)]
    residual = arcs_of(network, network.capacities - flow) + backward
    unsaturated, _ = naive_max_flow(residual, network.source, network.sink)
    if unsaturated <= LARGEST:
        assert prediction_error(network, prediction) == max(unsaturated, abs(excess_of(network, flow)).sum())


def test_the_example_runs(capsys, pytestconfig):
    runpy.run_path(pytestconfig.rootpath / "examples" / "maxflow.py")
    assert "day 3: value" in capsys.readouterr().out


def test_a_solution_lists_its_flow_once_and_can_be_copied_before_that():
    expected = max_flow(diamond()).flow.tolist()
    solution = max_flow(diamond())
    assert pickle.loads(pickle.dumps(solution)).flow.tolist() == expected
    assert dataclasses.asdict(max_flow(diamond()))["flow"].tolist() == expected
    assert dataclasses.replace(max_flow(diamond()), value=0).flow.tolist() == expected
    assert solution.flow is solution.flow
    with pytest.raises(dataclasses.FrozenInstanceError):
        solution.flow = None
