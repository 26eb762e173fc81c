"""Other people's solvers on a `Grid`. Each times its solve alone, and its graph building apart."""

import multiprocessing
from time import perf_counter
from typing import NamedTuple

import maxflow
import numpy as np
from ortools.graph.python.max_flow import SimpleMaxFlow
from scipy.sparse import csr_array
from scipy.sparse.csgraph import maximum_flow

from benchmarks.solver.families import grid_network
from segflow.flow.grid import Grid


class Timing(NamedTuple):
    value: int
    build_ms: float
    solve_ms: float


def time_pymaxflow(grid: Grid) -> Timing:
    started = perf_counter()
    graph = maxflow.Graph[int](grid.source.size, grid.right.size + grid.down.size)
    nodes = graph.add_grid_nodes(grid.shape)
    graph.add_edges(nodes[:, :-1].ravel(), nodes[:, 1:].ravel(), grid.right.ravel(), grid.left.ravel())
    graph.add_edges(nodes[:-1].ravel(), nodes[1:].ravel(), grid.down.ravel(), grid.up.ravel())
    graph.add_grid_tedges(nodes, grid.source, grid.sink)
    built = perf_counter()
    return _finish(graph.maxflow(), started, built)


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
