"""A pseudo-flow on a grid as it lies in memory, with the room that the solver needs.

Both terminals are folded into one signed excess per pixel, as if every terminal arc were saturated.
Pixels lie row by row in planes, padded to whole *blocks* of 32 × 32 and by a further row above and
below. No arc enters the padding, so kernels never test for the border.

Searches work on a copy with one bit per pixel. There a block is one vector, with a word for each
row, and blocks are numbered down the columns:

    0  3  6
    1  4  7
    2  5  8

A volume is a grid with its slices side by side, each a whole number of blocks wide, and with two more
directions that lead to the next slice and the one before. Kernels are compiled apart for it.
"""

import threading
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from segflow.errors import SegflowError
from segflow.flow.lanes import LANES
from segflow.jit import helper, inline, unsigned

Array = NDArray[Any]

RIGHT, LEFT, DOWN, UP, NEXT, BEFORE = range(6)

# Where the parts of `State.arcs` start. Each has an offset per direction which, added to a node, gives
# an index for the arc that leaves it that way.
FORWARD = 0  # of the arc's residual capacity
BACKWARD = 6  # of its reverse's residual capacity
HEAD = 12  # of the node that it enters

LABEL_BITS = 29
PACKED = 0  # the label of a node whose true label is still in its block's bits
CUT_OFF = 1 << LABEL_BITS  # the label of a node from which no way to a deficit is known

# The vectors of one block in `State.bits`, by their offset in words.
OPEN = 0  # one for each direction: the arc has residual capacity
DEFICIT = 6 * LANES
EXCESS = 7 * LANES
LIVE = 8 * LANES  # on the side being repaired, and not proved cut off from every deficit
UNSEEN = 9 * LANES  # live, and not reached by the search so far
LABEL = 10 * LANES  # one for each bit of the label's Gray code
BLOCK_WORDS = LABEL + LABEL_BITS * LANES

_CACHE_LINE = 64  # bytes
_MAX_KEPT = 2**27  # bytes, enough for 4 million pixels
_UINT8, _INT32, _UINT32, _INT64 = (np.dtype(name) for name in ("uint8", "int32", "uint32", "int64"))


class State(NamedTuple):
    """Sizes and flat arrays. `start_from` fills what the solver reads before it writes."""

    stride: int  # nodes in a padded row
    column: int  # blocks in a column
    blocks: int
    steps: tuple[int, ...]  # in blocks: down, to the right, and in a volume to the next slice
    arcs: Array  # FORWARD, BACKWARD and HEAD
    # Per node
    residual: Array  # a plane for each direction; never negative
    excess: Array  # a deficit is negative
    label: Array  # 1 + the estimated distance to a deficit, PACKED or CUT_OFF; PACKED between rounds
    queue: Array  # two halves: the active nodes of this round and those of the next
    # Per label
    population: Array  # the nodes that hold it, for the labels that the last search counted
    # Per block
    bits: Array  # BLOCK_WORDS words
    frontier: Array  # two halves, for odd and even labels: a vector each, between two empty columns or slices
    due: Array  # two halves: lists of the blocks where the search may advance, numbered as in `frontier`
    is_due: Array  # two halves likewise: 1 for the blocks in each list
    horizon: Array  # the highest label that the search gives there
    code: Array  # the Gray code of the last label that the search gave there
    written: Array  # the word of the LABEL vectors that the search has written
    listed: Array  # a list of blocks: during a search those with active nodes, after it those unpacked


class _Kept(threading.local):
    """A thread keeps its memory between solves, since fresh pages cost more than a small repair."""

    memory: Array = np.empty(0, np.uint8)
    key: object = None
    state: State | None = None


_kept = _Kept()


def allocate(shape: tuple[int, int], dtype: np.dtype[Any], slices: int = 1) -> State:
    """A state with undefined capacities, which lasts until the same thread asks for another."""
    key = -(-shape[0] // LANES), -(-shape[1] // LANES), slices, dtype
    if _kept.state is None or _kept.key != key:
        _kept.state = None
        state = _lay_out(*key)
        if state.excess.base is not _kept.memory:  # too large to keep
            return state
        _kept.key, _kept.state = key, state
    return _kept.state


def _lay_out(column: int, columns: int, slices: int, dtype: np.dtype[Any]) -> State:
    stride, blocks = columns * LANES, column * columns
    nodes = (column * LANES + 2) * stride
    if nodes >= CUT_OFF:
        raise SegflowError(f"the grid is too large: the limit is 2**{LABEL_BITS} pixels, padding included")
    steps = (1, column, blocks // slices) if slices > 1 else (1, column)
    guarded = blocks + 2 * steps[-1]
    layout = {
        "label": (nodes, _UINT32),
        "frontier": (2 * guarded * LANES, _UINT32),
        "residual": (2 * len(steps) * nodes + LANES, dtype),
        "excess": (nodes, dtype),
        "due": (2 * (guarded + 1), _INT32),
        "is_due": (2 * (guarded + 1), _UINT8),
        "horizon": (blocks, _INT32),
        "code": (blocks, _INT32),
        "written": (blocks, _INT32),
        "listed": (blocks, _INT32),
        "bits": (blocks * BLOCK_WORDS, _UINT32),
        "queue": (2 * nodes, _UINT32),
        "population": (nodes, _INT32),
        "arcs": (HEAD + 6, _INT64),
    }
    memory = _borrow(sum(count * kind.itemsize + _CACHE_LINE for count, kind in layout.values()))
    start, arrays = -memory.ctypes.data % _CACHE_LINE, {}
    for name, (count, kind) in layout.items():
        arrays[name] = np.ndarray(count, kind, memory, start)
        start += count * kind.itemsize + -count * kind.itemsize % _CACHE_LINE
    arrays["label"].fill(PACKED)
    arrays["frontier"].fill(0)
    return State(stride, column, blocks, steps, **arrays)


def _borrow(size: int) -> Array:
    if size > _MAX_KEPT:
        return np.empty(size, np.uint8)
    if _kept.memory.size < size:
        _kept.memory = np.empty(min(2 * size, _MAX_KEPT), np.uint8)  # untouched pages cost nothing
    return _kept.memory


@inline
def count_ways(state: State) -> int:
    """The directions: 4, or in a volume 6. It is a constant to the compiler."""
    return 2 * len(state.steps)


@inline
def is_volume(state: State) -> bool:
    return len(state.steps) == 3


@helper
def corner_of(block: int, column: int, stride: int) -> int:
    """The top left node of a block."""
    return (block % column * LANES + 1) * stride + block // column * LANES


@helper
def block_of(node: int, column: int, stride: int) -> int:
    return node % stride // LANES * column + (node // stride - 1) // LANES


@helper
def live_word(y: int, x: int, column: int) -> int:
    """Where `State.bits` has the LIVE word of the 32 pixels that start at (y, x)."""
    return unsigned((x // LANES * column + y // LANES) * BLOCK_WORDS + LIVE + y % LANES)
