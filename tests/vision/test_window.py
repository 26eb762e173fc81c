import numpy as np
import pytest

from segflow.vision.window import Picture, Window


@pytest.mark.parametrize("pixels", [90_000, 20_000, 4_000, 1_200])
def test_a_sampled_picture_and_a_shrunk_mask_stay_in_place_at_any_zoom(pixels):
    mask = np.zeros((301, 403), bool)
    mask[97:214, 130:281] = True
    window = Window.around(np.array([11, 7, 390, 290]), mask.shape, pixels)
    frame = np.dstack([mask * np.uint8(255)] * 3)
    lightness = Picture(frame).sample(window.to_frame, window.size)[..., 0] / 255
    for shares in lightness, window.shrink_mask(mask[window.slices]):
        centre = np.tensordot(shares, window.grid, 2) / shares.sum()
        assert (window.to_frame @ [*centre, 1])[:2] == pytest.approx([205, 155], abs=0.08 / window.zoom)
        assert shares.sum() / window.zoom**2 == pytest.approx(mask.sum(), rel=0.03)
