"""Push-Relabel with highest-label selection, gap relabelling and global relabelling.

Every phase of the paper runs Push-Relabel on an auxiliary network: one side of a cut, with a
super-source that feeds its excesses and a super-sink that drains its deficits. Here that network is
never built. `drain` works in place on the one residual graph:

- The nodes of the other side are *out*: they have height n, so nothing is pushed to them.
- A positive `excess` is what the saturated arc from the super-source would have brought.
- The `target` and the nodes with a deficit have height 0, and absorb what arrives. Once its deficit
  is filled, a node is like any other.
- `mirrored` reads every arc backwards. That is the paper's reversed network, where deficits move.

Heights stay valid: no residual arc descends by more than one, and none leads from a node that is out
to a node that is in. So the nodes that are out form one side of a saturated cut, which only grows.
A node goes out when a gap opens below it, or when a search shows that it reaches nothing that absorbs.

The highest node with excess goes first, with one exception. Excess that is walled in climbs until the
next global relabel, and would keep all lower excess waiting. So a node that has climbed by more than
`_CLIMB` waits until the sweep from high to low has reached the bottom.

A global relabel ends as soon as it has reached every node with excess, and the next is due when local
relabels have cost a fixed share of it. A good prediction leaves excess next to deficit, so its
searches are short. Kernels return at each global relabel, which lets Ctrl-C through.
"""

from typing import NamedTuple

import numpy as np

from segflow.flow.network.graph import Adjacency, Amounts, Indices, Side
from segflow.flow.network.pseudoflow import PseudoFlow
from segflow.flow.network.work import Work
from segflow.jit import helper, inline, kernel

_NONE = 0xFFFFFFFF  # ends a list, and is the height of a node that a search has yet to reach
_RELABEL_COST = 12  # in arc scans: what a relabel costs apart from its scan
_RELABEL_SHARE = 2  # local relabels may cost this many times the last global one
_CLIMB = 8  # heights that a node may gain between global relabels before it has to wait its turn
_WIDE_FRONTIER = 3  # a search turns round once the unseen nodes are under this many times its frontier
_SWEEP_SHARE = 64  # and the frontier holds 1/64 of all nodes, which bounds the number of such sweeps


class _Labels(NamedTuple):
    """Heights, and the lists that find the highest node with excess and the nodes above a gap."""

    height: Indices  # per node: at most its distance to a node that absorbs, or n if it is out
    current: Indices  # per node: no slot before this one is admissible
    active: Indices  # per height: the first node with excess
    next_active: Indices  # per node
    population: Indices  # per height: how many nodes have it
    # A log of arrivals at each height. Heights only rise, so whoever arrived above a gap is still above
    # it, and no entry has to be removed.
    arrival: Indices  # per height: its latest entry
    arrived: Indices  # per entry: the node
    earlier: Indices  # per entry: the one before it at the same height


def drain(
    flow: PseudoFlow, excess: Amounts, target: int, out: Side, work: Work, *, mirrored: bool = False
) -> Side:
    """Push `excess` to `target` and to deficits, until all that is left is out. Returns who is out.

    No residual arc may lead from a node of `out` to another node.
    """
    if not has_excess(excess, out):
        return out
    out = out.copy()
    memory = np.empty((10, len(excess)), np.uint32)
    memory[0] = 0  # the heights
    finished = False
    while not finished:
        finished, pushes, relabels, scans = _round(
            flow._adjacency, flow._residual, mirrored, excess, target, out, memory
        )
        work.searches += 1
        work.pushes += int(pushes)
        work.relabels += int(relabels)
        work.scans += int(scans)
    return out


def distances(
    flow: PseudoFlow, excess: Amounts, target: int, work: Work, *, mirrored: bool = False
) -> Indices:
    """Each node's residual distance to `target` or a deficit, or n where there is no path."""
    height, queue = np.zeros(len(excess), np.uint32), np.empty(len(excess), np.uint32)
    work.searches += 1
    work.scans += int(
        _search(flow._adjacency, flow._residual, mirrored, excess, target, height, queue, False)
    )
    return height


@kernel
def has_excess(excess: Amounts, out: Side) -> bool:
    """Whether any node that is not `out` has excess."""
    found = False
    for node in range(len(excess)):
        found |= (excess[node] > 0) & (not out[node])
    return found


@kernel
def _round(
    adjacency: Adjacency,
    residual: Amounts,
    mirrored: bool,
    excess: Amounts,
    target: int,
    out: Side,
    memory: Indices,
) -> tuple[bool, int, int, int]:
    """A global relabel and the pushes up to the next. Updates `out`, and returns as `_discharge` does.

    `memory` holds the labels from round to round: a row per array, and two for each half of the log,
    which has an entry per node and room for n relabels.
    """
    nodes = len(excess)
    log = memory[6:].reshape(2, 2 * nodes)
    labels = _Labels(memory[0], memory[1], memory[2], memory[3], memory[4], memory[5], log[0], log[1])
    height = labels.height
    for node in range(nodes):
        height[node] = nodes if out[node] else height[node]
    stop_early = np.True_  # a plain True would compile the search a second time
    searched = _search(adjacency, residual, mirrored, excess, target, height, labels.arrived, stop_early)
    finished, pushes, relabels, scans = _discharge(
        adjacency, residual, mirrored, excess, target, labels, _RELABEL_SHARE * (searched + nodes)
    )
    for node in range(nodes):
        out[node] = height[node] == nodes
    return finished, pushes, relabels, searched + scans


@kernel
def _search(
    adjacency: Adjacency,
    residual: Amounts,
    mirrored: bool,
    excess: Amounts,
    target: int,
    height: Indices,
    queue: Indices,
    stop_early: bool | np.bool_,
) -> int:
    """Set the heights of the nodes that are in by breadth-first search. Returns the arcs scanned."""
    first, head, opposite = adjacency[:3]
    nodes = len(height)
    before = height.copy()
    queued = waiting = unseen = 0
    for node in range(nodes):
        if height[node] == nodes:
            continue
        if excess[node] < 0 or node == target:
            height[node] = 0
            queue[queued] = node
            queued += 1
        else:
            height[node] = _NONE
            unseen += 1
            waiting += excess[node] > 0

    done = scans = level = 0
    while done < queued and (waiting > 0 or not stop_early):
        level += 1
        frontier = queue[done:queued]
        done = queued
        if _WIDE_FRONTIER * len(frontier) > unseen and _SWEEP_SHARE * len(frontier) > nodes:
            # It is quicker to let each unseen node look for one way into so wide a frontier.
            for far in range(nodes):
                if height[far] != _NONE:
                    continue
                for slot in range(first[far], first[far + 1]):
                    scans += 1
                    if height[head[slot]] == level - 1 and residual[opposite[slot] if mirrored else slot] > 0:
                        height[far] = level
                        queue[queued] = far
                        queued += 1
                        break
        else:
            for near in frontier:
                for slot in range(first[near], first[near + 1]):
                    scans += 1
                    other = head[slot]
                    if height[other] == _NONE and residual[slot if mirrored else opposite[slot]] > 0:
                        height[other] = level
                        queue[queued] = other
                        queued += 1
        unseen -= queued - done
        for node in queue[done:queued]:
            waiting -= excess[node] > 0

    # A search that was cut short knows only that the rest lie beyond its last level.
    rest = nodes if done == queued else level + 1
    for node in range(nodes):
        if height[node] == _NONE:
            height[node] = max(rest, before[node])
    return scans


@inline
def _activate(active: Indices, next_active: Indices, node: int, level: int) -> None:
    next_active[node] = active[level]
    active[level] = node


@inline
def _arrive(labels: _Labels, entry: int, node: int, level: int) -> None:
    labels.population[level] += 1
    labels.arrived[entry] = node
    labels.earlier[entry] = labels.arrival[level]
    labels.arrival[level] = entry


@helper
def _file_by_height(first: Indices, excess: Amounts, labels: _Labels) -> int:
    """Rebuild every list from the heights. Returns the greatest height below n."""
    nodes = len(excess)
    labels.active[:] = _NONE
    labels.arrival[:] = _NONE
    labels.population[:] = 0
    top = 0
    for node in range(nodes):
        level = int(labels.height[node])
        if level < nodes:
            top = max(top, level)
            labels.current[node] = first[node]
            _arrive(labels, node, node, level)
            if excess[node] > 0:
                _activate(labels.active, labels.next_active, node, level)
    return top


@helper
def _close_gap(labels: _Labels, gap: int, top: int) -> None:
    """Put out every node from height `gap` to `top`: none of them has a way down."""
    for level in range(gap, top + 1):
        entry = labels.arrival[level]
        while entry != _NONE:
            labels.height[labels.arrived[entry]] = len(labels.height)
            entry = labels.earlier[entry]
        labels.arrival[level] = labels.active[level] = _NONE
        labels.population[level] = 0


@helper
def _discharge(
    adjacency: Adjacency,
    residual: Amounts,
    mirrored: bool,
    excess: Amounts,
    target: int,
    labels: _Labels,
    allowance: int,
) -> tuple[bool, int, int, int]:
    """The main loop of Algorithm 2, until relabels have cost `allowance` arc scans.

    Returns whether it finished, then its pushes, relabels and scans.
    """
    first, head, opposite = adjacency[:3]
    height, current, active, next_active, population = labels[:5]
    nodes = len(excess)
    level = top = _file_by_height(first, excess, labels)
    resume = -1  # where the next sweep starts: above `level`, only the nodes that wait for it have excess
    searched = height.copy()
    pushes = relabels = scans = 0
    while level >= 0 or resume >= 0:
        if level < 0:
            level, resume = resume, -1
        node = active[level]
        if node == _NONE:
            level -= 1
            continue
        active[level] = next_active[node]
        start, stop = first[node], first[node + 1]
        left = excess[node]

        for slot in range(current[node], stop):
            scans += 1
            other = head[slot]
            if height[other] != level - 1:
                continue
            along, against = (
                (opposite[slot], np.uint32(slot)) if mirrored else (np.uint32(slot), opposite[slot])
            )
            amount = min(left, residual[along])
            if amount == 0:
                continue
            pushes += 1
            residual[along] -= amount
            residual[against] += amount
            if other != target:
                if -amount < excess[other] <= 0:
                    _activate(active, next_active, other, level - 1)
                excess[other] += amount
            left -= amount
            if left == 0:
                current[node] = slot
                break
        excess[node] = left
        if left == 0:
            continue

        if allowance < 0 or relabels == nodes:  # or the log is full
            return False, pushes, relabels, scans
        relabels += 1
        population[level] -= 1
        if population[level] == 0:
            _close_gap(labels, level, top)
            top = level = level - 1
            continue
        lowest = nodes
        for slot in range(start, stop):
            if height[head[slot]] < lowest and residual[opposite[slot] if mirrored else slot] > 0:
                lowest = int(height[head[slot]])
                current[node] = slot
        scans += int(stop - start)
        allowance -= int(stop - start) + _RELABEL_COST
        height[node] = raised = min(lowest + 1, nodes)
        if raised < nodes:
            top = max(top, raised)
            _arrive(labels, nodes + relabels - 1, node, raised)
            _activate(active, next_active, node, raised)
            if raised - searched[node] > _CLIMB:
                resume = max(resume, raised)
            else:
                level = raised
    return True, pushes, relabels, scans
