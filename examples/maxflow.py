"""Solve a series of similar flow problems, each from the solution of the one before.

python examples/maxflow.py
"""

import numpy as np

from segflow.flow import Network, max_flow, prediction_error

NODES, ARCS, HUBS = 20_000, 160_000, 200
rng = np.random.default_rng(0)

# Random roads, with many of them out of the source, node 0, and into the sink, node 1.
tails, heads = rng.integers(2, NODES, (2, ARCS))
tails[:HUBS], heads[-HUBS:] = 0, 1
capacities = rng.integers(100, 1000, ARCS)
capacities[:HUBS] = capacities[-HUBS:] = 10_000

network = Network(tails, heads, capacities, source=0, sink=1)
solution = max_flow(network)
print(f"day 0: value {solution.value:,}, {solution.work.pushes:,} pushes from nothing")

for day in range(1, 4):
    capacities[rng.choice(ARCS, ARCS // 100, replace=False)] -= 30
    network = network.with_capacities(capacities)
    error = prediction_error(network, solution)
    solution = max_flow(network, solution)
    print(f"day {day}: value {solution.value:,}, {solution.work.pushes:,} pushes from an error of {error:,}")

print(f"{solution.source_side.sum():,} nodes lie on the source side of the minimum cut")
