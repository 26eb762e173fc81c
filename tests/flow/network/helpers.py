"""A naive solver on Python's integers, random networks, and checks that share no code with segflow."""

from collections import Counter, deque

import numpy as np
from hypothesis import HealthCheck, settings
from hypothesis import strategies as st

from benchmarks.solver.families import grid_network
from segflow.flow import Network, PseudoFlow, saturate_predicted_cut
from tests.flow.grid.helpers import random_grid

LARGEST = 2**63 - 1
SMALL = st.integers(0, 12)
HUGE = st.one_of(SMALL, st.integers(2**62 - 3, 2**62 + 3), st.integers(LARGEST - 2, LARGEST))


def seeded(examples):
    return settings(
        max_examples=examples,
        derandomize=True,
        deadline=None,
        database=None,
        suppress_health_check=list(HealthCheck),
    )


@st.composite
def networks(draw, capacity=SMALL):
    """Few nodes and many arcs, so loops, parallel arcs and arcs into the source are all common."""
    nodes = draw(st.integers(2, 8))
    node = st.integers(0, nodes - 1)
    arcs = draw(st.lists(st.tuples(node, node, capacity), min_size=draw(st.integers(0, 20)), max_size=30))
    source, sink = draw(st.permutations(range(nodes)))[:2]
    return Network(*np.array(arcs, np.int64).reshape(-1, 3).T, source, sink, nodes=nodes)


@st.composite
def problems(draw, capacity=SMALL):
    """A network with any predicted flow and cut."""
    network = draw(networks(capacity))
    flow = st.one_of(capacity, st.integers(-5, 20))
    prediction = draw(st.lists(flow, min_size=network.arcs, max_size=network.arcs))
    cut = draw(st.lists(st.booleans(), min_size=network.nodes, max_size=network.nodes))
    return network, np.array(prediction, np.int64), np.array(cut)


@st.composite
def lattices(draw):
    """A picture's network with any predicted flow and cut. It has squares, and room for bands."""
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    shape = draw(st.integers(2, 9)), draw(st.sampled_from([2, 9, 45]))
    terminals = draw(st.sampled_from(["everywhere", "seeds"]))
    network = grid_network(random_grid(rng, shape, draw(st.sampled_from([2, 30])), terminals=terminals))
    prediction = rng.integers(0, 2 * network.capacities, endpoint=True) * (rng.random(network.arcs) < 0.5)
    columns = np.arange(network.nodes) % shape[1]
    cut = (columns < rng.integers(shape[1])) ^ (rng.random(network.nodes) < draw(st.sampled_from([0, 0.3])))
    return network, prediction, cut


def saturated(network, prediction, cut):
    flow = PseudoFlow(network, prediction)
    saturate_predicted_cut(flow, cut)
    return flow


def checked(flow):
    """The excess and source side of a flow that saturates its cut and keeps honest books."""
    assert_saturates(flow.network, flow.flow, flow.source_side)
    assert flow.excess.tolist() == excess_of(flow.network, flow.flow).tolist()
    return flow.excess.copy(), flow.source_side.copy()


def arcs_of(network, amounts):
    return list(zip(network.tails.tolist(), network.heads.tolist(), amounts.tolist(), strict=True))


def search(residual, start):
    """The breadth-first tree from `start`, as each node's parent."""
    parent, queue = {start: None}, deque([start])
    while queue:
        node = queue.popleft()
        for (tail, head), room in residual.items():
            if tail == node and room > 0 and head not in parent:
                parent[head] = node
                queue.append(head)
    return parent


def naive_max_flow(arcs, source, sink):
    """The value, and the smallest source side as a set."""
    residual, value = Counter(), 0
    for tail, head, capacity in arcs:
        residual[tail, head] += capacity
    while sink in (parent := search(residual, source)):
        path, node = [], sink
        while node != source:
            path.append((parent[node], node))
            node = parent[node]
        amount = min(residual[arc] for arc in path)
        value += amount
        for tail, head in path:
            residual[tail, head] -= amount
            residual[head, tail] += amount
    return value, set(parent)


def expected(network):
    return naive_max_flow(arcs_of(network, network.capacities), network.source, network.sink)


def net_inflow(network, flow):
    inflow = [0] * network.nodes
    for tail, head, amount in arcs_of(network, flow):
        inflow[tail] -= amount
        inflow[head] += amount
    return inflow


def excess_of(network, flow):
    excess = np.array(net_inflow(network, flow), object)
    excess[[network.source, network.sink]] = 0
    return excess


def cut_capacity(network, side):
    return sum(network.capacities[side[network.tails] & ~side[network.heads]].tolist())


def assert_saturates(network, flow, side):
    assert ((flow >= 0) & (flow <= network.capacities)).all()
    assert side[network.source] and not side[network.sink]
    leaving, entering = side[network.tails] & ~side[network.heads], ~side[network.tails] & side[network.heads]
    assert (flow[leaving] == network.capacities[leaving]).all()
    assert not flow[entering].any()


def assert_maximum(network, solution):
    """Feasible, conserved, and as large as a cut: that proves both optimal."""
    assert_saturates(network, solution.flow, solution.source_side)
    assert not excess_of(network, solution.flow).any()
    assert net_inflow(network, solution.flow)[network.sink] == solution.value
    assert cut_capacity(network, solution.source_side) == solution.value


def answer(solution):
    return solution.value, set(np.flatnonzero(solution.source_side).tolist())


def diamond(capacities=(3, 2, 1, 2, 3)):
    """0 -> 1, 0 -> 2, 1 -> 2, 1 -> 3, 2 -> 3. The default capacities are all saturated, at value 5."""
    return Network([0, 0, 1, 1, 2], [1, 2, 2, 3, 3], capacities, 0, 3)
