"""Ordinary footage: the light jumps, the camera shakes or cuts away, and the object comes back changed."""

from unittest import mock

import cv2
import numpy as np
import pytest

from segflow.prompts.prompt import Prompt
from segflow.scoring.metrics import jaccard
from segflow.trackers import create_model
from segflow.trackers.base import Options
from segflow.trackers.guides.correlation import Guide
from segflow.trackers.guides.memory import FramePair
from segflow.vision.window import Picture, box_of
from tests.trackers.scenes import BLUE, BROWN, ORANGE, Thing, film, overlaps, run, texture

WALKER = Thing(1, ORANGE, lambda t: (50 + 4 * t, 60 + t))
TWIN = Thing(0, ORANGE, lambda t: (60, 125))


def changed(frames, change):
    return [np.clip(change(frame.astype(np.float32)), 0, 255).astype(np.uint8) for frame in frames]


def grey(frame):
    return frame.mean(axis=2, keepdims=True).repeat(3, axis=2)


def other_shot(length, ground=(200, 130, 70)):
    """Scenery of the object's own colour."""
    return changed([texture(ground, 7, (160, 240))] * length, lambda frame: frame)


@pytest.mark.parametrize(
    "change",
    [lambda f: f / 2, lambda f: f / 6, lambda f: 1.5 * f + 30, lambda f: 0.6 * grey(f[..., :1]) + 40],
    ids=["halved", "dark", "glare", "night mode"],
)
def test_an_object_is_kept_as_the_light_jumps_and_jumps_back(change):
    frames, truths = film([WALKER], 18)
    frames[6:12] = changed(frames[6:12], change)
    assert overlaps(run(frames, truths[0]), truths).min() > 0.85


def test_a_box_in_a_dark_picture_is_followed_until_the_light_comes_on():
    frames, truths = film([WALKER], 14)
    frames[:8] = changed(frames[:8], lambda frame: grey(frame) / 12)
    assert overlaps(run(frames, None, boxes=[box_of(truths[0] > 0)]), truths).min() > 0.7


def test_a_box_round_nothing_distinct_gives_its_middle_and_no_scrap():
    frame = np.full((160, 240, 3), 20, np.uint8)
    frame[52:55, 82:85] = 60
    (result,) = run([frame], None, boxes=[(80, 50, 140, 110)])
    assert result.labels[50:110, 80:140].mean() > 0.35


def test_a_small_object_is_kept_though_the_camera_jumps_by_several_of_its_sizes():
    frames, truths = film(
        [Thing(1, ORANGE, lambda t: (120, 80), (6, 6)), TWIN._replace(radii=(6, 6))], 10, pan=0
    )
    shifts = [(0, 0), (30, 0), (-10, 12), (28, -14), (-20, 0)] * 2
    frames, truths = (
        [np.roll(one, s, (1, 0)) for one, s in zip(side, shifts, strict=True)] for side in (frames, truths)
    )
    assert overlaps(run(frames, truths[0]), truths).min() > 0.7


def test_a_faint_object_does_not_swell_into_flat_ground_of_its_own_grey():
    rng, marks = np.random.default_rng(0), cv2.resize(texture((0, 0, 0), 3, (8, 16))[..., 0], (64, 32))
    frames, truths = np.full((60, 160, 240), 170.0), np.zeros((60, 160, 240), np.uint8)
    for time, (frame, truth) in enumerate(zip(frames, truths, strict=True)):
        where = np.s_[60:92, 20 + 2 * time : 84 + 2 * time]
        frame[where] += marks - marks.mean()
        truth[where] = 1
    frames = (frames + rng.normal(0, 1, frames.shape)).astype(np.uint8)
    assert jaccard(run(frames, truths[0])[-1].labels > 0, truths[-1] > 0) > 0.7


@pytest.mark.parametrize("ground", [(200, 130, 70), BLUE])
def test_a_shot_without_the_object_has_empty_masks_and_the_object_is_picked_up_after_it(ground):
    frames, truths = film([WALKER], 20)
    frames[6:14], truths[6:14] = other_shot(8, ground), [0 * truths[0]] * 8
    results = run(frames, truths[0])
    assert overlaps(results, truths).min() > 0.85
    if ground == BLUE:
        assert not any(result.objects[0].doubtful for result in results[6:14])


def test_ground_that_changes_on_every_frame_like_waves_is_no_other_shot():
    frames, truths = film([WALKER], 10)
    for time, (frame, truth) in enumerate(zip(frames, truths, strict=True)):
        waves = cv2.resize(np.random.default_rng(time).normal(110, 30, (12, 18)), (240, 160))
        frame[truth == 0] = waves[truth == 0, None].clip(0, 255)
    assert FramePair.of(Picture(frames[1]), FramePair.of(Picture(frames[0]), None)).is_cut
    model = create_model(Options())
    model.step(frames[0], Prompt(truths[0]))
    with mock.patch.object(Guide, "search", side_effect=AssertionError("it was lost")):
        assert overlaps([model.step(frame, None) for frame in frames[1:]], truths[1:]).min() > 0.85


def test_after_a_blank_frame_the_object_is_not_swapped_for_its_twin():
    frames, truths = film([WALKER, TWIN], 10, pan=0)
    frames[4], truths[4] = 0 * frames[4], 0 * truths[4]
    assert overlaps(run(frames, truths[0]), truths).min() > 0.85


@pytest.mark.parametrize("scale", [0.6, 1.5])
def test_an_object_is_found_again_at_another_size(scale):
    near = Thing(1, ORANGE, lambda t: (60, 50) if t < 4 else None)
    far = Thing(1, ORANGE, lambda t: (170, 110) if t >= 8 else None, (20 * scale, 15 * scale))
    frames, truths = film([near, far, Thing(0, BROWN, lambda t: (60, 120), texture=2)], 16)
    assert overlaps(run(frames, truths[0]), truths)[-2:].min() > 0.85


def test_a_small_object_is_found_again_far_away_in_a_large_frame():
    ground, skin = texture((80, 130, 80), 1, (400, 600)), texture(ORANGE, 2, (20, 24))
    frames, truths = changed([ground] * 30, lambda frame: frame), np.zeros((30, 400, 600), np.uint8)
    for time in *range(3), *range(6, 30):
        where = np.s_[30:50, 30:54] if time < 3 else np.s_[340:360, 530:554]
        frames[time][where], truths[time][where] = skin.clip(0, 255), 1
    assert overlaps(run(frames, truths[0]), truths)[-1] > 0.85


def test_a_track_is_the_same_to_the_last_bit_wherever_its_arrays_lie_in_memory():
    frames, truths = film([WALKER], 8)
    ballast, confidences = [], set()
    for size in range(1, 5):
        ballast.append(np.ones(40_003 * size, np.uint8))
        confidences.add(tuple(result.objects[0].confidence for result in run(frames, truths[0])))
    assert len(confidences) == 1
