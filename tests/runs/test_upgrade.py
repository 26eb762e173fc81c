"""Folders of format 1, and runs that another version began."""

import json
import shutil

import numpy as np
import pytest
from PIL import Image

from segflow import __version__
from tests.runs.helpers import (
    SHORT,
    after_each_step,
    as_released,
    assert_same_run,
    contents,
    files,
    pixels,
    record,
    replaced,
    retouch,
    run_of,
    succeed,
    table,
    upgrade,
)


@pytest.fixture
def steps(monkeypatch):
    """The positions of the frames that are cut."""
    seen = []
    after_each_step(monkeypatch, lambda step: seen.append(step.position))
    return seen


def overlap(one, other):
    one, other = pixels(one) > 0, pixels(other) > 0
    return (one & other).sum() / (one | other).sum()


def test_a_finished_run_of_format_1_is_left_alone(fish):
    succeed(*run_of(fish))
    as_released(fish / "out")
    before = files(fish / "out")
    assert "Already cut" in succeed(*run_of(fish, "--resume")).stdout
    assert files(fish / "out") == before


def test_results_of_format_1_have_no_checksums_and_so_are_all_kept(fish):
    out, options = fish / "out", ["--write", "overlays,masks,coco"]
    succeed(*run_of(fish, *options))
    as_released(out)
    retouch(out / "masks/00000.png")
    before = contents(out)
    succeed(*run_of(fish, *options, "--model", "boundary"))
    after = contents(out)
    assert replaced(out) == {name: content for name, content in before.items() if after[name] != content}
    assert record(out)["format"] == 3


def test_another_versions_frames_are_kept_and_each_sweep_goes_on_from_its_last_mask(
    long_fish, tmp_path, steps
):
    out = shutil.copytree(long_fish / "unbroken", tmp_path / "out")
    as_released(out)
    for name in ("00004.png", "00095.png"):
        (out / "masks" / name).unlink()
    before = files(out)
    errors = succeed(*run_of(long_fish, "--resume", "--quiet", out=out)).stderr
    assert "keeping 98 of the frames that segflow 0.1.0 cut" in errors
    assert steps == [95, 4]
    assert all(
        files(out)[name] == before[name]
        for name in (f"masks/{i:05}.png" for i in range(100) if i not in (4, 95))
    )
    for name in ("00004.png", "00095.png"):
        assert overlap(out / "masks" / name, long_fish / "truth" / name) > 0.7
    assert (record(out)["version"], record(out)["earlier_versions"]) == (__version__, ["0.1.0"])

    unbroken = shutil.copytree(out, tmp_path / "unbroken")
    (out / "masks/00097.png").unlink()
    succeed(*run_of(long_fish, "--resume", out=out))
    assert_same_run(out, unbroken)


def test_an_object_that_is_out_of_sight_is_handed_over_too(fish, steps):
    (fish / "seeds").mkdir()
    both = pixels(fish / "truth/00000.png").astype(np.uint8)
    both[70:85, 100:120] = 9
    Image.fromarray(both).convert("P").save(fish / "seeds/00000.png")
    shutil.copy(fish / "truth/00004.png", fish / "seeds")  # which has no object 9
    succeed(*run_of(fish, "--forward-only"))
    as_released(fish / "out")
    (fish / "out/masks/00005.png").unlink()
    steps.clear()
    succeed(*run_of(fish, "--resume"))
    assert steps == [5]
    assert [row["object"] for row in table(fish / "out/stats.csv")] == ["1", "9"] * SHORT


@pytest.mark.parametrize("options", ["--write overlays", "--model boundary"])
def test_without_a_mask_or_a_use_for_one_the_seeds_are_gone_through_again(fish, options):
    out = fish / "out"
    succeed(*run_of(fish, *options.split()))
    unbroken = shutil.copytree(out, fish / "unbroken")
    as_released(out)
    for name in ("overlays/00005.png", "masks/00005.png"):
        (out / name).unlink(missing_ok=True)
    before = files(out)["overlays/00004.png"]
    errors = succeed(*run_of(fish, "--resume", "--quiet", *options.split())).stderr
    assert "keeping 7 of" in errors
    assert files(out)["overlays/00004.png"] == before
    assert_same_run(out, unbroken, ignoring=["confidence"])


@pytest.mark.parametrize("options", [[], ["--forward-only"]])
def test_a_corrected_run_of_format_1_is_kept_whole_and_corrected_like_any_other(fish, options):
    out = fish / "out"
    (fish / "seeds").mkdir()
    for number in (1, 4):
        shutil.copy(fish / f"truth/0000{number}.png", fish / "seeds")
    succeed(*run_of(fish, "--forward-only"))
    as_released(out)
    before = files(out)
    assert "Already cut" in succeed(*run_of(fish, "--resume", *options)).stdout
    assert files(out) == before

    (out / "masks/00006.png").unlink()
    succeed(*run_of(fish, "--resume", *options))
    assert [row["confidence"] == "" for row in table(out / "stats.csv")] == [i != 6 for i in range(SHORT)]

    shutil.copy(fish / "truth/00003.png", fish / "seeds")
    succeed(*run_of(fish, "--resume", *options))
    kept = [row["confidence"] == "" for row in table(out / "stats.csv")]
    assert kept[:4] == [True, True, bool(options), False]
    assert not (out / ".segflow/forwards").exists()


def test_another_versions_steps_are_kept(fish, steps):
    out = fish / "out"
    (fish / "seeds").mkdir()
    for name in ("00000.png", "00003.png"):
        shutil.copy(fish / "truth" / name, fish / "seeds")
    succeed(*run_of(fish))
    (out / "run.json").write_text(json.dumps({**record(out), "version": "0.2.9"}))
    upgrade(out)
    (out / "masks/00004.png").unlink()
    for path in out.glob(".segflow/steps/*/7.*"):
        path.unlink()
    steps.clear()
    succeed(*run_of(fish, "--resume"))
    assert steps == [7, 7, 3]  # with and without the keyframe, which is then read for its objects
    assert record(out)["earlier_versions"] == ["0.2.9"]
