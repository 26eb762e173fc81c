"""Convolutions of pictures with many channels. Unlike with BLAS, the rounding does not depend on threads."""

from functools import partial
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, type_callable

from segflow.jit import kernel
from segflow.threads import both
from segflow.vision.regions import Field

TILE = 8  # this many pixels by this many outputs are summed in the processor's registers
SHARED = 8_000_000  # products; from here on, a second thread pays


def convolve(picture: Field, weights: Field, bias: Field, stride: int = 1, floor: float = -np.inf) -> Field:
    """From (rows, columns, inputs) to (rows, columns, outputs), with zeros beyond the picture's edge.

    `weights` are (side, side, inputs, outputs), with an odd side and outputs in multiples of `TILE`.
    Every `stride`-th row and column is kept, and no result is less than `floor`.
    """
    rows, columns, inputs = picture.shape
    side, outputs = len(weights), len(bias)
    if weights.shape != (side, side, inputs, outputs) or side % 2 == 0 or outputs % TILE:
        raise ValueError(f"cannot convolve {picture.shape} with {weights.shape} and {bias.shape}")
    result = np.empty((-(-rows // stride), -(-columns // stride), outputs), np.float32)
    picture, weights, bias = (np.ascontiguousarray(part, np.float32) for part in (picture, weights, bias))
    work, half = partial(_convolve, picture, weights, bias, stride, floor), len(result) // 2
    if result.size * side * side * inputs < SHARED:
        work(result, 0)
    else:
        both(partial(work, result[:half], 0), partial(work, result[half:], half))
    return result


@kernel
def add_doubled(fine: Field, coarse: Field) -> Field:
    """The sum of `fine` and of `coarse` at twice its size, where that is above zero."""
    rows, columns, channels = fine.shape
    result, doubled = np.empty_like(fine), np.empty((columns, channels), np.float32)
    added = doubled.reshape(-1)
    for y in range(rows):
        if y % 2 == 0:
            for x in range(columns):
                for channel in range(channels):
                    doubled[x, channel] = coarse[y // 2, x // 2, channel]
        row, sums = fine[y].reshape(-1), result[y].reshape(-1)
        for i in range(len(row)):
            sums[i] = max(row[i] + added[i], np.float32(0))
    return result


@kernel
def _convolve(
    picture: Field, weights: Field, bias: Field, stride: int, floor: float, result: Field, top: int
) -> None:
    """`result` holds the rows from `top` on."""
    rows, columns, inputs = picture.shape
    side, outputs, least = len(weights), len(bias), np.float32(floor)
    length, run, step = columns * inputs, side * inputs, stride * inputs
    width = -(-result.shape[1] // TILE) * TILE
    line, sums = np.zeros(width * step + run, np.float32), np.empty(width * outputs, np.float32)
    inner, factors = line[side // 2 * inputs :], weights.reshape(-1)
    starts = np.empty_like(sums)
    for i in range(len(starts)):
        starts[i] = bias[i % outputs]
    for y in range(len(result)):
        for i in range(len(sums)):
            sums[i] = starts[i]
        for tap in range(side):
            source = (top + y) * stride + tap - side // 2
            if not 0 <= source < rows:
                continue
            values = picture[source].reshape(-1)
            for i in range(length):
                inner[i] = values[i]
            for x in range(0, width, TILE):
                for first in range(0, outputs, TILE):
                    _add_tile(
                        sums,
                        x * outputs + first,
                        line,
                        x * step,
                        factors,
                        tap * run * outputs + first,
                        outputs,
                        step,
                        run,
                    )
        row = result[y].reshape(-1)
        for i in range(len(row)):
            row[i] = max(sums[i], least)


def _add_tile(
    sums: Field,
    to: int,
    line: Field,
    start: int,
    factors: Field,
    first: int,
    outputs: int,
    step: int,
    run: int,
) -> None:
    """Add to a tile of `sums` the products of `run` values for each pixel with their factors.

    This states the meaning. In a kernel, `_write_tile` takes its place.
    """
    lanes, terms = np.arange(TILE), np.arange(run)
    sums[to + outputs * lanes[:, None] + lanes] += (
        line[start + step * lanes[:, None] + terms] @ factors[first + outputs * terms[:, None] + lanes]
    )


type_callable(_add_tile)(
    lambda _: lambda sums, to, line, start, factors, first, outputs, step, run: types.none
)


@lower_builtin(_add_tile, *(types.Array, types.int64) * 3, *(types.int64,) * 3)
def _write_tile(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    """numba keeps no sums in vector registers by itself, which makes its own loops several times slower."""
    vector, (outputs, step, run) = ir.VectorType(ir.FloatType(), TILE), values[6:]
    sums, line, factors = (
        builder.gep(context.make_array(signature.args[n])(context, builder, values[n]).data, [values[n + 1]])
        for n in (0, 2, 4)
    )

    def at(base: Any, index: Any, gap: Any) -> Any:
        return builder.gep(base, [builder.mul(index, gap)])

    def vector_at(base: Any, index: Any) -> Any:
        return builder.bitcast(at(base, index, outputs), vector.as_pointer())

    pixels = [run.type(pixel) for pixel in range(TILE)]
    totals = [cgutils.alloca_once_value(builder, builder.load(vector_at(sums, n), align=4)) for n in pixels]
    with cgutils.for_range(builder, run) as loop:
        row, lane = builder.load(vector_at(factors, loop.index), align=4), ir.IntType(32)
        for pixel, total in zip(pixels, totals, strict=True):
            value = builder.load(builder.gep(at(line, pixel, step), [loop.index]))
            alone = builder.insert_element(vector(None), value, lane(0))
            spread = builder.shuffle_vector(alone, alone, ir.VectorType(lane, TILE)(None))
            term = builder.fmul(spread, row, flags=["contract"])
            builder.store(builder.fadd(builder.load(total), term, flags=["contract"]), total)
    for pixel, total in zip(pixels, totals, strict=True):
        builder.store(builder.load(total), vector_at(sums, pixel), align=4)
    return context.get_dummy_value()
