import json
import os
import shutil
import signal
import subprocess
import sys
import time
from dataclasses import replace
from types import SimpleNamespace

import av
import click
import numba
import numpy as np
import pytest
from PIL import Image
from pycocotools.coco import COCO

from segflow import __version__
from segflow.cli import console, main
from segflow.cli.console import Console, announce_compiling, command_line
from segflow.cli.stopping import stop_by_interrupt
from segflow.flow.certificate import CertificateError
from segflow.flow.grid import PHASES
from segflow.trackers.boundary import Boundary
from tests.runs.helpers import (
    PATIENCE,
    SHORT,
    SIZE,
    files,
    invoke,
    pixels,
    record,
    refusal,
    run_of,
    succeed,
    table,
)

EVERYTHING = ("--write", "overlays,masks,cutouts,video,coco,report")
NAMES = [f"{i:05}" for i in range(SHORT)]


def test_a_default_run_writes_the_contract(fish):
    result = succeed(*run_of(fish))
    out = fish / "out"
    pictures = {f"{kind}/{name}.png" for kind in ("overlays", "masks") for name in NAMES}
    assert files(out).keys() == pictures | {"stats.csv", "run.json"}
    assert {"format": 3, "version": __version__, "finished": True}.items() <= record(out).items()
    assert record(out)["options"]["model"] == "track"

    rows = table(out / "stats.csv")
    contract = "frame name object start cut_value object_pixels build_ms solve_ms pushes relabels"
    assert list(rows[0])[: 10 + len(PHASES)] == contract.split() + [f"{phase}_ms" for phase in PHASES]
    assert [(row["frame"], row["name"]) for row in rows] == [(str(i), name) for i, name in enumerate(NAMES)]
    for row in rows:
        mask = pixels(out / "masks" / f"{row['name']}.png")
        y, x = np.nonzero(mask == 1)
        assert (int(row["object_pixels"]), int(row["box_x"]), int(row["box_height"])) == (
            len(x),
            x.min(),
            np.ptp(y) + 1,
        )
        assert float(row["centroid_x"]) == pytest.approx(x.mean(), abs=1e-3)
        overlay, frame = (
            pixels(out / "overlays" / f"{row['name']}.png"),
            pixels(fish / "frames" / f"{row['name']}.jpg"),
        )
        assert np.array_equal(overlay[mask == 0], frame[mask == 0])
        assert (overlay == (255, 0, 0)).all(axis=2).any()

    assert all(text in result.stderr for text in ("Frames: ", "Seeds: ", f"{SHORT}/{SHORT}"))
    assert f"{SHORT} frames" in result.stdout and str(out) in result.stdout


def test_cold_and_verified_runs_give_the_same_masks(fish):
    for name, options in {"warm": ["--verify"], "cold": ["--cold"]}.items():
        assert not succeed(*run_of(fish, "--model", "boundary", "--quiet", *options, out=fish / name)).stderr
    for name in NAMES:
        assert np.array_equal(
            pixels(fish / f"warm/masks/{name}.png"), pixels(fish / f"cold/masks/{name}.png")
        )
    assert [row["start"] for row in table(fish / "warm/stats.csv")] == ["cold"] + ["warm"] * (SHORT - 1)
    assert {row["start"] for row in table(fish / "cold/stats.csv")} == {"cold"}


def test_a_selection_seeded_in_the_middle_keeps_its_numbers_and_its_order(fish):
    options = ["--frames", "1::2", "--seed-frame", 5, "--write", "coco,video", "--fps", 12.5]
    shutil.copy(fish / "truth/00005.png", fish / "seeds.png")
    succeed(*run_of(fish, *options))
    out = fish / "out"
    assert files(out).keys() == {"coco.json", "overlay.mp4", "stats.csv", "run.json"}
    assert [row["frame"] for row in table(out / "stats.csv")] == ["1", "3", "5", "7"]
    coco = COCO(out / "coco.json")
    assert {i: image["file_name"] for i, image in coco.imgs.items()} == {
        i: f"{i:05}.jpg" for i in (1, 3, 5, 7)
    }
    assert np.array_equal(coco.annToMask(coco.imgToAnns[5][0]), pixels(fish / "truth/00005.png"))
    with av.open(out / "overlay.mp4") as video:
        assert video.streams[0].average_rate == 12.5
        assert len(list(video.decode())) == 4


def test_every_output_agrees_with_the_masks_and_a_video_keeps_its_rate(fish):
    succeed(*run_of(fish, "--write", "video", "--fps", 10, out=fish / "film"))
    seeds = pixels(fish / "truth/00000.png").astype(np.uint8) * 3
    seeds[70:85, 100:120] = 9
    Image.fromarray(seeds).convert("P").save(fish / "two.png")
    out = fish / "out"
    succeed("run", fish / "film/overlay.mp4", "--seeds", fish / "two.png", "--out", out, *EVERYTHING)
    coco = COCO(out / "coco.json")
    assert [one["name"] for one in coco.cats.values()] == ["object 3", "object 9"]
    assert [row["object"] for row in table(out / "stats.csv")] == ["3", "9"] * SHORT
    with av.open(out / "overlay.mp4") as video:
        assert video.streams[0].average_rate == 10
        film = [frame.to_ndarray(format="rgb24") for frame in video.decode()]
    for number, name in enumerate(NAMES):
        mask = pixels(out / f"masks/{name}.png")
        assert np.array_equal(sum(coco.annToMask(a) * a["track_id"] for a in coco.imgToAnns[number]), mask)
        assert np.array_equal(pixels(out / f"cutouts/{name}.png")[..., 3] > 127, mask > 0)
        assert np.abs(film[number].astype(int) - pixels(out / f"overlays/{name}.png")).mean() < 8


def test_the_summary_gives_doubtful_frames_as_ranges(fish, monkeypatch):
    step, doubts = Boundary.step, iter([0, 1, 1, 1, 0, 0, 1, 0])

    def doubting(self, frame, seeds, opposite=None):
        result = step(self, frame, seeds)
        if frame.shape[1::-1] != SIZE:  # the warm-up
            return result
        return replace(result, objects=(replace(result.objects[0], doubtful=bool(next(doubts))),))

    monkeypatch.setattr(Boundary, "step", doubting)
    assert ": 00001 to 00003, 00006." in succeed(*run_of(fish, "--model", "boundary")).stdout
    assert "".join(row["doubtful"] for row in table(fish / "out/stats.csv")) == "01110010"


def test_a_failed_certificate_is_one_line_and_status_1(fish, monkeypatch):
    def spoiled(self, frame, seeds, opposite=None):
        raise CertificateError("excess is left")

    monkeypatch.setattr(Boundary, "step", spoiled)
    result = invoke(*run_of(fish, "--model", "boundary", "--verify", "--quiet"))
    assert result.exit_code == 1 and result.stderr.endswith("excess is left\n")
    assert not record(fish / "out")["finished"]


def test_compiling_is_announced_once_and_only_when_it_happens(capsys):
    double = numba.njit(lambda x: 2 * x)
    for notices in (1, 0):
        with announce_compiling(Console(quiet=False)):
            double(1), double(1.5)
        assert capsys.readouterr().err.count("Compiling") == notices


def test_progress_in_a_log_is_a_plain_line_now_and_then(capsys, monkeypatch):
    now = 0
    monkeypatch.setattr(console, "monotonic", lambda: now)
    with Console(quiet=False) as log:
        for now in range(26):
            log.progress("frames", 4 * now, 100)
    assert capsys.readouterr().err == (
        "frames: 40/100 in 00:10, about 00:15 left\n"
        "frames: 80/100 in 00:20, about 00:05 left\n"
        "frames: 100/100 in 00:25\n"
    )


def test_progress_on_a_terminal_is_a_bar(capsys, monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    with Console(quiet=False) as terminal:
        terminal.progress("frames", 5, 10)
    assert "\rframes:  50%|" in capsys.readouterr().err


def test_a_glob_reaches_the_command_whole_on_windows(fish, monkeypatch, capsys):
    monkeypatch.chdir(fish)
    monkeypatch.setattr(sys, "argv", ["segflow", "run", "frames/*.jpg"])
    monkeypatch.setattr(sys, "platform", "win32")
    monkeypatch.setattr(click.core, "os", SimpleNamespace(**{**vars(os), "name": "nt"}))
    with pytest.raises(SystemExit):
        main()
    assert 'segflow paint "frames/*.jpg"' in capsys.readouterr().err


@pytest.mark.parametrize(("module", "stop"), [("click", "SIGINT"), ("numpy", "SIGTERM"), ("cv2", "SIGINT")])
def test_stopping_during_start_up_shows_no_traceback(fish, module, stop):
    program = f"""
import signal, sys
def hook(event, details):
    if event == "import" and details[0] == "{module}":
        signal.raise_signal(signal.{stop})
sys.addaudithook(hook)
from segflow.cli import main
main()
"""
    command = [sys.executable, "-c", program, *run_of(fish)]
    result = subprocess.run(command, capture_output=True, text=True, timeout=PATIENCE)
    assert (result.returncode, result.stderr) == (130, "")


def test_an_interruption_that_a_library_mangles_or_swallows_still_stops():
    with pytest.raises(KeyboardInterrupt), stop_by_interrupt():
        try:
            signal.raise_signal(signal.SIGTERM)
        except KeyboardInterrupt:
            signal.raise_signal(signal.SIGTERM)  # a second one lets the tidying up finish
            raise ImportError from None

    class Finalizer:
        def __del__(self):
            signal.raise_signal(signal.SIGTERM)

    with pytest.raises(KeyboardInterrupt), stop_by_interrupt():
        Finalizer()
        for _ in range(100 * PATIENCE):
            time.sleep(0.01)


def test_without_seeds_it_points_to_the_painter():
    assert "segflow paint 'my clip'" in refusal("run", "my clip")


@pytest.mark.parametrize(
    ("platform", "word", "quoted"),
    [
        ("linux", "my clip/*.png", "'my clip/*.png'"),
        ("win32", r"C:\clips\é-1.mp4", r"C:\clips\é-1.mp4"),
        ("win32", r"my clip\*.png", r'"my clip\*.png"'),
        ("win32", "Tom&Jerry's", '"Tom&Jerry\'s"'),
        ("win32", "my out\\", r'"my out\\"'),
        ("win32", "a%PATH%b", '"a"^%"PATH"^%"b"'),
        ("win32", "", '""'),
    ],
)
def test_printed_commands_are_quoted_for_the_platforms_shell(monkeypatch, platform, word, quoted):
    monkeypatch.setattr(sys, "platform", platform)
    assert command_line(["segflow", word]) == f"segflow {quoted}"


@pytest.mark.parametrize(
    "options", ["--write gifs", "--write ,", "--sigma 0", "--sigma nan", "--fps inf", "--seed-frame -1"]
)
def test_wrong_usage_names_the_option(fish, options):
    result = invoke(*run_of(fish, *options.split()))
    assert result.exit_code == 2 and options.split()[0] in result.stderr


def test_bad_input_leaves_no_folder(fish, monkeypatch):
    monkeypatch.setitem(sys.modules, "av", None)
    assert "[video]" in refusal(*run_of(fish, "--write", "video"))
    Image.new("RGBA", SIZE).save(fish / "seeds.png")
    assert "seeds.png" in refusal(*run_of(fish))
    shutil.rmtree(fish / "frames")
    assert "frames" in refusal(*run_of(fish))
    assert not (fish / "out").exists()


def test_a_bad_frame_keeps_those_before_it_and_nothing_looks_finished(fish):
    Image.new("RGB", (20, 20)).save(fish / "frames/00005.jpg")
    assert "00005.jpg" in refusal(*run_of(fish, "--quiet", *EVERYTHING))
    pictures = {f"{kind}/{name}.png" for kind in ("overlays", "masks", "cutouts") for name in NAMES[:5]}
    assert files(fish / "out").keys() == pictures | {"stats.csv", "run.json"}
    assert not record(fish / "out")["finished"] and "00005.jpg" in record(fish / "out")["error"]


def test_odd_names_keep_their_stems_and_stay_text(fish):
    stems = ["=1+1", "<b>", "a b.c", "é,\"'", os.fsdecode(b"\xff") if sys.platform == "linux" else "z"]
    for index, path in enumerate(sorted((fish / "frames").iterdir())):
        path.rename(path.with_name(f"{stems[index]}.jpg")) if index < len(stems) else path.unlink()
    succeed(*run_of(fish, *EVERYTHING))
    succeed(*run_of(fish, *EVERYTHING, "--resume"))
    assert {path.stem for path in (fish / "out/masks").iterdir()} == set(stems)
    assert {"'=1+1", *stems[1:4]} < {row["name"] for row in table(fish / "out/stats.csv")}
    assert "=1+1.jpg" in [
        image["file_name"] for image in json.loads((fish / "out/coco.json").read_text())["images"]
    ]
    assert "<b>" not in (fish / "out/report.html").read_text(encoding="utf-8")
