"""Operations on pictures and fields."""

from functools import cache
from typing import Any

import cv2
import numpy as np
from numpy.typing import NDArray

from segflow.arrays import Frame
from segflow.jit import kernel, unsigned
from segflow.vision.regions import FloatMap, Mask

CHROMA = 2.0  # 8-bit Lab stretches lightness, and shading changes it, so a and b count more
TURNS = 3  # sweeps along each axis: enough for paths that bend a few times
POOL_RADIUS = 10  # window pixels
POOL_SAMPLES = 32
RUN = 512  # pixels that a kernel takes at a time, so that they stay in the cache
POOL_COLOUR = 12.0  # the Lab distance at which a neighbour's weight has fallen to a quarter


def grey_of(frame: Frame) -> FloatMap:
    """The mean of the channels, so that a stain counts the same in any colour."""
    return np.asarray(cv2.transform(frame.astype(np.float32), np.full((1, 3), 1 / 3)), np.float32)


def zoomed(field: FloatMap, zoom: float) -> FloatMap:
    size = max(1, round(field.shape[1] * zoom)), max(1, round(field.shape[0] * zoom))
    return cv2.resize(field, size, interpolation=cv2.INTER_AREA if zoom < 1 else cv2.INTER_CUBIC)


def smooth(field: FloatMap, spread: float) -> FloatMap:
    if spread > 3:  # two boxes are nearly as round, and their cost does not grow
        side = 2 * round(1.2 * spread) + 1
        return np.asarray(cv2.blur(cv2.blur(field, (side, side)), (side, side)), np.float32)
    return np.asarray(cv2.GaussianBlur(field, (2 * round(2.5 * spread) + 1,) * 2, spread), np.float32)


def square(reach: float) -> Frame:
    return np.ones((2 * round(reach) + 1,) * 2, np.uint8)


def blur(field: NDArray[Any], side: int) -> FloatMap:
    """The mean over a square."""
    return np.asarray(cv2.blur(field, (side, side)), np.float32)


def log(field: FloatMap) -> FloatMap:
    """Of positive values. Without AVX-512, NumPy's takes three times as long."""
    if not field.size:  # OpenCV 4.10 gives one value for none
        return field
    return np.asarray(cv2.log(field)).reshape(field.shape)


def magnitude(x: FloatMap, y: FloatMap) -> FloatMap:
    """The last bit of OpenCV's depends on where the arrays lie in memory, and a track would drift by it."""
    return np.sqrt(x * x + y * y)


@kernel
def planes(lab: Frame) -> FloatMap:
    """Lab as (3, rows, columns), weighted so that distances can be taken as they are."""
    stacked = np.empty((3, lab.shape[0], lab.shape[1]), np.float32)
    light, red, yellow = stacked[0].reshape(-1), stacked[1].reshape(-1), stacked[2].reshape(-1)
    values, chroma = np.ascontiguousarray(lab).reshape(-1), np.float32(CHROMA)
    for pixel in range(len(light)):
        light[pixel] = values[unsigned(3 * pixel)]
        red[pixel] = chroma * values[unsigned(3 * pixel + 1)]
        yellow[pixel] = chroma * values[unsigned(3 * pixel + 2)]
    return stacked


def difference(first: NDArray[Any], second: NDArray[Any]) -> FloatMap:
    """The weighted sum of absolute Lab differences per pixel."""
    weights = np.array([[1, 1.5, 1.5]], np.float32)
    return np.asarray(cv2.transform(cv2.absdiff(first, second).astype(np.float32, copy=False), weights))


def sigmoid(odds: FloatMap) -> FloatMap:
    """Log-odds to probability."""
    return 0.5 + 0.5 * np.tanh(0.5 * odds)


def pool(lab: Frame, odds: FloatMap) -> FloatMap:
    """The log-odds of nearby pixels of like colour, averaged as probabilities."""
    return look_up(lab, lab, sigmoid(odds))


def look_up(lab: Frame, known: Frame, chance: FloatMap) -> FloatMap:
    """For each pixel of `lab`, log-odds from the `chance` of nearby pixels of like colour in `known`."""
    rows, columns = chance.shape
    colours, width = planes(_bordered(known)), columns + 2 * POOL_RADIUS
    own = colours if known is lab else planes(_bordered(lab))
    sums = np.zeros((2, rows * width), np.float32)
    _pool(own.reshape(3, -1), colours.reshape(3, -1), _bordered(chance).ravel(), [1, width] @ _spiral(), sums)
    yes, total = sums.reshape(2, rows, width)[..., :columns]
    doubt = 0.03  # of one neighbour's weight; keeps the odds finite
    return log((yes + doubt) / (np.abs(total - yes) + doubt))


def geodesic(values: FloatMap, stride: float, *sources: Mask) -> FloatMap:
    """The cheapest way to each pixel from each of `sources`: (sources, rows, columns).

    A step costs `stride` plus the change that it crosses in `values`, (planes, rows, columns).
    """
    across = np.abs(np.diff(values, axis=2, prepend=values[:, :, :1])).sum(axis=0) + np.float32(stride)
    down = np.abs(np.diff(values, axis=1, prepend=values[:, :1])).sum(axis=0) + np.float32(stride)
    distances = np.where(sources, np.float32(0), np.float32(1e4))
    across = np.ascontiguousarray(across.T)
    for distance, source in zip(distances, sources, strict=True):
        for _ in range(TURNS if source.any() else 0):
            _sweep(distance, down)
            sideways = cv2.transpose(distance)
            _sweep(sideways, across)
            cv2.transpose(sideways, distance)
    return distances


@cache
def _spiral() -> NDArray[np.int64]:
    """Offsets into a bordered picture, along a sunflower's spiral, which covers a disc from its middle."""
    turn = np.arange(POOL_SAMPLES)
    spiral = POOL_RADIUS * (turn / turn[-1]) ** 0.75 * np.exp(1j * turn * np.pi * (3 - 5**0.5))
    return np.round([spiral.real, spiral.imag]).astype(np.int64) + POOL_RADIUS


def _bordered(image: NDArray[Any]) -> NDArray[Any]:
    side = POOL_RADIUS
    return cv2.copyMakeBorder(image, side, side, side, side, cv2.BORDER_REFLECT)


@kernel
def _pool(
    own: FloatMap, colours: FloatMap, chance: FloatMap, offsets: NDArray[np.int64], sums: FloatMap
) -> None:
    """The rows lie end to end, borders and all, since only long loops fill the processor's vectors."""
    falloff, one = np.float32(POOL_COLOUR**-2), np.float32(1)
    length = sums.shape[1] - 2 * POOL_RADIUS
    for start in range(0, length, RUN):
        here = start + offsets[0]
        l0, a0, b0, yes, total = own[0, here:], own[1, here:], own[2, here:], sums[0, start:], sums[1, start:]
        for offset in offsets:
            there = start + offset
            l1, a1, b1, p = colours[0, there:], colours[1, there:], colours[2, there:], chance[there:]
            for x in range(min(RUN, length - start)):
                dl, da, db = l0[x] - l1[x], a0[x] - a1[x], b0[x] - b1[x]
                spread = one + falloff * (dl * dl + da * da + db * db)
                weight = one / (spread * spread)
                yes[x] += weight * p[x]
                total[x] += weight


@kernel
def _sweep(distance: FloatMap, steps: FloatMap) -> None:
    """Relax down the rows and up again. `steps[y]` is the cost between rows `y - 1` and `y`."""
    rows, columns = distance.shape
    for turn in range(2 * rows - 2):
        y = turn + 1 if turn < rows - 1 else 2 * rows - 3 - turn
        before = y - 1 if turn < rows - 1 else y + 1
        here, there, cost = distance[y], distance[before], steps[max(y, before)]
        for x in range(columns):
            here[x] = min(here[x], there[x] + cost[x])
