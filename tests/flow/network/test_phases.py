"""The paper's invariants, checked from the flow on the arcs after each of its algorithms."""

from collections import Counter
from unittest.mock import patch

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from segflow.errors import SegflowError
from segflow.flow import (
    Network,
    PseudoFlow,
    define_heights,
    move_deficit_to_sink_side,
    move_excess_to_source_side,
    prediction_error,
    push_relabel,
    restore_conservation,
    saturate_cut,
    saturate_predicted_cut,
)
from segflow.flow.network import phases
from segflow.flow.network.shortcuts import nearly_saturated_cut, shed_deficit, shed_excess
from segflow.flow.network.work import Work
from tests.flow.network.helpers import (
    arcs_of,
    checked,
    cut_capacity,
    diamond,
    excess_of,
    expected,
    net_inflow,
    networks,
    problems,
    search,
    seeded,
)


def assert_finishes(flow):
    """Lemma 6: the cut is minimal, and the last phase turns the flow into a maximum flow across it."""
    network, side = flow.network, flow.source_side.copy()
    assert cut_capacity(network, side) == expected(network)[0]
    restore_conservation(flow)
    excess, last_side = checked(flow)
    assert not excess.any() and (last_side == side).all()
    assert net_inflow(network, flow.flow)[network.sink] == expected(network)[0]


@seeded(300)
@given(problems(), st.sampled_from(["predicted cut", None, 1, 1000]))
def test_invariants_of_the_warm_start(problem, eta):
    network, prediction, cut = problem
    flow = PseudoFlow(network, prediction)
    if eta == "predicted cut":
        saturate_predicted_cut(flow, cut)
        inner = np.setdiff1d(range(network.nodes), [network.source, network.sink])
        assert (flow.source_side[inner] == cut[inner]).all()
    else:
        error, before = prediction_error(network, flow.flow), flow.excess.copy()
        saturate_cut(flow, eta=eta)
        assert (flow.excess >= before).all()  # it adds a pre-flow, of no more than the last guess
        assert (flow.excess - before).sum() <= max(2 * error, eta or 1)
    excess_4, side_4 = checked(flow)

    flow_4 = flow.flow
    move_excess_to_source_side(flow)
    excess_5, side_5 = checked(flow)
    assert (excess_5[~side_5] <= 0).all()
    assert (side_5 >= side_4).all()
    assert abs(excess_5).sum() <= abs(excess_4).sum()
    assert (flow.flow == flow_4)[side_4[network.tails] | side_4[network.heads]].all()

    flow_5 = flow.flow
    move_deficit_to_sink_side(flow)
    excess_6, side_6 = checked(flow)
    assert (excess_6[side_6] >= 0).all() and (excess_6[~side_6] <= 0).all()
    assert (side_6 <= side_5).all()
    assert abs(excess_6).sum() <= abs(excess_5).sum()
    assert (flow.flow == flow_5)[~side_5[network.tails] | ~side_5[network.heads]].all()
    assert_finishes(flow)


@seeded(100)
@given(networks())
def test_cold_push_relabel_keeps_a_preflow_and_ends_at_a_minimum_cut(network):
    flow = PseudoFlow(network)
    push_relabel(flow)
    excess, side = checked(flow)
    assert (excess >= 0).all() and not excess[~side].any()
    assert_finishes(flow)


def test_push_relabel_goes_on_from_a_cut_saturating_preflow():
    flow = PseudoFlow(diamond(), [3, 2, 1, 2, 2])
    assert push_relabel(flow).pushes == 1
    assert flow.flow.tolist() == [3, 2, 1, 2, 3]


@seeded(150)
@given(problems())
def test_heights_are_residual_distances_to_the_sink(problem):
    network, prediction, _ = problem
    flow = PseudoFlow(network, prediction)
    backwards = Counter()
    for (tail, head, amount), capacity in zip(arcs_of(network, flow.flow), network.capacities, strict=True):
        if head != network.source and tail != network.sink:
            backwards[head, tail] += capacity - amount
            backwards[tail, head] += amount
    distance = np.full(network.nodes, network.nodes)
    for node, parent in search(backwards, network.sink).items():
        distance[node] = 0 if parent is None else distance[parent] + 1
    assert define_heights(flow).tolist() == distance.tolist()


def test_eta_doubles_until_a_cut_is_saturated():
    flow = PseudoFlow(diamond([300, 200, 100, 200, 300]))
    with patch.object(phases, "drain", wraps=phases.drain) as drain:
        saturate_cut(flow, eta=1)
    assert drain.call_count == 10  # 1, 2, 4, ..., 512
    assert flow.flow.tolist() == [300, 200, 100, 200, 300]


def test_algorithm_5_finds_the_saturated_cut_itself():
    flow = PseudoFlow(diamond(), [3, 2, 0, 0, 0])
    move_excess_to_source_side(flow)
    assert flow.flow.tolist() == [3, 2, 1, 2, 3]


def test_phases_out_of_order_are_refused():
    with pytest.raises(SegflowError, match="saturates no cut"):
        move_excess_to_source_side(PseudoFlow(diamond()))
    with pytest.raises(SegflowError, match="needs a minimum cut"):
        restore_conservation(PseudoFlow(diamond(), [3, 2, 0, 0, 0]))
    with pytest.raises(SegflowError, match="node 1 has a deficit"):
        push_relabel(PseudoFlow(diamond(), [0, 0, 1, 0, 0]))


@pytest.mark.parametrize(
    ("prediction", "side"),
    [
        pytest.param([98, 100, 0, 96, 100], [0], id="cheap to saturate"),
        pytest.param([90, 100, 0, 89, 100], None, id="dearer than the imbalance"),
        pytest.param([50, 100, 0, 10, 100], None, id="far from saturated"),
    ],
)
def test_a_nearly_saturated_cut_is_guessed_only_within_the_error(prediction, side):
    guess = nearly_saturated_cut(PseudoFlow(diamond([100, 100, 0, 500, 500]), prediction), Work())
    assert side == (None if guess is None else np.flatnonzero(guess).tolist())


def test_the_guessed_side_takes_in_a_node_that_it_encloses():
    network = Network([0, 2, 0, 3], [2, 1, 3, 1], [100, 98, 50, 90], 0, 1)
    guess = nearly_saturated_cut(PseudoFlow(network, [98, 98, 50, 49]), Work())
    assert guess.tolist() == [True, False, True, False]


@pytest.mark.parametrize("side", [[True, False, False, False], [True, True, True, False]])
@pytest.mark.parametrize(("missing", "left"), [(5, 1), (90, 2)])
def test_only_small_imbalances_are_shed(side, missing, left):
    network = diamond([100, 100, 0, 100, 100])
    flow = PseudoFlow(network, [100, 100 - missing, 0, 100 - missing, 100])
    flow.source_side = np.array(side)
    assert flow.excess.tolist() == [0, missing, -missing, 0]
    shed_deficit(flow)
    shed_excess(flow)
    assert flow.excess.tolist() == excess_of(network, flow.flow).tolist()
    assert np.count_nonzero(flow.excess) == left
