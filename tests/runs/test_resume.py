import json
import os
import resource
import shlex
import shutil
import signal

import numpy as np
import pytest
from PIL import Image

from segflow.engine.walker import CHECKPOINT_STEPS
from segflow.media.output.files import temporary_in
from tests.runs.helpers import (
    LONG,
    PATIENCE,
    after_each_step,
    assert_same_run,
    files,
    pixels,
    record,
    refusal,
    run_of,
    started,
    succeed,
    wait_for_masks,
)


@pytest.fixture
def cut_positions(monkeypatch):
    """The positions of the frames that go through a model."""
    positions = []
    after_each_step(monkeypatch, lambda step: positions.append(step.position))
    return positions


@pytest.fixture
def finished(long_fish, tmp_path):
    """A copy of the long clip, with a finished run in `out/`."""
    clip = shutil.copytree(long_fish, tmp_path / "clip")
    shutil.copytree(clip / "unbroken", clip / "out")
    return clip


def rewritten(out, before):
    """The numbers of the masks that are not the files they were."""
    return sorted(
        int(name[6:11]) for name, mark in files(out).items() if "masks/" in name and before.get(name) != mark
    )


@pytest.mark.slow
def test_a_run_killed_again_and_again_ends_like_an_unbroken_one(long_fish, tmp_path):
    out = tmp_path / "out"
    arguments = run_of(long_fish, "--resume", "--quiet", out=out)
    for masks in (1, 37, 75):  # the last is on the way backwards
        with started(*arguments) as process:
            wait_for_masks(process, out, masks)
        assert not record(out)["finished"]
        for path in out.glob("*/*.png"):
            assert path.read_bytes() == (long_fish / "unbroken" / path.relative_to(out)).read_bytes()
    succeed(*arguments)
    assert_same_run(out, long_fish / "unbroken")


def test_a_run_killed_before_it_wrote_its_record_leaves_nothing_behind(long_fish, tmp_path):
    out = tmp_path / "out"
    (out / ".segflow").mkdir(parents=True)
    (out / "masks").mkdir()
    probe = temporary_in(out / "masks")
    probe.touch()
    succeed(*run_of(long_fish, "--resume", out=out))
    assert_same_run(out, long_fish / "unbroken")
    assert not probe.exists()


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_a_stopped_run_prints_the_command_that_resumes_near_there(long_fish, tmp_path, cut_positions, stop):
    out = tmp_path / "my out"
    with started(*run_of(long_fish, out=out)) as process:
        wait_for_masks(process, out, 45)
        process.send_signal(stop)
        errors = process.communicate(timeout=PATIENCE)[1]
    assert process.returncode == 130 and "Traceback" not in errors and "Compiling" not in errors
    before, done = files(out), len(list(out.glob("masks/*.png")))
    words = shlex.split(errors.splitlines()[-1])
    succeed(*words[words.index("run") :])
    assert_same_run(out, long_fish / "unbroken")
    assert len(rewritten(out, before)) <= LONG - done + 1
    assert len(cut_positions) <= LONG - done + CHECKPOINT_STEPS + 2


def test_two_runs_cannot_write_one_folder(long_fish, tmp_path):
    out = tmp_path / "out"
    with started(*run_of(long_fish, "--quiet", out=out)) as process:
        wait_for_masks(process, out, 5)
        process.send_signal(signal.SIGSTOP)
        assert "another segflow is writing" in refusal(*run_of(long_fish, "--overwrite", out=out))
        process.send_signal(signal.SIGCONT)
        assert process.wait(PATIENCE) == 0
    assert_same_run(out, long_fish / "unbroken")


def test_a_failed_write_is_reported_with_its_cause_and_resumed(long_fish, tmp_path):
    out = tmp_path / "out"
    limit = max(path.stat().st_size for path in long_fish.glob("unbroken/overlays/*")) + 1

    def limit_files():  # pictures fit, and a snapshot or the journal will not
        resource.setrlimit(resource.RLIMIT_FSIZE, (limit, limit))

    with started(*run_of(long_fish, "--quiet", out=out), preexec_fn=limit_files) as process:
        (line,) = process.communicate(timeout=PATIENCE)[1].splitlines()
    assert process.returncode == 1 and str(out) in line and "File too large" in line
    assert not record(out)["finished"] and not list(out.rglob("*.part"))
    succeed(*run_of(long_fish, "--resume", out=out))
    assert_same_run(out, long_fish / "unbroken")


@pytest.mark.parametrize("number", [12, 95])
def test_a_mended_frame_lets_the_run_go_on(finished, number):
    path, out = finished / f"frames/{number:05}.jpg", finished / "new"
    whole = path.read_bytes()
    path.write_bytes(whole[: len(whole) // 2])
    assert path.name in refusal(*run_of(finished, "--quiet", out=out))
    before = files(out)
    path.write_bytes(whole)
    succeed(*run_of(finished, "--resume", out=out))
    assert_same_run(out, finished / "unbroken")
    assert rewritten(out, before) == (list(range(13)) if number == 12 else [*range(30), *range(95, LONG)])


def test_a_bad_frame_may_be_deleted_instead(fish):
    (fish / "frames/00004.jpg").write_bytes(b"")
    refusal(*run_of(fish, "--quiet"))
    (fish / "frames/00004.jpg").unlink()
    succeed(*run_of(fish, "--resume"))
    succeed(*run_of(fish, out=fish / "unbroken"))
    assert_same_run(fish / "out", fish / "unbroken")


def test_a_finished_run_is_left_alone_even_if_its_frames_were_moved_and_touched(finished, cut_positions):
    before = files(finished / "out")
    os.utime(finished / "frames/00090.jpg", (1, 1))
    assert "Already cut" in succeed(*run_of(finished, "--resume")).stdout
    assert files(finished / "out") == before and not cut_positions


def test_a_forward_only_correction_redoes_only_what_follows_it(finished, cut_positions):
    out, correction = finished / "out", finished / "seeds/00085.png"
    # With one seeded frame, the option changes nothing else.
    options = {**record(out)["options"], "forward_only": True}
    (out / "run.json").write_text(json.dumps({**record(out), "options": options}))
    truth = pixels(finished / "truth/00085.png")
    for index, mask in enumerate([truth, np.roll(truth, 9, axis=0), None]):  # added, changed, taken away
        correction.unlink() if mask is None else Image.fromarray(mask).save(correction)
        before = files(out)
        cut_positions.clear()
        succeed(*run_of(finished, "--resume", "--forward-only"))
        assert min(rewritten(out, before)) == 85
        assert cut_positions[:36] == ([] if mask is None else list(range(51, 87)))
        if index == 1:
            succeed(*run_of(finished, "--forward-only", out=finished / "afresh"))
            assert_same_run(out, finished / "afresh")
    assert_same_run(out, finished / "unbroken")


def test_seeds_before_the_first_redo_everything(fish):
    (fish / "seeds").mkdir()
    for name in ("00005.png", "00002.png", "00000.png"):
        shutil.copy(fish / "truth" / name, fish / "seeds")
        succeed(*run_of(fish, "--resume"))
        succeed(*run_of(fish, out=fish / "afresh"))
        assert_same_run(fish / "out", fish / "afresh")


def test_lost_and_damaged_files_are_made_again(finished):
    out = finished / "out"
    (out / "overlays/00090.png").write_bytes(b"")
    (out / "stats.csv").unlink()
    (snapshot,) = out.glob(".segflow/steps/*/50.state-*")
    (step,) = out.glob(".segflow/steps/*/70.step")
    step.write_bytes(b"")
    (out / "masks/00070.png").unlink()
    snapshot.write_bytes(snapshot.read_bytes()[:-100])
    lines = out / ".segflow/frames.jsonl"
    lines.write_bytes(lines.read_bytes()[:-1])
    succeed(*run_of(finished, "--resume"))
    assert_same_run(out, finished / "unbroken")


def test_the_files_about_the_whole_clip_follow_a_correction(fish):
    (fish / "seeds").mkdir()
    for name in ("00000.png", "00004.png"):
        shutil.copy(fish / "truth" / name, fish / "seeds")
        succeed(*run_of(fish, "--resume", "--write", "coco"))
    succeed(*run_of(fish, "--write", "coco", out=fish / "afresh"))
    assert (fish / "out/coco.json").read_text() == (fish / "afresh/coco.json").read_text()


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ("--model boundary", "--model was track and is now boundary"),
        ("--cold", "--cold was off and is now on"),
        ("--forward-only", "--forward-only was off and is now on"),
        ("--frames :5", "--frames was not given and is now :5"),
    ],
)
def test_other_options_are_refused_with_the_reason(fish, options, reason):
    succeed(*run_of(fish))
    before = files(fish / "out")
    assert reason in refusal(*run_of(fish, "--resume", *options.split()))
    assert files(fish / "out") == before
    assert reason in succeed(*run_of(fish, "--resume", "--overwrite", *options.split())).stderr


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        (lambda frames: shutil.copy(frames / "00000.jpg", frames / "00003.jpg"), "frame 00003 is not"),
        (lambda frames: (frames / "00007.jpg").unlink(), "8 frames"),
        (lambda frames: (frames / "00007.jpg").rename(frames / "last.jpg"), "other names"),
    ],
)
def test_other_frames_are_refused_with_the_reason(fish, change, reason):
    succeed(*run_of(fish))
    change(fish / "frames")
    assert reason in refusal(*run_of(fish, "--resume"))


def test_seeds_changed_during_a_run_and_changed_back_leave_no_trace(fish, monkeypatch):
    (fish / "seeds").mkdir()
    for name in ("00000.png", "00006.png"):
        shutil.copy(fish / "truth" / name, fish / "seeds")
    succeed(*run_of(fish, out=fish / "unbroken"))
    moved = Image.fromarray(np.roll(pixels(fish / "truth/00006.png"), 20, axis=0))

    def meddle(step):
        if step.position == 0:
            moved.save(fish / "seeds/00006.png")
        elif step.position == 7:
            shutil.copy(fish / "truth/00006.png", fish / "seeds")

    after_each_step(monkeypatch, meddle)
    succeed(*run_of(fish))
    assert_same_run(fish / "out", fish / "unbroken")


def test_a_frame_changed_just_after_it_was_read_is_noticed(fish, monkeypatch):
    def meddle(step):
        if step.position == 3:
            shutil.copy(fish / "frames/00000.jpg", fish / "frames/00003.jpg")

    after_each_step(monkeypatch, meddle)
    succeed(*run_of(fish))
    assert "frame 00003 is not" in refusal(*run_of(fish, "--resume"))
