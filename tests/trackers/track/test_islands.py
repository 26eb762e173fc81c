"""Pieces that lie apart from the object."""

import cv2
import numpy as np

from tests.trackers.scenes import BLUE, ORANGE, Thing, film, overlaps, run

RUNNER = Thing(1, ORANGE, lambda t: (60 + 4 * t, 80), (22, 30))


def pieces(mask):
    return cv2.connectedComponents(mask.astype(np.uint8))[0] - 1


def test_a_piece_of_scenery_in_the_first_mask_is_dropped_as_the_object_leaves_it():
    frames, truths = film([Thing(0, ORANGE, lambda t: (33, 80), (9, 9), 2), RUNNER], 10, pan=0)
    first = film([Thing(1, ORANGE, lambda t: (33, 80), (9, 9), 2), RUNNER], 1)[1][0]
    results = run(frames, first)
    assert [pieces(result.labels) for result in results[5:]] == [1] * 5
    assert overlaps(results, truths)[5:].min() > 0.9


def test_a_marked_piece_that_moves_with_the_object_stays():
    frames, truths = film([RUNNER, Thing(1, BLUE, lambda t: (60 + 4 * t, 28), (8, 8), 2)], 10, pan=0)
    assert [pieces(result.labels) for result in run(frames, truths[0])] == [2] * 10
