import re

import numpy as np
import pytest

from segflow.errors import SegflowError
from segflow.flow.grid import Grid, solve_grid
from tests.flow.grid.helpers import PREDICTIONS, assert_exact, predict


def capacities(**changes):
    shapes = {"right": (3, 2), "down": (2, 3), "source": (3, 3), "sink": (3, 3)}
    return {name: np.ones(shape, int) for name, shape in shapes.items()} | changes


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"source": np.ones(3, int)}, "at least one row and one column"),
        ({"source": np.ones((0, 3), int)}, "at least one row and one column"),
        ({"right": np.ones((3, 3), int)}, r"right must have shape \(3, 2\), not \(3, 3\)"),
        ({"up": np.ones((3, 2), int)}, r"up must have shape \(2, 3\)"),
        ({"sink": np.ones((3, 3))}, "sink must hold integers .* not float64"),
        ({"sink": np.ones((3, 3), bool)}, "sink must hold integers"),
        ({"sink": [[2**70] * 3] * 3}, "sink must hold integers of at most 64 bits"),
        ({"left": -np.ones((3, 2), int)}, "left must not be negative"),
        ({"source": np.full((3, 3), 2**61)}, "overflow"),
        ({"down": np.full((2, 3), 2**64 - 1, np.uint64)}, "overflow"),
    ],
)
def test_bad_capacities_are_refused(changes, message):
    with pytest.raises(SegflowError, match=message):
        Grid(**capacities(**changes))


@pytest.mark.parametrize("kind", PREDICTIONS)
@pytest.mark.parametrize("edge", [4095, 4096, 2**15 - 1, 2**28 - 1, 2**28, 2**31, 2**55])
def test_the_largest_excess_of_each_type_does_not_wrap(edge, kind):
    source = np.full((3, 3), 4 * edge + 1)
    source[0, 0] = 0
    grid = Grid(np.full((3, 2), edge), np.full((2, 3), edge), source, (4 * edge + 1) - source)
    assert assert_exact(grid, predict(grid, kind)).value == 2 * edge


def test_the_papers_seed_capacity_needs_no_wide_type():
    source, sink = np.zeros((2, 3, 3), np.int64)
    source[0, 0] = sink[2, 2] = source[1, 1] = sink[1, 1] = 100 * 480**4
    cut = assert_exact(Grid(**capacities(source=source, sink=sink)))
    assert (cut.value, cut.right.dtype) == (100 * 480**4 + 2, np.int16)


def test_one_edge_may_take_nearly_the_whole_range():
    huge = 2**60
    grid = Grid([[huge]], np.empty((0, 2), int), [[huge + 1, 0]], [[0, huge + 2]])
    assert assert_exact(grid).value == huge


def test_a_grid_keeps_its_own_copy():
    given = {name: np.asfortranarray(array, np.int16) for name, array in capacities().items()}
    grid = Grid(**given)
    given["source"][:] = 0
    assert solve_grid(grid).value == 9
    with pytest.raises(ValueError, match="read-only"):
        grid.source[0, 0] = -1


def test_the_error_for_floats_shows_a_scaling_that_works():
    source = np.array([[np.inf, 0.0]])
    others = {"right": [[250]], "down": np.empty((0, 2), int), "sink": [[0, 500]]}
    with pytest.raises(SegflowError, match="Scale all capacities") as raised:
        Grid(source=source, **others)
    scaled = eval(re.search(r"np\.rint.*int64\)", str(raised.value))[0], {"np": np, "source": source})
    assert solve_grid(Grid(source=scaled, **others)).value == 250
