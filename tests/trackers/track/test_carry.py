import numpy as np
import pytest

from segflow.flow.grid import solve_grid
from segflow.trackers.track.carry import Solved, carry
from segflow.vision.patch import Patch
from tests.flow.grid.helpers import random_grid


@pytest.mark.parametrize("shift", [(0, 0), (2.2, -1.4), (-6, 3), (50, 0), (-50, -50)])
@pytest.mark.parametrize("shape", [(1, 1), (9, 12)])
def test_flow_and_cut_move_with_the_object(shift, shape):
    cut = solve_grid(random_grid(np.random.default_rng(0), (7, 8)))
    target = Patch(11, 19, np.zeros(shape, np.float32))
    moved = carry(Solved(10, 20, cut), np.array(shift), target)
    for name, (rows, columns) in {"right": (0, 1), "down": (1, 0), "mask": (0, 0)}.items():
        expected = Patch(10 + round(shift[0]), 20 + round(shift[1]), getattr(cut, name)).over(target.slices)
        np.testing.assert_array_equal(getattr(moved, name), expected[: shape[0] - rows, : shape[1] - columns])


@pytest.mark.parametrize("odds", [-1, 1])
def test_clear_odds_overrule_the_moved_cut(odds):
    cut = solve_grid(random_grid(np.random.default_rng(0), (7, 8)))
    moved = carry(Solved(0, 0, cut), np.zeros(2), Patch(0, 0, np.full((7, 8), odds, np.float32)))
    assert (moved.mask == (odds > 0)).all()
