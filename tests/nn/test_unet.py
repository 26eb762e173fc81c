import cv2
import numpy as np

from segflow.nn.unet import fine_odds
from segflow.nn.weights import shipped


def test_the_odds_depend_on_neither_the_threads_nor_the_sizes_before():
    rng, model, usual = np.random.default_rng(0), shipped("decoder-track.onnx"), cv2.getNumThreads()
    pictures = [
        rng.standard_normal((*size, 22), np.float32) for size in ((1, 1), (131, 170), (17, 300), (64, 64))
    ]
    try:
        cv2.setNumThreads(1)
        expected = [fine_odds(model, picture) for picture in pictures]
        for threads in 2, 3, 8:
            cv2.setNumThreads(threads)
            for index in rng.permutation(len(pictures)):
                assert np.array_equal(fine_odds(model, pictures[index]), expected[index])
    finally:
        cv2.setNumThreads(usual)
    assert [odds.shape for odds in expected] == [picture.shape[:2] for picture in pictures]
