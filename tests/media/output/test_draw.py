import numpy as np
import pytest

from segflow.arrays import MAX_OBJECTS
from segflow.media.output.draw import draw_overlay, find_regions
from segflow.media.palette import object_color

RED = (255, 0, 0)


def scene():
    frame = np.random.default_rng(0).integers(40, 200, (30, 40, 3), np.uint8)
    labels = np.zeros((30, 40), np.uint8)
    labels[5:15, 10:30], labels[20:, :8] = 1, 7
    return frame, labels


def test_measures_of_a_shape_worked_out_by_hand():
    labels = np.zeros((6, 9), np.uint8)
    labels[2, 3:6] = labels[3, 3] = 4
    (region,) = find_regions(labels, [1, 4])
    assert region.measures() == {
        **{"object_pixels": 4, "centroid_x": 3.75, "centroid_y": 2.25},
        **{"box_x": 3, "box_y": 2, "box_width": 3, "box_height": 2},
    }


def test_an_overlay_outlines_and_tints_objects_and_leaves_the_rest():
    frame, labels = scene()
    overlay = draw_overlay(frame, find_regions(labels, [1, 7]))
    assert np.array_equal(frame, scene()[0])
    assert np.array_equal(overlay[labels == 0], frame[labels == 0])
    outline = labels == 1
    outline[6:14, 11:29] = False
    assert np.array_equal((overlay == RED).all(axis=2), outline)
    change = overlay[6:14, 11:29].astype(int) - frame[6:14, 11:29]
    assert (change[..., 0] > 0).all() and (change[..., 1:] < 0).all() and abs(change).max() < 64


def test_the_edge_of_the_picture_is_no_cut():
    frame, labels = scene()
    drawn = (draw_overlay(frame, find_regions(labels, [7])) == object_color(7)).all(axis=2)
    assert drawn[20, :8].all() and drawn[20:, 7].all()
    assert not drawn[21:, :7].any()


@pytest.mark.parametrize("dtype", [np.uint8, np.uint16])
def test_many_objects_have_the_regions_that_each_has_alone(dtype):
    labels = np.random.default_rng(0).integers(0, 200, (12, 20)).astype(dtype)
    together = find_regions(labels, range(1, 250))
    alone = [region for i in range(1, 250) for region in find_regions(labels, [i])]
    assert len(alone) > 100
    assert [(*r[:3], r.inside.tolist()) for r in together] == [(*r[:3], r.inside.tolist()) for r in alone]


def test_each_object_has_a_colour_of_its_own():
    assert object_color(1) == RED
    assert len({object_color(i) for i in range(1, MAX_OBJECTS + 1)}) == MAX_OBJECTS
