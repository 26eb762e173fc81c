"""The API, runs and the painter tell a model the same of each seeded frame."""

import numpy as np
import pytest

from segflow import SegflowError, segment
from segflow.engine.pipeline import next_frames, prompt_at, warm_up
from segflow.media.frames import open_frames
from segflow.media.seeds import open_seeds
from segflow.paint.session import Session
from segflow.paint.store import SeedStore
from segflow.runs.job import Reading
from segflow.seeding import FrameSeeds
from segflow.trackers.base import Options
from segflow.trackers.boundary import Boundary
from tests.media.helpers import HEIGHT, WIDTH, cut_short, number_in, read_all, save, scene
from tests.media.seeds.helpers import DISC, LEFT, labels_of
from tests.runs.helpers import invoke, succeed, wait_until

BOX = (90, 30, 140, 70)
OPTIONS = Options(model="boundary")


@pytest.fixture
def folder(tmp_path):
    for number in range(16):
        save(tmp_path / f"frames/{number}.png", scene(number), compress_level=1)
    return tmp_path / "frames"


@pytest.fixture
def told(monkeypatch):
    """For each prompt that reaches the model: its frame's number, its boxes and its next frames' numbers."""
    seen, read = [], Boundary.read

    def watched(model, frame, prompt, earlier=None):
        if frame.shape[:2] == (HEIGHT, WIDTH):
            seen.append((number_in(frame), prompt.boxes, list(map(number_in, prompt.next_frames))))
        return read(model, frame, prompt, earlier)

    monkeypatch.setattr(Boundary, "read", watched)
    return seen


def test_all_three_give_the_same_prompts(folder, told):
    seeds = {
        1: FrameSeeds(labels_of((LEFT, 1)), {2: BOX}),
        3: FrameSeeds(DISC.astype(np.uint8)),
        6: FrameSeeds(labels_of((LEFT, 1))),
        7: FrameSeeds(labels_of(), {2: BOX}),
    }
    forwards = [(2, {2: BOX}, [4, 6, 8]), (6, {}, []), (12, {}, [14]), (14, {2: BOX}, [])]
    frames, path = open_frames(folder, select=slice(None, None, 2)), folder.with_name("seeds")
    session = Session(frames, SeedStore(path, frames, Reading()), OPTIONS)
    for position, marked in seeds.items():
        session.edit(position, marked)
    assert told == forwards

    def track():
        session.start_tracking()
        wait_until(lambda: not session.tracking)

    def run():
        options = "--frames", "::2", "--model", "boundary", "--out", folder.with_name("out")
        succeed("run", folder, "--seeds", path, *options)

    def call():
        list(segment(read_all(folder)[::2], open_seeds(path, frames), model="boundary"))

    for way in (track, run, call):
        told.clear()
        way()
        assert all(prompt in forwards for prompt in told) and all(prompt in told for prompt in forwards), way


def test_no_frame_is_read_for_a_whole_mask():
    assert prompt_at({0: DISC.astype(np.uint8)}, 0, pytest.fail).next_frames == ()


def test_a_damaged_next_frame_is_left_out(folder):
    cut_short(folder / "2.png")
    assert list(map(number_in, next_frames(open_frames(folder), 0))) == [1, 3]


def test_a_callers_bad_frame_is_left_out_and_reported_in_its_turn(told):
    results = segment([scene(0), scene(1), scene(2)[:5], scene(3)], boxes=[BOX], model="boundary")
    assert next(results) and next(results) and told == [(0, {1: BOX}, [1, 3])]
    with pytest.raises(SegflowError, match="frame 2 must be"):
        next(results)


def test_a_callers_own_error_waits_for_its_turn():
    def frames():
        yield from map(scene, range(2))
        raise OSError("unplugged")

    results = segment(frames(), boxes=[BOX], model="boundary")
    assert next(results) and next(results)
    with pytest.raises(OSError, match="unplugged"):
        next(results)


def test_resume_cuts_a_seeded_frame_again_once_a_next_frame_is_mended(folder, told):
    seeds = save(folder.with_name("seeds") / "2.png", labels_of((LEFT, 1), (DISC & ~LEFT, 0)))
    command = ["run", folder, "--seeds", seeds, "--seed-format", "labels", "--frames", ":7"]
    command += ["--model", "boundary", "--out", folder.with_name("out"), "--resume"]
    cut_short(folder / "4.png")
    assert "4.png" in invoke(*command).stderr and told == [(2, {}, [3, 5])]
    save(folder / "4.png", scene(4))
    succeed(*command)
    succeed(*command)
    assert told[1:] == 2 * [(2, {}, [3, 4, 5])]


def test_the_warm_up_brings_next_frames(monkeypatch):
    prompts, step = [], Boundary.step
    monkeypatch.setattr(Boundary, "step", lambda *given: prompts.append(given[2]) or step(*given))
    warm_up.__wrapped__(OPTIONS)
    assert len(prompts[0].next_frames) == 3 and prompts[1] is None
