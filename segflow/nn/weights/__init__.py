"""The shipped weights. `README.md` here says what each file was fitted on, and `training/` makes them."""

import io
from collections.abc import Callable
from functools import cache, lru_cache
from importlib.resources import files

import numpy as np

from segflow.nn.perceptron import Parameters

Weights = Callable[[str], bytes]
"""Gives a file by its name: `.onnx` for a U-Net, and `.npz` for perceptrons."""


@cache
def shipped(name: str) -> bytes:
    return (files(__package__) / name).read_bytes()


@lru_cache(maxsize=8)
def read_parameters(content: bytes) -> Parameters:
    """Those of perceptrons, which are stored in half precision."""
    return {key: values.astype(np.float32) for key, values in np.load(io.BytesIO(content)).items()}
