"""What a release left on a user's disk opens whole, and can be corrected and resumed."""

import json
import shutil

import av
import numpy as np
import pytest
import tifffile
from PIL import Image

from tests.runs.helpers import contents, files, pixels, record, succeed, table

NAMES = [f"{number:05}" for number in range(18)]
FINISHED = ["run", "frames", "--seeds", "finished-seeds", "--out", "finished"]
FINISHED += ["--write", "overlays,masks,video,coco"]
STOPPED = ["run", "frames", "--seeds", "stopped-seeds", "--out", "stopped"]  # seeded on 14, stopped after 3
CORNER = np.s_[:8, -10:]  # the fish never comes here


def pictures(out, names):
    """The marks that rewriting these frames' pictures would change."""
    marks = files(out)
    return [marks[f"{kind}/{name}.png"] for kind in ("overlays", "masks") for name in names]


def assert_whole(out, objects=(1,)):
    """Every frame has its pictures and its row, and the mask is on the fish."""
    assert record(out)["finished"]
    rows = table(out / "stats.csv")
    assert [row["name"] for row in rows if row["object"] == "1"] == NAMES
    assert {int(row["object"]) for row in rows} == set(objects)
    for row in rows:
        mask = pixels(out / f"masks/{row['name']}.png") == int(row["object"])
        assert mask.sum() == int(row["object_pixels"]), row
    for name in NAMES:
        fish, truth = pixels(out / f"masks/{name}.png") == 1, pixels(out.parent / f"truth/{name}.png") > 0
        assert (fish & truth).sum() > 0.6 * (fish | truth).sum(), name
        assert pixels(out / f"overlays/{name}.png").shape == (*fish.shape, 3)


def correct(disk, seeds, name):
    """Give a frame a whole mask with a second object, and return its labels."""
    with Image.open(disk / f"finished/masks/{name}.png") as mask:
        labels = np.array(mask)
        labels[CORNER] = 2
        corrected = Image.fromarray(labels)
        corrected.putpalette(mask.getpalette())
    corrected.save(disk / seeds / f"{name}.png")
    return labels


@pytest.fixture(params=["in place", "moved"])
def disk(disk, request, monkeypatch):
    """A copy has other paths and file times."""
    if request.param == "moved":
        moved = shutil.copytree(disk, disk.with_name("moved"), copy_function=shutil.copyfile)
        monkeypatch.chdir(moved)
        shutil.rmtree(disk)
        return moved
    return disk


def test_a_finished_run_is_left_as_it_is(disk):
    before = contents(disk / "finished")
    succeed(*FINISHED, "--resume")
    assert contents(disk / "finished") == before
    assert_whole(disk / "finished")


def test_a_finished_run_is_corrected(disk):
    out = disk / "finished"
    labels = correct(disk, "finished-seeds", "00011")
    succeed(*FINISHED, "--resume")
    assert_whole(out, objects=(1, 2))
    assert np.array_equal(pixels(out / "masks/00011.png"), labels)
    coco = json.loads((out / "coco.json").read_text())
    assert (len(coco["images"]), len(coco["categories"])) == (len(NAMES), 2)
    with av.open(out / "overlay.mp4") as video:
        assert len(list(video.decode())) == len(NAMES)


def test_a_stopped_run_keeps_its_frames_and_goes_on(disk):
    out = disk / "stopped"
    kept = pictures(out, NAMES[3:])
    assert not (out / "masks/00002.png").exists()
    succeed(*STOPPED, "--resume")
    assert_whole(out)
    assert pictures(out, NAMES[3:]) == kept


def test_a_stopped_run_is_corrected_and_finished_at_once(disk):
    out = disk / "stopped"
    labels = correct(disk, "stopped-seeds", "00016")
    succeed(*STOPPED, "--resume")
    assert_whole(out, objects=(1, 2))
    assert np.array_equal(pixels(out / "masks/00016.png"), labels)


def test_a_finished_run_is_exported(disk):
    out = disk / "finished"
    masks = contents(out / "masks")
    succeed("export", out, "--write", "labels,cutouts", "--source", disk / "frames")
    assert contents(out / "masks") == masks
    assert np.array_equal(
        tifffile.imread(out / "labels.tif"), [pixels(out / f"masks/{n}.png") for n in NAMES]
    )
