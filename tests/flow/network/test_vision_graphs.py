"""The steps that suit the general solver to vision graphs: they stay exact, and they save work."""

from unittest.mock import patch

import numpy as np
import pytest
from hypothesis import given
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order, maximum_flow

from benchmarks.solver.families import grid_network
from benchmarks.solver.vision import corridor, eight_neighbours, noisy_picture, seeded_ball, strip
from segflow.flow import Network, PseudoFlow, Work, max_flow, min_cut, push_relabel
from segflow.flow.network import solve
from segflow.flow.network.bands import repair_near_cut
from segflow.flow.network.spreading import spread_flow
from tests.flow.grid.helpers import scene
from tests.flow.network.helpers import (
    LARGEST,
    answer,
    assert_maximum,
    checked,
    lattices,
    problems,
    saturated,
    seeded,
)


def scipys_answer(network):
    entries = network.capacities.astype(np.int32), (network.tails, network.heads)
    matrix = csr_array(entries, shape=(network.nodes,) * 2)
    found = maximum_flow(matrix, network.source, network.sink)
    reached = breadth_first_order(matrix - found.flow > 0, network.source, return_predecessors=False)
    return found.flow_value, set(reached.tolist())


@seeded(120)
@given(lattices())
def test_lattices_match_scipy_from_every_start(problem):
    network, prediction, cut = problem
    truth = scipys_answer(network)
    assert answer(min_cut(network)) == truth
    for solution in max_flow(network), max_flow(network, prediction), max_flow(network, prediction, cut=cut):
        assert answer(solution) == truth
        assert_maximum(network, solution)


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize(
    "build",
    [
        lambda rng: eight_neighbours(noisy_picture(rng, 40, (40, 60))).network(),
        lambda rng: seeded_ball(rng, 10, side=16).network(),
        lambda rng: grid_network(strip(rng, 400)),
        lambda rng: grid_network(corridor(rng, 40)),
    ],
    ids=["eight neighbours", "volume", "strip", "corridor"],
)
def test_each_kind_matches_scipy_cold_and_from_another_of_its_kind(build, seed):
    rng = np.random.default_rng(seed)
    network, other = build(rng), max_flow(build(rng))
    flows = np.resize(other.flow, network.arcs)
    for solution in max_flow(network), max_flow(network, flows, cut=other.source_side):
        assert answer(solution) == scipys_answer(network)
        assert_maximum(network, solution)


@pytest.mark.parametrize("step", [spread_flow, repair_near_cut])
@seeded(150)
@given(lattices() | problems())
def test_mending_keeps_the_cut_saturated_and_adds_no_imbalance(step, problem):
    flow = saturated(*problem)
    before = abs(flow.excess).sum()
    step(flow)
    assert abs(checked(flow)[0]).sum() <= before


def test_spreading_moves_flow_to_the_empty_way_round_a_square():
    tails, heads = [2, 3, 4, 5], [3, 4, 5, 2]
    network = Network([0, 3, *tails, *heads], [2, 1, *heads, *tails], [8] * 10, 0, 1)
    flow = saturated(network, [8, 8, 8, 0, 0, 0, 0, 0, 0, 0], np.zeros(6, bool))
    spread_flow(flow)
    direct, *round_about = flow.flow[[2, 7, 8, 9]]
    assert 0 < direct < 8 and round_about == [8 - direct] * 3


@pytest.mark.parametrize("predicted", [8, 14])
def test_the_bands_find_a_cut_close_to_the_predicted_one(predicted):
    capacities = np.where(np.arange(60) == 10, 1, 9)
    network = Network(np.arange(60), np.arange(1, 61), capacities, 0, 60)
    flow = saturated(network, np.ones(60), np.arange(61) <= predicted)
    repair_near_cut(flow)
    assert np.flatnonzero(checked(flow)[1]).tolist() == list(range(11))


def test_mending_saves_pushes_on_a_series_of_frames():
    frames = [grid_network(scene(shift=frame // 2, seed=frame)) for frame in range(6)]

    def pushes():
        solutions = [max_flow(frames[0])]
        for network in frames[1:]:
            solutions.append(max_flow(network, solutions[-1]))
        return sum(solution.work.pushes for solution in solutions[1:])

    with patch.object(solve, "_mend", lambda flow: Work()):
        plain = pushes()
    assert pushes() < 0.8 * plain


def test_a_cost_on_every_node_spares_most_relabels():
    network = eight_neighbours(noisy_picture(np.random.default_rng(0), 20, (120, 120))).network()
    assert 10 * min_cut(network).work.relabels < push_relabel(PseudoFlow(network)).relabels


@pytest.mark.parametrize("capacity", [2**30 - 1, 2**30, 2**62 - 1, 2**62, LARGEST])
def test_opposite_arcs_whose_capacities_add_up_past_a_type(capacity):
    small = Network([0, 2, 3, 3], [2, 3, 2, 1], [1] * 4, 0, 1)
    network = small.with_capacities([capacity] * 4)
    for prediction in None, max_flow(small), [0, 0, capacity, 0]:
        assert max_flow(network, prediction).flow.tolist() == [capacity, capacity, 0, capacity]


def test_work_grows_with_a_strip_even_from_an_unrelated_prediction():
    def scans(length, seed):
        rng = np.random.default_rng(seed)
        last = max_flow(grid_network(strip(rng, length)))
        return max_flow(grid_network(strip(rng, length)), last).work.scans

    short, long = (sum(scans(length, seed) for seed in range(4)) for length in (4000, 40_000))
    assert long < 25 * short
