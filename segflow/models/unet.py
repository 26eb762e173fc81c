"""The small fitted function that weighs each pixel's cues together with those round it.

It is a U-Net (Ronneberger et al., 2015): the cues are halved in size several times, and then enlarged
again, joined at each size with what was known there on the way down.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import cv2
import numpy as np

from segflow.models.perceptron import Array, Parameters
from segflow.vision import convolution
from segflow.vision.regions import Field

ROUGH_SIZE = 4.0  # the usual size of rough log-odds
LIMIT = 3.0  # usual sizes, beyond which a cue is clipped


class Layers(NamedTuple):
    """The steps that a U-Net is made of. Fitting puts torch's in their place."""

    convolve: Callable[..., Array] = convolution.convolve
    add_doubled: Callable[[Array, Array], Array] = convolution.add_doubled
    einsum: Callable[..., Array] = np.einsum


def stack(rough: Field, cues: Sequence[Field], sizes: Sequence[float]) -> Field:
    """What a U-Net sees: (rows, columns, cues), the rough odds first, each in units of its usual size."""
    planes = np.array([rough, *cues], np.float32)
    planes *= 1 / np.array([ROUGH_SIZE, *sizes], np.float32)[:, None, None]
    planes.clip(-LIMIT, LIMIT, out=planes)
    return cv2.transpose(planes.reshape(len(planes), -1)).reshape(*rough.shape, -1)


def fine_odds(parameters: Parameters, inputs: Array, layers: Layers | None = None) -> Array:
    """The U-Net's log-odds. It gives them as a change to the rough ones, which is easier to learn."""
    return 2 * (inputs[..., 0] + unet(parameters, inputs, layers))


def unet(parameters: Parameters, cues: Array, layers: Layers | None = None) -> Array:
    """From (rows, columns, cues) to one number for each pixel."""
    convolve, add_doubled, einsum = layers or Layers()

    def layer(name: str, values: Array, stride: int = 1, floor: float = 0.0) -> Array:
        return convolve(values, parameters[name], parameters[f"{name}.bias"], stride, floor)

    sizes = [layer("in", cues)]
    while f"down{(level := len(sizes))}" in parameters:
        sizes.append(layer(f"across{level}", layer(f"down{level}", sizes[-1], stride=2)))
    values = sizes.pop()
    while level := len(sizes):
        values = layer(f"join{level}", add_doubled(sizes.pop(), layer(f"up{level}", values, floor=-np.inf)))
    return einsum("...c,c", values, parameters["out"]) + parameters["out.bias"]
