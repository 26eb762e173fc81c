"""A click on a cell selects that cell, and none that touch it."""

import cv2
import numpy as np
import pytest
from scipy.ndimage import center_of_mass

import segflow
from benchmarks.accuracy.animals import rendered
from examples.cells import CULTURES, NUCLEI, render_film
from examples.render import render
from segflow.nn.weights import shipped
from segflow.prompts.cells import clicked_cell
from segflow.prompts.prompt import Marks
from segflow.scoring.metrics import jaccard

KINDS = CULTURES | {"crowded": NUCLEI._replace(cover=0.3)}


def culture(kind):
    """A frame, its cells, and the five largest of those."""
    (frame,), (truth,), _ = render_film(KINDS[kind], (384, 384), 1, seed=3)
    return frame, truth, np.argsort(np.bincount(truth.ravel())[1:])[-5:] + 1


def middle(mask):
    return center_of_mass(mask)[::-1]


def line(frame, *places):
    ends = np.rint([places[0], *places]).astype(np.int32)
    return cv2.polylines(np.zeros(frame.shape[:2], np.uint8), [ends], False, 1, 3) > 0


def cell_under(frame, own):
    return clicked_cell(frame, Marks(own, np.zeros_like(own)), shipped)


@pytest.mark.parametrize("kind", ["phase", "dic", "crowded"])
def test_a_click_selects_one_cell_of_a_colony(kind):
    frame, truth, cells = culture(kind)
    for cell in cells:
        (result,) = segflow.segment([frame], points=[middle(truth == cell)], verify=True)
        assert jaccard(result.labels == 1, truth == cell) > 0.7


def test_a_stroke_across_two_cells_is_not_read_as_one_of_them():
    frame, truth, cells = culture("dic")
    first, second = (middle(truth == cell) for cell in cells[:2])
    assert cell_under(frame, line(frame, first)) and not cell_under(frame, line(frame, first, second))


def test_animals_and_grey_footage_hold_no_cells():
    (tank,), points = rendered((260, 200), 5, 1, 36, seed=1)
    assert not any(cell_under(tank, line(tank, place)) for place in points[:, 2:])
    ((frame, truth),) = render((480, 270), 1)
    grey = np.dstack([cv2.cvtColor(frame, cv2.COLOR_RGB2GRAY)] * 3)
    assert not cell_under(grey, line(grey, middle(truth > 0)))
