"""The paper's baselines: Ford-Fulkerson with the Edmonds-Karp rule, cold and warm-started."""

import math
import time
from typing import Any, NamedTuple

import numpy as np

from segflow.flow.network.adjacency import Adjacency, Indices
from segflow.flow.network.graph import MAX_AMOUNT, Amounts, Network, Residuals
from segflow.flow.network.pseudoflow import FlowOverflowError, PseudoFlow
from segflow.flow.network.solve import Solution, flows_of, read_solution
from segflow.flow.network.work import Work, timed
from segflow.jit import kernel, unsigned

_UNSEEN = 0xFFFFFFFF
_SCANS_PER_CALL = 20_000_000  # some tens of milliseconds between looks at the clock and at Ctrl-C


class _Tree(NamedTuple):
    """A breadth-first search tree."""

    via: Indices  # per node: the way that reached it; `_UNSEEN` everywhere between searches
    parent: Indices  # per node
    queue: Indices


def edmonds_karp(network: Network, prediction: Any = None, *, timeout: float | None = None) -> Solution:
    """Find a maximum flow along shortest augmenting paths. This is a baseline: `max_flow` is faster.

    A prediction, as for `max_flow`, is clipped and then made feasible along shortest paths: each excess
    goes to the nearest deficit or to the source, and the deficits that remain are filled from the sink.

    Raises:
        TimeoutError: The solve has taken more than `timeout` seconds.
    """
    deadline = math.inf if timeout is None else time.perf_counter() + timeout
    work: dict[str, Work] = {}
    with timed() as work["load"]:
        try:
            flow = PseudoFlow(network, flows_of(prediction))
        except FlowOverflowError:  # as in `max_flow`, such a prediction is dropped
            flow = PseudoFlow(network)
    if prediction is not None:
        with timed() as work["make_feasible"]:
            _route(flow, flow.excess, network.source, False, deadline, work["make_feasible"])
            _route(flow, -flow.excess, network.sink, True, deadline, work["make_feasible"])
            flow.excess[:] = 0
    with timed() as work["augment"]:
        supply = np.zeros_like(flow.excess)
        while supply[network.source] == 0:  # a second round means overflow, or a value of just 2**63 - 1
            supply[network.source] = MAX_AMOUNT
            _route(flow, supply, network.sink, False, deadline, work["augment"])
    return read_solution(flow, work)


def _route(
    flow: PseudoFlow, excess: Amounts, target: int, mirrored: bool, deadline: float, work: Work
) -> None:
    """Send each node's `excess` to deficits or `target`, as far as there are paths."""
    nodes = len(excess)
    tree = _Tree(np.full(nodes, _UNSEEN, np.uint32), *np.empty((2, nodes), np.uint32))
    origin = 0
    while origin < nodes:
        if time.perf_counter() > deadline:
            raise TimeoutError("Edmonds-Karp ran out of time")
        origin, pushes, searches, scans = _augment(
            flow._adjacency, flow._residual, mirrored, excess, target, tree, origin
        )
        work.pushes += int(pushes)
        work.searches += int(searches)
        work.scans += int(scans)


@kernel
def _find_path(
    adjacency: Adjacency,
    residual: Residuals,
    mirrored: bool,
    excess: Amounts,
    target: int,
    tree: _Tree,
    origin: int,
) -> tuple[bool, int, int]:
    """Search from `origin`. Returns success, the queue's length and the scans. A path ends the queue."""
    first, head, way, _ = adjacency
    via, parent, queue = tree
    via[origin] = 0
    queue[0] = origin
    done, queued, scans = 0, 1, 0
    while done < queued:
        node = queue[done]
        done += 1
        for slot in range(first[node], first[node + 1]):
            scans += 1
            other = head[slot]
            if via[other] == _UNSEEN and residual[unsigned(way[slot] ^ mirrored)] > 0:
                via[other], parent[other] = way[slot] ^ mirrored, node
                queue[queued] = other
                queued += 1
                if other == target or excess[other] < 0:
                    return True, queued, scans
    return False, queued, scans


@kernel
def _augment(
    adjacency: Adjacency,
    residual: Residuals,
    mirrored: bool,
    excess: Amounts,
    target: int,
    tree: _Tree,
    origin: int,
) -> tuple[int, int, int, int]:
    """Augment from `origin` and the nodes after it. Returns where to go on, pushes, searches and scans."""
    via, parent, queue = tree
    pushes = searches = scans = 0
    while origin < len(excess) and scans < _SCANS_PER_CALL:
        if excess[origin] <= 0:
            origin += 1
            continue
        found, queued, scanned = _find_path(adjacency, residual, mirrored, excess, target, tree, origin)
        searches += 1
        scans += scanned
        if found:
            end = queue[queued - 1]
            amount = excess[origin] if end == target else min(excess[origin], -excess[end])
            node = end
            while node != origin:
                amount = min(amount, residual[via[node]])
                node = parent[node]
            node = end
            while node != origin:
                residual[via[node]] -= amount
                residual[via[node] ^ 1] += amount
                pushes += 1
                node = parent[node]
            excess[origin] -= amount
            if end != target:
                excess[end] += amount
        else:
            origin += 1
        for index in range(queued):
            via[queue[index]] = _UNSEEN
    return origin, pushes, searches, scans
