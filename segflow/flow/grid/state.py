"""A pseudo-flow on a grid as it lies in memory, with the room that the solver needs.

Both terminals are folded into one signed excess per pixel, as if every terminal arc were saturated.
Pixels lie row by row in planes, padded to whole *blocks* of 32 × 32 and by a further row above and
below. No arc enters the padding, so kernels never test for the border.

Searches work on a copy with one bit per pixel. There a block is one vector, with a word for each
row, and blocks are numbered down the columns:

    0  3  6
    1  4  7
    2  5  8
"""

import threading
from collections.abc import Callable
from typing import Any, NamedTuple, cast

import numpy as np
from numpy.typing import NDArray

from segflow.errors import SegflowError
from segflow.flow.grid.lanes import LANES
from segflow.jit import helper

Array = NDArray[Any]

# Casts for kernels. An unsigned index spares numba's test for counting from the end. A `wide` constant
# spares it from compiling a helper once more for that very value.
unsigned = cast(Callable[[Any], int], np.uint64)
wide = cast(Callable[[Any], int], np.int64)

RIGHT, LEFT, DOWN, UP = range(4)

# Where the parts of `State.arcs` start. Each has an offset per direction which, added to a node, gives
# an index for the arc that leaves it that way.
FORWARD = 0  # of the arc's residual capacity
BACKWARD = 4  # of its reverse's residual capacity
HEAD = 8  # of the node that it enters

LABEL_BITS = 29
PACKED = 0  # the label of a node whose true label is still in its block's bits
CUT_OFF = 1 << LABEL_BITS  # the label of a node from which no way to a deficit is known

# The vectors of one block in `State.bits`, by their offset in words.
OPEN = 0  # one for each direction: the arc has residual capacity
DEFICIT = 4 * LANES
EXCESS = 5 * LANES
LIVE = 6 * LANES  # on the side being repaired, and not proved cut off from every deficit
UNSEEN = 7 * LANES  # live, and not reached by the search so far
LABEL = 8 * LANES  # one for each bit of the label's Gray code
BLOCK_WORDS = LABEL + LABEL_BITS * LANES

_CACHE_LINE = 64  # bytes
_MAX_KEPT = 2**27  # bytes; a thread keeps its memory between solves, as fresh pages cost more than a repair
_kept = threading.local()


class State(NamedTuple):
    stride: int  # nodes in a padded row
    column: int  # blocks in a column
    blocks: int
    arcs: Array  # FORWARD, BACKWARD and HEAD
    # Per node
    residual: Array  # a plane for each direction; never negative
    excess: Array  # a deficit is negative
    side: Array  # 1 on the source side: first of the predicted cut, and at the end of the minimum cut
    label: Array  # 1 + the estimated distance to a deficit, PACKED or CUT_OFF
    queue: Array  # two halves: the active nodes of this round and those of the next
    # Per label
    population: Array  # the nodes that hold it, for the labels that the last search counted
    # Per block
    bits: Array  # BLOCK_WORDS words
    frontier: Array  # two halves, for odd and even labels: a vector each, between two empty columns
    due: Array  # two halves likewise: 1 where the search may advance
    horizon: Array  # the highest label that the search gives there
    code: Array  # the Gray code of the last label that the search gave there
    written: Array  # the word of the LABEL vectors that the search has written
    listed: Array  # a list of blocks: during a search those with active nodes, after it those unpacked


def allocate(shape: tuple[int, int], dtype: np.dtype[Any]) -> State:
    """Make a state with undefined capacities. It lasts until the same thread makes another."""
    column, columns = (-(-length // LANES) for length in shape)
    stride, blocks = columns * LANES, column * columns
    nodes = (column * LANES + 2) * stride
    if nodes >= CUT_OFF:
        raise SegflowError(
            f"a grid of shape {shape} is too large: the limit is 2**{LABEL_BITS} padded pixels"
        )
    guarded = blocks + 2 * column
    zeroed: dict[str, tuple[int, Any]] = {
        "side": (nodes, np.uint8),
        "label": (nodes, np.uint32),
        "frontier": (2 * guarded * LANES, np.uint32),
    }
    undefined: dict[str, tuple[int, Any]] = {
        "residual": (4 * nodes + LANES, dtype),
        "excess": (nodes, dtype),
        "due": (2 * (guarded + LANES), np.uint8),
        "horizon": (blocks + LANES, np.int32),
        "code": (blocks, np.int64),
        "written": (blocks, np.int64),
        "listed": (blocks, np.int64),
        "bits": (blocks * BLOCK_WORDS, np.uint32),
        "queue": (2 * nodes, np.uint32),
        "population": (nodes, np.int32),
    }
    layout = zeroed | undefined
    lines = [-(-count * np.dtype(kind).itemsize // _CACHE_LINE) for count, kind in layout.values()]
    memory = _borrow((sum(lines) + 1) * _CACHE_LINE)
    start = -memory.ctypes.data % _CACHE_LINE
    memory[: start + sum(lines[: len(zeroed)]) * _CACHE_LINE] = 0
    arrays: dict[str, Array] = {}
    for (name, (count, kind)), length in zip(layout.items(), lines, strict=True):
        arrays[name] = np.ndarray(count, kind, memory, start)
        start += length * _CACHE_LINE
    head = [1, -1, stride, -stride]
    forward = [direction * nodes for direction in range(4)]
    backward = [forward[direction ^ 1] + head[direction] for direction in range(4)]
    return State(stride, column, blocks, np.array(forward + backward + head), **arrays)


def _borrow(size: int) -> Array:
    memory = getattr(_kept, "memory", None)
    if memory is None or memory.size < size:
        memory = np.empty(size, np.uint8)
        if size <= _MAX_KEPT:
            _kept.memory = memory
    return memory


def pixels(state: State, array: Array, shape: tuple[int, ...], plane: int = 0) -> Array:
    """View the top left `shape` of a plane, without its padding."""
    start = plane * state.excess.size + state.stride
    return array[start : start + shape[0] * state.stride].reshape(-1, state.stride)[:, : shape[1]]


@helper
def corner_of(block: int, column: int, stride: int) -> int:
    """The top left node of a block."""
    return (block % column * LANES + 1) * stride + block // column * LANES


@helper
def block_of(node: int, column: int, stride: int) -> int:
    return node % stride // LANES * column + (node // stride - 1) // LANES
