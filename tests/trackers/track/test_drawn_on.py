"""Marks that come with the mask that they were drawn on keep their meaning, whatever the track does."""

import numpy as np
import pytest

from segflow.prompts.prompt import Prompt
from segflow.trackers import create_model
from segflow.trackers.base import Options
from tests.trackers.scenes import blank, film, overlaps, run, strokes
from tests.trackers.track.test_corrections import BODY, HAT, SHOE, TAIL, shares, stroke_on


@pytest.mark.parametrize("forward_only", [False, True])
def test_a_corrected_frame_outlasts_a_slip_that_arises_later(forward_only):
    frames, truths = film([HAT, TAIL, SHOE, BODY], 9)
    correction = stroke_on(blank(), truths[5] == 2, 0)
    shown = np.isin(truths[5], (1, 2, 3))
    slipped = {0: np.isin(truths[0], (1, 2, 4)), 5: correction}

    bare = run(frames, slipped, forward_only=forward_only)
    kept = run(frames, slipped, drawn_on={5: shown}, forward_only=forward_only)
    assert shares(bare[5].labels, truths[5]) == [1, 0, 0, 1]
    assert shares(kept[5].labels, truths[5]) == shares(kept[8].labels, truths[8]) == [1, 0, 1, 0]


def test_objects_that_the_marks_leave_alone_follow_their_tracks():
    frames, truths = film([HAT._replace(path=lambda t: (30 + 3 * t, 20)), BODY], 7)
    shown = np.where(truths[4] == 1, 1, np.roll(truths[4] == 2, 150, axis=1) * 2)
    seeds = {0: truths[0], 4: stroke_on(blank(), truths[4] == 1, 1)}
    assert overlaps(run(frames, seeds, drawn_on={4: shown}), truths, label=2).min() > 0.85


def test_a_stroke_that_agrees_with_its_mask_keeps_that_mask():
    frames, truths = film([HAT, TAIL, SHOE, BODY], 6)
    seeds = {0: truths[0] > 0, 4: stroke_on(blank(), truths[4] == 1, 1)}
    assert shares(run(frames, seeds, drawn_on={4: truths[4] == 1})[4].labels, truths[4]) == [1, 0, 0, 0]


def test_strokes_on_an_empty_mask_find_the_object_by_themselves():
    frames, truths = film([HAT, BODY], 6)
    marks = strokes((truths[4] == 1).astype(np.uint8))
    marks[truths[4] == 2] = 0
    far = np.zeros_like(truths[0])
    far[95:150, 100:200] = 1
    result = run(frames, {0: far, 4: marks}, drawn_on={4: np.zeros_like(far)})[4]
    assert overlaps([result], [truths[4]])[0] > 0.9


def test_a_first_frame_may_be_a_mask_with_its_corrections():
    frames, truths = film([HAT, TAIL, SHOE, BODY], 5)
    marks = stroke_on(stroke_on(blank(), truths[0] == 2, 0), truths[0] == 1, 1)
    last = run(frames, marks, drawn_on={0: np.isin(truths[0], (1, 2, 3))})[-1]
    assert shares(last.labels, truths[-1]) == [1, 0, 1, 0]
    assert not last.objects[0].doubtful


def test_where_no_track_gave_the_mask_all_marks_are_evidence_for_a_correction():
    frames, truths = film([HAT, TAIL, SHOE, BODY], 4)
    shown, marks = truths[0] > 0, blank()
    shown[:, 112:] = False
    marks[79:82, 72:105] = marks[79:82, 119:124] = 1
    marks[[5, -5], 10:-10] = 0
    labels = run(frames, marks, drawn_on={0: shown})[0].labels
    assert labels[(truths[0] == 1) & ~shown].mean() > 0.9
    assert labels[shown].mean() > 0.98


def test_what_an_older_stroke_of_the_frame_turned_still_counts_as_mended():
    frames, truths = film([HAT, TAIL, SHOE, BODY], 2)
    tracker = create_model(Options())
    tracker.step(frames[0], Prompt(np.isin(truths[0], (1, 2, 3)).astype(np.uint8)))
    marks = stroke_on(stroke_on(blank(), truths[1] == 2, 0), truths[1] == 4, 1)
    key = tracker.read(
        frames[1], Prompt(marks, drawn_on=np.isin(truths[1], (1, 3)).astype(np.uint8))
    ).objects[1]
    mended = key.logits._replace(odds=key.mended.astype(np.float32)).patch.whole(marks.shape, 0)
    assert shares(mended > 0.5, truths[1]) == [0, 1, 0, 1]
