"""The small fitted function that weighs each pixel's cues together with those round it.

It is a U-Net (Ronneberger et al., 2015): the cues are halved in size several times, and then enlarged
again, joined at each size with what was known there on the way down.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from segflow.jit import kernel
from segflow.nn import convolution
from segflow.nn.perceptron import Array, Parameters
from segflow.vision.regions import FloatMap

ROUGH_SIZE = 4.0  # the usual size of rough log-odds
LIMIT = 3.0  # usual sizes, beyond which a cue is clipped
BAND = 32  # rows that are stacked at a time, so that they stay in the cache


class Layers(NamedTuple):
    """The steps that a U-Net is made of. Fitting puts torch's in their place."""

    convolve: Callable[..., Array] = convolution.convolve
    add_doubled: Callable[[Array, Array], Array] = convolution.add_doubled
    project: Callable[[Array, Array], Array] = convolution.project


def stack(rough: FloatMap, cues: Sequence[FloatMap], sizes: Sequence[float]) -> FloatMap:
    """What a U-Net sees: (rows, columns, cues), the rough odds first, each in units of its usual size."""
    stacked = np.empty((*rough.shape, 1 + len(cues)), np.float32)
    factors = 1 / np.array([ROUGH_SIZE, *sizes], np.float32)
    for top in range(0, len(rough), BAND):
        band = np.array([cue[top : top + BAND] for cue in (rough, *cues)], np.float32)
        _interleave(band.reshape(len(band), -1), factors, stacked[top : top + BAND].reshape(-1, len(band)))
    return stacked


@kernel
def _interleave(planes: FloatMap, factors: FloatMap, pixels: FloatMap) -> None:
    limit = np.float32(LIMIT)
    for cue in range(len(planes)):
        plane, factor = planes[cue], factors[cue]
        for pixel in range(len(plane)):
            plane[pixel] = min(max(plane[pixel] * factor, -limit), limit)
    for pixel in range(len(pixels)):
        for cue in range(len(planes)):
            pixels[pixel, cue] = planes[cue, pixel]


def fine_odds(parameters: Parameters, inputs: Array, layers: Layers | None = None) -> Array:
    """The U-Net's log-odds. It gives them as a change to the rough ones, which is easier to learn."""
    return 2 * (inputs[..., 0] + unet(parameters, inputs, layers))


def unet(parameters: Parameters, cues: Array, layers: Layers | None = None) -> Array:
    """From (rows, columns, cues) to one number for each pixel."""
    convolve, add_doubled, project = layers or Layers()

    def layer(name: str, values: Array, stride: int = 1, floor: float = 0.0) -> Array:
        return convolve(values, parameters[name], parameters[f"{name}.bias"], stride, floor)

    sizes = [layer("in", cues)]
    while f"down{(level := len(sizes))}" in parameters:
        sizes.append(layer(f"across{level}", layer(f"down{level}", sizes[-1], stride=2)))
    values = sizes.pop()
    while level := len(sizes):
        values = layer(f"join{level}", add_doubled(sizes.pop(), layer(f"up{level}", values, floor=-np.inf)))
    return project(values, parameters["out"]) + parameters["out.bias"]
