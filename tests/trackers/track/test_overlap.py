from unittest.mock import patch

import numpy as np
import pytest

from segflow.prompts.prompt import Prompt
from segflow.trackers import create_model
from segflow.trackers.base import Options
from segflow.trackers.guides import correlation
from segflow.trackers.track import overlap_network, tracker
from tests.trackers.scenes import BLUE, ORANGE, Thing, film, overlaps, run


def passing(colour, radii, lower):
    return [
        Thing(1, ORANGE, lambda t: (80 + 3 * t, 75), (22, 22)),
        Thing(2, colour, lambda t: (158 - 3 * t, 75 + lower), radii, texture=2),
    ]


@pytest.mark.slow
def test_things_of_one_colour_lose_fewer_pixels_to_each_other_than_if_each_were_alone():
    films = [film(passing(ORANGE, *second), 26) for second in (((12, 10), 4), ((14, 30), 14), ((20, 15), 10))]

    def error():
        runs = [(run(frames, truths[0]), truths) for frames, truths in films]
        return 1 - np.mean([overlaps(*one, label) for one in runs for label in (1, 2)])

    together = error()
    with patch.object(tracker, "arbitrate", lambda detections, parameters: detections):
        assert together < min(0.03, 0.8 * error())


def test_exchanging_the_ids_exchanges_the_masks():
    frames, truths = film(passing(ORANGE, (20, 15), 10), 14)
    exchange = np.uint8([0, 2, 1])
    first, second = (run(frames[4:], seeds)[-1].labels for seeds in (truths[4], exchange[truths[4]]))
    assert np.array_equal(exchange[first], second)


def test_objects_that_are_apart_need_no_verdict():
    frames, truths = film(passing(BLUE, (12, 10), 50), 3)
    with patch.object(overlap_network, "contest") as contest:
        run(frames, truths[0])
    assert not contest.called


def test_an_object_that_a_marked_neighbour_partly_hides_is_not_sought_elsewhere():
    frames, truths = film(passing(BLUE, (18, 30), 0), 13)
    with patch.object(correlation, "search", wraps=correlation.search) as search:
        results = run(frames, truths[0])
    assert (truths[-1] == 1).sum() < 0.5 * (truths[0] == 1).sum()
    assert overlaps(results, truths)[-1] > 0.7
    assert not search.called


def test_the_sliver_that_a_marked_neighbour_leaves_of_an_object_is_kept():
    front = Thing(2, BLUE, lambda t: (max(170 - 5 * t, 120), 80), (30, 40), texture=2)
    frames, truths = film([Thing(1, ORANGE, lambda t: (110, 80), (22, 22)), front], 14, pan=0)
    assert (truths[-1] == 1).sum() < 0.03 * (truths[0] == 1).sum()
    assert overlaps(run(frames, truths[0]), truths)[-1] > 0.7


def test_a_marked_neighbour_is_not_remembered_as_background():
    things = [
        Thing(1, ORANGE, lambda t: (80, 80)),
        Thing(2, (40, 60, 240), lambda t: (175 - 9 * t, 80), texture=2),
    ]
    frames, truths = film(things, 8, pan=0)
    blues = []
    for seeds in truths[0], truths[0] * (truths[0] == 1):
        model = create_model(Options())
        for frame in frames:
            model.step(frame, Prompt(seeds) if frame is frames[0] else None)
        lab, known = (model.state()[f"tracks.1.memory.background.{name}"] for name in ("lab", "known"))
        blues.append(np.count_nonzero((lab[..., 2] < 90) & (known > 0.5)))
    assert blues[0] < 0.05 * blues[1]
