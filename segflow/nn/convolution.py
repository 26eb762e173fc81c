"""Convolutions of pictures with many channels. Unlike with BLAS, the rounding does not depend on threads."""

from functools import partial
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, type_callable

from segflow.jit import kernel, unsigned
from segflow.threads import both
from segflow.vision.regions import FloatMap

TILE = 8  # this many pixels by this many outputs are summed in the processor's registers
WIDE_TILES = (32, 16, TILE)  # outputs, where there are 32 registers of 16 numbers each
SHARED = 8_000_000  # products; from here on, a second thread pays


def convolve(
    picture: FloatMap, weights: FloatMap, bias: FloatMap, stride: int = 1, floor: float = -np.inf
) -> FloatMap:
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
def add_doubled(fine: FloatMap, coarse: FloatMap) -> FloatMap:
    """Turn `fine` into its sum with `coarse` at twice its size, where that is above zero."""
    rows, columns, channels = fine.shape
    added = np.empty((columns + 1) * channels, np.float32)
    for y in range(rows):
        if y % 2 == 0:
            values = coarse[y // 2].reshape(-1)
            for start in range(0, columns * channels, 2 * channels):
                for channel in range(channels):
                    value = values[unsigned(start // 2 + channel)]
                    added[unsigned(start + channel)] = added[unsigned(start + channels + channel)] = value
        row = fine[y].reshape(-1)
        for i in range(len(row)):
            row[i] = max(row[i] + added[i], np.float32(0))
    return fine


@kernel
def project(picture: FloatMap, weights: FloatMap) -> FloatMap:
    """The weighted sum of each pixel's `TILE` channels."""
    if picture.shape[2] != TILE or len(weights) != TILE:
        raise ValueError("cannot project this many channels")
    result, values = np.empty(picture.shape[:2], np.float32), picture.reshape(-1)
    sums = result.reshape(-1)
    for pixel in range(len(sums)):
        total = np.float32(0)
        for channel in range(TILE):
            total += values[TILE * pixel + channel] * weights[channel]
        sums[pixel] = total
    return result


@kernel
def _convolve(
    picture: FloatMap,
    weights: FloatMap,
    bias: FloatMap,
    stride: int,
    floor: float,
    result: FloatMap,
    top: int,
) -> None:
    """`result` holds the rows from `top` on."""
    rows, columns, inputs = picture.shape
    side, outputs, least = len(weights), len(bias), np.float32(floor)
    length, run, step = columns * inputs, side * inputs, stride * inputs
    width = -(-result.shape[1] // TILE) * TILE
    line, sums = np.zeros(width * step + run, np.float32), np.empty(width * outputs, np.float32)
    inner, factors = line[side // 2 * inputs :], weights.reshape(-1)
    starts = np.empty_like(sums)
    for x in range(width):
        for output in range(outputs):
            starts[x * outputs + output] = bias[output]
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
                _add_tiles(
                    sums, x * outputs, line, x * step, factors, tap * run * outputs, outputs, step, run
                )
        row = result[y].reshape(-1)
        for i in range(len(row)):
            row[i] = max(sums[i], least)


def _add_tiles(
    sums: FloatMap,
    to: int,
    line: FloatMap,
    start: int,
    factors: FloatMap,
    first: int,
    outputs: int,
    step: int,
    run: int,
) -> None:
    """Add to all `sums` of `TILE` pixels the products of `run` values for each pixel with their factors.

    This states the meaning. In a kernel, `_write_tiles` takes its place.
    """
    pixels, lanes, terms = np.arange(TILE)[:, None], np.arange(outputs), np.arange(run)
    sums[to + outputs * pixels + lanes] += (
        line[start + step * pixels + terms] @ factors[first + outputs * terms[:, None] + lanes]
    )


type_callable(_add_tiles)(
    lambda _: lambda sums, to, line, start, factors, first, outputs, step, run: types.none
)


@lower_builtin(_add_tiles, *(types.Array, types.int64) * 3, *(types.int64,) * 3)
def _write_tiles(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    """numba keeps no sums in vector registers by itself, which makes its own loops several times slower.

    Wider registers take more outputs at once. Each sum has the same terms in the same order with any.
    """
    outputs, step, run = values[6:]
    sums, line, factors = (
        builder.gep(context.make_array(signature.args[n])(context, builder, values[n]).data, [values[n + 1]])
        for n in (0, 2, 4)
    )
    pixels, lane = [run.type(pixel) for pixel in range(TILE)], ir.IntType(32)

    def write_tile(first: Any, width: int) -> None:
        vector = ir.VectorType(ir.FloatType(), width)

        def vector_at(base: Any, index: Any) -> Any:
            place = builder.gep(base, [builder.add(builder.mul(index, outputs), first)])
            return builder.bitcast(place, vector.as_pointer())

        totals = [
            cgutils.alloca_once_value(builder, builder.load(vector_at(sums, n), align=4)) for n in pixels
        ]
        with cgutils.for_range(builder, run) as loop:
            row = builder.load(vector_at(factors, loop.index), align=4)
            for pixel, total in zip(pixels, totals, strict=True):
                value = builder.load(builder.gep(builder.gep(line, [builder.mul(pixel, step)]), [loop.index]))
                alone = builder.insert_element(vector(None), value, lane(0))
                spread = builder.shuffle_vector(alone, alone, ir.VectorType(lane, width)(None))
                term = builder.fmul(spread, row, flags=["contract"])
                builder.store(builder.fadd(builder.load(total), term, flags=["contract"]), total)
        for pixel, total in zip(pixels, totals, strict=True):
            builder.store(builder.load(total), vector_at(sums, pixel), align=4)

    done = run.type(0)
    for width in WIDE_TILES if "+avx512f" in context.codegen().magic_tuple()[2] else (TILE,):
        stop = builder.sub(outputs, builder.urem(builder.sub(outputs, done), run.type(width)))
        with cgutils.for_range_slice(builder, done, stop, run.type(width)) as (first, _):
            write_tile(first, width)
        done = stop
    return context.get_dummy_value()
