from dataclasses import replace

import numpy as np
import pytest

from segflow.flow.certificate import CertificateError, check_cut
from segflow.flow.grid import Grid, GridCut, solve_grid
from tests.flow.grid.helpers import scene

#  source -9-> a -5-> b -2-> c -5-> d -9-> sink
PATH = Grid([[5, 2, 5]], np.empty((0, 4), int), [[9, 0, 0, 0]], [[0, 0, 0, 9]])


def path_cut(mask, flow, value):
    return GridCut(np.array([mask], bool), value, np.array([flow]), np.empty((0, 4), int), 0, 0, {})


def test_a_proof_worked_out_by_hand_passes():
    assert check_cut(PATH, path_cut([1, 1, 0, 0], [2, 2, 2], 2)) is None


@pytest.mark.parametrize(
    ("mask", "flow", "value", "message"),
    [
        ([1, 1, 0, 0], [6, 2, 2], 2, "exceeds a capacity at row 0, column 0"),
        ([1, 1, 0, 0], [2, 2, -6], 2, "exceeds a capacity at row 0, column 2"),
        ([1, 1, 0, 0], [1, 1, 1], 2, "not saturated"),
        ([1, 1, 0, 0], [2, 2, 1], 2, "excess is left on the sink side"),
        ([1, 1, 0, 0], [1, 2, 2], 2, "deficit is left on the source side"),
        ([1, 0, 0, 0], [2, 2, 2], 5, "not saturated"),
        ([1, 0, 0, 0], [5, 2, 2], 5, "excess is left on the sink side"),
        ([1, 1, 0, 1], [2, 2, 2], 16, "not saturated"),
        ([1, 1, 0, 0], [2, 2, 2], 3, "states the value 3, but its capacity is 2"),
        ([1, 1, 0], [2, 2], 2, "another shape"),
    ],
)
def test_a_spoiled_flow_or_wrong_cut_is_rejected(mask, flow, value, message):
    with pytest.raises(CertificateError, match=message):
        check_cut(PATH, path_cut(mask, flow, value))


def test_a_solved_grid_is_rejected_once_spoiled():
    grid = scene()
    cut = solve_grid(grid)
    for spoiled in (
        replace(cut, down=np.zeros_like(cut.down)),
        replace(cut, mask=np.roll(cut.mask, 1, axis=0)),
        solve_grid(scene(shift=2, seed=1)),
    ):
        with pytest.raises(CertificateError):
            check_cut(grid, spoiled)
