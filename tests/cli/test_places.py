"""`segflow run` with `--box` and `--point`."""

import numpy as np
import pytest

from segflow import segment
from tests.media.helpers import read_all, save
from tests.media.seeds.helpers import BLUE, BOX, DISC, RING, labels_of, layer
from tests.runs.helpers import assert_same_run, files, invoke, pixels, record, refusal, succeed

ROUND_BOX, ON_DISC = ("--box", "85,20,140,80"), ("--point", "50,50")
OBJECTS = labels_of((BOX, 1), (DISC, 2), rest=0)


@pytest.fixture
def run(tmp_path):
    """The start of a command on four frames of a white disc and a white box."""
    for number in range(4):
        save(tmp_path / f"frames/{number}.png", 255 * np.minimum(OBJECTS, 1))
    return "run", tmp_path / "frames", "--model", "boundary", "--out", tmp_path / "out"


def masks(tmp_path):
    return [pixels(path) for path in sorted(tmp_path.glob("out/masks/*"))]


def test_objects_are_numbered_as_typed_and_recorded(run, tmp_path):
    result = succeed(*run, *ON_DISC, *ROUND_BOX, "--point=3,90.5", "--seed-frame", 2, "--frames", "1:")
    assert [[mask[50, 50], mask[50, 110], mask[90, 3]] for mask in masks(tmp_path)] == 3 * [[1, 2, 3]]
    assert "on frame 2, --point 50,50 is object 1, --box 85,20,140,80 is object 2" in result.stderr
    seeds = record(tmp_path / "out")["inputs"]["seeds"]
    assert seeds["path"] is None and list(seeds["fingerprints"]) == ["2"]
    assert seeds["given"] == [
        {"object": 1, "frame": 2, "point": [50, 50]},
        {"object": 2, "frame": 2, "box": [85, 20, 140, 80]},
        {"object": 3, "frame": 2, "point": [3, 90.5]},
    ]


@pytest.mark.parametrize("model", ["boundary", "track"])
def test_the_api_gives_the_same_masks(run, tmp_path, model):
    succeed(*run, "--model", model, "--box", "-9,-9,80,200", "--point", "110,50", "--seed-frame", 1)
    places = {"boxes": {1: [(0, 0, 80, 96)]}, "points": {1: [(110, 50)]}}
    results = segment(read_all(tmp_path / "frames"), **places, model=model)
    assert np.array_equal(masks(tmp_path), [result.labels for result in results])
    assert masks(tmp_path)[0][50, 110] == 2


def test_they_follow_the_objects_of_a_seed_folder(run, tmp_path):
    for name in ("0.png", "1.png"):
        save(tmp_path / "seeds" / name, labels_of((DISC, 5), rest=0))
    succeed(*run, "--seeds", tmp_path / "seeds", *ROUND_BOX, "--seed-frame", 1)
    assert [mask[50, 110] for mask in masks(tmp_path)] == [0, 6, 6, 6]
    assert all(mask[50, 50] == 5 for mask in masks(tmp_path))


def test_seeds_may_be_only_background(run, tmp_path):
    succeed(*run, "--seeds", save(tmp_path / "blue.png", layer((RING, BLUE))), *ROUND_BOX)
    assert np.array_equal(masks(tmp_path)[0], BOX)


def test_resume_takes_a_change_for_changed_seeds(run, tmp_path):
    seeds = "--seeds", save(tmp_path / "seeds/0.png", DISC).parent, "--seed-frame", 2
    succeed(*run, *seeds, *ROUND_BOX)
    before = files(tmp_path / "out/masks")
    assert "Already cut" in succeed(*run, *seeds, *ROUND_BOX, "--resume").stdout
    for changed in (("--box", "86,20,140,80"), ("--point", "110,50")):
        assert "remaining 2 of" in succeed(*run, *seeds, *changed, "--resume").stdout
    assert files(tmp_path / "out/masks")["1.png"] == before["1.png"]
    succeed(*run, *seeds, *changed, "--out", tmp_path / "unbroken")
    assert_same_run(tmp_path / "out", tmp_path / "unbroken")


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ((), "--seeds, --box X0,Y0,X1,Y1 or --point X,Y"),
        (("--box", "50,50,20,60"), "--box 50,50,20,60 is empty"),
        (("--box", "160,0,200,50"), "outside the frame, which is 160×96"),
        (("--point", "10,96"), "--point 10,96 lies outside"),
        ((*ON_DISC, *ON_DISC), "marks of object 1"),
        ((*ON_DISC, "--seed-frame", 4), "--seed-frame is 4, but the frames to segment are 0 to 3"),
    ],
)
def test_bad_places_are_refused_before_anything_is_written(run, tmp_path, options, cause):
    assert cause in refusal(*run, *options)
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("options", [("--box", "1,2,3"), ("--point", "1 2"), ("--point", "nan,1")])
def test_what_is_no_place_is_a_usage_error(run, options):
    result = invoke(*run, *options)
    assert result.exit_code == 2 and f"{options[1]!r} is not X" in result.stderr
