"""A run destroys only what segflow wrote itself, unchanged, and has already replaced."""

import errno
import os
import shutil

import pytest

from tests.runs.helpers import (
    assert_same_run,
    contents,
    files,
    open_in_excel,
    record,
    refusal,
    replaced,
    retouch,
    run_of,
    succeed,
    table,
)

EVERYTHING = ("--write", "overlays,masks,cutouts,video,coco,report")


def test_running_again_keeps_no_copies_and_the_ledger_does_not_grow(fish):
    lines = set()
    for options in ([], ["--model", "boundary"], []):
        assert not succeed(*run_of(fish, "--quiet", *EVERYTHING, *options)).stderr
        lines.add((fish / "out/.segflow/written.jsonl").read_text().count("\n"))
    assert not (fish / "out/.segflow/replaced").exists() and lines == {len(files(fish / "out"))}


def test_overwrite_keeps_a_persons_files_that_have_the_names_of_results(fish):
    out = fish / "out"
    shutil.copytree(fish / "truth", out / "masks")
    for name in ("stats.csv", "run.json", "overlays"):
        (out / name).write_text("mine")
    mine = contents(out)
    assert ".segflow/replaced/" in refusal(*run_of(fish))
    assert f"{len(mine)} files are kept in" in succeed(*run_of(fish, "--overwrite", "--quiet")).stderr
    assert replaced(out) == mine and record(out)["finished"]


def test_every_edited_result_is_kept_with_a_notice(fish):
    out = fish / "out"
    succeed(*run_of(fish, *EVERYTHING))
    names = ["overlay.mp4", "coco.json", "report.html", "stats.csv", "run.json", "cutouts/00002.png"]
    for name in names:
        with (out / name).open("ab") as file:
            file.write(b" ")
    retouch(out / "masks/00003.png")
    edited = {name: (out / name).read_bytes() for name in [*names, "masks/00003.png"]}
    assert "was changed after segflow wrote it" in succeed(*run_of(fish, "--quiet", *EVERYTHING)).stderr
    assert replaced(out) == edited


def test_an_edited_mask_stays_in_place_until_its_frame_is_cut_again(fish):
    out = fish / "out"
    succeed(*run_of(fish))
    early, late = retouch(out / "masks/00002.png"), retouch(out / "masks/00006.png")
    (out / "masks/00004.png").unlink()
    succeed(*run_of(fish, "--resume"))
    assert (out / "masks/00002.png").read_bytes() == early and (out / "masks/00006.png").read_bytes() == late
    succeed(*run_of(fish))
    assert replaced(out) == {"masks/00002.png": early, "masks/00006.png": late}


@pytest.mark.parametrize("link", ["symbolic", "chain", "hard", "reversed"])
def test_an_edited_mask_that_is_linked_into_the_seeds_survives(fish, link):
    out, mask, seed = fish / "out", fish / "out/masks/00004.png", fish / "seeds/00004.png"
    (fish / "seeds").mkdir()
    shutil.copy(fish / "truth/00000.png", fish / "seeds")
    succeed(*run_of(fish))
    edited = retouch(mask)
    if link == "hard":
        seed.hardlink_to(mask)
    elif link == "reversed":
        mask.rename(seed)
        mask.symlink_to("../../seeds/00004.png")
    else:
        seed.symlink_to("../out/masks/00004.png")
        if link == "chain":
            mask.symlink_to(mask.rename(fish / "elsewhere.png"))
    if link in ("hard", "reversed"):
        succeed(*run_of(fish, "--resume"))
        assert replaced(out) == {"masks/00004.png": edited}
    else:
        assert f"{seed}: is a link to {mask}" in refusal(*run_of(fish, "--resume"))
    assert seed.read_bytes() == edited


@pytest.mark.parametrize(
    "frames", ["out/**/*.png", "out/overlays/*.png", "links", "alias", "out/overlay.mp4"]
)
def test_results_are_refused_as_frames_however_they_are_reached(fish, frames):
    out = fish / "out"
    succeed(*run_of(fish, "--write", "overlays,video"))
    (fish / "alias").symlink_to(out / "overlays")
    (fish / "links").mkdir()
    shutil.copy(out / "overlays/00000.png", fish / "links")
    (fish / "links/00001.png").symlink_to(out / "overlays/00001.png")
    before = files(out)
    line = refusal("run", fish / frames, "--seeds", fish / "seeds.png", "--out", out, "--overwrite")
    assert "where this run would write" in line and files(out) == before


def test_a_rerun_that_meets_a_damaged_frame_leaves_the_rest(fish):
    out, frame = fish / "out", fish / "frames/00001.jpg"
    succeed(*run_of(fish, *EVERYTHING))
    before, whole = contents(out), frame.read_bytes()
    frame.write_bytes(whole[:200])
    assert "00001.jpg" in refusal(*run_of(fish, "--quiet", *EVERYTHING))
    cut = dict.fromkeys(["run.json", "overlays/00000.png", "masks/00000.png", "cutouts/00000.png"])
    assert contents(out) | cut == before | cut
    assert not record(out)["finished"]
    frame.write_bytes(whole)
    # The strokes on frame 0 were read without the mended frame, so they are read again.
    assert "Cut 8 frames" in succeed(*run_of(fish, "--resume", *EVERYTHING)).stdout
    assert not (out / ".segflow/replaced").exists()


def test_a_preview_moves_the_finished_run_aside_whole(fish):
    out = fish / "out"
    succeed(*run_of(fish, *EVERYTHING))
    before = contents(out)
    assert "replaced" in succeed(*run_of(fish, "--quiet", "--frames", ":2", *EVERYTHING)).stderr
    assert replaced(out) == before and len(list(out.glob("masks/*"))) == 2
    assert not succeed(*run_of(fish, "--quiet", *EVERYTHING)).stderr  # the whole clip replaces a preview


def test_kinds_that_are_no_longer_written_are_moved_aside(fish):
    out = fish / "out"
    succeed(*run_of(fish, "--write", "overlays,masks,coco"))
    before = contents(out)
    succeed(*run_of(fish, "--write", "masks"))
    assert replaced(out) == {name: data for name, data in before.items() if name.startswith(("over", "coco"))}


def test_a_picture_folder_may_be_a_link_to_another_disk(fish, tmp_path, monkeypatch):
    out, disk, rename = fish / "out", (tmp_path / "disk").resolve(), os.replace

    def within_one_disk(source, target):
        if len({os.path.realpath(os.path.dirname(path)) == str(disk) for path in (source, target)}) > 1:
            raise OSError(errno.EXDEV, "Invalid cross-device link")
        rename(source, target)

    succeed(*run_of(fish))
    expected = contents(out / "overlays")
    (out / "overlays").rename(disk)
    (out / "overlays").symlink_to(disk)
    monkeypatch.setattr(os, "replace", within_one_disk)
    monkeypatch.setattr(os, "rename", within_one_disk)
    edited = retouch(disk / "00003.png")
    (disk / f".{'0' * 32}.part").write_text("left by a killed run")
    succeed(*run_of(fish))
    assert {path.name: path.read_bytes() for path in disk.iterdir()} == expected
    assert replaced(out) == {"overlays/00003.png": edited}

    rename(disk, disk.with_name("unmounted"))
    before = files(out)
    assert "which does not exist" in refusal(*run_of(fish, "--quiet", "--overwrite"))
    assert files(out) == before


def test_stats_that_are_open_in_a_spreadsheet_do_not_fail_the_run(fish, monkeypatch):
    out = fish / "out"
    succeed(*run_of(fish, "--frames", ":2"))
    with open_in_excel(out / "stats.csv", monkeypatch):
        assert "stats.new.csv" in succeed(*run_of(fish, "--quiet")).stderr
    assert (len(table(out / "stats.csv")), len(table(out / "stats.new.csv"))) == (2, 8)
    assert not succeed(*run_of(fish, "--resume", "--quiet")).stderr
    succeed(*run_of(fish, out=fish / "afresh"))
    assert_same_run(out, fish / "afresh")
