import json
import subprocess
from pathlib import Path

import cv2
import numpy as np
import pytest
import yaml
from PIL import Image
from pycocotools.coco import COCO

from tests.exports.helpers import SIZE, cut, labelme_seeds, shapes, write_frames, yolo_classes, yolo_seeds
from tests.media.helpers import save, write_video
from tests.runs.helpers import contents, files, invoke, pixels, replaced, succeed

DATUMARO = Path(__file__).parents[2] / ".venv/datumaro/bin/python"
READ_WITH_DATUMARO = """
import json, sys
import datumaro
data = datumaro.Dataset.import_from(sys.argv[1], "coco_instances")
names = [one.name for one in data.categories()[datumaro.AnnotationType.label]]
print(json.dumps([
    [item.id, item.subset, item.media.data.shape[:2],
     sorted([one.attributes["track_id"], names[one.label], int(one.image.sum())]
      for one in item.annotations if one.type == datumaro.AnnotationType.mask)]
    for item in data
]))
"""


def numbers(dataset, split):
    return sorted(int(path.stem[-5:]) for path in (dataset / "images" / split).iterdir())


def clips_in(dataset, split):
    return {path.name.split("_")[0] for path in (dataset / "images" / split).iterdir()}


@pytest.fixture
def out(tmp_path):
    seeds = yolo_seeds(tmp_path, [1, 0, 1], ["car", "dog"])
    cut(write_frames(tmp_path, length=10), seeds, tmp_path / "out", "--write", "masks,dataset")
    return tmp_path / "out"


@pytest.fixture
def batch(tmp_path):
    for name in ["a", "b", "c", "d", "e"]:
        write_frames(tmp_path / "clips" / name, 1)
        labelme_seeds(tmp_path / "clips" / name, ["dog"])
    return ["batch", tmp_path / "clips", "--out", tmp_path / "out", "--model", "boundary", "--jobs", 1]


def test_every_picture_has_its_labels_and_the_end_of_the_clip_is_held_out(out):
    dataset = out / "dataset"
    described = yaml.safe_load((dataset / "data.yaml").read_text())
    assert described == {"train": "images/train", "val": "images/val", "names": {0: "car", 1: "dog"}}
    assert (numbers(dataset, "train"), numbers(dataset, "val")) == (list(range(8)), [8, 9])
    for split in "train", "val":
        coco = COCO(dataset / f"annotations/{split}.json")
        assert len(coco.imgs) == len(numbers(dataset, split))
        for image in coco.imgs.values():
            picture, name = dataset / "images" / split / image["file_name"], f"{image['frame_id']:05}.png"
            assert picture.read_bytes() == (out.parent / "frames" / name).read_bytes()
            mask, found = pixels(out / "masks" / name), coco.imgToAnns[image["id"]]
            assert np.array_equal(sum(coco.annToMask(one) * one["track_id"] for one in found), mask)
            lines = (dataset / "labels" / split / f"{picture.stem}.txt").read_text().splitlines()
            drawn = np.zeros_like(mask)
            for label, line in enumerate(lines, 1):
                cv2.fillPoly(drawn, [np.int32(np.float32(line.split()[1:]).reshape(-1, 2) * SIZE)], label)
            assert np.array_equal(drawn, mask) and [line[0] for line in lines] == ["1", "0", "1"]


def test_another_split_leaves_nothing_of_the_one_before_but_what_a_person_changed(out):
    dataset = out / "dataset"
    (edited,) = dataset.glob("labels/train/*00001.txt")
    edited.write_text("0 .5 .5 .1 .1\n")
    (dataset / "labels/train.cache").write_text("Ultralytics' copy of the old labels")
    (dataset / "notes.txt").write_text("mine")
    succeed("export", out, "--write", "dataset", "--every", 3, "--val", 0.5)
    assert (numbers(dataset, "train"), numbers(dataset, "val")) == ([0, 3], [6, 9])
    assert len(files(dataset / "labels")) == 4 and (dataset / "notes.txt").exists()
    assert list(replaced(out).values()) == [b"0 .5 .5 .1 .1\n"]

    before = contents(dataset)
    next(dataset.glob("images/val/*")).unlink()
    cut(out.parent / "frames", out.parent / "seeds", out, "--resume")
    assert contents(dataset) == before
    cut(out.parent / "frames", out.parent / "seeds", out, "--write", "masks")
    assert files(dataset).keys() == {"notes.txt"}


def test_with_nothing_held_out_it_validates_on_what_it_trains_on(out):
    succeed("export", out, "--write", "dataset", "--val", 0)
    assert yaml.safe_load((out / "dataset/data.yaml").read_text())["val"] == "images/train"
    assert "add dataset to --write" in invoke("export", out, "--write", "yolo", "--every", 2).stderr


def test_frames_that_a_trainer_would_misread_are_written_as_they_were_cut(tmp_path):
    frame, labels = shapes(1)
    exif = Image.Exif()
    exif[274] = 6  # to be turned clockwise
    save(tmp_path / "turned/00000.jpg", np.rot90(frame), exif=exif, quality=95)
    write_video(tmp_path / "clip.mp4", [frame])
    (tmp_path / "other").mkdir()
    write_video(tmp_path / "other/clip.mp4", [shapes(1, 9)[0]])
    names = set()
    for source in "turned", "clip.mp4", "other/clip.mp4":
        cut(
            tmp_path / source,
            save(tmp_path / "seeds.png", labels * 255),
            tmp_path / "out",
            "--write",
            "dataset",
            "--overwrite",
        )
        (picture,) = (tmp_path / "out/dataset/images/train").iterdir()
        assert np.abs(pixels(picture).astype(int) - frame).mean() < 12
        names.add(picture.name)
    assert len(names) == 3


def test_a_batch_has_one_data_set_which_holds_out_whole_clips_and_follows_edits(batch, tmp_path):
    out, dataset = tmp_path / "out", tmp_path / "out/dataset"
    succeed(*batch, "--write", "masks,dataset", "--every", 2)
    (held_out,) = clips_in(dataset, "val")
    assert clips_in(dataset, "train") == set("abcde") - {held_out} and not (out / "a/dataset").exists()
    assert numbers(dataset, "val") == [0, 2]
    assert len({image["video_id"] for image in COCO(dataset / "annotations/train.json").imgs.values()}) == 4

    before = files(dataset)
    succeed(*batch, "--write", "masks")
    assert files(dataset) == before
    Image.new("P", SIZE).save(out / held_out / "masks/00002.png")
    succeed(*batch, "--write", "masks")
    assert [yolo_classes(path) for path in sorted(dataset.glob("labels/val/*"))] == [[0], []]

    assert "of 5 clips" in succeed("export", out, "--write", "dataset,labels", "--val", 0.4).stdout
    assert len(clips_in(dataset, "val")) == 2 and (out / "e/labels.tif").exists()


def test_the_only_clip_with_a_class_is_trained_on(batch, tmp_path):
    succeed(*batch, "--write", "dataset")
    (held_out,) = clips_in(tmp_path / "out/dataset", "val")
    labelme_seeds(tmp_path / "clips" / held_out, ["cat"])
    succeed(*batch, "--write", "dataset")
    assert held_out in clips_in(tmp_path / "out/dataset", "train") and clips_in(
        tmp_path / "out/dataset", "val"
    )


@pytest.mark.slow
def test_datumaro_reads_it(out):
    if not DATUMARO.exists():
        pytest.skip("needs the environment that `make test-slow` makes for Datumaro")
    command = [DATUMARO, "-c", READ_WITH_DATUMARO, out / "dataset"]
    items = json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)
    assert sorted(subset for _, subset, _, _ in items) == ["train"] * 8 + ["val"] * 2
    areas = np.bincount(pixels(out / "masks/00000.png").ravel())[1:].tolist()
    first = min(items)
    assert first[2:] == [
        list(SIZE[::-1]),
        [list(one) for one in zip([1, 2, 3], ["dog", "car", "dog"], areas, strict=True)],
    ]
