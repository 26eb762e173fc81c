"""The small fitted function that weighs cues where one weighted sum will not do."""

from collections.abc import Callable, Mapping
from typing import Any

from segflow.vision.algebra import product

Array = Any  # of NumPy or, while the weights are fitted, of torch
Parameters = Mapping[str, Array]


def linear(cues: Array, weights: Array, bias: Array) -> Array:
    sums = product(cues, weights)
    sums += bias
    return sums


def perceptron(parameters: Parameters, name: str, cues: Array, layer: Callable[..., Array] = linear) -> Array:
    """Two weighted sums with a rectifier between them, over the last axis of `cues`."""
    hidden = layer(cues.reshape(-1, cues.shape[-1]), parameters[f"{name}.in"], parameters[f"{name}.in_bias"])
    sums = layer(hidden.clip(0, None), parameters[f"{name}.out"], parameters[f"{name}.out_bias"])
    return sums.reshape(*cues.shape[:-1], -1)
