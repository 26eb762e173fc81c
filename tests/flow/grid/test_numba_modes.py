"""Kernels do not check their indices, so a sample of grids also runs in the two modes that do."""

import os
import subprocess
import sys
from itertools import product
from pathlib import Path

import numpy as np
import pytest

from tests.flow.grid import test_volumes
from tests.flow.grid.helpers import PREDICTIONS, assert_exact, peer_cut, predict, random_grid, scene


def solve_samples():
    rng = np.random.default_rng(0)
    for shape, terminals in product([(1, 1), (1, 40), (33, 1), (32, 32), (34, 35)], ["everywhere", "seeds"]):
        grid = random_grid(rng, shape, terminals=terminals)
        for kind in PREDICTIONS if min(shape) == 1 else ["similar"]:
            assert_exact(grid, predict(grid, kind), peer_cut)
    assert_exact(scene(seed=1, size=64), assert_exact(scene(size=64), None, peer_cut), peer_cut)
    for shape in (2, 2, 2), (32, 2, 32), (33, 3, 5):
        earlier = test_volumes.assert_exact(test_volumes.random_volume(0, shape, 0.05))
        test_volumes.assert_exact(test_volumes.random_volume(1, shape, 0.05), earlier)


@pytest.mark.parametrize("mode", ["NUMBA_BOUNDSCHECK", "NUMBA_DISABLE_JIT"])
@pytest.mark.slow
def test_samples_are_exact(mode):
    environment = os.environ | {mode: "1"}
    script = "from tests.flow.grid.test_numba_modes import solve_samples; solve_samples()"
    command = [sys.executable, "-W", "error::RuntimeWarning", "-c", script]
    done = subprocess.run(
        command, cwd=Path(__file__).parents[3], env=environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
