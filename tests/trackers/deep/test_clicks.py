"""SAM 2's part in a correction."""

import numpy as np
import pytest

from segflow.prompts.prompt import Marks, Prompt
from segflow.trackers import create_model
from segflow.trackers.base import Options
from segflow.trackers.deep.clicks import CLICKS, STROKES, clicks_along
from tests.trackers.scenes import blank, film, run
from tests.trackers.track.test_corrections import BODY, HAT, SHOE, TAIL, shares, stroke_on


def test_a_long_stroke_is_clicked_in_its_middle_and_at_its_ends_and_a_dot_once():
    own, other = np.zeros((2, 50, 200), bool)
    own[10, 20:121], other[39:42, 149:152] = True, True
    places, on_object = clicks_along(Marks(own, other))
    assert (places * [200, 50] - 0.5).round().tolist() == [[70, 10], [20, 10], [120, 10], [150, 40]]
    assert on_object.tolist() == [1, 1, 1, 0]


def test_only_the_largest_of_many_strokes_are_clicked():
    other = np.zeros((100, 100), bool)
    other[::4, 0], other[: 4 * STROKES : 4, 10:90] = True, True
    places, on_object = clicks_along(Marks(np.zeros_like(other), other))
    assert len(places) == STROKES * CLICKS
    assert places[:, 0].min() > 0.1 and not on_object.any()


@pytest.mark.parametrize(("part", "label"), [(2, 0), (3, 0), (4, 1)])
def test_a_short_stroke_turns_a_part_that_the_networks_remember_otherwise(torch, part, label):
    frames, truths = film([HAT, TAIL, SHOE, BODY], 5)
    seeds = {0: np.isin(truths[0], (1, 2, 3)), 3: stroke_on(blank(), truths[3] == part, label)}
    results, expected = run(frames, seeds, model="deep", forward_only=True), [1, 1, 1, 0]
    expected[part - 1] = label
    assert shares(results[3].labels, truths[3]) == shares(results[4].labels, truths[4]) == expected


def test_sam_heeds_the_strokes_of_a_correction_and_looks_at_the_frame_after_it(torch, monkeypatch):
    from segflow.trackers.deep.guide import SamGuide

    views, revise = [], SamGuide._revise

    def watched(source, picture, state, window, marks):
        views.extend(
            window.enlarge(revise(source, picture, state, window, m)) for m in (marks, Marks(*marks[::-1]))
        )
        views.append(truths[1][window.slices])
        return revise(source, picture, state, window, marks)

    monkeypatch.setattr(SamGuide, "_revise", watched)
    monkeypatch.setattr("segflow.trackers.deep.guide.MAX_CORRECTION_LOGITS", np.inf)
    frames, truths = film([TAIL, BODY], 3)
    model = create_model(Options(model="deep"))
    model.step(frames[0], Prompt((truths[0] == 1).astype(np.uint8)))
    model.step(frames[1], Prompt(stroke_on(blank(), truths[1] == 3, 1)))
    stroked, struck, parts = views
    assert stroked[parts == 1].mean() > 0 > stroked[parts == 0].mean()
    assert stroked[parts == 3].mean() > struck[parts == 3].mean() + 1

    model.step(frames[2], None)
    assert model.state()["tracks.1.guide.further.age"] == 0
