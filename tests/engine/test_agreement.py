import cv2
import numpy as np
import pytest

from segflow.engine.agreement import compare_masks


def masks_agree(one, other):
    return compare_masks(one, other, None)[0]


def disc(x=100, label=1, dtype=np.uint8):
    return cv2.circle(np.zeros((200, 300), dtype), (x, 100), 50, label, -1)


def test_outlines_a_pixel_or_two_apart_agree():
    assert masks_agree(disc(), disc(101)) and masks_agree(0 * disc(), 0 * disc())
    assert masks_agree(disc(label=300, dtype=np.uint16), disc(101, 300, np.uint16))


@pytest.mark.parametrize(
    "other",
    [
        cv2.line(disc(), (150, 100), (290, 20), 1, 1),
        cv2.circle(disc(), (100, 100), 9, 0, -1),
        cv2.circle(disc(), (100, 45), 14, 1, -1),
        cv2.circle(disc(), (250, 100), 3, 2, -1),
        disc(label=2),
        0 * disc(),
    ],
    ids=["rope", "hole", "hat", "small neighbour", "id", "lost"],
)
def test_any_part_that_only_one_has_keeps_them_apart(other):
    assert not masks_agree(disc(), other) and not masks_agree(other, disc())


def with_hat(x, angle, label=1):
    centre = x + int(55 * np.sin(angle)), 100 - int(55 * np.cos(angle))
    return cv2.circle(disc(x, label), centre, 14, label, -1)


def test_a_corrected_part_is_followed_as_the_object_leaps_and_turns():
    trail = None
    for time in range(12):
        x = 80 + 130 * (time % 2)
        agree, trail = compare_masks(with_hat(x, time / 4), disc(x), trail)
        assert not agree


def test_a_difference_that_the_correction_did_not_make_counts_only_if_the_tracks_part():
    _, trail = compare_masks(with_hat(100, 0), disc(), None)
    assert compare_masks(with_hat(100, np.pi), disc(), trail) == (True, trail)
    assert not compare_masks(disc(140), disc(), trail)[0]


def test_a_corrected_part_that_was_hidden_for_a_frame_still_counts():
    _, trail = compare_masks(with_hat(100, 0), disc(), None)
    for hidden in disc(), 0 * disc():
        agree, trail = compare_masks(hidden, hidden, trail)
        assert agree
    assert not compare_masks(with_hat(100, 0), disc(), trail)[0]
