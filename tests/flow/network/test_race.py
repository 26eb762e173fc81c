import numpy as np

from benchmarks.solver.families import fed_path, layered_network, perturbed
from segflow.flow import max_flow
from segflow.flow.network import race


def test_a_wrong_prediction_is_abandoned_after_a_few_cold_solves_of_work():
    network = fed_path(30_000)
    cold = max_flow(network)
    warm = max_flow(network, np.random.default_rng(0).random(network.arcs) * network.capacities)
    assert warm.value == 30_000 and np.array_equal(warm.flow, cold.flow)
    assert 0 < warm.phases["abandoned"].scans < warm.work.scans < 10 * cold.work.scans


def test_the_cut_is_the_same_whichever_start_wins(monkeypatch):
    monkeypatch.setattr(race, "_FREE_PASSES", 0)
    monkeypatch.setattr(race, "_LEAST_SCANS", 0)
    rng, winners = np.random.default_rng(0), set()
    for _ in range(20):
        network = layered_network(rng, 40, 40, 3)
        cold = max_flow(network)
        for prediction in max_flow(perturbed(rng, network, 0.05, 0.5)), rng.random(network.arcs) * 10_000:
            warm = max_flow(network, prediction)
            assert warm.value == cold.value and np.array_equal(warm.source_side, cold.source_side)
            winners.add("cold" if "abandoned" in warm.phases else "warm")
    assert winners == {"cold", "warm"}
