"""Push-Relabel with highest-label selection, gap relabelling and global relabelling.

Every phase of the paper runs Push-Relabel on an auxiliary network: one side of a cut, with a
super-source that feeds its excesses and a super-sink that drains its deficits. Here that network is
never built. `drain` works in place on the one residual graph:

- The nodes of the other side are *out*: they have height n, so nothing is pushed to them.
- A positive `excess` is what the saturated arc from the super-source would have brought.
- Nodes with a deficit have height 0, and absorb what arrives. Once its deficit is filled, a node is
  like any other. Room on an arc to the `target` counts as a deficit.
- `mirrored` reads every arc backwards. That is the paper's reversed network, where deficits move.

Heights stay valid: no residual arc descends by more than one, and none leads from a node that is out
to a node that is in. So the nodes that are out form one side of a saturated cut, which only grows.
A node goes out when a gap opens below it, or when a search shows that it reaches no deficit.

The highest node with excess goes first, with one exception. Excess that is walled in climbs until the
next global relabel, and would keep all lower excess waiting. So a node that has climbed by more than
`_CLIMB` waits until the sweep from high to low has reached the bottom.

A global relabel ends once it has reached all excess. It starts from a *floor* just below the lowest,
until such searches have cost as much as the last one from height 0. The next is due when local relabels
have cost as much as it did, or sooner if only climbers are left. Kernels return at each global relabel,
which lets Ctrl-C through.
"""

from segflow.flow.lanes import prefetch
from segflow.flow.network.adjacency import NONE, Adjacency
from segflow.flow.network.graph import Amounts, Residuals, Side
from segflow.flow.network.labels import Labels, close_gap, file_by_height, lowest_active, new_labels
from segflow.flow.network.pseudoflow import PseudoFlow
from segflow.flow.network.search import NO_TARGET, search
from segflow.flow.network.terminals import overdraw, settle
from segflow.flow.network.work import Work
from segflow.jit import kernel, unsigned, wide

_RELABEL_COST = 12  # in arc scans: what a relabel costs apart from its scan
_CALL_COST = 4000  # in arc scans: what calling the kernels costs a global relabel
_CLIMB = 4  # heights that a node may gain between global relabels before it has to wait its turn
_CLIMBERS_SHARE = 0.3  # of a global relabel's cost: once local ones have cost more, no new sweep starts
_MARGIN = 4  # heights below the lowest excess from which a global relabel starts, to leave room for detours


def drain(
    flow: PseudoFlow, excess: Amounts, target: int, out: Side, work: Work, *, mirrored: bool = False
) -> Side:
    """Push `excess` to `target` and to deficits, until all that is left is out. Returns who is out.

    No residual arc may lead from a node of `out` to another node.
    """
    if not has_excess(excess, out):
        return out
    graph = flow._adjacency, flow._residual, mirrored
    pushes, scans = overdraw(*graph, excess, target, out)
    work.pushes += pushes
    out = drain_to_deficits(flow, excess, target, out, work, mirrored=mirrored)
    work.scans += scans + settle(*graph, excess, target, out)
    return out


def drain_to_deficits(
    flow: PseudoFlow, excess: Amounts, target: int, out: Side, work: Work, *, mirrored: bool = False
) -> Side:
    """Like `drain`, once the ways into `target` are full."""
    if not has_excess(excess, out):
        return out
    nodes = len(excess)
    graph = flow._adjacency, flow._residual, mirrored
    labels = new_labels(out)
    labels.height[target] = nodes
    floor = credit = 0
    while floor >= 0:
        searched = search(*graph, excess, labels.height, labels.arrived, NO_TARGET, floor)
        # The passes over all nodes are in vector instructions, and cost about half a scan for each.
        cost = searched + nodes // 2 + _CALL_COST
        credit = credit - cost if floor else cost
        floor, pushes, relabels, scans = _discharge(*graph, excess, labels, floor, cost)
        if credit <= 0:  # the heights below the floor may lead to a deficit that was filled long ago
            floor = min(floor, 0)
        work.searches += 1
        work.pushes += int(pushes)
        work.relabels += int(relabels)
        work.scans += int(searched + scans)
        if flow._spend and floor >= 0:
            flow._spend(int(cost + scans + pushes + _RELABEL_COST * relabels))
    out = labels.height == nodes
    out[target] = False
    return out


@kernel
def has_excess(excess: Amounts, out: Side) -> bool:
    """Whether any node that is not `out` has excess."""
    found = False
    for node in range(len(excess)):
        found |= (excess[node] > 0) & (not out[node])
    return found


@kernel
def _discharge(
    adjacency: Adjacency,
    residual: Residuals,
    mirrored: bool,
    excess: Amounts,
    labels: Labels,
    floor: int,
    allowance: int,
) -> tuple[int, int, int, int]:
    """The main loop of Algorithm 2 after a search from `floor`, until relabels have cost `allowance` scans.

    Returns the floor for the next search, or -1 if all excess is out, then the pushes, relabels and scans.
    """
    first, head, way, _ = adjacency
    height, searched, current, active, next_active, population, arrival, arrived, earlier = labels
    nodes = len(excess)
    level = top = file_by_height(first, excess, labels, floor)
    resume = -1  # where the next sweep starts: above `level`, only the nodes that wait for it have excess
    pushes = relabels = scans = spent = 0
    while spent <= allowance and relabels < nodes:  # or the log is full
        if level < 0:
            level, resume = min(resume, top), -1
            if level < 0:
                return -1, pushes, relabels, scans
            spent += level  # a sweep passes every height
            if spent > _CLIMBERS_SHARE * allowance:
                break
        node = active[unsigned(level)]
        if node == NONE:
            level -= 1
            continue
        active[unsigned(level)] = following = next_active[node]
        if following != NONE:
            prefetch(head, first[following])
            prefetch(way, first[following])
            prefetch(excess, following)
            prefetch(current, following)
        start, stop = unsigned(first[node]), unsigned(first[unsigned(node + 1)])
        left, below = excess[node], unsigned(level - 1)

        slot = unsigned(current[node]) if level else stop
        while slot < stop:
            scans += 1
            other = head[slot]
            if height[other] == level - 1:
                along = unsigned(way[slot] ^ mirrored)
                amount = min(left, residual[along])
                if amount:
                    pushes += 1
                    residual[along] -= amount
                    residual[along ^ unsigned(1)] += amount
                    if -amount < excess[other] <= 0:
                        next_active[other], active[below] = active[below], other
                        prefetch(head, first[other])
                        prefetch(way, first[other])
                    excess[other] += amount
                    left -= amount
                    if left == 0:
                        break
            slot += unsigned(1)
        excess[node], current[node] = left, slot
        if left == 0:
            continue

        relabels += 1
        population[unsigned(level)] -= 1
        if population[unsigned(level)] == 0:
            height[node] = nodes
            close_gap(labels, level, top)
            top = level = level - 1
            continue
        best, slot = unsigned(wide(-1)), start  # the lowest open neighbour's height, and below that its slot
        while slot < stop:
            there = wide(height[head[slot]])
            if there < nodes:
                closed = (wide(residual[unsigned(way[slot] ^ mirrored)]) - 1) >> 63  # all ones, or 0
                best = min(best, unsigned(there << 32 | wide(slot) | closed))
            slot += unsigned(1)
        scans += wide(stop - start)
        spent += wide(stop - start) + _RELABEL_COST
        current[node] = best & unsigned(NONE)
        height[node] = raised = min(wide(best >> unsigned(32)) + 1, nodes)
        if raised < nodes:
            at, entry = unsigned(raised), unsigned(nodes + relabels - 1)
            if raised > top:
                top, population[at] = raised, 0
                active[at] = arrival[at] = NONE
            population[at] += 1
            arrived[entry], earlier[entry], arrival[at] = node, arrival[at], entry
            next_active[node], active[at] = active[at], node
            if raised - searched[node] > _CLIMB:
                resume = max(resume, raised)
            else:
                level = raised
    return max(0, lowest_active(labels, top) - _MARGIN), pushes, relabels, scans
