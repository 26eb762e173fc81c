"""The shipped weights. `README.md` here says what each file was fitted on, and `training/` makes them."""

from collections.abc import Callable
from functools import cache
from importlib.resources import files
from typing import IO

import numpy as np

from segflow.nn.perceptron import Parameters

Weights = Callable[[str], Parameters]
"""Gives a network's parameters by the name of its file."""


@cache
def shipped(name: str) -> Parameters:
    with (files(__package__) / f"{name}.npz").open("rb") as file:
        return read_parameters(file)


def read_parameters(file: IO[bytes]) -> Parameters:
    """They are stored in half precision."""
    return {key: values.astype(np.float32) for key, values in np.load(file).items()}
