import numpy as np

from segflow.arrays import UNKNOWN
from segflow.trackers.boundary import boundary_grid
from tests.trackers.scenes import BLUE, ORANGE, Thing, film, overlaps, run, strokes


def test_capacities_follow_the_papers_formula():
    nowhere = np.zeros((2, 3), bool)
    grid = boundary_grid(np.array([[0, 60, 60], [120, 60, 255]], np.uint8), nowhere, nowhere, 60)
    assert grid.right.tolist() == [[60, 100], [60, 0]]  # 100 / sqrt(e), and 100 / e ** 5.28
    assert grid.down.tolist() == [[13, 100, 0]]  # 100 / e ** 2


def test_the_cut_takes_the_edge_and_among_equal_cuts_the_smallest_object():
    seeds = np.array([[1, UNKNOWN, UNKNOWN, UNKNOWN, 0]], np.uint8)
    edge, flat = run(np.array([[[0, 0, 0, 120, 120]], [[9] * 5]], np.uint8), seeds, model="boundary")
    assert (edge.labels.tolist(), edge.objects[0].cut_value) == ([[1, 1, 1, 0, 0]], 13)
    assert (flat.labels.tolist(), flat.objects[0].cut_value) == ([[1, 0, 0, 0, 0]], 100)


def test_several_objects_without_background_strokes():
    things = [Thing(1, ORANGE, lambda t: (60 + t, 60)), Thing(2, BLUE, lambda t: (170, 100 - t))]
    frames, truths = film(things, 4, ground=(0, 0, 0))
    results = run(frames, strokes(truths[0], background=False), model="boundary", sigma=25, verify=True)
    assert min(overlaps(results, truths, label).min() for label in (1, 2)) > 0.9


def test_a_whole_mask_is_exact_on_its_frame_and_leaves_later_outlines_free():
    frames, truths = film([Thing(1, ORANGE, lambda t: (60 + 2 * t, 60))], 4, ground=(0, 0, 0))
    scores = overlaps(run(frames, truths[0], model="boundary"), truths)
    assert scores[0] == 1
    assert scores.min() > 0.95


def test_a_box_on_a_later_frame_leaves_the_earlier_object():
    frame = np.zeros((60, 160), np.uint8)
    frame[20:40, 20:40] = frame[20:40, 120:140] = 200
    boxes = {0: [(15, 15, 45, 45)], 1: [(115, 15, 145, 45)]}
    *_, last = run([frame] * 2, None, boxes=boxes, model="boundary")
    assert np.bincount(last.labels.ravel())[1:].tolist() == [400, 400]
