import json
import shutil

import numpy as np
import pytest
import tifffile

import segflow
from benchmarks.accuracy.lineage import TRACCURACY, traccuracy_scores, write_ctc
from segflow import SegflowError
from segflow.exports.units import parse_interval, parse_length
from segflow.media.output import png
from tests.media.helpers import save, write_video
from tests.runs.helpers import after_each_step, invoke, pixels, record, refusal, succeed, table
from tests.trackers.crowds import discs, dividing

FRAMES, TRUTHS = dividing()
NUCLEI = np.array(FRAMES)[..., 0].astype(np.uint16) * 8 + 300
REPORTER = 1000 * np.array(TRUTHS, np.uint16) + 7


def write_stack(path, channels=(REPORTER, NUCLEI)):
    path.parent.mkdir(exist_ok=True)
    stated = {"axes": "TCYX", "unit": "micron", "finterval": 5, "tunit": "min"}
    tifffile.imwrite(path, np.stack(channels, axis=1), imagej=True, resolution=(2, 2), metadata=stated)
    return path


@pytest.fixture(scope="module")
def cut(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cells")
    words = "--find", "cells", "--channel", 1, "--write", "masks,tracks,ctc,labels,coco"
    return folder, succeed("run", write_stack(folder / "cells.tif"), *words, "--out", folder / "out")


@pytest.fixture
def out(cut, tmp_path):
    return shutil.copytree(cut[0] / "out", tmp_path / "out")


def rows_of(out, **wanted):
    return [row for row in table(out / "tracks.csv") if all(row[k] == str(v) for k, v in wanted.items())]


def test_tracks_are_in_the_files_units_and_values(out):
    assert len(rows_of(out)) == 5 * 4 + 5 * 5
    label = pixels(out / "masks/00007.png")[70, 85]
    (row,), mask = rows_of(out, frame=7, object=label), pixels(out / "masks/00007.png") == label
    assert [row[key] for key in ("name", "parent", "root", "unit", "time_unit")] == [
        "cell",
        "4",
        "4",
        "um",
        "s",
    ]
    numbers = {
        key: float(row[key]) for key in ("time", "x", "y", "area", "speed", "major_axis", "minor_axis")
    }
    expected = {"time": 2100, "x": 42.5, "y": 35, "area": mask.sum() / 4, "speed": 0.5 / 300}
    assert numbers == pytest.approx({**expected, "major_axis": 6, "minor_axis": 6}, rel=0.15)
    assert abs(numbers["x"] - 42.5) < 0.1 and numbers["area"] == mask.sum() / 4
    assert [int(row[f"sum_{i}"]) for i in (0, 1)] == [REPORTER[7][mask].sum(), NUCLEI[7][mask].sum()]
    assert float(row["mean_1"]) == pytest.approx(NUCLEI[7][mask].mean())
    assert rows_of(out, frame=5, object=label)[0]["speed"] == ""


def test_the_summary_the_stats_and_the_classes_know_the_lineage(cut, out):
    assert "Count: 4 on the first frame and 5 on the last, with 1 division." in cut[1].stdout
    assert record(out)["parents"] == {"5": 4, "6": 4}
    assert {(row["object"], row["parent"], row["root"]) for row in table(out / "stats.csv")} >= {
        ("6", "4", "4"),
        ("4", "0", "4"),
    }
    assert [one["name"] for one in json.loads((out / "coco.json").read_text())["categories"]] == ["cell"]
    succeed("export", out, "--write", "tracks", "--names", "=HeLa")
    assert {row["name"] for row in rows_of(out)} == {"'=HeLa"}


def test_daughters_take_their_mothers_name(tmp_path):
    seeds, stack = save(tmp_path / "seeds.png", TRUTHS[0]), write_stack(tmp_path / "cells.tif", [NUCLEI])
    succeed(
        "run", stack, "--seeds", seeds, "--names", "a,b,c,d", "--write", "tracks", "--out", tmp_path / "out"
    )
    assert [row["name"] for row in rows_of(tmp_path / "out", frame=9)] == list("abcdd")
    succeed("export", tmp_path / "out", "--write", "tracks", "--names", "e,f,g,h")
    assert [row["name"] for row in rows_of(tmp_path / "out", frame=9)] == list("efghh")


def test_options_overrule_the_file_also_in_labels_and_are_remembered(out):
    succeed("export", out, "--write", "tracks", "--pixel-size", "2 mm", "--frame-interval", "250ms")
    succeed("export", out, "--write", "tracks", "--objects", "4")
    assert [(row["time"], row["unit"], round(float(row["x"]))) for row in rows_of(out)[1:3]] == [
        ("0.25", "mm", 140),
        ("0.5", "mm", 140),
    ]
    assert {row["object"] for row in rows_of(out)} == {"4", "5", "6"}
    with tifffile.TiffFile(out / "labels.tif") as file:
        assert file.imagej_metadata["finterval"] == 0.25 and file.pages.first.resolution == (0.5, 0.5)
    assert "such as 0.65um" in invoke("export", out, "--write", "tracks", "--pixel-size", "0.65").stderr


def test_quantities():
    assert [parse_length(text) for text in ("0.65um", ".5 µm", "1e2NM")] == [
        (0.65, "um"),
        (0.5, "um"),
        (100, "nm"),
    ]
    assert [parse_interval(text) for text in ("30s", "2 min", "1.5h")] == [30, 120, 5400]
    for text in "", "3", "0s", "-1s", "1e999s", "5m", "3um":
        with pytest.raises(SegflowError, match="not a time"):
            parse_interval(text)


def test_a_video_has_its_times_and_a_long_thing_its_angle(tmp_path):
    y, x = np.indices((96, 160))
    bars = [(abs(x - y - 8 * time) < 6) & (abs(x + y - 96 - 8 * time) < 30) for time in range(12)]
    write_video(tmp_path / "clip.mp4", [np.dstack([np.uint8(200 - 150 * bar)] * 3) for bar in bars])
    succeed(
        "run",
        tmp_path / "clip.mp4",
        "--find",
        "moving",
        "--frames",
        "2::2",
        "--write",
        "tracks",
        "--out",
        tmp_path / "out",
    )
    rows = rows_of(tmp_path / "out")
    assert [row["frame"] for row in rows] == ["2", "4", "6", "8", "10"] and rows[0]["unit"] == "pixel"
    step = float(rows[1]["time"]) - float(rows[0]["time"])
    assert float(rows[0]["time"]) == pytest.approx(step) and 0.05 < step < 0.25
    assert float(rows[2]["speed"]) * step == pytest.approx(16, abs=0.5)
    assert float(rows[2]["angle"]) == pytest.approx(45, abs=2) and "mean_2" in rows[0]


def test_channels_in_files_of_their_own_are_all_measured(tmp_path):
    (tmp_path / "frames").mkdir()
    for time in range(3):
        for channel, stack in enumerate((REPORTER, NUCLEI)):
            tifffile.imwrite(tmp_path / f"frames/t{time:02}_ch{channel:02}.tif", stack[time])
    succeed(
        "run",
        tmp_path / "frames",
        "--channel",
        1,
        "--find",
        "cells",
        "--write",
        "tracks",
        "--out",
        tmp_path / "out",
    )
    (row,) = rows_of(tmp_path / "out", frame=2, object=4)
    assert float(row["mean_0"]) > 3000 > float(row["mean_1"]) > 1000 and row["time_unit"] == "frame"


def test_ctc_has_the_lineage_and_bridges_a_gap(out):
    assert (out / "ctc/res_track.txt").read_text().splitlines()[3:] == ["4 0 4 0", "5 5 9 4", "6 5 9 4"]
    mask = pixels(out / "masks/00002.png")
    (out / "masks/00002.png").write_bytes(png.encode(mask * (mask != 4)))
    succeed("export", out, "--write", "ctc")
    assert (out / "ctc/res_track.txt").read_text().splitlines()[3:] == [
        "4 0 1 0",
        "5 5 9 7",
        "6 5 9 7",
        "7 3 4 4",
    ]
    written = tifffile.imread(out / "ctc/mask003.tif")
    assert written.dtype == np.uint16 and written[70, 70] == 7 and not rows_of(out, frame=2, object=4)


@pytest.mark.slow
def test_traccuracy_loads_it(out, tmp_path):
    if not TRACCURACY.exists():
        pytest.skip("needs the environment that `make test-slow` makes for traccuracy")
    right, orphans = (write_ctc(tmp_path / str(len(known)), TRUTHS, known, 1) for known in ({5: 4, 6: 4}, {}))
    whole, short = traccuracy_scores(right, out / "ctc", orphans, out / "ctc")
    assert (whole["TRA"], whole["LNK"], short["fp_edges"]) == (1, 1, 2)


def test_a_batch_needs_no_seeds_and_has_one_table(tmp_path):
    write_stack(tmp_path / "clips/=a.tif", [NUCLEI])
    for time in range(2):
        save(tmp_path / f"clips/b/{time}.png", discs((30, 30, 1), (34, 26, 1), (90, 60, 2))[0])
    (tmp_path / "clips/notes").mkdir()
    words = (
        "batch",
        tmp_path / "clips",
        "--find",
        "cells",
        "--write",
        "tracks",
        "--jobs",
        1,
        "--out",
        tmp_path / "out",
    )
    succeed(*words)
    rows = rows_of(tmp_path / "out")
    assert [row["clip"] for row in rows] == ["'=a"] * 45 + ["b"] * 4
    assert [row["mean_2"] != "" for row in (rows[0], rows[-1])] == [False, True]
    assert float(rows[-2]["angle"]) == pytest.approx(-45, abs=8)
    assert [row["divisions"] for row in table(tmp_path / "out/summary.csv")] == ["1", "0"]
    (tmp_path / "out/b/tracks.csv").write_text("saved;by;a;spreadsheet\n")
    succeed(*words)
    assert rows_of(tmp_path / "out") == rows
    succeed("export", tmp_path / "out", "--write", "tracks", "--pixel-size", "1cm")
    assert {row["unit"] for row in rows_of(tmp_path / "out")} == {"cm"}


@pytest.mark.parametrize("find", ["cells", "moving"])
def test_a_stopped_run_ends_as_the_api_does(tmp_path, monkeypatch, find):
    frames = (
        dividing(8, 8)[0]
        if find == "cells"
        else [discs((10 + 9 * t, 50, 1), (80, 6 * t, 2))[0] for t in range(16)]
    )
    for time, frame in enumerate(frames):
        save(tmp_path / f"frames/{time:02}.png", frame)
    words = "run", tmp_path / "frames", "--find", find, "--out", tmp_path / "out"
    with monkeypatch.context() as patch:
        after_each_step(patch, stop_at(12))
        assert invoke(*words).exit_code
    assert "Cut the remaining" in succeed(*words, "--resume").stdout
    expected = [result.labels for result in segflow.segment(frames, find=find)]
    assert np.array_equal([pixels(path) for path in sorted((tmp_path / "out/masks").iterdir())], expected)
    assert "--count was not given" in refusal(*words, "--resume", "--count", 2)


def test_a_finished_run_is_left_as_it_is(cut, out):
    words = "--find", "cells", "--channel", 1, "--write", "masks,tracks,ctc,labels,coco", "--out", out
    result = succeed("run", cut[0] / "cells.tif", *words, "--resume")
    assert "Already cut" in result.stdout and "Drawn" not in result.stderr
    assert record(out)["parents"] == {"5": 4, "6": 4}


def test_an_empty_clip_is_named(tmp_path):
    frame = save(tmp_path / "empty.png", discs()[0])
    line = refusal("run", frame, "--find", "cells", "--quiet", "--out", tmp_path / "out")
    assert f"{frame}: --find cells: no compact" in line


def stop_at(steps):
    left = iter(range(steps))

    def action(*_):
        if next(left, None) is None:
            raise KeyboardInterrupt

    return action
