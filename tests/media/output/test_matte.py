import cv2
import numpy as np
import pytest

from benchmarks.accuracy import mattes
from segflow.media.output import laplacian
from segflow.media.output.matte import Matter, blurred_background

RED, BLUE = np.array([200, 40, 30]), np.array([20, 60, 220])


def ramp():
    """Red fades into blue over columns 27 to 33."""
    alpha = np.tile(np.interp(np.arange(60), [26.5, 33.5], [1, 0]), (40, 1))
    return np.rint(alpha[..., None] * RED + (1 - alpha[..., None]) * BLUE).astype(np.uint8), alpha


def test_hair_and_motion_blur_come_out_better_than_from_a_blurred_mask_and_steadier():
    rng = np.random.default_rng(5)
    shots = list(mattes.render(mattes.surface((200, 170, 90), rng), mattes.surface((60, 110, 70), rng), rng))
    for wobble in 0, 1:
        for alpha, color, flicker in mattes.ratios(shots, wobble, rng).values():
            assert max(alpha, color) < 0.7
            assert flicker < 0.7 or not wobble


def test_the_fringe_has_about_its_true_alpha_and_none_of_the_backgrounds_colour():
    frame, alpha = ramp()
    matte = Matter()(frame, alpha > 0.5)
    assert np.abs(matte.alpha / 255 - alpha).max() < 0.2
    assert np.abs(matte.colors[matte.alpha > 0] - RED).max() < 0.12 * np.abs(RED - BLUE).max()
    assert not matte.rgba()[matte.alpha == 0].any()
    assert matte.over(np.full_like(frame, 255))[:, [0, -1]].tolist() == [[RED.tolist(), [255] * 3]] * 40


def test_where_the_picture_shows_no_edge_the_mask_decides():
    inside = ramp()[1] > 0.5
    alpha = Matter()(np.full((40, 60, 3), 90, np.uint8), inside).alpha
    assert np.array_equal(alpha > 127, inside)
    assert (alpha[:, :24] == 255).all() and not alpha[:, 36:].any()


@pytest.mark.parametrize("shape", [(1, 1), (1, 9), (7, 2), (30, 40)])
@pytest.mark.parametrize("share", [0, 0.02, 0.5, 1])
def test_any_mask_keeps_its_pixels_in_a_cutout(shape, share):
    rng = np.random.default_rng(0)
    frame, inside = rng.integers(0, 256, (*shape, 3), np.uint8), rng.random(shape) < share
    matte = Matter()(frame, inside)
    assert np.array_equal(matte.keeping(inside).rgba()[..., 3] > 127, inside)
    assert blurred_background(frame, matte.alpha).shape == frame.shape


@pytest.mark.parametrize("grow", [-3, 4])
def test_growing_moves_the_edge_and_feathering_widens_it(grow):
    frame, alpha = ramp()
    plain, grown, soft = (
        matter(frame, alpha > 0.5).alpha[20] for matter in (Matter(), Matter(grow=grow), Matter(feather=10))
    )
    assert np.count_nonzero(grown > 127) == np.count_nonzero(plain > 127) + grow
    assert np.count_nonzero(soft % 255) > 2 * np.count_nonzero(plain % 255)


def test_a_blurred_background_has_no_halo_of_the_object():
    frame, alpha = ramp()
    assert np.abs(blurred_background(frame, np.uint8(alpha > 0) * np.uint8(255))[:, 34:] - BLUE).max() <= 2


def test_the_fit_is_that_of_the_papers_matrix(monkeypatch):
    monkeypatch.setattr(laplacian, "STEPS", 200)
    rng = np.random.default_rng(0)
    picture, alpha = rng.integers(0, 30, (9, 9, 3), np.uint8), rng.random((9, 9))
    near, matrix = np.pad(np.ones((5, 5), bool), 2), np.zeros((81, 81))
    for y, x in np.ndindex(7, 7):
        places = np.arange(81).reshape(9, 9)[y : y + 3, x : x + 3].ravel()
        colors = picture.reshape(-1, 3)[places] - picture.reshape(-1, 3)[places].mean(0)
        inverse = np.linalg.inv(colors.T @ colors / 9 + laplacian.STIFFNESS * np.eye(3))
        matrix[np.ix_(places, places)] += np.eye(9) - (1 + colors @ inverse @ colors.T) / 9
    wanted, pull, rows = rng.random(25), rng.random(25), matrix[near.ravel()]
    expected = np.linalg.solve(
        rows[:, near.ravel()] + np.diag(pull), pull * wanted - rows[:, ~near.ravel()] @ alpha[~near]
    )
    assert laplacian.fit_alpha(picture, alpha, near, wanted, pull) == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize("grow", [-7, -1, 1, 2, 9, 60])
def test_growing_is_dilation_by_a_disc(grow):
    frame, alpha = ramp()
    inside = (alpha > 0.5) & (np.arange(40) % 30 > 10)[:, None]
    disc = cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (2 * abs(grow) + 1,) * 2)
    expected = (cv2.dilate if grow > 0 else cv2.erode)(Matter()(frame, inside).alpha, disc)
    assert np.array_equal(Matter(grow=grow)(frame, inside).alpha, expected)


def test_the_fringe_is_cleared_in_the_plates_own_values():
    frame, alpha = ramp()
    matte = Matter(feather=20)(frame, alpha > 0.5, frame * np.uint16(16))
    assert np.abs(matte.colors[matte.alpha > 0] / 16 - RED).max() < 0.12 * np.abs(RED - BLUE).max()
