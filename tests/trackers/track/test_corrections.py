"""A correction mends what it points at, keeps the rest, and works in both directions."""

import cv2
import numpy as np
import pytest

from segflow.prompts.corrections import mend
from segflow.prompts.prompt import Marks, Prompt
from segflow.prompts.reader import Reader
from segflow.prompts.scene import Scene
from segflow.trackers import create_model
from segflow.trackers.base import Options
from segflow.trackers.track.appearance import KEYFRAME_SAMPLES, Samples, learn_appearance
from segflow.trackers.track.memory import MAX_KEYFRAMES
from segflow.trackers.track.prediction import Prediction, fuse
from segflow.vision.forest import vote
from segflow.vision.logits import Logits
from segflow.vision.window import Picture, Window
from tests.trackers.scenes import BLUE, BROWN, GREEN, ORANGE, Thing, blank, film, overlaps, run, strokes

BODY = Thing(1, ORANGE, lambda t: (100 + 3 * t, 80), (36, 24))
HAT = Thing(2, BLUE, lambda t: (100 + 3 * t, 47), (15, 12), 2)
TAIL = Thing(3, (200, 60, 160), lambda t: (52 + 3 * t, 84), (15, 9), 3)
SHOE = Thing(4, (230, 230, 90), lambda t: (112 + 3 * t, 112), (14, 10), 4)


def stroke_on(seeds, mask, label):
    y, x = np.round(np.argwhere(mask).mean(axis=0)).astype(int)
    seeds[y - 1 : y + 2, x - 7 : x + 8] = label
    return seeds


def shares(labels, truth):
    """How much of the body, the hat, the tail and the shoe is object."""
    return [round(float((labels[truth == part] == 1).mean())) for part in (1, 2, 3, 4)]


@pytest.mark.parametrize(
    ("marked", "expected"),
    [({2: 0}, [1, 0, 1, 0]), ({4: 1}, [1, 1, 1, 1]), ({2: 0, 3: 0, 4: 1}, [1, 0, 0, 1])],
)
def test_each_stroke_turns_its_own_part_and_no_other(marked, expected):
    frames, truths = film([HAT, TAIL, SHOE, BODY], 9)
    seeds = blank()
    for part, label in marked.items():
        stroke_on(seeds, truths[3] == part, label)
    results = run(frames, {0: np.isin(truths[0], (1, 2, 3)), 3: seeds})
    assert shares(results[3].labels, truths[3]) == shares(results[8].labels, truths[8]) == expected
    assert (results[3].labels[truths[3] == 1] == 1).mean() > 0.98


def test_a_stroke_on_a_small_part_that_lies_apart_adds_it_and_keeps_the_rest():
    frames, truths = film([HAT._replace(path=lambda t: (30 + 3 * t, 15), radii=(11, 9)), BODY], 7)
    results = run(frames, {0: truths[0] == 1, 3: stroke_on(blank(), truths[3] == 2, 1)})
    assert results[3].labels[truths[3] == 2].mean() > 0.8
    assert all(results[n].labels[truths[n] == 1].mean() > 0.95 for n in (3, 6))


def test_a_correction_mends_the_frames_before_it_unless_told_not_to():
    frames, truths = film([HAT._replace(label=1), BODY], 14)
    hat = film([HAT, BODY], 14)[1]
    first = blank()
    first[78:83, 75:125], first[44:49, 92:108] = 1, 0
    seeds = {0: first, 12: stroke_on(blank(), hat[12] == 2, 1)}
    both, forwards = (overlaps(run(frames, seeds, forward_only=flag), truths) for flag in (False, True))
    assert forwards[9:12].max() < 0.87
    assert both[9:].min() > 0.92


def test_frames_between_two_masks_take_the_direction_that_sees_the_object():
    before = BODY._replace(path=lambda t: (60 + 3 * t, 50) if t < 5 else None, radii=(22, 16))
    after = Thing(1, BLUE, lambda t: (200 - 3 * t, 115) if t >= 5 else None, texture=2)
    frames, truths = film([before, after], 12)
    seeds = {0: truths[0], 11: truths[11]}
    assert overlaps(run(frames, seeds), truths).min() > 0.9
    assert overlaps(run(frames, seeds, forward_only=True), truths)[5:11].max() < 0.1


def test_a_stroke_along_a_whole_region_removes_it():
    frames, truths = film([BODY._replace(radii=(36, 12))], 6)
    seeds = blank()
    seeds[78:83, 82:137] = 0
    results = run(frames, {0: truths[0], 3: seeds})
    assert [bool(result.labels.any()) for result in results[2:]] == [True, False, False, False]


def test_a_stroke_that_hugs_the_outline_trims_a_thin_part_and_does_not_remove_it():
    limb = Thing(2, BLUE, lambda t: (165, 80), (36, 6), 2)
    frames, truths = film([limb, BODY], 1)
    truth = truths[0] > 0
    fringe = np.roll(truths[0] == 2, 3, axis=0) & ~truth
    tracked = cv2.blur(np.where(truth | fringe, np.float32(6), np.float32(-6)), (3, 3))
    reader = Reader(Scene(Picture(frames[0]), (), None))
    mask = mend(reader, tracked, Marks(np.zeros_like(truth), fringe)).patch.whole(truth.shape) > 0
    assert mask[truths[0] == 2].mean() > 0.85
    assert mask[fringe].mean() < 0.1


def test_a_stroke_along_a_stalk_that_cannot_be_seen_takes_little_of_the_object_behind_it():
    frames, truths = film([BODY._replace(radii=(60, 45))], 1)
    truth, path = truths[0] > 0, np.array([[100, 122], [96, 95], [104, 70]])
    stalk = cv2.polylines(np.zeros_like(truths[0]), [path], False, 1, 2) > 0
    tracked = cv2.blur(np.where(truth, np.float32(6), np.float32(-6)), (3, 3))
    reader = Reader(Scene(Picture(frames[0]), (), None))
    mask = mend(reader, tracked, Marks(np.zeros_like(truth), stalk)).patch.whole(truth.shape) > 0
    assert not mask[stalk].any()
    assert (truth & ~mask).sum() < 3 * stalk.sum()


def test_a_small_stroke_on_the_first_frame_mends_its_part_and_leaves_the_rest_as_it_was():
    frames, truths = film([HAT, TAIL, SHOE, BODY], 1)
    seeds = blank()
    seeds[74:87, 72:129], seeds[[5, 6, 7, 150, 151, 152], 10:230] = 1, 0
    before = run(frames, seeds)[0].labels
    wanted = 1 - shares(before, truths[0])[3]
    after = run(frames, stroke_on(seeds, truths[0] == 4, wanted))[0].labels
    assert shares(after, truths[0]) == [*shares(before, truths[0])[:3], wanted]
    assert np.count_nonzero((before != after)[:95]) < 25


def test_a_stroke_on_a_rope_adds_the_rope_and_not_the_ground_beside_it():
    frames, truths = film([BODY], 2)
    ends = (130, 70), (215, 25)
    rope = cv2.line(np.zeros_like(truths[0]), *ends, 1, 2) > truths[1]
    frames[1][rope] = 30
    seeds = cv2.line(blank(), *ends, 1, 1)
    mask = run(frames, {0: truths[0], 1: seeds})[1].labels > 0
    assert mask[rope].mean() > 0.6
    assert np.count_nonzero(mask & ~rope & (truths[1] == 0)) < rope.sum()


def test_a_scrap_that_is_marked_far_from_the_track_teaches_nothing():
    thing = BODY._replace(path=lambda t: (60, 50) if t < 2 else None)
    frames, truths = film([thing, Thing(2, BLUE, lambda t: (190, 120), (9, 6), 2)], 4)
    model = create_model(Options())
    model.step(frames[0], Prompt((truths[0] == 1).view(np.uint8)))
    for frame in frames[1:3]:
        model.step(frame, None)
    result = model.step(frames[3], Prompt(stroke_on(blank(), truths[3] == 2, 1)))
    assert result.labels[truths[3] == 2].mean() > 0.8
    assert not any(".keyframes.1." in name for name in model.state())


def test_a_scrap_teaches_little_and_leaves_the_known_background_known():
    def samples(inside, outside):
        rows = [
            np.random.default_rng(0).normal(level, 5, (KEYFRAME_SAMPLES, 3)).astype(np.uint8)
            for level in (inside, outside)
        ]
        return Samples(*rows, rows[0][:0], rows[0][:0], exact=False)

    whole, scrap = samples(40, 120), samples(120, 200)
    assert vote(learn_appearance([whole, scrap], shown=0.03).forest, whole.outside).mean() < -2
    assert vote(learn_appearance([whole, scrap], shown=1).forest, whole.outside).mean() > 2


def test_a_stroke_on_a_half_hidden_object_does_not_make_it_forget_the_other_half():
    hat = HAT._replace(label=1, path=lambda t: (72 + 6 * t, 60), radii=(20, 16))
    wall = Thing(0, BROWN, lambda t: (105, 60), (26, 50), 3)
    frames, truths = film(
        [hat, BODY._replace(path=lambda t: (36 + 6 * t, 60), radii=(20, 16)), wall], 24, pan=0
    )
    seeds = blank()
    seeds[58:62, 58:72] = 1
    assert truths[5].sum() < 0.6 * truths[0].sum()
    assert overlaps(run(frames, {0: truths[0], 5: seeds}), truths)[-3:].min() > 0.85


def test_an_object_is_found_again_in_the_look_of_an_earlier_mark():
    first = Thing(1, ORANGE, lambda t: (50 + 3 * t, 50) if t < 3 else (180, 115) if t >= 9 else None)
    second = Thing(1, BLUE, lambda t: (50 + 3 * t, 50) if 3 <= t < 6 else None, texture=2)
    frames, truths = film([first, second], 13)
    assert overlaps(run(frames, {0: truths[0], 3: truths[3]}), truths)[-2:].min() > 0.85


def test_memory_is_bounded_and_forgets_an_old_mask_exactly():
    frames, truths = film([BODY], MAX_KEYFRAMES + 2)
    outcomes, sizes = [], []
    for second in truths[1], np.roll(truths[1], 5):
        model = create_model(Options())
        for frame, mask in zip(frames, [truths[0], second, *truths[2:]], strict=True):
            model.step(frame, Prompt(mask))
            sizes.append(len(model.state()))
        outcomes.append({name: array.tobytes() for name, array in model.state().items()})
    assert sizes[0] < sizes[MAX_KEYFRAMES - 1] == sizes[-1]
    assert outcomes[0] == outcomes[1]


def test_confidence_is_high_on_a_clear_object_and_low_on_a_lost_or_camouflaged_one():
    frames, truths = film([BODY._replace(path=lambda t: (100 + 3 * t, 80) if t < 5 else None)], 8)
    clear = [result.objects[0] for result in run(frames, strokes(truths[0]))]
    assert [stats.doubtful for stats in clear] == [False] * 5 + [True] * 3
    from_mask = run(frames[:5], truths[0])
    frames, truths = film([BODY], 5, ground=ORANGE)
    assert run(frames, truths[0])[4].objects[0].confidence < from_mask[4].objects[0].confidence


def square(left):
    odds = np.full((40, 40), -4, np.float32)
    odds[10:30, 10:30] = 4
    return Logits(Window(left, 0, 40, 40, 40, 40), odds)


def test_the_nearer_direction_wins_unless_it_is_known_to_have_strayed():
    near, far = Prediction(square(0), 0.9, 8), Prediction(square(100), 0.9, 14)
    assert fuse(near, far).logits.window.left == fuse(far, near).logits.window.left == 0
    assert fuse(far._replace(strayed=True), near).logits.window.left == 100
    assert fuse(near, far).confidence < fuse(near, far._replace(logits=square(1))).confidence


def test_two_directions_in_large_windows_keep_a_thin_part():
    odds = np.full((300, 400), -4, np.float32)
    odds[100:200, 100:200] = odds[:100, 151] = 4
    prediction = Prediction(Logits(Window(0, 0, 400, 300, 400, 300), odds), 0.9, 8)
    assert np.array_equal(fuse(prediction, prediction).logits.patch.values, odds)


def test_an_unbroken_track_beats_a_nearer_one_that_lost_its_object():
    near, far = Prediction(square(0), 0.9, 8, broken=True), Prediction(square(100), 0.85, 30)
    assert fuse(near, far).logits.window.left == 100


def test_a_touch_that_finds_something_else_while_the_object_is_hidden_is_not_followed():
    thing = Thing(1, ORANGE, lambda t: None if 3 <= t < 8 else (50 + 2 * t, 50))
    frames, truths = film([thing, Thing(0, BLUE, lambda t: (170, 110), texture=2)], 12)
    seeds = blank()
    seeds[109:112, 169:172] = 1
    results = run(frames, {0: truths[0], 5: seeds})
    assert results[5].labels[110, 170] == 1
    assert np.delete(overlaps(results, truths), 5).min() > 0.85


def stroke_across(truth, row):
    seeds = blank()
    seeds[row - 1 : row + 2][truth[row - 1 : row + 2] == 1] = 1
    return seeds


LONG = BODY._replace(path=lambda t: (50, 40) if t < 2 else (150, 100) if t >= 4 else None, radii=(40, 14))


@pytest.mark.parametrize("colour", [BROWN, BLUE])
def test_strokes_on_both_ends_of_a_lost_object_leave_out_what_hides_its_middle(colour):
    frames, truths = film([LONG, Thing(0, colour, lambda t: (150, 100) if t < 7 else None, (24, 45), 3)], 9)
    assert overlaps(run(frames, {0: truths[0], 4: stroke_across(truths[4], 100)}), truths).min() > 0.85


def test_a_long_stroke_teaches_a_lost_object_its_new_colours():
    before = LONG._replace(path=lambda t: (50, 40) if t < 2 else None)
    after = LONG._replace(colour=BLUE, path=lambda t: (150 + t, 100) if t >= 4 else None)
    frames, truths = film([before, after], 9)
    assert overlaps(run(frames, {0: truths[0], 4: stroke_across(truths[4], 100)}), truths)[4:].min() > 0.85


def test_a_stroke_on_a_far_scrap_does_not_swap_the_object_for_what_hides_the_rest():
    left = BODY._replace(path=lambda t: (30, 80), radii=(22, 16))
    wall = Thing(0, BLUE, lambda t: (150, 80), (50, 60), 3)
    scrap = Thing(2, ORANGE, lambda t: (150, 80), (9, 4))
    frames, truths = film([left, wall, scrap], 7)
    results = run(frames, {0: truths[0] == 1, 3: stroke_on(blank(), truths[3] == 2, 1)})
    assert results[3].labels[truths[3] == 2].mean() > 0.8
    assert overlaps(results, truths).min() > 0.8


def test_a_marked_frame_is_trusted_less_where_the_object_is_camouflaged():
    def confidence(ground):
        frames, truths = film([BODY], 1, ground=ground)
        return run(frames, strokes(truths[0]))[0].objects[0].confidence

    assert confidence(ORANGE) + 0.05 < confidence(GREEN) < 1


def test_a_click_picks_up_a_lost_object_among_its_look_alikes():
    twin = Thing(1, ORANGE, lambda t: (170 - 2 * t, 110))
    thing = Thing(2, ORANGE, lambda t: (50 + 2 * t, 50) if t < 3 else None)
    frames, truths = film([thing, twin], 10)
    seeds = blank()
    seeds[109:112, 159:162] = 1
    assert overlaps(run(frames, {0: truths[0] == 2, 5: seeds}), truths)[5:].min() > 0.85
