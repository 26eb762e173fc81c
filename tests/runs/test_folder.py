import json
import shutil

import pytest

from tests.runs.helpers import files, record, refusal, run_of, succeed


def test_running_again_leaves_nothing_stale(fish):
    succeed(*run_of(fish, "--write", "overlays,cutouts,coco,report"))
    (fish / "out/.DS_Store").touch()
    succeed(*run_of(fish, "--write", "masks", "--frames", "0:2"))
    assert files(fish / "out").keys() == {"masks/00000.png", "masks/00001.png", "stats.csv", "run.json"}
    assert not (fish / "out/overlays").exists() and not (fish / "out/.segflow/masks").exists()


@pytest.mark.parametrize("stranger", ["notes.txt", "masks/mine.png", "cutouts/00000.png", "coco.json", "a/b"])
@pytest.mark.parametrize("beside_a_run", [False, True])
def test_a_strangers_file_needs_overwrite_and_survives_it(fish, stranger, beside_a_run):
    if beside_a_run:
        succeed(*run_of(fish))
    path = fish / "out" / stranger
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text("mine")
    before = sorted((fish / "out").rglob("*")), files(fish / "out")
    assert "--overwrite" in refusal(*run_of(fish))
    assert (sorted((fish / "out").rglob("*")), files(fish / "out")) == before
    succeed(*run_of(fish, "--overwrite"))
    assert path.read_text() == "mine"


def test_a_run_on_other_frames_needs_overwrite(fish):
    succeed(*run_of(fish))
    other = fish / "other"
    other.mkdir()
    shutil.copy(fish / "frames/00000.jpg", other / "only.jpg")
    arguments = ["run", other, "--seeds", fish / "seeds.png", "--out", fish / "out"]
    assert "other frames" in refusal(*arguments)
    succeed(*arguments, "--overwrite")
    assert files(fish / "out").keys() == {"masks/only.png", "overlays/only.png", "stats.csv", "run.json"}


@pytest.mark.parametrize("content", ["", "[]", '{"format": 1}', '{"format": "x"}', "\xff"])
def test_another_programs_run_json_is_a_stranger(fish, content):
    (fish / "out").mkdir()
    (fish / "out/run.json").write_text(content, encoding="latin-1")
    assert "run.json" in refusal(*run_of(fish, "--resume"))


def test_a_folder_of_a_later_format_is_left_alone(fish):
    succeed(*run_of(fish))
    (fish / "out/run.json").write_text(json.dumps({**record(fish / "out"), "format": 99, "version": "9.0"}))
    assert "later segflow (9.0)" in refusal(*run_of(fish, "--overwrite"))


def test_a_run_copied_without_its_hidden_folder_can_be_replaced(fish):
    succeed(*run_of(fish))
    shutil.rmtree(fish / "out/.segflow")
    succeed(*run_of(fish, "--write", "masks"))
    assert not (fish / "out/overlays").exists()


def test_stored_names_cannot_delete_outside_the_folder(fish):
    succeed(*run_of(fish))
    with (fish / "out/.segflow/names.jsonl").open("a") as names:
        names.write('"../../seeds"\n')
    succeed(*run_of(fish))
    succeed(*run_of(fish, "--frames", ":2"))
    assert (fish / "seeds.png").exists()


@pytest.mark.parametrize(
    ("frames", "seeds"), [("frames", "out/masks/00003.png"), ("out/overlays", "seeds.png")]
)
def test_a_run_never_deletes_its_own_inputs(fish, frames, seeds):
    succeed(*run_of(fish))
    before = files(fish / "out")
    line = refusal("run", fish / frames, "--seeds", fish / seeds, "--out", fish / "out", "--overwrite")
    assert "another --out" in line and files(fish / "out") == before


def test_the_folder_may_lie_among_the_frames(fish):
    for _ in range(2):
        succeed(*run_of(fish, out=fish / "frames/out"))
    assert len(list(fish.glob("frames/out/masks/*"))) == len(list(fish.glob("frames/*.jpg")))


@pytest.mark.parametrize("out", ["seeds.png", "seeds.png/below"])
def test_a_file_is_no_folder(fish, out):
    assert "cannot write a folder" in refusal(*run_of(fish, out=fish / out))
