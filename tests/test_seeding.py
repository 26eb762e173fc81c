"""Labels of either width, with boxes and points added."""

import numpy as np
import pytest

from segflow.api import _checked_seeds
from segflow.engine.pipeline import prompt_at
from segflow.runs.pinned_seeds import PinnedSeeds
from segflow.seeding import Place, WithPlaces

COUNTED = np.arange(400).reshape(20, 20)
STROKES = np.where(COUNTED == 7, 3, 255).astype(np.uint8)


@pytest.mark.parametrize("highest", [255, 399])
def test_arrays_with_more_than_254_objects_are_wide_and_so_are_those_beside_them(highest):
    given = np.where(highest >= COUNTED, COUNTED, 0)
    seeds = _checked_seeds({0: given, 1: STROKES, 2: COUNTED > 9})
    assert {labels.dtype for labels in seeds.values()} == {np.dtype(np.uint16)}
    assert np.array_equal(seeds[0], given)
    assert np.array_equal(seeds[1], np.where(COUNTED == 7, 3, 65535))
    assert np.array_equal(seeds[2], COUNTED > 9)


@pytest.mark.parametrize("dtype", [np.uint16, np.int64])
def test_255_among_few_objects_is_unknown_in_any_type(dtype):
    labels = _checked_seeds(STROKES.astype(dtype))[0]
    assert labels.dtype == np.uint8 and np.array_equal(labels, STROKES)


def test_points_past_254_widen_every_frame():
    points = [Place(1, (6 * (n % 20), 6 * (n // 20)), "a point") for n in range(300)]
    strokes = np.pad(STROKES, (0, 100), constant_values=255)
    seeds = PinnedSeeds(WithPlaces({0: strokes}, points, (120, 120)))
    assert seeds.is_wide
    assert np.unique(seeds[0]).tolist() == [3, 65535]
    assert seeds.read(1).objects() == list(range(4, 304))


def test_a_box_opens_the_background_of_a_wide_mask():
    mask = np.pad(COUNTED, (0, 20)).astype(np.uint16)
    seeds = WithPlaces({0: mask}, [Place(0, (25, 25, 35, 35), "a box")], (40, 40))
    prompt = prompt_at(seeds, 0, lambda position: [])
    assert prompt.boxes == {400: (25, 25, 35, 35)}
    assert prompt.labels[30, 30] == 65535
