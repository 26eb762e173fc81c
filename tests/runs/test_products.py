"""No result is left stale, and none but a lost mask causes a cut."""

import errno
import os
import shutil

import cv2
import numpy as np
import pytest
import tifffile
from PIL import Image

from segflow.runs.ledger import Ledger
from tests.exports.helpers import coco_classes
from tests.runs.helpers import (
    after_each_step,
    contents,
    files,
    invoke,
    pixels,
    record,
    refusal,
    retouch,
    run_of,
    succeed,
)


@pytest.fixture
def out(fish, monkeypatch):
    """A finished run, after which any cut fails the test."""
    succeed(*run_of(fish))
    after_each_step(monkeypatch, lambda step: pytest.fail("a frame was cut"))
    return fish / "out"


def stop_export(monkeypatch, out, name, *options):
    """The disk is full when the file `name` is to be written."""
    writing = Ledger.writing

    def stopping(ledger, path):
        if path == out / name:
            raise OSError(errno.ENOSPC, "No space left on device")
        return writing(ledger, path)

    with monkeypatch.context() as patch:
        patch.setattr(Ledger, "writing", stopping)
        assert invoke("export", out, *options).exit_code == 1
    assert not record(out)["finished"]


@pytest.mark.parametrize("kind", ["cutouts", "mattes"])
@pytest.mark.parametrize("is_first", [True, False])
@pytest.mark.parametrize("then", ["resume", "export"])
def test_a_stopped_export_is_finished_from_the_edited_masks(fish, out, monkeypatch, kind, is_first, then):
    edited = retouch(out / "masks/00006.png")
    if not is_first:
        succeed("export", out, "--write", kind)
    whole = shutil.copytree(out, fish / "whole")
    succeed("export", whole, "--write", kind, "--grow", 4)
    stop_export(monkeypatch, out, f"{kind}/00004.png", "--write", kind, "--grow", 4)
    succeed(*(run_of(fish, "--resume") if then == "resume" else ["export", out, "--write", "coco"]))
    assert contents(out / kind) == contents(whole / kind) and record(out)["finished"]
    assert (out / "masks/00006.png").read_bytes() == edited and not (out / ".segflow/replaced").exists()


def test_a_missing_file_is_drawn_again_and_no_other(fish, out):
    succeed("export", out, "--write", "cutouts,mattes,yolo,labels")
    retouch(out / "mattes/00007.png")
    lost = [
        "overlays/00001.png",
        "cutouts/00002.png",
        "mattes/00003.png",
        "yolo/classes.txt",
        "labels.tif",
        "stats.csv",
    ]
    before, marks = contents(out), files(out)
    for name in lost:
        (out / name).unlink()
    succeed(*run_of(fish, "--resume"))
    assert contents(out) == before
    assert {name for name, mark in files(out).items() if mark != marks[name]} == {*lost, "run.json"}


def test_a_run_that_was_not_asked_for_masks_can_draw_from_them_too(fish, monkeypatch):
    succeed(*run_of(fish, "--write", "cutouts"))
    before = contents(fish / "out")
    (fish / "out/cutouts/00002.png").unlink()
    with monkeypatch.context() as patch:
        after_each_step(patch, lambda step: pytest.fail("a frame was cut"))
        succeed(*run_of(fish, "--write", "cutouts", "--resume"))
    assert contents(fish / "out") == before
    assert not succeed(*run_of(fish, "--write", "cutouts,masks", "-q")).stderr


@pytest.mark.parametrize("then", ["resume", "export"])
def test_an_edit_and_its_undoing_reach_every_kind(fish, out, then):
    command = run_of(fish, "--resume") if then == "resume" else ["export", out, "--write", "labels"]
    succeed("export", out, "--write", "coco,labels")
    before, marks = contents(out), files(out)
    with Image.open(out / "masks/00003.png") as mask:
        mask.paste(2, (0, 0, 9, 9))
        mask.save(out / "masks/00003.png")
    succeed(*command)
    assert coco_classes(out / "coco.json")[1] == {1: 1, 2: 2}
    changed = {name for name, mark in files(out).items() if mark != marks[name]}
    assert changed == {"masks/00003.png", "overlays/00003.png", "coco.json", "labels.tif", "run.json"}
    (out / "masks/00003.png").write_bytes(before["masks/00003.png"])
    succeed(*command)
    assert contents(out) == before


def test_a_changed_frame_is_refused_wherever_it_is_and_a_touched_one_is_not(fish, out):
    os.utime(fish / "frames/00002.jpg", (1, 1))
    succeed("export", out, "--write", "coco")
    shutil.copy(fish / "frames/00000.jpg", fish / "frames/00005.jpg")
    before = files(out)
    assert "00005.jpg: is not the picture" in refusal("export", out, "--write", "cutouts")
    assert files(out) == before


def test_a_run_goes_on_in_the_range_that_an_earlier_release_measured(tmp_path, monkeypatch):
    stack = np.tile(cv2.circle(np.full((32, 32), 100, np.uint16), (16, 16), 8, 900, -1), (4, 1, 1))
    stack[2] *= 3
    tifffile.imwrite(tmp_path / "a.tif", stack, photometric="minisblack")
    Image.fromarray(stack[0] > 100).save(tmp_path / "seeds.png")
    run = ["run", tmp_path / "a.tif", "--seeds", tmp_path / "seeds.png", "--out", tmp_path / "out"]
    with monkeypatch.context() as patch:
        patch.setattr("segflow.media.frames.Frames._measured_ranges", [(64.0, 960.0)])
        succeed(*run)
    assert "Already cut" in succeed(*run, "--resume").stdout
    succeed("export", tmp_path / "out", "--write", "labels")
    assert np.array_equal(
        tifffile.imread(tmp_path / "out/labels.tif")[3], pixels(tmp_path / "out/masks/00003.png")
    )
