from unittest.mock import patch

import numpy as np
from hypothesis import given

from benchmarks.solver.families import layered_network, perturbed
from segflow.flow import Network, max_flow
from segflow.flow.network import detours
from segflow.flow.network.detours import take_detours
from tests.flow.network.helpers import assert_saturates, excess_of, problems, saturated, seeded


def take_detours_however_many(flow):
    with patch.object(detours, "_FEW_CLIPPED", 1):
        return take_detours(flow)


def after_a_change(share):
    rng = np.random.default_rng(0)
    network = layered_network(rng, 40, 50, 4)
    last = max_flow(network)
    return saturated(perturbed(rng, network, share, 0.1), last.flow, last.source_side)


def test_clipped_flow_goes_round_by_as_many_paths_as_it_needs():
    network = Network([0, 2, 3, 2, 4, 2, 5], [2, 3, 1, 4, 3, 5, 3], [9, 4, 9, 2, 9, 3, 9], 0, 1)
    flow = saturated(network, [9, 9, 9, 0, 0, 0, 0], [1, 0, 0, 0, 0, 0])
    assert take_detours_however_many(flow).pushes == 4
    assert flow.flow.tolist() == [9, 4, 9, 2, 2, 3, 3]
    assert not flow.excess.any()


@seeded(300)
@given(problems())
def test_detours_keep_the_cut_saturated_and_only_shrink_imbalances(problem):
    flow = saturated(*problem)
    before = flow.excess.copy()
    take_detours_however_many(flow)
    assert_saturates(flow.network, flow.flow, flow.source_side)
    assert flow.excess.tolist() == excess_of(flow.network, flow.flow).tolist()
    assert ((np.minimum(before, 0) <= flow.excess) & (flow.excess <= np.maximum(before, 0))).all()


def test_detours_mend_most_of_a_small_change():
    flow = after_a_change(0.01)
    before = abs(flow.excess).sum()
    take_detours(flow)
    assert_saturates(flow.network, flow.flow, flow.source_side)
    assert flow.excess.tolist() == excess_of(flow.network, flow.flow).tolist()
    assert 2 * abs(flow.excess).sum() < before


def test_a_large_change_gets_no_detours():
    assert take_detours(after_a_change(1)).scans == 0
