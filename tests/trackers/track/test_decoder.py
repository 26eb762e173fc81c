"""The U-Net's judgement of a window larger than those that it was fitted at."""

import cv2
import numpy as np

from segflow.nn.weights import shipped
from segflow.prompts.prompt import Prompt
from segflow.trackers.base import Options
from segflow.trackers.segmenter import Segmenter
from segflow.trackers.track.decoder import WINDOW_PIXELS, load_decoder
from segflow.trackers.track.follower import Follower
from tests.trackers.scenes import GREEN, ORANGE, texture


def test_a_larger_window_keeps_the_thin_spines_of_a_large_object():
    shape, body = (720, 960), np.zeros((720, 960), np.uint8)
    cv2.circle(body, (450, 360), 200, 1, -1)
    whole = body.copy()
    for angle in np.arange(0.2, 6.2, 0.5):
        cv2.line(whole, (450, 360), (int(450 + 290 * np.cos(angle)), int(360 + 290 * np.sin(angle))), 1, 2)
    ground, skin = texture(GREEN, 0, shape), texture(ORANGE, 1, shape)

    def spines_kept(pixels):
        model = Segmenter(Options(), Follower(decoder=load_decoder(shipped, "track")._replace(pixels=pixels)))
        for shift in range(0, 30, 5):
            truth = np.roll(whole, shift, 1)
            frame = np.where(truth[..., None], np.roll(skin, shift, 1), ground).clip(0, 255).astype(np.uint8)
            mask = model.step(frame, None if shift else Prompt(truth)).labels > 0
        assert np.count_nonzero(mask & (truth == 0)) < 0.01 * truth.sum()
        return mask[np.roll(whole > body, shift, 1)].mean()

    assert spines_kept(3 * WINDOW_PIXELS) > spines_kept(WINDOW_PIXELS) + 0.2
