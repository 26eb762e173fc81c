"""First marks on one frame: the picture decides how far the object reaches."""

import cv2
import numpy as np
import pytest
from threadpoolctl import threadpool_limits

from examples.render import draw_stroke, render
from segflow.arrays import UNKNOWN
from segflow.prompts import scene
from segflow.prompts.prompt import Prompt
from segflow.scoring.metrics import jaccard
from segflow.trackers import create_model
from segflow.trackers.base import Options
from tests.trackers.scenes import BLUE, BROWN, GREEN, ORANGE, Thing, blank, film, texture


def cut(frame, seeds, boxes=None, next_frames=()):
    return create_model(Options(verify=True)).preview(frame, Prompt(seeds, boxes or {}, next_frames)).labels


def picture(truth, colour=ORANGE, ground=GREEN):
    """The object of `truth` on a textured ground."""
    return (
        np.where(truth[..., None], texture(colour, 1, truth.shape), texture(ground, 2, truth.shape))
        .clip(0, 255)
        .astype(np.uint8)
    )


def drawn(shape, draw, *arguments):
    return draw(np.zeros(shape, np.uint8), *arguments) > 0


def seeds_of(own):
    return np.where(own, 1, UNKNOWN).astype(np.uint8)


@pytest.fixture(scope="module")
def fish():
    frames, truths = zip(*render((480, 270), 4), strict=True)
    return frames[0], truths[0] > 0, frames[1:]


@pytest.mark.parametrize(
    ("centre", "radius"), [((320, 240), 200), ((150, 330), 60), ((560, 70), 14), ((500, 400), 6)]
)
@pytest.mark.parametrize("length", [0, 8])
def test_one_mark_finds_an_object_of_any_size(centre, radius, length):
    truth = drawn((480, 640), cv2.circle, centre, radius, 1, -1)
    ends = np.array([centre, centre]) + np.array([[-1, 0], [1, 0]]) * min(length, radius // 2)
    assert (
        jaccard(cut(picture(truth), seeds_of(drawn(truth.shape, cv2.line, *ends, 1, 3))) == 1, truth) > 0.85
    )


def test_a_short_stroke_finds_all_of_a_long_curved_object():
    truth = drawn((300, 500), cv2.ellipse, (250, 80), (200, 150), 0, 15, 165, 1, 46)
    stroke = drawn(truth.shape, cv2.line, (230, 230), (270, 230), 1, 3)
    assert jaccard(cut(picture(truth, (230, 200, 60), BROWN), seeds_of(stroke)) == 1, truth) > 0.9


def test_the_examples_stroke_finds_the_fish_with_all_its_stripes(fish):
    frame, truth, later = fish
    stroke = np.array(draw_stroke(truth.view(np.uint8)))[..., 3] > 0
    assert jaccard(cut(frame, seeds_of(stroke), next_frames=later) == 1, truth) > 0.85


def test_a_box_finds_its_object_and_nothing_outside(fish):
    frame, truth, _ = fish
    left, top, width, height = cv2.boundingRect(truth.view(np.uint8))
    box = left - 10, top - 8, left + width + 10, top + height + 8
    mask = cut(frame, np.full(truth.shape, UNKNOWN, np.uint8), {4: box}) == 4
    assert jaccard(mask, truth) > 0.85
    half = (
        cut(frame, np.full(truth.shape, UNKNOWN, np.uint8), {4: (*box[:2], left + width // 2, box[3])}) == 4
    )
    assert half.any()
    assert not half[:, left + width // 2 + 2 :].any()


def test_boxes_that_overlap_each_find_their_own_object():
    things = [
        Thing(1, ORANGE, lambda t: (90, 65), (32, 24)),
        Thing(2, BLUE, lambda t: (142, 100), (32, 24), 2),
    ]
    (frame,), (truth,) = film(things, 1)
    labels = cut(frame, blank(), {1: (54, 37, 126, 93), 2: (106, 72, 178, 128)})
    assert min(jaccard(labels == label, truth == label) for label in (1, 2)) > 0.9


@pytest.mark.parametrize("arc", [360, 340])
def test_a_loop_selects_what_is_inside_it(arc):
    (frame,), (truth,) = film([Thing(1, ORANGE, lambda t: (120, 80), (36, 22))], 1)
    loop = drawn(truth.shape, cv2.ellipse, (118, 82), (56, 42), 10, 0, arc, 1, 3)
    assert jaccard(cut(frame, seeds_of(loop)) == 1, truth == 1) > 0.9


@pytest.mark.parametrize("width", [10, 36])
def test_a_stroke_along_a_ring_selects_the_ring(width):
    truth = drawn((240, 320), cv2.circle, (160, 120), 70, 1, width)
    stroke = drawn(truth.shape, cv2.circle, (160, 120), 70, 1, 2)
    assert jaccard(cut(picture(truth), seeds_of(stroke)) == 1, truth) > 0.85


def test_a_round_stroke_within_an_object_selects_the_object():
    truth = drawn((240, 320), cv2.circle, (160, 120), 90, 1, -1)
    stroke = drawn(truth.shape, cv2.circle, (150, 115), 35, 1, 2)
    assert jaccard(cut(picture(truth), seeds_of(stroke)) == 1, truth) > 0.9


def test_a_click_leaves_out_a_twin_until_that_is_clicked_too():
    twins = [Thing(1, ORANGE, lambda t: (70, 80)), Thing(2, ORANGE, lambda t: (170, 80))]
    (frame,), (truth,) = film(twins, 1)
    seeds = blank()
    seeds[78:83, 68:73] = 1
    assert jaccard(cut(frame, seeds) == 1, truth == 1) > 0.9
    seeds[78:83, 168:173] = 1
    assert jaccard(cut(frame, seeds) == 1, truth > 0) > 0.9


def test_a_background_click_takes_off_a_part_and_clicks_that_agree_change_little():
    things = [
        Thing(2, BLUE, lambda t: (120, 48), (18, 16), 2),
        Thing(1, ORANGE, lambda t: (120, 88), (40, 30)),
    ]
    (frame,), (truth,) = film(things, 1)
    seeds = blank()
    seeds[86:91, 118:123], seeds[43:48, 118:123] = 1, 0
    before = cut(frame, seeds) == 1
    assert jaccard(before, truth == 1) > 0.9
    seeds[95:100, 100:105], seeds[140:145, 30:35] = 1, 0
    assert jaccard(cut(frame, seeds) == 1, before) > 0.97


def test_motion_finds_an_object_that_looks_like_its_ground():
    frames, truths = film([Thing(1, GREEN, lambda t: (100 + 4 * t, 80), (40, 30))], 4)
    seeds = blank()
    seeds[78:83, 98:103] = 1
    moving, still = (
        jaccard(cut(frames[0], seeds, None, later) == 1, truths[0] == 1) for later in (frames[1:], ())
    )
    assert moving > max(0.7, still)


def test_further_marks_measure_motion_no_more_and_give_what_a_new_model_would(fish, monkeypatch):
    frame, truth, later = fish
    calls, measure = [], scene.motion_against_background
    monkeypatch.setattr(
        scene, "motion_against_background", lambda *frames: calls.append(1) or measure(*frames)
    )
    model, seeds = create_model(Options()), np.full(truth.shape, UNKNOWN, np.uint8)
    model.prepare(frame, later)
    prepared = len(calls)
    for y, x in np.argwhere(truth)[:: truth.sum() // 3]:
        seeds[y, x] = 1
        labels = model.preview(frame, Prompt(seeds, {}, [one.copy() for one in later])).labels
    assert len(calls) == prepared > 0
    assert np.array_equal(labels, cut(frame, seeds, None, later))


def test_the_number_of_threads_changes_no_odds(fish):
    frame, truth, later = fish
    predictions = []
    for threads in 1, 2, 3:
        with threadpool_limits(threads):
            model = create_model(Options())
            model.step(
                frame, Prompt(seeds_of(np.array(draw_stroke(truth.view(np.uint8)))[..., 3] > 0), {}, later)
            )
            predictions.append(model.predictions()["predictions.1.logits.odds"])
    assert all(np.array_equal(predictions[0], other) for other in predictions[1:])
