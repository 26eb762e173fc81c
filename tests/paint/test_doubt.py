import numpy as np

from segflow.paint.doubt import BARS, bars, places_to_correct


def test_a_lasting_dip_comes_before_a_deeper_blip_and_one_by_a_seeded_frame():
    confidences = np.ones(200, np.float32)
    confidences[48:53], confidences[100], confidences[149:152] = 0.5, 0.1, 0.4
    assert places_to_correct(confidences, [0]) == [50, 150, 100]
    places = places_to_correct(confidences, [0, 150])
    assert places[:2] == [50, 100] and 150 not in places


def test_frames_without_a_mask_are_no_places():
    confidences = np.array([np.nan, 0.5, np.nan], np.float32)
    assert places_to_correct(confidences, []) == [1]
    assert places_to_correct(confidences[:1], []) == []


def test_a_bar_shows_the_lowest_of_its_frames():
    assert bars(np.array([0.25, np.nan], np.float32)) == [25, None]
    confidences = np.ones(10 * BARS, np.float32)
    confidences[15:17] = 0.1, np.nan
    assert bars(confidences) == [100, 10, *[100] * (BARS - 2)]
