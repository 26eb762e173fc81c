import cv2
import numpy as np
import pytest

from segflow.engine.agreement import masks_agree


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
