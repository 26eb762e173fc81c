"""Global relabelling (Algorithm 3): a breadth-first search back from the deficits, a block at a time.

One step of the search is a few vector operations for each block that its frontier touches. Labels
stay in the blocks' bits, and are unpacked only where excess goes. They are kept as Gray codes, since
then a step changes one vector: going from one label to the next flips one bit of all unseen pixels.

While excess is on the move, the search keeps within a *horizon* round it. Pixels beyond count as cut
off until a later search, so that never changes the answer. Only a search that has no horizon and runs
out of pixels proves a node cut off for good.
"""

from typing import NamedTuple

import numpy as np

from segflow.flow.grid.state import (
    BEFORE,
    BLOCK_WORDS,
    CUT_OFF,
    DEFICIT,
    DOWN,
    EXCESS,
    FORWARD,
    LABEL,
    LEFT,
    LIVE,
    NEXT,
    OPEN,
    PACKED,
    RIGHT,
    UNSEEN,
    UP,
    Array,
    State,
    block_of,
    corner_of,
    count_ways,
    is_volume,
)
from segflow.flow.lanes import (
    LANES,
    Vector,
    count_bits,
    load,
    lowest_bit,
    negative,
    positive,
    store,
    where,
)
from segflow.jit import helper, unsigned, wide

_SPARE_LABELS = 4  # the search goes this far past the last active node, which leaves it room for detours
_THIN = 8  # blocks; a label that spans more does not empty between two searches, so nobody counts its nodes
_LAST = LANES - 1


class Search(NamedTuple):
    top: int  # the lowest label that no node got
    counted: int  # the lowest label with a true `population`
    steps: int  # its cost: one for each block at each label


@helper
def pack(state: State, count: int) -> None:
    """Bring the bits of the first `count` listed blocks up to date."""
    bits, residual, arcs = state.bits, state.residual, state.arcs
    planes = (arcs[FORWARD + RIGHT], arcs[FORWARD + LEFT], arcs[FORWARD + DOWN], arcs[FORWARD + UP])
    planes_across = (arcs[FORWARD + NEXT], arcs[FORWARD + BEFORE])
    for index in range(count):
        block = state.listed[index]
        node = corner_of(block, state.column, state.stride)
        for row in range(block * BLOCK_WORDS, block * BLOCK_WORDS + LANES):
            for way in range(4):
                bits[unsigned(row + OPEN + way * LANES)] = positive(load(residual, node + planes[way]))
            for way in range(NEXT, count_ways(state)):
                plane = planes_across[way - NEXT]
                bits[unsigned(row + OPEN + way * LANES)] = positive(load(residual, node + plane))
            excess = load(state.excess, node)
            bits[unsigned(row + DEFICIT)] = negative(excess)
            bits[unsigned(row + EXCESS)] = positive(excess)
            node += state.stride


@helper
def unpack(state: State, block: int) -> None:
    """Give the nodes of a block the labels that the last search left in its bits."""
    bits, label, written = state.bits, state.label, state.written[block]
    node = corner_of(block, state.column, state.stride)
    for row in range(block * BLOCK_WORDS, block * BLOCK_WORDS + LANES):
        labels, planes = load(label, node) & 0, written
        while planes:
            plane = lowest_bit(planes)
            planes &= planes - 1
            labels = where(bits[unsigned(row + LABEL + plane * LANES)], labels ^ ((2 << plane) - 1), labels)
        seen = bits[unsigned(row + LIVE)] ^ bits[unsigned(row + UNSEEN)]
        store(label, node, where(~seen, CUT_OFF, labels))
        node += state.stride


@helper
def forget_labels(state: State, count: int) -> None:
    """Undo `unpack` for the first `count` listed blocks."""
    for index in range(count):
        corner = corner_of(state.listed[index], state.column, state.stride)
        for node in range(corner, corner + LANES * state.stride, state.stride):
            store(state.label, node, load(state.label, node) & PACKED)


@helper
def set_horizon(state: State, start: int, stop: int, margin: int) -> None:
    """Limit the next search to where it can meet a node of `queue[start:stop]` at `margin` over its label."""
    horizon, column, blocks = state.horizon, state.column, state.blocks
    for block in range(blocks):
        horizon[block] = 0
    for index in range(start, stop):
        node = wide(state.queue[index])
        block = block_of(node, column, state.stride)
        horizon[block] = max(horizon[block], state.label[node] + margin)
    for block in range(blocks):
        above = horizon[block - 1] if block % column else 0
        beside = horizon[block - column] if block >= column else 0
        horizon[block] = max(horizon[block], max(above, beside) - LANES)
    for block in range(blocks - 1, -1, -1):
        below = horizon[block + 1] if (block + 1) % column else 0
        beside = horizon[block + column] if block + column < blocks else 0
        horizon[block] = max(horizon[block], max(below, beside) - LANES)
    if is_volume(state):
        step = state.steps[-1]
        for block in range(step, blocks):
            horizon[block] = max(horizon[block], horizon[block - step] - 1)
        for block in range(blocks - step - 1, -1, -1):
            horizon[block] = max(horizon[block], horizon[block + step] - 1)


@helper
def _schedule(
    due: Array, is_due: Array, half: int, end: int, place: int, steps: tuple[int, ...], reached: Vector
) -> int:
    """List a block, and the neighbours that its newly reached pixels touch. Return the list's end."""
    rows, column = positive(reached), steps[1]
    if len(steps) == 3:
        end = _append(due, is_due, half, end, place - steps[-1], wide(1))
        end = _append(due, is_due, half, end, place + steps[-1], wide(1))
    end = _append(due, is_due, half, end, place, wide(1))
    end = _append(due, is_due, half, end, place - 1, rows & 1)
    end = _append(due, is_due, half, end, place + 1, rows >> _LAST)
    end = _append(due, is_due, half, end, place - column, wide(positive(reached << _LAST) != 0))
    return _append(due, is_due, half, end, place + column, wide(positive(reached >> _LAST) != 0))


@helper
def _append(due: Array, is_due: Array, half: int, end: int, place: int, wanted: int) -> int:
    listed = wide(is_due[unsigned(half + place)])
    due[unsigned(half + end)], is_due[unsigned(half + place)] = place, listed | wanted
    return end + (wanted & ~listed)


@helper
def start_search(state: State) -> tuple[int, int]:
    """Give the live deficits label 1. List the blocks that hold active nodes. Count them and the due ones."""
    bits, frontier, is_due, guard = state.bits, state.frontier, state.is_due, state.steps[-1]
    for index in range(is_due.size):
        is_due[index] = 0
    waiting = due = wide(0)
    for block in range(state.blocks):
        base = block * BLOCK_WORDS
        live = load(bits, base + LIVE)
        roots = live & load(bits, base + DEFICIT)
        store(bits, base + UNSEEN, live ^ roots)
        store(bits, base + LABEL, live)
        state.code[block] = state.written[block] = 1
        for half in (0, frontier.size // 2):
            store(frontier, half + (guard + block) * LANES, roots)
        if positive(roots):
            due = _schedule(state.due, is_due, wide(0), due, guard + block, state.steps, roots)
        if positive(live & load(bits, base + EXCESS)):
            state.listed[waiting] = block
            waiting += 1
    return waiting, due


@helper
def define_heights(state: State, waiting: int, due: int, bounded: bool | np.bool_) -> Search:
    """Label live nodes by their distance to a deficit (Algorithm 3), after `start_search`.

    Stops soon after the active nodes of the `waiting` blocks have labels. With none waiting, it goes on.
    """
    bits = state.bits
    label, counted, steps = 1, CUT_OFF, 0
    spare = _SPARE_LABELS if waiting else CUT_OFF
    while spare:
        label += 1
        advanced, due = _advance(state, label, due, bounded, label >= counted)
        if not advanced:
            if not bounded:
                for base in range(0, state.blocks * BLOCK_WORDS, BLOCK_WORDS):
                    unseen = load(bits, base + UNSEEN)
                    store(bits, base + LIVE, load(bits, base + LIVE) ^ unseen)
                    store(bits, base + UNSEEN, unseen & 0)
            return Search(label, counted, steps)
        steps += advanced
        if advanced <= _THIN:
            counted = min(counted, label + 1)
        while waiting:
            base = state.listed[waiting - 1] * BLOCK_WORDS
            if positive(load(bits, base + EXCESS) & load(bits, base + UNSEEN)):
                break
            waiting -= 1
        spare -= waiting == 0
    return Search(label + 1, counted, steps)


@helper
def _advance(
    state: State, label: int, count: int, bounded: bool | np.bool_, counting: bool
) -> tuple[int, int]:
    """Give `label` to the unseen pixels with an open arc into the frontier, in `count` due blocks.

    Return how many blocks advanced, and how many are due next.
    A block that does not advance keeps an older frontier, which is harmless: all that it opens is seen.
    """
    bits, frontier, column, due, is_due = state.bits, state.frontier, state.column, state.due, state.is_due
    odd, code, guard = label & 1, label ^ (label >> 1), state.steps[-1]
    old, new = odd * (frontier.size // 2), (1 - odd) * (frontier.size // 2)
    now, later = odd * (due.size // 2), (1 - odd) * (due.size // 2)
    advanced = population = end = wide(0)
    for index in range(now, now + count):
        block = due[unsigned(index)] - guard
        is_due[unsigned(now + guard + block)] = 0
        if unsigned(block) >= unsigned(state.blocks) or (bounded and state.horizon[unsigned(block)] < label):
            continue
        base, place = block * BLOCK_WORDS, (guard + block) * LANES
        here, unseen = load(frontier, old + place), load(bits, base + UNSEEN)
        right = (here >> 1) | (load(frontier, old + place + column * LANES) << _LAST)
        left = (here << 1) | (load(frontier, old + place - column * LANES) >> _LAST)
        reached = unseen & (
            (right & load(bits, base + OPEN + RIGHT * LANES))
            | (left & load(bits, base + OPEN + LEFT * LANES))
            | (load(frontier, old + place + 1) & load(bits, base + OPEN + DOWN * LANES))
            | (load(frontier, old + place - 1) & load(bits, base + OPEN + UP * LANES))
        )
        if is_volume(state):
            reached = reached | unseen & (
                (load(frontier, old + place + guard * LANES) & load(bits, base + OPEN + NEXT * LANES))
                | (load(frontier, old + place - guard * LANES) & load(bits, base + OPEN + BEFORE * LANES))
            )
        if not positive(reached):
            continue
        advanced += 1
        store(frontier, new + place, reached)
        store(bits, base + UNSEEN, unseen ^ reached)
        end = _schedule(due, is_due, later, end, guard + block, state.steps, reached)
        flips, written = code ^ state.code[unsigned(block)], state.written[unsigned(block)]
        state.code[unsigned(block)], state.written[unsigned(block)] = code, written | flips
        while flips:
            plane = lowest_bit(flips)
            flips &= flips - 1
            start = base + LABEL + plane * LANES
            store(bits, start, (load(bits, start) & -(written >> plane & 1)) ^ unseen)
        if counting:
            population += count_bits(reached)
    state.population[label] = population
    return advanced, end
