import io

import cv2
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from examples.render import render
from segflow.arrays import UNKNOWN
from segflow.prompts.prompt import Prompt
from segflow.trackers import create_model
from segflow.trackers.base import Options
from tests.trackers.scenes import BLUE, BROWN, GREEN, ORANGE, Thing, blank, film, overlaps, run, strokes

WALKER = Thing(1, ORANGE, lambda t: (40 + 7 * t, 60 + 2 * t))


def doubtful(results):
    return [index for index, result in enumerate(results) if result.objects[0].doubtful]


@pytest.fixture(scope="module")
def walk():
    return film([WALKER], 20)


def test_a_whole_mask_is_its_frames_answer_and_is_followed(walk):
    frames, truths = walk
    ragged = truths[0].copy()
    ragged[60, 30:50:2], ragged[43, 40] = 0, 1
    results = run(frames, ragged)
    assert np.array_equal(results[0].labels, ragged)
    assert overlaps(results, truths)[3:].min() > 0.9
    assert doubtful(results) == []


@pytest.mark.parametrize("background", [True, False])
def test_an_object_is_followed_off_its_strokes(walk, background):
    frames, truths = walk
    assert not (truths[0] & truths[-1]).any()
    assert overlaps(run(frames, strokes(truths[0], background)), truths).min() > 0.9


def test_one_click_is_enough(walk):
    frames, truths = walk
    seeds = blank()
    seeds[60, 40] = 1
    assert overlaps(run(frames[:5], seeds), truths[:5]).min() > 0.85


def test_a_trimap_is_filled_in(walk):
    frames, truths = walk
    square = np.ones((7, 7), np.uint8)
    seeds = np.where(cv2.dilate(truths[0], square) == cv2.erode(truths[0], square), truths[0], UNKNOWN)
    assert overlaps(run(frames[:3], seeds), truths[:3]).min() > 0.93


def test_grey_footage(walk):
    frames, truths = walk
    grey = [cv2.cvtColor(frame, cv2.COLOR_RGB2GRAY) for frame in frames]
    assert overlaps(run(grey, strokes(truths[0])), truths).min() > 0.85


def test_motion_alone_tells_an_object_from_ground_of_its_own_colour():
    frames, truths = film([WALKER], 15, ground=ORANGE)
    assert overlaps(run(frames, truths[0]), truths).mean() > 0.85


@pytest.mark.parametrize(
    "change",
    [
        lambda frame, inside: -0.7 * frame,
        lambda frame, inside: 0.7 * (200 - frame),
        lambda frame, inside: frame * [-0.6, 0, 0.6],
        lambda frame, inside: inside * np.subtract(BLUE, ORANGE),
        lambda frame, inside: np.subtract(GREEN, ORANGE),
    ],
    ids=["dusk", "haze", "white balance", "a lamp on the object", "into the ground's old colour"],
)
def test_an_object_is_kept_as_the_light_changes(change):
    frames, truths = film([Thing(1, ORANGE, lambda t: (40 + 4 * t, 60 + t))], 30)
    lit = [
        (frame + share * change(frame.astype(float), truth[..., None])).clip(0, 255).astype(np.uint8)
        for frame, truth, share in zip(frames, truths, np.linspace(0, 1, len(frames)), strict=True)
    ]
    assert overlaps(run(lit, truths[0]), truths).min() > 0.85


def test_an_object_that_never_moves_does_not_wear_away():
    frames, truths = film([Thing(1, BROWN, lambda t: (100, 80))], 50, pan=0)
    assert overlaps(run(frames, truths[0]), truths).min() > 0.93


def test_objects_keep_their_ids_as_they_cross():
    things = [
        Thing(3, ORANGE, lambda t: (50 + 6 * t, 75)),
        Thing(7, BLUE, lambda t: (190 - 6 * t, 90), texture=2),
    ]
    frames, truths = film(things, 22)
    results = run(frames, strokes(truths[0]))
    assert all([stats.object for stats in result.objects] == [3, 7] for result in results)
    assert min(overlaps(results, truths, label).min() for label in (3, 7)) > 0.8


def test_twins_that_touch_stay_apart():
    twins = [
        Thing(1, ORANGE, lambda t: (50 + 6 * t, 66)),
        Thing(2, ORANGE, lambda t: (190 - 6 * t, 94), texture=2),
    ]
    frames, truths = film(twins, 22)
    results = run(frames, truths[0])
    assert min(overlaps(results, truths, label).min() for label in (1, 2)) > 0.8


def test_a_plain_cell_lets_go_of_an_unmarked_twin_that_it_touched():
    frames, truths = np.full((24, 160, 240), 40, np.uint8), np.zeros((24, 160, 240), np.uint8)
    for time, (frame, truth) in enumerate(zip(frames, truths, strict=True)):
        cv2.circle(frame, (112 + 6 * max(abs(time - 11) - 2, 0) + time, 84), 18, 170, -1)
        for picture, value in (frame, 170), (truth, 1):
            cv2.circle(picture, (78 + time, 80), 18, value, -1)
    assert overlaps(run(frames, truths[0]), truths)[-4:].min() > 0.9


def test_a_stroke_adds_a_missed_part_and_it_stays():
    hat = Thing(1, BLUE, lambda t: (40 + 7 * t, 38 + 2 * t), (14, 11), 2)
    frames, truths = film([WALKER, hat], 14)
    first = film([WALKER, hat._replace(label=0)], 1)[1][0]
    seeds = blank()
    seeds[49:52, 75:90] = 1
    assert overlaps(run(frames[:6], first), truths[:6])[1] < 0.8
    assert overlaps(run(frames, {0: first, 6: seeds}), truths)[6:].min() > 0.88


def test_a_background_stroke_removes_a_part_and_it_stays_off():
    hat = Thing(0, BLUE, lambda t: (40 + 7 * t, 38 + 2 * t), (14, 11), 2)
    frames, truths = film([WALKER, hat], 14)
    first = film([WALKER, hat._replace(label=1)], 1)[1][0]
    seeds = blank()
    seeds[49:52, 72:93] = 0
    scores = overlaps(run(frames, {0: first, 6: seeds}), truths)
    assert scores[1] < 0.75
    assert scores[6:].min() > 0.85


def test_a_stroke_elsewhere_moves_the_track_there():
    other = Thing(0, BLUE, lambda t: (190, 120 - t), texture=2)
    frames, _ = film([WALKER, other], 10)
    before, after = (film([WALKER._replace(label=1 - n), other._replace(label=n)], 10)[1] for n in (0, 1))
    results = run(frames, {0: before[0], 4: strokes(after[4], background=False)})
    assert overlaps(results, before[:3] + after[3:]).min() > 0.85


@pytest.mark.parametrize("whole", [False, True])
def test_a_new_label_starts_a_new_object_that_is_followed_both_ways(whole):
    frames, truths = film([WALKER, Thing(2, BLUE, lambda t: (190 - 2 * t, 120), texture=2)], 12)
    newcomer = truths[5] * (truths[5] == 2)
    seeds = {0: truths[0] == 1, 5: newcomer if whole else strokes(newcomer, background=False)}
    results = run(frames, seeds)
    assert overlaps(results, truths, 2)[1:].min() > 0.85
    assert np.delete(overlaps(results, truths, 1), 5).min() > 0.85
    assert [len(result.objects) for result in run(frames[:7], seeds, forward_only=True)] == [1] * 5 + [2] * 2


def test_frames_before_the_seeds_are_tracked_backwards(walk):
    frames, truths = walk
    assert overlaps(run(frames, {12: strokes(truths[12])}), truths).min() > 0.9


def test_an_object_that_leaves_gets_an_empty_mask_and_is_picked_up_elsewhere():
    thing = Thing(1, ORANGE, lambda t: (180 + 12 * t, 50) if t < 14 else (12 * (t - 16), 110))
    frames, truths = film([thing], 26)
    results = run(frames, truths[0])
    away = [index for index, truth in enumerate(truths) if not truth.any()]
    assert len(away) > 5
    assert not any(results[index].labels.any() for index in away)
    assert not set(away) & set(doubtful(results))  # it has plainly left
    assert set(doubtful(results)) <= set(range(4, 20))
    assert overlaps(results, truths)[18:].min() > 0.85


@pytest.mark.parametrize("twin_speed", [0, 3])
def test_a_hidden_object_is_not_swapped_for_its_twin(twin_speed):
    wall = Thing(0, BROWN, lambda t: (120, 45), (45, 40), 3)
    twin = Thing(0, ORANGE, lambda t: (80 + twin_speed * t, 130))
    frames, truths = film([Thing(1, ORANGE, lambda t: (35 + 6 * t, 45)), twin, wall], 30, pan=0)
    results = run(frames, truths[0])
    hidden = [index for index, truth in enumerate(truths) if not truth.any()]
    assert len(hidden) > 5
    assert not any(results[index].labels.any() for index in hidden)
    assert not any(result.labels[100:].any() for result in results)
    assert overlaps(results, truths)[-5:].min() > 0.85


def test_an_object_that_vanishes_at_once_is_not_swapped_for_a_twin_beside_it():
    thing = Thing(1, ORANGE, lambda t: None if 5 <= t < 12 else (60 + 2 * t, 60))
    frames, truths = film([thing, Thing(0, ORANGE, lambda t: (60 + 2 * t, 98))], 18)
    assert overlaps(run(frames, truths[0]), truths).min() > 0.85


def test_an_object_is_found_where_a_look_alike_once_was():
    thing = Thing(1, ORANGE, lambda t: (50, 50) if t < 4 else (180, 110) if t >= 22 else None)
    frames, truths = film([thing, Thing(0, ORANGE, lambda t: (180, 110) if t < 8 else None)], 26, pan=0)
    assert overlaps(run(frames, truths[0]), truths)[-3:].min() > 0.85


def test_an_empty_mask_says_that_the_object_is_gone(walk):
    frames, truths = walk
    results = run(frames[:9], {0: truths[0], 4: np.zeros_like(truths[0])})
    assert [bool(result.labels.any()) for result in results] == [True] * 4 + [False] * 5


def test_accuracy_does_not_depend_on_the_resolution():
    scores = []
    for size in (320, 180), (1280, 720):
        frames, truths = zip(*render(size, 8), strict=True)
        scores.append(overlaps(run(frames, truths[0]), truths).mean())
    assert min(scores) > 0.88
    assert scores[1] > scores[0] - 0.02


def test_warm_and_cold_give_the_same_verified_cuts(walk):
    frames, truths = walk
    warm, cold = (run(frames, strokes(truths[0]), cold=cold, verify=True) for cold in (False, True))
    assert {result.objects[0].start for result in warm[1:]} == {"warm"}
    assert {result.objects[0].start for result in cold} == {"cold"}
    for one, other in zip(warm, cold, strict=True):
        assert np.array_equal(one.labels, other.labels)
        assert one.objects[0].cut_value == other.objects[0].cut_value


def test_a_stored_state_goes_on_as_if_unbroken_and_previews_leave_no_trace():
    frames, truths = film([Thing(1, ORANGE, lambda t: None if 4 <= t < 8 else (60 + 4 * t, 60))], 12)
    seeds = {0: strokes(truths[0]), 10: strokes(truths[10])}
    unbroken = create_model(Options())
    state = unbroken.state()
    for index in range(len(frames)):
        model, file = create_model(Options()), io.BytesIO()
        np.savez(file, **state)
        file.seek(0)
        model.restore(dict(np.load(file, allow_pickle=False)))
        model.preview(frames[index], Prompt(strokes(truths[0][::-1])))
        prompt = Prompt(seeds[index]) if index in seeds else None
        expected = unbroken.step(frames[index], prompt)
        assert np.array_equal(model.preview(frames[index], prompt).labels, expected.labels)
        assert np.array_equal(model.step(frames[index], prompt).labels, expected.labels)
        state = model.state()


@settings(max_examples=60, deadline=None, derandomize=True)
@given(
    shape=st.tuples(*[st.sampled_from([1, 2, 7, 40, 400])] * 2),
    contrast=st.sampled_from([1, 256]),
    painted=st.sampled_from([0.0, 0.01, 0.5, 1.0]),
    seed=st.integers(0, 99),
)
def test_any_frames_and_seeds_give_labels_that_obey_the_seeds(shape, contrast, painted, seed):
    rng = np.random.default_rng(seed)
    frames = rng.integers(0, contrast, (4, *shape, 3), np.uint8)
    seeds = {}
    for index in 0, 2:
        labels = rng.integers(rng.integers(2), 3, shape, np.uint8)
        seeds[index] = np.where(rng.random(shape) < painted, labels, UNKNOWN)
        seeds[index][rng.integers(shape[0]), rng.integers(shape[1])] = 1
    results = run(frames, seeds, verify=True)
    for index, marks in seeds.items():
        assert np.array_equal(results[index].labels[marks != UNKNOWN], marks[marks != UNKNOWN])
