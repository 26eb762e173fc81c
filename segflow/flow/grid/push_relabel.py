"""Push-Relabel with gap and global relabelling on one side of a saturated cut.

A live node with excess is *active*, and deficits play the part of the sink. Active nodes take turns,
first in, first out. In a turn a node moves to just above its lowest open neighbour and pushes there:
one relabel, if needed, and one push, with no branch for the processor to guess. Once local relabels
have cost about as much as the last search, a new search makes the labels exact again.
"""

import numpy as np

from segflow.flow.grid.search import (
    Search,
    define_heights,
    forget_labels,
    pack,
    set_horizon,
    start_search,
    unpack,
)
from segflow.flow.grid.state import (
    BACKWARD,
    BEFORE,
    BLOCK_WORDS,
    DOWN,
    EXCESS,
    FORWARD,
    HEAD,
    LEFT,
    LIVE,
    NEXT,
    PACKED,
    RIGHT,
    UNSEEN,
    UP,
    State,
    block_of,
    corner_of,
    count_ways,
    is_volume,
)
from segflow.flow.lanes import LANES, first_lanes, load, lowest_bit, positive, store
from segflow.jit import helper, kernel, unsigned, wide

_MIN_RELABELS = 100  # between two searches, to pay for setting one up
_STEPS_PER_RELABEL = 3  # a search buys a relabel for this many steps, so all searches cost O(relabels)
_MAX_RELABELS_EACH = 5  # per active node: with more, a few of them only wander on stale labels


@kernel
def push_relabel(state: State, reverse: bool, rounds: int) -> tuple[int, int]:
    """Push until no live node is active (Algorithm 2). Return the pushes and relabels.

    With `reverse`, first turn to the other side of the cut, in the reversed network. After `rounds`
    searches, unless that is negative, only find out which nodes are cut off, and stop.
    """
    if reverse:
        _reverse(state)
    changed = wide(0)
    for block in range(state.blocks):
        state.listed[changed] = block
        changed += positive(load(state.bits, block * BLOCK_WORDS + LIVE)) != 0
    pushes = relabels = start = stop = wide(0)
    margin = wide(LANES)
    while True:
        pack(state, changed)
        waiting, due = start_search(state)
        if not waiting:
            return pushes, relabels
        if rounds == 0:
            define_heights(state, wide(0), due, np.False_)
            return pushes, relabels
        rounds -= 1
        search = define_heights(state, waiting, due, start < stop)
        changed, active = _enqueue(state, waiting)
        changed, start, stop, pushed, relabelled = _discharge(state, changed, active, search)
        pushes += pushed
        relabels += relabelled
        # A horizon can make labels too high. As it widens they become exact, so the loop must end.
        set_horizon(state, start, stop, margin)
        margin += 1
        forget_labels(state, changed)


@helper
def _reverse(state: State) -> None:
    """Turn every arc round, so that excess and deficit swap, and swap the live nodes with the others."""
    arcs = state.arcs
    for way in range(count_ways(state)):
        arcs[FORWARD + way], arcs[BACKWARD + way] = arcs[BACKWARD + way], arcs[FORWARD + way]
    for node in range(state.excess.size):
        state.excess[node] = -state.excess[node]
    for start in range(LIVE, state.blocks * BLOCK_WORDS, BLOCK_WORDS):
        store(state.bits, start, load(state.bits, start) ^ first_lanes(LANES))


@helper
def _enqueue(state: State, waiting: int) -> tuple[int, int]:
    """Queue the active nodes that the search reached. Return the blocks unpacked, and the queue's length."""
    bits = state.bits
    unpacked = active = 0
    for index in range(waiting):
        block = state.listed[index]
        base, corner = block * BLOCK_WORDS, corner_of(block, state.column, state.stride)
        rows = positive((load(bits, base + LIVE) ^ load(bits, base + UNSEEN)) & load(bits, base + EXCESS))
        if rows:
            unpack(state, block)
            state.listed[unpacked] = block
            unpacked += 1
        while rows:
            row = lowest_bit(rows)
            rows &= rows - 1
            word = wide((bits[base + LIVE + row] ^ bits[base + UNSEEN + row]) & bits[base + EXCESS + row])
            while word:
                state.queue[unsigned(active)] = corner + row * state.stride + lowest_bit(word)
                word &= word - 1
                active += 1
    return unpacked, active


@helper
def _rank(label: int, residual: int, direction: int) -> int:
    """Order arcs by their head's label, then by their residual, with saturated ones last of all.

    Taking the narrowest arc first keeps flow together, and spares a seventh of the pushes.
    """
    return unsigned((wide(label) << 32) | ((min(wide(residual), 1 << 29) - 1) * 8 + direction))


@helper
def _discharge(state: State, unpacked: int, active: int, search: Search) -> tuple[int, int, int, int, int]:
    """Give active nodes their turns until a search is due.

    Return the blocks unpacked, the start and stop of what is left in the queue, the pushes and the relabels.
    """
    residual, excess, label, queue = state.residual, state.excess, state.label, state.queue
    arcs, population, stride = state.arcs, state.population, state.stride
    right, left, down, up = (
        arcs[FORWARD + RIGHT],
        arcs[FORWARD + LEFT],
        arcs[FORWARD + DOWN],
        arcs[FORWARD + UP],
    )
    onwards, backwards, across = arcs[FORWARD + NEXT], arcs[FORWARD + BEFORE], arcs[HEAD + NEXT]
    budget = _MIN_RELABELS + (search.steps + state.blocks) // _STEPS_PER_RELABEL
    budget += min((search.steps + active) // 2, _MAX_RELABELS_EACH * active)
    gap = population.size - 1  # no way to a deficit starts at or above this label
    top = search.top
    population[top] = 0
    pushes = relabels = head = 0
    stop = active
    while head < stop and relabels < budget:
        start = tail = 0 if head else queue.size // 2
        pushes += stop - head
        while head < stop:
            node = wide(queue[unsigned(head)])
            best = min(
                min(
                    _rank(label[unsigned(node + 1)], residual[unsigned(node + right)], RIGHT),
                    _rank(label[unsigned(node - 1)], residual[unsigned(node + left)], LEFT),
                ),
                min(
                    _rank(label[unsigned(node + stride)], residual[unsigned(node + down)], DOWN),
                    _rank(label[unsigned(node - stride)], residual[unsigned(node + up)], UP),
                ),
            )
            if is_volume(state):
                best = min(
                    best,
                    _rank(label[unsigned(node + across)], residual[unsigned(node + onwards)], NEXT),
                    _rank(label[unsigned(node - across)], residual[unsigned(node + backwards)], BEFORE),
                )
            lowest, direction = wide(best >> unsigned(32)), wide(best & unsigned(7))
            other = node + arcs[unsigned(HEAD + direction)]
            if lowest == PACKED:
                state.listed[unpacked] = block_of(other, state.column, stride)
                unpack(state, state.listed[unpacked])
                unpacked += 1
                continue
            head += 1
            if lowest >= gap:
                pushes -= 1
                continue

            before = wide(label[unsigned(node)])
            label[unsigned(node)] = lowest + 1
            relabels += before <= lowest
            if lowest >= search.counted and before <= lowest:
                if lowest == top:
                    top += 1
                    population[top] = 0
                population[lowest + 1] += 1
                if before >= search.counted:
                    population[before] -= 1
                    gap = gap if population[before] else before

            arc = unsigned(node + arcs[unsigned(FORWARD + direction)])
            held, room = wide(excess[unsigned(node)]), wide(residual[arc])
            amount, received = min(held, room), wide(excess[unsigned(other)])
            residual[arc] = room - amount
            residual[unsigned(node + arcs[unsigned(BACKWARD + direction)])] += amount
            excess[unsigned(node)] = held - amount
            excess[unsigned(other)] = received + amount
            queue[unsigned(tail)] = other
            tail += int(unsigned(-received) < unsigned(amount))  # it had no excess, and now has some
            queue[unsigned(tail)] = node
            tail += int(held > amount)
        head, stop = start, tail
    return unpacked, head, stop, pushes, relabels
