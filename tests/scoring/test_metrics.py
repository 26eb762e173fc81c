import numpy as np
import pytest

from segflow.scoring.metrics import boundary_f, jaccard


def block(rows, columns, shape=(60, 80)):
    """The diagonal of 100 pixels makes the tolerance 1."""
    mask = np.zeros(shape, bool)
    mask[rows[0] : rows[1], columns[0] : columns[1]] = True
    return mask


SQUARE, EMPTY = block((10, 20), (10, 20)), block((0, 0), (0, 0))


@pytest.mark.parametrize(
    ("mask", "truth", "j", "f"),
    [
        (SQUARE, SQUARE, 1, 1),
        (EMPTY, EMPTY, 1, 1),
        (SQUARE, EMPTY, 0, 0),
        (EMPTY, SQUARE, 0, 0),
        (SQUARE, block((40, 50), (40, 50)), 0, 0),
        (SQUARE, block((10, 20), (11, 21)), 90 / 110, 1),
        # Two straight outlines 2 pixels apart; the picture's edge is no outline.
        (block((0, 60), (0, 30)), block((0, 60), (0, 32)), 30 / 32, 0),
        # One right square and one stray: precision 1/2, recall 1.
        (SQUARE | block((40, 50), (40, 50)), SQUARE, 1 / 2, 2 / 3),
        # Rings of 40 pixels, 5 apart: each has 7 within reach on its top and 7 on its bottom, and the
        # side that lies within the other ring has 1 more at each end.
        (SQUARE, block((10, 20), (15, 25)), 50 / 150, 16 / 40),
    ],
)
def test_cases_worked_out_by_hand(mask, truth, j, f):
    assert (jaccard(mask, truth), boundary_f(mask, truth)) == pytest.approx((j, f))


@pytest.mark.parametrize(("apart", "f"), [(8, 1), (9, 0)])
def test_the_tolerance_is_8_pixels_at_davis_size(apart, f):
    mask, truth = (block((0, 480), (0, edge), (480, 854)) for edge in (400, 400 + apart))
    assert boundary_f(mask, truth) == f
