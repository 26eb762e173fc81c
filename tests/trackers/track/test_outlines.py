"""What a person sees in an outline: thin parts, holes, shadows, specks, stair steps and flicker."""

from itertools import pairwise

import cv2
import numpy as np
import pytest

from segflow.scoring.metrics import jaccard
from tests.trackers.scenes import BROWN, run, texture

SHAPE, LENGTH, SAND = (360, 480), 12, (190, 175, 140)
FLOOR = 260  # the row at which the shadow starts


def table(shift):
    """A slanting board with a hole, on two legs of 4 pixels."""
    parts = {name: np.zeros(SHAPE, np.uint8) for name in ("board", "hole", "legs", "shadow")}
    cv2.ellipse(parts["board"], (180 + shift, 150), (95, 45), 20, 0, 360, 1, -1)
    cv2.circle(parts["hole"], (180 + shift, 150), 11, 1, -1)
    for top, foot in ((130, 150), (115, 270)), ((225, 180), (240, 270)):
        cv2.line(parts["legs"], (top[0] + shift, top[1]), (foot[0] + shift, foot[1]), 1, 3)
    cv2.ellipse(parts["shadow"], (190 + shift, 275), (95, 12), 0, 0, 360, 1, -1)
    board, hole, legs, shadow = (part > 0 for part in parts.values())
    truth = (board | legs) & ~hole
    return {"truth": truth, "hole": hole, "legs": legs & ~board, "shadow": shadow & ~truth}


def track(speed):
    """The last masks of a clip that starts from the true mask, and the parts on its last frame."""
    rng, ground, skin = np.random.default_rng(0), texture(SAND, 5, SHAPE), texture(BROWN, 6, SHAPE)
    frames = []
    for time in range(LENGTH):
        parts = table(speed * time)
        frame = np.where(parts["shadow"][..., None], 0.5 * ground, ground)
        frame = np.where(parts["truth"][..., None], np.roll(skin, speed * time, axis=1), frame)
        frame = cv2.GaussianBlur(frame, (0, 0), 0.7) + rng.normal(0, 3, frame.shape)
        frames.append(frame.clip(0, 255).astype(np.uint8))
    results = run(frames, table(0)["truth"].astype(np.uint8))
    return [result.labels > 0 for result in results[LENGTH // 2 :]], parts


@pytest.fixture(scope="module")
def moved():
    masks, parts = track(speed=7)
    return masks[-1], parts


def test_thin_legs_are_kept_and_a_hole_stays_open(moved):
    mask, parts = moved
    assert mask[parts["legs"]].mean() > 0.8
    assert mask[parts["hole"]].mean() < 0.15


def test_the_shadow_is_left_out_and_there_are_no_specks(moved):
    mask, parts = moved
    assert mask[parts["shadow"]].mean() < 0.03
    assert cv2.connectedComponents(mask.view(np.uint8))[0] == 2


def test_a_slanting_outline_has_no_stair_steps(moved):
    mask, parts = moved
    outline = max(cv2.findContours(mask.view(np.uint8), cv2.RETR_LIST, cv2.CHAIN_APPROX_NONE)[0], key=len)
    true = cv2.findContours(parts["truth"].view(np.uint8), cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_NONE)[0][0]
    off = [cv2.pointPolygonTest(true, (int(x), int(y)), True) for x, y in outline[:, 0] if y < FLOOR]
    assert np.mean(np.abs(off) > 1.1) < 0.01


def test_a_still_object_does_not_flicker():
    masks, parts = track(speed=0)
    assert jaccard(masks[-1], parts["truth"]) > 0.96
    assert min(jaccard(*pair) for pair in pairwise(masks)) > 0.995
