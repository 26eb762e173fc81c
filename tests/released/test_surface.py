"""A script that was written for a release still works: its commands, flags and names are all there."""

import json
import shlex
import shutil
from operator import attrgetter

import numpy as np
import pytest

import segflow.flow
from tests.released import surface
from tests.runs.helpers import files, pixels, succeed, table

POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")


def assert_takes_the_same(now, then, where):
    assert now["values"] == then["values"], where
    assert then["default"] in (None, now["default"]), where
    assert then["required"] or not now["required"], where
    assert not now["choices"] or set(now["choices"]) >= set(then["choices"]) > set(), where


def test_every_command_takes_what_it_took(release):
    commands = surface.commands()
    for name, then in json.loads((release / "commands.json").read_text()).items():
        now = commands[name]
        kept, added = now["arguments"][: len(then["arguments"])], now["arguments"][len(then["arguments"]) :]
        for argument, before in zip(kept, then["arguments"], strict=True):
            assert_takes_the_same(argument, before, name)
        for flag, before in then["options"].items():
            assert_takes_the_same(now["options"][flag], before, f"{name} {flag}")
        added += [option for flag, option in now["options"].items() if flag not in then["options"]]
        assert not any(parameter["required"] for parameter in added), name


def test_every_public_name_takes_what_it_took(release):
    names = surface.names()
    for name, then in json.loads((release / "names.json").read_text()).items():
        now = names[name]
        if then is None:
            continue
        parameters = {parameter["name"]: parameter for parameter in now}
        for place, before in enumerate(then):
            parameter = parameters.pop(before["name"])
            assert before["default"] in (None, parameter["default"]), (name, before)
            assert parameter["kind"] in (before["kind"], "POSITIONAL_OR_KEYWORD"), (name, before)
            assert before["kind"] not in POSITIONAL or now[place] == parameter, (name, before)
        assert all(new["default"] or new["kind"].startswith("VAR_") for new in parameters.values()), name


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
    """These are made at run time, so no signature shows them."""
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
