"""The networks that the benchmarks of the general solver run on."""

import numpy as np

from benchmarks.solver.vision import grid_graph
from segflow.flow import Network
from segflow.flow.grid import Grid

LARGEST_CAPACITY = 10_000


def grid_network(grid: Grid) -> Network:
    """The same graph as a general network. Pixels are numbered by rows, then come source and sink."""
    return grid_graph(grid).network()


def layered_network(rng: np.random.Generator, layers: int, width: int, degree: int) -> Network:
    """Each node has `degree` arcs to random nodes of the next layer. The terminals face the end layers."""
    tails = np.repeat(np.arange((layers - 1) * width), degree)
    heads = (tails // width + 1) * width + rng.integers(width, size=len(tails))
    nodes = layers * width
    return _with_terminals(rng, tails, heads, np.arange(width), np.arange(nodes - width, nodes), nodes)


def fed_path(length: int) -> Network:
    """A wide path to the sink, whose every node has a unit arc from the source. Wrong flow has far to go."""
    nodes = np.arange(1, length + 1)
    return Network(
        np.r_[nodes, 0 * nodes], np.r_[nodes + 1, nodes], np.repeat([length, 1], length), 0, length + 1
    )


def random_network(rng: np.random.Generator, nodes: int, arcs: int, attached: int) -> Network:
    """Arcs between uniformly random nodes. Each terminal has arcs to `attached` nodes of its own."""
    tails, heads = rng.integers(nodes, size=(2, arcs))
    fed, drained = rng.choice(nodes, (2, attached), replace=False)
    return _with_terminals(rng, tails, heads, fed, drained, nodes)


def perturbed(rng: np.random.Generator, network: Network, share: float, by: float) -> Network:
    """Change a `share` of the capacities, each by up to the fraction `by` either way."""
    capacities = network.capacities.copy()
    chosen = rng.choice(network.arcs, round(share * network.arcs), replace=False)
    capacities[chosen] = np.rint(capacities[chosen] * rng.uniform(1 - by, 1 + by, len(chosen)))
    return network.with_capacities(capacities)


def _with_terminals(
    rng: np.random.Generator,
    tails: np.ndarray,
    heads: np.ndarray,
    fed: np.ndarray,
    drained: np.ndarray,
    nodes: int,
) -> Network:
    """Terminal arcs are wide, so that the minimum cut is not simply the arcs at one terminal."""
    source, sink = nodes, nodes + 1
    wide = np.full(len(fed) + len(drained), LARGEST_CAPACITY * (len(tails) // nodes + 1))
    return Network(
        np.concatenate([tails, np.full(len(fed), source), drained]),
        np.concatenate([heads, fed, np.full(len(drained), sink)]),
        np.concatenate([rng.integers(1, LARGEST_CAPACITY, len(tails), endpoint=True), wide]),
        source,
        sink,
    )
