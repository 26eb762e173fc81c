import cv2
import numpy as np
import pytest

from segflow.vision.correlation import SIDE, Filter, peak_of, spectra_of
from segflow.vision.gradients import CELL, cell_features
from segflow.vision.shots import compare, thumbnail_of
from segflow.vision.window import Picture
from tests.trackers.scenes import GREEN, texture

SCENE = texture(GREEN, 1, (400, 400)).clip(0, 255).astype(np.uint8)


def patch(x, y, gain=1.0):
    pixels = (gain * SCENE[y : y + SIDE * CELL, x : x + SIDE * CELL]).astype(np.uint8)
    return spectra_of(cell_features(cv2.cvtColor(pixels, cv2.COLOR_RGB2Lab)))


@pytest.mark.parametrize(("x", "y", "gain"), [(0, 0, 1), (13, -22, 1), (-30, 6, 0.3)])
def test_a_filter_finds_a_shift_between_cells_in_any_light_and_keeps_to_its_support(x, y, gain):
    support = np.zeros((SIDE, SIDE), bool)
    support[14:26, 14:26] = True
    fitted = Filter.of(patch(100, 100)).solve(support)
    place, _ = peak_of(fitted.respond(patch(100 - x, 100 - y, gain)))
    assert CELL * (place - SIDE // 2) == pytest.approx([x, y], abs=1.5)
    assert abs(fitted.template[:, ~support]).max() < 1e-4 * abs(fitted.template).max()


def test_a_pan_is_measured_and_is_neither_a_cut_nor_a_change_of_light():
    def thumbnail(x, y, gain=1.0):
        return thumbnail_of(Picture((gain * SCENE[y : y + 144, x : x + 192]).astype(np.uint8)))

    panned = compare(thumbnail(100, 100), thumbnail(130, 88))
    assert panned.shift * [192, 144] == pytest.approx([-30, 12], abs=1.5)
    assert not any(panned[1:])
    assert compare(thumbnail(100, 100), thumbnail(100, 100, 0.5))[1:] == (False, True, False)
    assert compare(thumbnail(0, 0), thumbnail(200, 250)).is_cut
