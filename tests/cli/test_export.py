import json
import shutil

import av
import numpy as np
import pytest
import tifffile
from PIL import Image
from pycocotools.coco import COCO

from segflow.exports.kinds import KINDS
from segflow.media.frames import open_frames
from segflow.media.seeds import open_seeds
from tests.runs.helpers import (
    as_released,
    contents,
    pixels,
    record,
    refusal,
    replaced,
    run_of,
    succeed,
    table,
)

EVERYTHING = ",".join(KINDS)


@pytest.fixture
def out(fish):
    succeed(*run_of(fish))
    return fish / "out"


def stack(folder):
    return np.array([pixels(path) for path in sorted(folder.iterdir())])


def decoded(path, form):
    with av.open(str(path)) as container:
        return np.array([frame.to_ndarray(format=form) for frame in container.decode(video=0)], int)


def edit(mask, change):
    with Image.open(mask) as picture:
        edited = change(picture.copy())
    edited.save(mask)


def with_second_object(picture):
    picture.paste(2, (0, 0, 20, 12))
    return picture


def test_each_kind_is_read_back_by_another_program(out):
    before = contents(out / "masks")
    succeed("export", out, "--write", EVERYTHING)
    masks, mattes = stack(out / "masks"), stack(out / "mattes")
    assert contents(out / "masks") == before and not (out / ".segflow/replaced").exists()
    assert np.array_equal(stack(out / "cutouts")[..., 3] > 127, masks > 0)
    assert ((mattes > 127) != (masks > 0)).sum() < 0.1 * masks.sum() and (mattes % 255).any()
    with Image.open(next((out / "mattes").iterdir())) as matte:
        assert matte.mode == "L"
    assert np.abs(decoded(out / "cutout.mov", "rgba")[..., 3] - mattes).max() <= 1
    composite = decoded(out / "composite.mp4", "rgb24")
    assert np.abs(np.median(composite[mattes == 0], axis=0) - (0, 255, 0)).max() < 5
    assert np.abs(composite - stack(out.parent / "frames"))[mattes == 255].mean() < 15
    with tifffile.TiffFile(out / "labels.tif") as file:
        assert file.is_imagej and file.series[0].axes == "TYX"
        assert np.array_equal(file.asarray(), masks)
    coco = COCO(out / "coco.json")
    assert np.array_equal([coco.annToMask(one) for one in coco.anns.values()], masks)
    assert len(list((out / "yolo").iterdir())) == len(masks) + 2


def test_a_run_an_export_and_a_resume_give_the_same_files(fish, out):
    kinds = "masks,cutouts,mattes,yolo,labels,coco"
    succeed(*run_of(fish, "--write", kinds, out=fish / "direct"))
    succeed(*run_of(fish, "--write", "coco", out=fish / "resumed"))
    assert "Already cut" in succeed(*run_of(fish, "--write", kinds, "--resume", out=fish / "resumed")).stdout
    succeed("export", out, "--write", kinds)
    for other in out, fish / "resumed":
        for name in "masks", "cutouts", "mattes", "yolo":
            assert contents(other / name) == contents(fish / "direct" / name)
        for name in "labels.tif", "coco.json":
            assert (other / name).read_bytes() == (fish / "direct" / name).read_bytes()


def test_edits_are_exported_and_objects_can_be_picked(out):
    first, second = sorted((out / "masks").iterdir())[:2]
    edit(first, with_second_object)
    edit(second, lambda picture: Image.fromarray(np.uint8(np.array(picture) * 255)).convert("RGB"))
    edited = contents(out / "masks")
    succeed("export", out, "--write", "labels")
    labels = tifffile.imread(out / "labels.tif")
    assert (labels[0, :12, :20] == 2).all() and np.array_equal(labels[1], pixels(second)[..., 0] // 255)
    succeed("export", out, "--write", "masks,mattes,coco,report", "--objects", "2")
    assert [bool(matte.any()) for matte in stack(out / "mattes")][:2] == [True, False]
    assert [one["area"] for one in COCO(out / "coco.json").anns.values()] == [240]
    assert contents(out / "masks") == edited


def test_a_resumed_run_keeps_exports_up_to_date_as_they_were_asked_for(fish, out):
    succeed("export", out, "--write", "mattes,cutouts", "--grow", "3")
    grown = contents(out / "mattes"), contents(out / "cutouts")
    assert "Already cut" in succeed(*run_of(fish, "--resume")).stdout
    for kind in "masks", "mattes", "cutouts":
        sorted((out / kind).iterdir())[-1].unlink()
    succeed(*run_of(fish, "--resume"))
    assert (contents(out / "mattes"), contents(out / "cutouts")) == grown
    succeed(*run_of(fish))
    assert not (out / "mattes").exists() and "looks" not in record(out)
    assert contents(out / ".segflow/replaced/1/mattes") == grown[0]


def test_a_users_file_in_the_way_is_kept(out):
    (out / "composite.mp4").write_text("mine")
    assert "replaced" in succeed("export", out, "--write", "composite", "--background", "blur").stderr
    assert (out / ".segflow/replaced/1/composite.mp4").read_text() == "mine"


@pytest.mark.parametrize("color", ["#ff8000", "FF8000", "255,128,0"])
def test_a_background_has_several_spellings(out, color):
    succeed("export", out, "--write", "composite", "--background", color)
    assert np.abs(decoded(out / "composite.mp4", "rgb24")[:, 0, 0] - (255, 128, 0)).max() < 5


def test_a_folder_of_the_first_release_is_exported_and_still_resumes(fish, out):
    as_released(out)
    succeed("export", out, "--write", "labels,report")
    assert np.array_equal(tifffile.imread(out / "labels.tif"), stack(out / "masks"))
    assert "Already cut" in succeed(*run_of(fish, "--resume")).stdout
    assert replaced(out).keys() == {"run.json"}


def test_frames_that_have_moved_are_named_once(fish, out):
    moved = shutil.move(fish / "frames", fish / "moved")
    assert "--source" in refusal("export", out, "--write", "mattes")
    assert "is not the picture" in refusal("export", out, "--write", "mattes", "--source", fish / "truth")
    succeed("export", out, "--write", "mattes", "--source", moved)
    succeed("export", out, "--write", "cutouts")
    sorted(moved.iterdir())[-1].unlink()
    assert "was cut from" in refusal("export", out, "--write", "mattes")


def test_what_cannot_be_exported_is_refused_before_anything_is_written(fish, out):
    assert "is no run folder" in refusal("export", fish, "--write", "mattes")
    assert not (fish / ".segflow").exists()
    assert "no object 4" in refusal("export", out, "--write", "mattes", "--objects", "4")
    mask = sorted((out / "masks").iterdir())[-1]
    edit(mask, lambda picture: picture.resize((9, 9)))
    assert f"{mask}: is 9×9, and the frames are 160×90" in refusal("export", out, "--write", "mattes")
    mask.unlink()
    assert f"{mask}: is missing" in refusal("export", out, "--write", "mattes")
    (out / "run.json").write_text(json.dumps({**record(out), "finished": False}))
    assert "not finished" in refusal("export", out, "--write", "mattes")
    assert not (out / "mattes").exists()
    succeed(*run_of(fish, "--write", "overlays", out=fish / "bare"))
    shutil.rmtree(fish / "bare/.segflow/masks")  # as 0.2.0 left it
    assert (
        "Already cut" in succeed(*run_of(fish, "--write", "overlays", "--resume", out=fish / "bare")).stdout
    )
    assert "kept no masks" in refusal("export", fish / "bare", "--write", "mattes")


def test_a_labelme_name_reaches_each_file_as_text(fish):
    name = "=1+1</script>"
    shape = {"label": name, "shape_type": "polygon", "points": [[20, 20], [70, 20], [70, 60], [20, 60]]}
    (fish / "a.json").write_text(json.dumps({"shapes": [shape], "imageWidth": 160, "imageHeight": 90}))
    out = fish / "out"
    succeed("run", fish / "frames", "--seeds", fish / "a.json", "--out", out)
    succeed("export", out, "--write", "coco,yolo,report")
    assert {row["object_name"] for row in table(out / "stats.csv")} == {f"'{name}"}
    assert COCO(out / "coco.json").cats[1]["name"] == name
    assert (out / "yolo/classes.txt").read_text() == f"{name}\n"
    assert "=1+1\\u003c/script" in (out / "report.html").read_text(encoding="utf-8")


def test_more_than_254_objects_keep_their_ids_in_16_bits(tmp_path):
    ids = np.arange(1, 261, dtype=np.uint16).reshape(13, 20)
    labels = np.kron(ids, np.pad(np.ones((6, 6), np.uint16), 2))
    frames, seeds, out = tmp_path / "cells.tif", tmp_path / "seeds.tif", tmp_path / "out"
    tifffile.imwrite(frames, np.uint8([labels > 0] * 2) * 200, photometric="minisblack")
    tifffile.imwrite(seeds, labels)
    succeed("run", frames, "--seeds", seeds, "--out", out, "--write", "masks,labels")
    masks = stack(out / "masks")
    assert np.array_equal(masks[0], labels) and np.array_equal(masks[1, 5::10, 5::10], ids)
    assert np.array_equal(tifffile.imread(out / "labels.tif"), masks)
    assert "1.000" in succeed("eval", out / "masks", out / "masks").stdout


@pytest.mark.parametrize("name", ["coco.json", "yolo", "labels.tif"])
def test_what_is_exported_can_be_read_back_as_seeds(fish, out, name):
    for mask in (out / "masks").iterdir():
        edit(mask, with_second_object)
    succeed("export", out, "--write", "coco,yolo,labels")
    seeds, masks = open_seeds(out / name, open_frames(fish / "frames")), stack(out / "masks")
    # YOLO's single polygon joins an object's parts by a line.
    assert np.count_nonzero(np.array(list(seeds.values())) != masks) <= 0.01 * masks.sum() * (name == "yolo")


def test_an_object_that_is_gone_after_its_seeds_gets_a_notice(fish):
    for frame in sorted((fish / "frames").iterdir())[1:]:
        Image.new("RGB", (160, 90), "navy").save(frame)
    assert "Object 1 vanishes right after frame 00000" in succeed(*run_of(fish, "-q")).stderr
