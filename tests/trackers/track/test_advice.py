"""What a track adds to the reading of a correction: earlier strokes, and the opinions of its sources."""

import cv2
import numpy as np
import pytest

from segflow.prompts.corrections import Advice, mend
from segflow.prompts.prompt import Marks, Prompt
from segflow.prompts.reader import Reader
from segflow.prompts.recognition import heed
from segflow.prompts.scene import Scene
from segflow.trackers import create_model
from segflow.trackers.base import Options
from segflow.trackers.track import follower
from segflow.vision.logits import Logits
from segflow.vision.regions import distance_to
from segflow.vision.window import Picture, Window
from tests.trackers.scenes import BLUE, ORANGE, Thing, blank, film, run
from tests.trackers.track.test_corrections import stroke_on

TOP = Thing(1, ORANGE, lambda t: (100 + 3 * t, 55), (26, 30))
SKIRT = Thing(2, BLUE, lambda t: (100 + 3 * t, 105), (45, 28), 2)
STALKS = [[(85, 92), (115, 130), (145, 92)]]  # in front of the skirt on frame 5, and not to be seen


def first_strokes():
    seeds = blank()
    seeds[35:122, 99:102], seeds[108:111, 65:135], seeds[[5, -5], 10:-10] = 1, 1, 0
    return seeds


def background(lines):
    return cv2.polylines(blank(), [np.array(line) for line in lines], False, 0, 2)


def skirt_kept(labels, truth):
    return (labels[truth == 2] == 1).mean()


@pytest.mark.parametrize("also", [(), (2,), (7,), (2, 3, 7)])
def test_a_part_that_was_stroked_outlasts_strokes_on_stalks_in_front_of_it(also):
    frames, truths = film([SKIRT, TOP], 8)
    seeds = {0: first_strokes(), 5: background(STALKS)}
    results = run(frames, seeds | {n: stroke_on(blank(), truths[n] == 1, 1) for n in also})
    assert not results[5].labels[seeds[5] == 0].any()
    assert min(skirt_kept(results[n].labels, truths[n]) for n in (5, 6)) > 0.8


def test_strokes_drawn_over_the_earlier_ones_overrule_them():
    frames, truths = film([SKIRT, TOP], 8)
    over = background([[(78, 109), (152, 109)], [(115, 90), (115, 124)]])
    results = run(frames, {0: first_strokes(), 5: over})
    assert max(skirt_kept(results[n].labels, truths[n]) for n in (5, 7)) < 0.35
    assert results[7].labels[truths[7] == 1].mean() > 0.95


def test_a_snapshot_keeps_what_strokes_have_affirmed():
    frames, truths = film([SKIRT, TOP], 6)
    model = create_model(Options())
    for position, frame in enumerate(frames[:5]):
        model.step(frame, None if position else Prompt(first_strokes()))
    state, kept = model.state(), []
    for snapshot in state, {key: part for key, part in state.items() if not key.endswith(".affirmed")}:
        (resumed := create_model(Options())).restore(snapshot)
        kept.append(skirt_kept(resumed.step(frames[5], Prompt(background(STALKS))).labels, truths[5]))
    assert kept[0] > 0.7 and 0 < kept[1] < 0.5


def test_an_opinion_widens_a_correction_but_neither_blocks_it_nor_makes_one_of_its_own():
    frames, truths = film([SKIRT, TOP], 1)
    truth, reader = truths[0] > 0, Reader(Scene(Picture(frames[0]), (), None))
    tracked = cv2.blur(np.where(truth, np.float32(6), np.float32(-6)), (3, 3))
    marks = Marks(np.zeros_like(truth), background([[(90, 115), (110, 115)]]) == 0)

    def mended(wanted):
        def opinion(window, _):
            return window.shrink(np.where(wanted, np.float32(12), np.float32(-12))[window.slices])

        advice = Advice(guide=None if wanted is None else opinion)
        return mend(reader, tracked, marks, advice).patch.whole(truth.shape) > 0

    alone, widened = mended(None), mended((truths[0] == 1) | (distance_to(truth) > 4))
    assert skirt_kept(alone, truths[0]) > 0.5 > 0.1 > skirt_kept(widened, truths[0])
    assert np.count_nonzero(widened != (truths[0] == 1)) < 0.1 * truth.sum()
    assert np.count_nonzero(mended(truth) & ~alone) < 10


def test_an_opinion_reshapes_what_strokes_find_anew_but_keeps_the_strokes_and_adds_nothing_apart():
    def band(*spans):
        columns = np.concatenate([np.arange(*span) for span in spans])
        return np.tile(np.where(np.isin(range(100), columns), np.float32(4), np.float32(-4)), (10, 1))

    logits = Logits(Window(0, 0, 100, 10, 100, 10), band((10, 50)))
    marks = Marks(band((25, 35)) > 0, np.zeros((10, 100), bool))
    advice = Advice(guide=lambda *_: band((30, 60), (80, 90)))
    assert np.array_equal(heed(logits, marks, advice).odds > 0, band((25, 60)) > 0)
    assert heed(logits, marks, Advice()) is logits


def test_strokes_that_find_the_object_anew_are_read_with_its_guides_opinion(monkeypatch):
    frames, truths = film([SKIRT, TOP], 2)
    both = np.where(truths[1] > 0, np.float32(12), np.float32(-12))
    seeds = {0: truths[0] > 0, 1: stroke_on(blank(), truths[1] == 1, 1)}
    kept = []
    for sign in 1, -1:
        told = np.where(truths[1] == 2, sign * both, both)
        advice = Advice(guide=lambda window, _, told=told: window.shrink(told[window.slices]))
        monkeypatch.setattr(follower, "advise", lambda *_, advice=advice: advice)
        labels = run(frames, seeds, drawn_on={1: 0 * truths[1]})[1].labels
        kept.append(skirt_kept(labels, truths[1]))
    assert kept[0] > 0.3 and kept[1] < 0.05
