"""Chooses the side of the cut that Push-Relabel works on, and reads the final cut."""

from segflow.flow.grid.lanes import LANES, load, positive, store, where
from segflow.flow.grid.search import define_heights, start_search
from segflow.flow.grid.state import (
    BACKWARD,
    BLOCK_WORDS,
    FORWARD,
    LIVE,
    Array,
    State,
    corner_of,
    unsigned,
    wide,
)
from segflow.jit import kernel


@kernel
def select_sink_side(state: State) -> None:
    """Make the nodes outside the predicted source side live."""
    for block in range(state.blocks):
        corner = corner_of(block, state.column, state.stride)
        for row in range(LANES):
            outside = positive(load(state.side, corner + row * state.stride) ^ 1)
            state.bits[unsigned(block * BLOCK_WORDS + LIVE + row)] = outside


@kernel
def reverse_network(state: State) -> None:
    """Turn every arc round, so that excess and deficit swap, and make the other side live."""
    arcs = state.arcs
    for way in range(4):
        arcs[FORWARD + way], arcs[BACKWARD + way] = arcs[BACKWARD + way], arcs[FORWARD + way]
    for node in range(state.excess.size):
        state.excess[node] = -state.excess[node]
    for start in range(LIVE, state.blocks * BLOCK_WORDS, BLOCK_WORDS):
        store(state.bits, start, load(state.bits, start) ^ 0xFFFFFFFF)


@kernel
def read_cut(state: State, source: Array) -> int:
    """In the reversed network, set `side` to what leftover excess can reach: the smallest source side.

    Return the cut's value, which is what the `source` capacities supply less that excess.
    """
    define_heights(state, start_search(state), False)
    for block in range(state.blocks):
        node = corner_of(block, state.column, state.stride)
        for row in range(block * BLOCK_WORDS, block * BLOCK_WORDS + LANES):
            store(state.side, node, where(state.bits[unsigned(row + LIVE)], 1, load(state.side, node) & 0))
            node += state.stride
    value = wide(0)
    for pixel in range(source.size):
        value += source[pixel]
    for node in range(state.excess.size):
        value += min(state.excess[node], state.excess.dtype.type(0))
    return int(value)
