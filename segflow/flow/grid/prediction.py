"""Turns a prediction into a pseudo-flow that saturates a cut, 32 pixels at a time."""

import numpy as np

from segflow.flow.grid.graph import Capacities
from segflow.flow.grid.lanes import (
    LANES,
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
from segflow.flow.grid.state import (
    BACKWARD,
    DOWN,
    FORWARD,
    HEAD,
    LEFT,
    RIGHT,
    UP,
    Array,
    State,
    corner_of,
    unsigned,
    wide,
)
from segflow.jit import helper, kernel

_SWEEPS = 2  # of `spread_flow`; a third saves no more than it costs


@kernel
def clip_flow(state: State, grid: Capacities, height: int, width: int, right: Array, down: Array) -> None:
    """Fill `state` with the flow `right` and `down`, clipped to the capacities. An empty array is no flow."""
    stride, residual, excess = state.stride, state.residual, state.excess
    nodes = excess.size
    across = np.zeros(stride + 1, excess.dtype)  # the flow that enters each pixel of a row from its left
    above = np.zeros(stride, excess.dtype)  # and from above
    zero = load(above, 0)
    for y in range(height):
        row = (y + 1) * stride
        for x in range(0, stride, LANES):
            start, inside = y * (width - 1) + x, first_lanes(width - 1 - x)
            forward = where(inside, load_padded(grid.right, start), zero)
            backward = where(inside, load_padded(grid.left, start), zero)
            flow = minimum(maximum(load_padded(right, start), zero - backward), forward)
            store(residual, RIGHT * nodes + row + x, forward - flow)
            store(residual, LEFT * nodes + row + x + 1, backward + flow)
            store(across, x + 1, flow)
        for x in range(0, stride, LANES):
            start, inside = y * width + x, first_lanes(width - x)
            forward = where(inside, load_padded(grid.down, start), zero)
            backward = where(inside, load_padded(grid.up, start), zero)
            flow = minimum(maximum(load_padded(down, start), zero - backward), forward)
            store(residual, DOWN * nodes + row + x, forward - flow)
            store(residual, UP * nodes + row + x + stride, backward + flow)
            surplus = where(inside, load_padded(grid.source, start) - load_padded(grid.sink, start), zero)
            store(excess, row + x, surplus + load(across, x) - load(across, x + 1) + load(above, x) - flow)
            store(above, x, flow)
    bottom = (height + 1) * stride
    for direction in range(4):
        shift = max(state.arcs[HEAD + (direction ^ 1)], 0)  # LEFT and UP were written that much further on
        _clear(residual, direction * nodes, direction * nodes + stride + shift)
        _clear(residual, direction * nodes + bottom + shift, (direction + 1) * nodes)
    _clear(residual, 4 * nodes, residual.size)
    _clear(excess, wide(0), stride)
    _clear(excess, bottom, nodes)


@helper
def _clear(array: Array, start: int, stop: int) -> None:
    for index in range(start, stop):
        array[unsigned(index)] = 0


@kernel
def saturate_cut(state: State) -> None:
    """Saturate every arc that leaves the predicted source side.

    This takes the place of Algorithm 4, as the paper proposes where a cut is predicted. With no
    predicted cut the side is empty, and the saturated cut is the one round the source.
    """
    arcs, residual, excess, side = state.arcs, state.residual, state.excess, state.side
    for direction in (RIGHT, DOWN):
        step = arcs[HEAD + direction]
        for start in range(state.stride, excess.size - state.stride, LANES):
            crossing = positive(load(side, start) ^ load(side, start + step))
            while crossing:
                node = start + lowest_bit(crossing)
                crossing &= crossing - 1
                tail, way = (node, direction) if side[node] else (node + step, direction ^ 1)
                amount = residual[tail + arcs[FORWARD + way]]
                residual[tail + arcs[FORWARD + way]] = 0
                residual[tail + arcs[BACKWARD + way]] += amount
                excess[tail] -= amount
                excess[tail + arcs[HEAD + way]] += amount


@kernel
def survey(state: State) -> tuple[int, bool]:
    """List the blocks with excess on the sink side or a deficit on the source side, and count them.

    Also tell whether the prediction is worse than none: whether that outweighs the excess that is in place.
    Weights are squares, as the many small amounts that clipping leaves mostly cancel close by.
    """
    excess, side, stride = state.excess, state.side, state.stride
    listed, weight = 0, 0.0
    for block in range(state.blocks):
        corner, before = corner_of(block, state.column, stride), weight
        for start in range(corner, corner + LANES * stride, stride):
            amounts, inside = load(excess, start), positive(load(side, start))
            misplaced = positive(amounts) & ~inside | negative(amounts) & inside
            while misplaced:
                weight += float(excess[unsigned(start + lowest_bit(misplaced))]) ** 2
                misplaced &= misplaced - 1
        state.listed[listed] = block
        listed += weight > before
    for start in range(0, excess.size, LANES):
        if weight <= 0:
            break
        placed = positive(load(excess, start)) & positive(load(side, start))
        while placed:
            weight -= float(excess[unsigned(start + lowest_bit(placed))]) ** 2
            placed &= placed - 1
    return listed, weight > 0


@kernel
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
                    forward, backward = (
                        load(residual, node + ahead[edge]),
                        load(residual, node + behind[edge]),
                    )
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
