from unittest.mock import patch

import numpy as np
import pytest

from segflow.models.track import follower, rivals
from tests.models.scenes import BLUE, ORANGE, Thing, film, overlaps, run


def passing(colour, radii, lower):
    return [
        Thing(1, ORANGE, lambda t: (80 + 3 * t, 75), (22, 22)),
        Thing(2, colour, lambda t: (158 - 3 * t, 75 + lower), radii, texture=2),
    ]


@pytest.mark.parametrize(("radii", "lower"), [((12, 10), 4), ((14, 30), 14)])
def test_things_of_one_colour_keep_their_pixels_as_one_passes_over_the_other(radii, lower):
    frames, truths = film(passing(ORANGE, radii, lower), 26)
    results = run(frames, truths[0])
    assert min(overlaps(results, truths, label).min() for label in (1, 2)) > 0.8


def test_exchanging_the_ids_exchanges_the_masks():
    frames, truths = film(passing(ORANGE, (20, 15), 10), 14)
    exchange = np.uint8([0, 2, 1])
    first, second = (run(frames[4:], seeds)[-1].labels for seeds in (truths[4], exchange[truths[4]]))
    assert np.array_equal(exchange[first], second)


def test_objects_that_are_apart_need_no_verdict():
    frames, truths = film(passing(BLUE, (12, 10), 50), 3)
    with patch.object(rivals, "contest") as contest:
        run(frames, truths[0])
    assert not contest.called


def test_an_object_that_a_marked_neighbour_partly_hides_is_not_sought_elsewhere():
    frames, truths = film(passing(BLUE, (18, 30), 0), 13)
    with patch.object(follower, "search", wraps=follower.search) as search:
        results = run(frames, truths[0])
    assert (truths[-1] == 1).sum() < follower.DWINDLED * (truths[0] == 1).sum()
    assert overlaps(results, truths)[-1] > 0.7
    assert not search.called
