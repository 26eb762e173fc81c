"""The numbers and the list of the classes are the user's."""

import json
import shutil

import numpy as np
import pytest

from segflow.media.frames import open_frames
from segflow.media.seeds import open_seeds
from segflow.paint.store import SeedStore
from segflow.runs.job import Reading
from segflow.seeding import ObjectInfo
from tests.exports.helpers import (
    coco_classes,
    coco_seeds,
    cut,
    labelme_seeds,
    shapes,
    write_frames,
    yolo_classes,
    yolo_names,
    yolo_seeds,
)
from tests.media.helpers import save
from tests.runs.helpers import files, invoke, refusal, succeed, table

LIST = ["person", "bicycle", "car", "dog"]
BOTH = ["--write", "yolo,coco"]


@pytest.fixture
def frames(tmp_path):
    return write_frames(tmp_path)


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out"


def test_yolos_come_through_also_for_some_objects(frames, out):
    cut(frames, yolo_seeds(frames.parent, [3, 2, 3], LIST), out, *BOTH)
    assert yolo_classes(out / "yolo/00002.txt") == [3, 2, 3]
    assert (out / "yolo/classes.txt").read_text().split() == yolo_names(out / "yolo") == LIST
    assert coco_classes(out / "coco.json") == (dict(enumerate(LIST, 1)), {1: 4, 2: 3, 3: 4})
    succeed("export", out, *BOTH, "--objects", "2")
    assert (yolo_classes(out / "yolo/00002.txt"), yolo_names(out / "yolo")) == ([2], LIST)
    assert coco_classes(out / "coco.json") == (dict(enumerate(LIST, 1)), {2: 3})


def test_cocos_come_through_even_where_two_share_a_name(frames, out):
    categories = {1: "crane", 3: "car", 5: "crane", 9: "unused"}
    cut(frames, coco_seeds(frames.parent, [5, 3, 5], categories), out, *BOTH)
    assert coco_classes(out / "coco.json") == (categories, {1: 5, 2: 3, 3: 5})
    assert yolo_classes(out / "yolo/00000.txt") == [5, 3, 5]
    assert yolo_names(out / "yolo")[:6] == ["class 0", "crane", "class 2", "car", "class 4", "crane"]
    succeed("export", out, "--write", "coco", "--objects", "2,3")
    again = open_seeds(out / "coco.json", open_frames(frames))
    assert again.info() == {2: ObjectInfo("car", class_number=3), 3: ObjectInfo("crane", class_number=5)}
    assert again.classes().names == categories


@pytest.mark.parametrize("listing", [None, "nc: 5\n"])
def test_numbers_without_names_are_kept_and_can_be_named_later(frames, out, listing):
    seeds = yolo_seeds(frames.parent, [3, 2, 3])
    if listing:
        (seeds / "data.yaml").write_text(listing)
    cut(frames, seeds, out, *BOTH)
    assert yolo_classes(out / "yolo/00000.txt") == [3, 2, 3]
    assert len(yolo_names(out / "yolo")) == (5 if listing else 4)
    succeed("export", out, "--write", "yolo", "--names", "dog,car,dog")
    assert yolo_classes(out / "yolo/00000.txt") == [3, 2, 3] and yolo_names(out / "yolo")[2:4] == [
        "car",
        "dog",
    ]


def test_a_list_names_bare_numbers(frames, out):
    (frames.parent / "mine.txt").write_text("\n".join(LIST))
    cut(frames, yolo_seeds(frames.parent, [3, 2, 3]), out, *BOTH, "--classes", frames.parent / "mine.txt")
    assert (yolo_classes(out / "yolo/00000.txt"), yolo_names(out / "yolo")) == ([3, 2, 3], LIST)
    assert [row["object_name"] for row in table(out / "stats.csv")][:3] == ["dog", "car", "dog"]


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("classes.txt", "\ufeffperson\r\nbicycle\r\ncar \r\ndog\r\n\r\n"),
        ("data.yaml", "nc: 4\nnames: [person, bicycle, car, dog]\n"),
        ("set.yml", "names:\n  3: dog\n  2: car\n  1: bicycle\n  0: person\n"),
        ("coco.json", json.dumps({"categories": [{"id": i, "name": one} for i, one in enumerate(LIST)]})),
    ],
)
def test_names_and_a_list_hold_for_every_kind_and_for_a_resumed_run(frames, out, name, content):
    seeds, listing = save(frames.parent / "seeds.png", shapes()[1] * 4), frames.parent / name
    listing.write_bytes(content.encode())
    cut(frames, seeds, out, *BOTH)
    succeed("export", out, "--write", "yolo", "--names", "dog, car,dog", "--classes", listing)
    categories, tracks = coco_classes(out / "coco.json")
    assert [categories[number] for number in tracks.values()] == ["dog", "car", "dog"]
    (out / ".segflow/masks/00002.png").unlink()
    cut(frames, seeds, out, "--resume")
    assert (yolo_classes(out / "yolo/00002.txt"), yolo_names(out / "yolo")) == ([3, 2, 3], LIST)
    assert [row["object_name"] for row in table(out / "stats.csv")][:3] == ["dog", "car", "dog"]


def test_one_name_is_that_of_all(frames, out):
    cut(frames, labelme_seeds(frames.parent, ["a", None, "c"]), out, *BOTH)
    assert yolo_names(out / "yolo") == ["a", "object 2", "c"]
    succeed("export", out, *BOTH, "--names", "cell")
    assert coco_classes(out / "coco.json") == ({1: "cell"}, {1: 1, 2: 1, 3: 1})


def test_names_that_do_not_fit_are_refused_before_any_cut(frames, out):
    run = ["run", frames, "--seeds", labelme_seeds(frames.parent, ["dog", "cat"]), "--out", out, "-q", *BOTH]
    listing = frames.parent / "classes.txt"
    assert "classes.txt: No such file" in refusal(*run, "--classes", listing)
    listing.write_text("\n".join(LIST))
    assert "object 2 is a 'cat', and --classes lists 'person'" in refusal(*run, "--classes", listing)
    assert "--names has 3 names, and the objects are 1, 2" in refusal(*run, "--names", "a,b,c")
    run[3] = coco_seeds(frames.parent, [6_500_000], {6_500_000: "dog"})
    assert "'dog' has the number 6500000" in refusal(*run)
    assert not files(out)


def test_the_painter_keeps_the_list_and_a_new_name_changes_the_class(frames, out):
    seeds = yolo_seeds(frames.parent, [3, 2, 3], LIST)
    store = SeedStore(seeds, open_frames(frames), Reading())
    store.describe(1, ObjectInfo("dog"), ObjectInfo("person"))
    store.describe(2, ObjectInfo("car"), ObjectInfo("cat"))
    cut(frames, store.path, out, *BOTH)
    assert store.path != seeds
    assert (yolo_classes(out / "yolo/00000.txt"), yolo_names(out / "yolo")) == ([0, 4, 3], [*LIST, "cat"])


def test_a_batch_has_one_list_which_a_new_clip_only_lengthens(tmp_path, out):
    def add(name, names):
        write_frames(tmp_path / "clips" / name, len(names))
        labelme_seeds(tmp_path / "clips" / name, names)
        succeed("batch", tmp_path / "clips", "--out", out, "--model", "boundary", "--jobs", 1, *BOTH)

    add("b", ["cat", "dog"])
    add("c", ["dog"])
    add("a", ["ox", "dog"])
    for name, classes in {"a": [2, 1], "b": [0, 1], "c": [1]}.items():
        assert yolo_classes(out / name / "yolo/00001.txt") == classes
        assert yolo_names(out / name / "yolo") == ["cat", "dog", "ox"]
        assert coco_classes(out / name / "coco.json")[0] == {1: "cat", 2: "dog", 3: "ox"}
    succeed("export", out / "c", "--write", "yolo")
    assert yolo_classes(out / "c/yolo/00001.txt") == [1]

    (tmp_path / "classes.txt").write_text("dog\ncat\n")
    result = invoke("export", out, "--write", "yolo", "--classes", tmp_path / "classes.txt")
    assert result.exit_code == 1 and "Failed: a" in result.stdout and "'ox'" in result.stderr
    assert [yolo_classes(out / name / "yolo/00001.txt") for name in "bc"] == [[1, 0], [0]]


def test_lists_that_disagree_in_a_batch_are_joined_by_name(tmp_path, out):
    for name, names in {"a": ["cat", "dog"], "b": ["dog", "ox"]}.items():
        write_frames(tmp_path / "clips" / name, 2)
        yolo_seeds(tmp_path / "clips" / name, [0, 1], names)
    result = succeed(
        "batch", tmp_path / "clips", "--out", out, "--model", "boundary", "--jobs", 1, "-q", *BOTH
    )
    assert "b: its seeds number 'dog' otherwise" in result.stderr
    assert (yolo_classes(out / "b/yolo/00000.txt"), yolo_names(out / "b/yolo")) == (
        [1, 2],
        ["cat", "dog", "ox"],
    )


def test_the_coco_file_of_an_earlier_release_keeps_its_ids(frames, tmp_path):
    path = coco_seeds(tmp_path, [4, 7], {4: "dog", 7: "dog"})
    path.write_text(json.dumps({"info": {"description": "segflow 0.2.0"}, **json.loads(path.read_text())}))
    seeds = open_seeds(shutil.copy(path, tmp_path / "coco.json"), open_frames(frames))
    assert np.unique(seeds[0]).tolist() == [0, 4, 7] and not seeds.classes().names
