"""Heights, and the lists that find the highest node with excess and the nodes above a gap."""

from typing import NamedTuple

import numpy as np

from segflow.flow.network.adjacency import NONE, Indices
from segflow.flow.network.graph import Amounts, Side
from segflow.flow.network.search import Heights, list_between
from segflow.jit import helper, unsigned, wide


class Labels(NamedTuple):
    height: Heights  # per node: at most its distance to a deficit, or n if it is out
    searched: Indices  # per node: its height after the last global relabel
    current: Indices  # per node above height 0: no slot before this one is admissible
    active: Indices  # per height: the first node with excess
    next_active: Indices  # per node
    population: Indices  # per height: how many nodes have it, or more
    # A log of arrivals at each height. Heights only rise, so whoever arrived above a gap is still above
    # it, and no entry has to be removed. It has an entry per node, and room for n relabels.
    arrival: Indices  # per height: its latest entry
    arrived: Indices  # per entry: the node
    earlier: Indices  # per entry: the one before it at the same height


def new_labels(out: Side) -> Labels:
    """Height n for the nodes that are `out`, and 0 for the rest. The lists are undefined."""
    nodes = len(out)
    lists, log = np.empty((6, nodes), np.uint32), np.empty((2, 2 * nodes), np.uint32)
    return Labels(out * np.int32(nodes), *lists, *log)


@helper
def file_by_height(first: Indices, excess: Amounts, labels: Labels, floor: int) -> int:
    """Rebuild the lists after a search from `floor`. Returns the greatest height below n.

    Nodes below the floor have no excess and are left out, so gaps among them go unnoticed.
    """
    height, searched, current, active, next_active, population, arrival, arrived, earlier = labels
    nodes = len(excess)
    top = lowest = 0
    for node in range(nodes):
        searched[node] = height[node]
        lowest += height[node] == 0
        top = max(top, wide(height[node]) * (height[node] < nodes))
    for level in range(top + 1):
        active[level] = arrival[level] = NONE
        population[level] = nodes if level < floor else 0
    if floor == 0:  # in vision graphs these are most nodes, and none is above a gap
        population[0] = lowest
    for entry in range(list_between(height, max(floor, 1), nodes, arrived, wide(0))):
        node = arrived[entry]
        at = unsigned(height[node])
        current[node] = first[node]
        population[at] += 1
        earlier[entry], arrival[at] = arrival[at], entry
        if excess[node] > 0:
            next_active[node], active[at] = active[at], node
    return top


@helper
def close_gap(labels: Labels, gap: int, top: int) -> None:
    """Put out every node from height `gap` to `top`: none of them has a way down."""
    for level in range(gap, top + 1):
        entry = labels.arrival[level]
        while entry != NONE:
            labels.height[labels.arrived[entry]] = len(labels.height)
            entry = labels.earlier[entry]


@helper
def lowest_active(labels: Labels, top: int) -> int:
    """The lowest height that the last global relabel gave to a node that now has excess."""
    lowest = top
    for level in range(top + 1):
        node = labels.active[level]
        while node != NONE:
            lowest = min(lowest, wide(labels.searched[node]))
            node = labels.next_active[node]
    return lowest
