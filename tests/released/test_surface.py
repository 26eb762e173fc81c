"""A script that was written for a release still works: the commands, flags and names of its manual."""

import json
import shlex
import shutil
from operator import attrgetter

import numpy as np
import pytest

import segflow.flow
from tests.runs.helpers import files, pixels, succeed, table


def run(line):
    return succeed(*shlex.split(line))


def test_run_and_eval_with_the_flags_of_0_1_0(disk):
    run(
        "run frames --seeds finished-seeds/00000.png --out out --frames 0:6:2 --seed-frame 0 --fps 12 "
        "--seed-format strokes --object-color red --model boundary --sigma 40 --weights a/b --device cpu "
        "--cold --verify --resume --overwrite --quiet --write overlays,masks,cutouts,video,coco,report"
    )
    pictures = {f"{kind}/0000{number}.png" for kind in ("overlays", "masks", "cutouts") for number in "024"}
    others = {"overlay.mp4", "coco.json", "report.html", "stats.csv", "run.json"}
    assert files(disk / "out").keys() == pictures | others
    assert json.loads(run("eval finished truth --skip-ends --json").stdout)["overall"]["J"] > 0.8


def test_batch_with_the_flags_of_0_1_0(disk):
    shutil.copytree(disk / "frames", disk / "clips/fish/frames")
    shutil.copy(disk / "finished-seeds/00000.png", disk / "clips/fish/seeds.png")
    run("batch clips --out out --jobs 1 --frames :2 --model boundary --write masks --overwrite --quiet")
    assert files(disk / "out/fish/masks").keys() == {"00000.png", "00001.png"}
    assert len(table(disk / "out/summary.csv")) == 1


@pytest.mark.parametrize("algorithm", ["push-relabel", "edmonds-karp"])
def test_maxflow_with_the_flags_of_0_1_0(disk, algorithm):
    (disk / "graph.max").write_text("p max 3 2\nn 1 s\nn 3 t\na 1 2 5\na 2 3 4\n")
    (disk / "first.flow").write_text(run("maxflow graph.max").stdout)
    again = run(f"maxflow graph.max --predict first.flow --cut cut.txt --algorithm {algorithm} --quiet")
    assert "s 4" in again.stdout.splitlines()
    assert (disk / "cut.txt").read_text().split() == ["1", "2"]


def test_results_have_the_attributes_of_0_1_0(release):
    frames = [pixels(release / f"finished/overlays/0000{number}.png") for number in (0, 1)]
    mask = pixels(release / "truth/00000.png") > 0
    first, second = segflow.segment(frames, {0: mask})
    assert np.array_equal(first.labels, mask)
    (record,) = second.objects
    assert (record.object, record.start) == (1, "warm") and record.doubtful in (False, True)
    costs = attrgetter("cut_value", "build_ms", "solve_ms", "pushes", "relabels")(record)
    assert min(*costs, *record.phase_ms.values()) >= 0

    network = segflow.flow.Network([0, 1], [1, 2], [5, 4], 0, 2)
    arrays = attrgetter("tails", "heads", "capacities")(network)
    assert np.array_equal(arrays, [[0, 1], [1, 2], [5, 4]])
    assert attrgetter("source", "sink", "nodes", "arcs")(network) == (0, 2, 3, 2)
    assert segflow.flow.max_flow(network).value == 4


def test_the_flags_of_0_2_0(disk):
    run("run frames --box 10,10,40,40 --point 50,5 --out out --frames :3 --forward-only --sam none --quiet")
    run("export out --write mattes,composite,yolo,labels --grow 1 --feather 1 --background blur")
    assert {"mattes/00002.png", "composite.mp4", "labels.tif"} <= files(disk / "out").keys()
