"""Turns a prediction into a pseudo-flow that saturates a cut, 32 pixels at a time."""

from typing import NamedTuple

import numpy as np

from segflow.flow.grid.graph import Capacities
from segflow.flow.grid.own_cut import by_pixel, by_square
from segflow.flow.grid.state import (
    BACKWARD,
    BEFORE,
    BLOCK_WORDS,
    DOWN,
    FORWARD,
    HEAD,
    LEFT,
    LIVE,
    NEXT,
    RIGHT,
    UP,
    Array,
    State,
    corner_of,
    count_ways,
    is_volume,
    live_word,
)
from segflow.flow.lanes import (
    LANES,
    Vector,
    first_lanes,
    load,
    load_padded,
    lowest_bit,
    maximum,
    minimum,
    negative,
    positive,
    store,
    where,
)
from segflow.jit import helper, kernel, unsigned, wide

_SWEEPS = 2  # of `spread_flow`; a third saves no more than it costs


class Guess(NamedTuple):
    """A prediction as kernels take it: flat arrays, where an empty one stands for zeros."""

    right: Array
    down: Array
    across: Array
    mask: Array


@kernel
def start_from(state: State, grid: Capacities, guess: Guess) -> bool:
    """Fill `state` from `guess`, or cold if that is plainly worse than none. The sink side is live.

    Return whether flow has far to go from a predicted cut, which makes it pay to improve the prediction.
    """
    if guess.mask.size or guess.right.size or guess.down.size:
        few_terminals = clip_flow(state, grid, guess)
        if not guess.mask.size:
            return False
        blocks, useless = survey(state)
        if not useless:
            if few_terminals:  # with many, ways are short anyway
                spread_flow(state, blocks)
            return few_terminals and blocks > 0
    _start_cold(state, grid, guess.right[:0])
    return False


@helper
def _start_cold(state: State, grid: Capacities, no_flow: Array) -> None:
    """Start from the first cut of our own that is better than none, or else from the one round the source."""
    for blurred in (False, True):
        clip_flow(
            state, grid, Guess(no_flow, no_flow, no_flow, by_square(grid) if blurred else by_pixel(grid))
        )
        if not survey(state)[1]:
            return
    clip_flow(state, grid, Guess(no_flow, no_flow, no_flow, np.empty(0, np.uint8)))


@helper
def saturate_cut(flow: Vector, most: Vector, least: Vector, tails: int, heads: int) -> Vector:
    """Saturate the arcs that leave the predicted source side, of which `tails` and `heads` are the words.

    This takes the place of Algorithm 4, as the paper proposes where a cut is predicted. With no
    predicted cut the side is empty, and the saturated cut is the one round the source.
    """
    return where(tails & ~heads, most, where(heads & ~tails, least, flow))


@helper
def clip_flow(state: State, grid: Capacities, guess: Guess) -> bool:
    """Clip the guessed flow to the capacities and saturate the guessed cut.

    Return whether terminal arcs are few: whether most runs of 32 pixels have none.
    """
    stride, residual, excess, width = state.stride, state.residual, state.excess, grid.width
    nodes = excess.size
    across = np.zeros(stride + 1, excess.dtype)  # the flow that enters each pixel of a row from its left
    above = np.zeros(stride, excess.dtype)  # and from above
    zero, with_terminals = load(above, 0), 0
    _reset(state)
    for y in range(state.column * LANES):
        row = (y + 1) * stride
        for x in range(0, stride, LANES):
            pixel, edge, inside = y * width + x, y * (width - 1) + x, first_lanes(width - 1 - x)
            tails = positive(load_padded(guess.mask, pixel))
            heads = positive(load_padded(guess.mask, pixel + 1))
            most = where(inside, load_padded(grid.right, edge), zero)
            least = where(inside, zero - load_padded(grid.left, edge), zero)
            flow = minimum(maximum(load_padded(guess.right, edge), least), most)
            flow = saturate_cut(flow, most, least, tails, heads)
            store(residual, RIGHT * nodes + row + x, most - flow)
            store(residual, LEFT * nodes + row + x + 1, flow - least)
            store(across, x + 1, flow)
        for x in range(0, stride, LANES):
            pixel, inside = y * width + x, first_lanes(width - x)
            tails = positive(load_padded(guess.mask, pixel))
            heads = positive(load_padded(guess.mask, pixel + width))
            most = where(inside, load_padded(grid.down, pixel), zero)
            least = where(inside, zero - load_padded(grid.up, pixel), zero)
            flow = minimum(maximum(load_padded(guess.down, pixel), least), most)
            flow = saturate_cut(flow, most, least, tails, heads)
            store(residual, DOWN * nodes + row + x, most - flow)
            store(residual, UP * nodes + row + x + stride, flow - least)
            surplus = where(inside, load_padded(grid.source, pixel) - load_padded(grid.sink, pixel), zero)
            store(excess, row + x, surplus + load(across, x) - load(across, x + 1) + load(above, x) - flow)
            store(above, x, flow)
            state.bits[live_word(y, x, state.column)] = (tails & inside) ^ first_lanes(LANES)
            with_terminals += (positive(surplus) | negative(surplus)) != 0
        if is_volume(state):
            _clip_across(state, grid, guess, y)
    return 2 * with_terminals < state.blocks * LANES


@helper
def _clip_across(state: State, grid: Capacities, guess: Guess, y: int) -> None:
    """The same for the arcs between slices, in a row that has all its other arcs."""
    stride, residual, excess, step = state.stride, state.residual, state.excess, state.arcs[HEAD + NEXT]
    for pixel in range(y * stride, (y + 1) * stride, LANES):
        node, most = pixel + stride, load_padded(grid.across, pixel)
        tails, heads = (
            positive(load_padded(guess.mask, pixel)),
            positive(load_padded(guess.mask, pixel + step)),
        )
        least = (most & 0) - most
        flow = minimum(maximum(load_padded(guess.across, pixel), least), most)
        flow = saturate_cut(flow, most, least, tails, heads)
        store(residual, NEXT * excess.size + node, most - flow)
        store(residual, BEFORE * excess.size + node + step, flow - least)
        store(excess, node, load(excess, node) - flow)
        store(excess, node + step, load(excess, node + step) + flow)


@helper
def _reset(state: State) -> None:
    """Point the arcs forwards, and clear the rows at both ends of each plane."""
    arcs, residual, excess, stride = state.arcs, state.residual, state.excess, state.stride
    nodes, zero = excess.size, load(excess, 0) & 0
    across = state.steps[-1] // state.column * LANES
    for way, step in enumerate((wide(1), wide(-1), stride, -stride, across, -across)):
        arcs[FORWARD + way] = way * nodes
        arcs[BACKWARD + way] = (way ^ 1) * nodes + step
        arcs[HEAD + way] = step
    for x in range(0, stride, LANES):
        for row in (wide(0), stride, nodes - stride):
            store(excess, row + x, zero)
            for way in range(count_ways(state)):
                store(residual, way * nodes + row + x, zero)
    store(residual, count_ways(state) * nodes, zero)


@helper
def survey(state: State) -> tuple[int, bool]:
    """List the blocks with excess on the sink side or a deficit on the source side, and count them.

    Also tell whether these amounts outweigh the excess on the source side, which makes the prediction worse
    than none. Weights are squares, as the many small amounts that clipping leaves mostly cancel close by.
    """
    bits, excess, stride = state.bits, state.excess, state.stride
    listed, weight = 0, 0.0
    for block in range(state.blocks):
        corner, before = corner_of(block, state.column, stride), weight
        for row in range(LANES):
            amounts = load(excess, corner + row * stride)
            outside = wide(bits[unsigned(block * BLOCK_WORDS + LIVE + row)])
            misplaced = positive(amounts) & outside | negative(amounts) & ~outside
            if misplaced:
                weight += _weigh(excess, corner + row * stride, misplaced)
        state.listed[listed] = block
        listed += weight > before
    for block in range(state.blocks):
        corner = corner_of(block, state.column, stride)
        rows = positive(load(bits, block * BLOCK_WORDS + LIVE) ^ first_lanes(LANES))
        while rows and weight > 0:
            row = lowest_bit(rows)
            rows &= rows - 1
            start, outside = corner + row * stride, wide(bits[block * BLOCK_WORDS + LIVE + row])
            weight -= _weigh(excess, start, positive(load(excess, start)) & ~outside)
    return listed, weight > 0


@helper
def _weigh(excess: Array, start: int, word: int) -> float:
    weight = 0.0
    while word:
        weight += float(excess[unsigned(start + lowest_bit(word))]) ** 2
        word &= word - 1
    return weight


@helper
def spread_flow(state: State, count: int) -> None:
    """Even out the flow in the first `count` listed blocks, by turning some round each square of four pixels.

    Pushes leave full arcs beside empty ones. Once both have room, excess finds shorter ways. No excess
    changes, and a saturated cut stays so: a square across it has a full arc whichever way it turns.
    """
    residual, stride = state.residual, state.stride
    ahead, behind = _clockwise(state.arcs, FORWARD, stride), _clockwise(state.arcs, BACKWARD, stride)
    for index in range(count):
        corner = corner_of(state.listed[index], state.column, stride)
        for sweep in range(2 * _SWEEPS):
            squares = 0x55555555 << (sweep & 1)  # those that turn at once share no edge
            for node in range(corner, corner + LANES * stride, stride):
                most, least = load(residual, node + ahead[0]), load(residual, node + behind[0])
                slack, zero = most - least, most & 0
                for edge in range(1, 4):
                    forward = load(residual, node + ahead[edge])
                    backward = load(residual, node + behind[edge])
                    most, least = minimum(most, forward), minimum(least, backward)
                    slack = slack + forward - backward
                # An eighth of the slack would even this square. Half as much again spreads further.
                turn = ((slack >> 1) + (slack >> 2) + 2) >> 2
                turn = where(squares, minimum(maximum(turn, zero - least), most), zero)
                for edge in range(4):
                    store(residual, node + ahead[edge], load(residual, node + ahead[edge]) - turn)
                    store(residual, node + behind[edge], load(residual, node + behind[edge]) + turn)


@helper
def _clockwise(arcs: Array, part: int, stride: int) -> tuple[int, int, int, int]:
    """The offsets of the four arcs round a square, from its top left node."""
    return arcs[part + RIGHT], arcs[part + DOWN] + 1, arcs[part + LEFT] + stride + 1, arcs[part + UP] + stride
