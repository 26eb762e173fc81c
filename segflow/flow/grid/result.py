"""Reads the cut and its flow out of a solved state."""

import numpy as np

from segflow.flow.grid.graph import Capacities
from segflow.flow.grid.search import define_heights, start_search
from segflow.flow.grid.state import DOWN, NEXT, RIGHT, Array, State, live_word
from segflow.flow.lanes import LANES, load, load_padded, store, where
from segflow.jit import helper, kernel, wide


@kernel
def read_cut(state: State, grid: Capacities) -> tuple[int, Array, Array, Array]:
    """After Algorithm 6, return the value, the mask, and the flows rightwards and downwards.

    The smallest source side is what leftover excess can reach, which a search of the reversed network
    leaves live. The value is what the source supplies, less that excess.
    """
    waiting, due = start_search(state)
    define_heights(state, waiting, due, np.False_)
    height, width = grid.height, grid.width
    mask = np.empty(height * width + LANES, np.uint8)  # a row's last vector spills into the next row
    for y in range(height):
        for x in range(0, width, LANES):
            word = state.bits[live_word(y, x, state.column)]
            store(mask, y * width + x, where(word, 1, load(mask, 0) & 0))
    value = wide(0)
    for pixel in range(grid.source.size):
        value += grid.source[pixel]
    for node in range(state.excess.size):
        value += min(state.excess[node], state.excess.dtype.type(0))
    right = _read_flow(state, grid.right, wide(RIGHT), height, width - 1)
    down = _read_flow(state, grid.down, wide(DOWN), height - 1, width)
    return value, mask[:-LANES].view(np.bool_).reshape(height, width), right, down


@kernel
def read_flow_across(state: State, grid: Capacities) -> Array:
    """A volume's flow to the next slice."""
    return _read_flow(state, grid.across, wide(NEXT), grid.height, grid.width)


@helper
def _read_flow(state: State, capacity: Array, plane: int, height: int, width: int) -> Array:
    flow = np.empty(capacity.size + LANES, capacity.dtype)
    for y in range(height):
        row = plane * state.excess.size + (y + 1) * state.stride
        for x in range(0, width, LANES):
            store(flow, y * width + x, load_padded(capacity, y * width + x) - load(state.residual, row + x))
    return flow[:-LANES].reshape(height, width)
