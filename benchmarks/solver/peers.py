"""Other people's solvers on vision graphs. Each times its solve alone, and its graph building apart."""

import multiprocessing
from importlib.util import find_spec
from time import perf_counter
from typing import NamedTuple

import maxflow
import numpy as np
from ortools.graph.python.max_flow import SimpleMaxFlow
from scipy.sparse import csr_array
from scipy.sparse.csgraph import maximum_flow

from benchmarks.solver.families import grid_network
from benchmarks.solver.vision import Graph
from segflow.flow.grid import Grid

HAS_HPF = find_spec("thinhpf") is not None  # its licence is for research only, so it is not installed unasked


class Timing(NamedTuple):
    value: int
    build_ms: float
    solve_ms: float


def time_pymaxflow(graph: Graph) -> Timing:
    started = perf_counter()
    solver = maxflow.Graph[int](len(graph.source), len(graph.tails))
    nodes = solver.add_grid_nodes(len(graph.source))
    solver.add_edges(graph.tails, graph.heads, graph.forward, graph.backward)
    solver.add_grid_tedges(nodes, graph.source, graph.sink)
    built = perf_counter()
    return _finish(solver.maxflow(), started, built)


def time_hpf(graph: Graph, label_order: str = "hf") -> Timing:
    """Hochbaum's pseudoflow up to the minimum cut. As in PyMaxflow, a node keeps one terminal arc.

    Highest label first, "hf", is the faster on the paper's graph, and "lf" on some others.
    """
    import thinhpf

    through = np.minimum(graph.source, graph.sink)
    network = graph._replace(source=graph.source - through, sink=graph.sink - through).network()
    ends = network.tails.astype(np.uint32), network.heads.astype(np.uint32)
    started = perf_counter()
    solver = thinhpf.hpf(network.nodes, network.arcs, "int32", label_order, "lifo")
    solver.add_node(network.nodes)
    solver.set_source(network.source)
    solver.set_sink(network.sink)
    solver.add_edges(*ends, network.capacities.astype(np.int32))
    built = perf_counter()
    solver.mincut()
    timing = _finish(through.sum(), started, built)
    return timing._replace(value=timing.value + solver.compute_maxflow())


def time_ortools(grid: Grid) -> Timing:
    network = grid_network(grid)
    started = perf_counter()
    solver = SimpleMaxFlow()
    solver.add_arcs_with_capacity(network.tails, network.heads, network.capacities)
    built = perf_counter()
    solver.solve(network.source, network.sink)
    return _finish(solver.optimal_flow(), started, built)


def time_scipy(grids: list[Grid], seconds: float) -> list[Timing]:
    """As many of `grids` as SciPy finishes in `seconds`. Only another process can be stopped in time."""
    timings: list[Timing] = []
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        pool.apply(_wake)
        deadline = perf_counter() + seconds
        try:
            for grid in grids:
                timings.append(pool.apply_async(_time_scipy, [grid]).get(max(0, deadline - perf_counter())))
        except multiprocessing.TimeoutError:
            pass
    return timings


def _wake() -> None:
    """Calling this makes a new process import the module."""


def _time_scipy(grid: Grid) -> Timing:
    network, nodes = grid_network(grid), grid.source.size + 2
    started = perf_counter()
    matrix = csr_array((network.capacities.astype(np.int32), (network.tails, network.heads)), (nodes, nodes))
    built = perf_counter()
    return _finish(maximum_flow(matrix, network.source, network.sink).flow_value, started, built)


def _finish(value: int, started: float, built: float) -> Timing:
    return Timing(int(value), 1000 * (built - started), 1000 * (perf_counter() - built))
