"""Boxes in labelme's files, in pictures and in the painter's files."""

import hashlib
import json

import cv2
import numpy as np
import pytest
from PIL import Image
from PIL.PngImagePlugin import PngInfo

from segflow.arrays import UNKNOWN
from segflow.errors import SegflowError
from segflow.media.seeds import open_seeds
from segflow.media.seeds.painted import encode_painted
from segflow.seeding import FrameSeeds
from tests.media.helpers import scene
from tests.media.seeds.helpers import (
    BLUE,
    DISC,
    GREEN,
    LEFT,
    RED,
    RING,
    indexed,
    labelme_shape,
    labels_of,
    layer,
    painted,
    shape,
    write_labelme,
)

ONE, TWO, ACROSS = (20, 20, 70, 80), (90, 30, 140, 70), (50, 40, 120, 60)


def rectangle(box, line=3):
    """Drawn inside `box` with a `line` of this width, or filled without one."""
    left, top, right, bottom = box
    region = labels_of(rest=0).astype(bool)
    region[top:bottom, left:right] = True
    if line:
        region[top + line : bottom - line, left + line : right - line] = False
    return region


def corners(label, box, **more):
    return labelme_shape(label, "rectangle", box[2:], box[:2], **more)


@pytest.fixture
def labelme(tmp_path, frames):
    def write_and_open(*shapes, seed_format="boxes", **document):
        return open_seeds(
            write_labelme(tmp_path / "a.json", *shapes, **document), frames, seed_format=seed_format
        )

    return write_and_open


def test_labelme_rectangles_are_boxes_and_other_shapes_strokes(labelme):
    others = labelme_shape("cat", "point", [40, 40]), corners("background", (0, 0, 5, 5))
    seeds = labelme(corners("cat", ONE), corners("9", (90.5, 30.5, 300, 69.5)), *others)
    assert seeds.read(0).boxes == {1: ONE, 9: (90, 30, 160, 70)}
    assert [seeds[0][40, 40], seeds[0][2, 2], seeds[0][30, 30]] == [1, 0, UNKNOWN]
    assert seeds.notices == [] and "as boxes" in seeds.description


def test_without_the_option_a_rectangle_is_object(labelme):
    seeds = labelme(corners("cat", ONE), seed_format=None)
    assert not seeds.read(0).boxes and seeds[0][30, 30] == 1
    assert "--seed-format boxes" in seeds.notices[0]


def test_boxes_of_one_label_are_objects_of_their_own_unless_grouped(labelme):
    assert labelme(corners("cat", ONE), corners("cat", TWO)).read(0).boxes == {1: ONE, 2: TWO}
    grouped = (corners("cat", box, group_id=4) for box in (ONE, TWO))
    assert labelme(*grouped).read(0).boxes == {1: (20, 20, 140, 80)}


@pytest.mark.parametrize(
    ("box", "cause"), [((20, 20, 20, 80), "is empty"), ((160, 0, 170, 9), "lies outside")]
)
def test_a_bad_box_is_named(labelme, box, cause):
    with pytest.raises(SegflowError, match=rf"a\.json: the box of shape 2 {cause}"):
        labelme(corners("cat", ONE), corners("dog", box))


def test_boxes_are_scaled_with_their_file(labelme, read):
    assert labelme(corners("cat", (40, 40, 140, 159)), imageWidth=320, imageHeight=192).read(0).boxes == {
        1: ONE
    }
    half = layer((rectangle(ONE, 4), RED))[::2, ::2]
    assert read(half, seed_format="boxes").read(0).boxes == {1: ONE}


PICTURES = {
    "layer": lambda one, two: layer((one, RED), (two, GREEN)),
    "white": lambda one, two: painted(255, (one, RED), (two, GREEN)),
    "frame": lambda one, two: painted(scene(), (one, RED), (two, GREEN)),
    "palette": lambda one, two: indexed(labels_of((one, 1), (two, 2), rest=0)),
    "labels": lambda one, two: labels_of((one, 1), (two, 2), rest=0),
}


@pytest.mark.parametrize("second", [TWO, ACROSS])
@pytest.mark.parametrize("line", [1, 3, 0])
@pytest.mark.parametrize("kind", PICTURES)
def test_each_colours_rectangle_is_a_box(read, kind, line, second):
    seeds = read(PICTURES[kind](rectangle(ONE, line), rectangle(second, line)), seed_format="boxes")
    assert seeds.read(0).boxes == {1: ONE, 2: second}
    assert (seeds[0] == UNKNOWN).all() and seeds.notices == []


@pytest.mark.parametrize("line", [2, 0])
@pytest.mark.parametrize(("paper", "ink"), [(0, 255), (255, 0), (0, 1)])
def test_rectangles_of_one_shade_are_an_object_each(read, paper, ink, line):
    picture = labels_of((rectangle(ONE, line) | rectangle(TWO, line), ink), rest=paper)
    assert read(picture, seed_format="boxes").read(0).boxes == {1: ONE, 2: TWO}


def test_a_rectangle_survives_jpeg_a_shaky_hand_and_the_pictures_edge(read):
    jpeg = read(painted(scene(), (rectangle(ONE), RED)), "a.jpg", {"quality": 90}, seed_format="boxes")
    assert np.abs(np.subtract(jpeg.read(0).boxes[1], ONE)).max() <= 2
    shaky = shape(cv2.polylines, [np.array([(22, 20), (70, 23), (67, 80), (20, 77)])], True, thickness=1)
    assert read(layer((shaky, RED)), seed_format="boxes").read(0).boxes == {1: (20, 20, 71, 81)}
    open_sided = shape(cv2.rectangle, (100, 20), (200, 70), thickness=1)
    assert read(layer((open_sided, RED)), seed_format="boxes").read(0).boxes == {1: (100, 20, 160, 71)}


def test_other_marks_in_a_picture_stay_strokes(read):
    inside = shape(cv2.line, (105, 45), (125, 55))
    seeds = read(layer((RING, BLUE), (rectangle(TWO) | inside, RED), (DISC, GREEN)), seed_format="boxes")
    assert seeds.read(0).boxes == {1: TWO}
    assert np.array_equal(seeds[0], labels_of((RING, 0), (inside, 1), (DISC, 2)))
    assert "no rectangles" in seeds.notices[0]


def test_boxes_count_in_the_fingerprint_which_is_else_that_of_the_labels():
    labels = labels_of((LEFT, 1))
    marks = [FrameSeeds(labels, boxes).fingerprint() for boxes in ({}, {1: ONE}, {1: TWO}, {2: ONE})]
    assert len(set(marks)) == 4 and marks[0] == hashlib.sha256(labels.tobytes()).hexdigest()[:16]


@pytest.fixture
def painters(tmp_path, frames):
    """Save a painter's file again, with another text chunk or size, and open it."""

    def resave_and_open(note=None, size=None):
        path, info = tmp_path / "painted.png", PngInfo()
        path.write_bytes(encode_painted(FrameSeeds(labels_of(), {3: ONE})))
        with Image.open(path) as image:
            info.add_text("segflow", note or image.text["segflow"])
            image.resize(size or image.size).save(path, pnginfo=info)
        return open_seeds(path, frames)

    return resave_and_open


@pytest.mark.parametrize("size", [None, (320, 192)])
def test_the_painters_boxes_need_no_option(painters, size):
    assert painters(size=size).read(0).boxes == {3: ONE}


@pytest.mark.parametrize(
    ("note", "cause"),
    [
        ([], "damaged"),
        ({"size": [160.5, 96], "boxes": {}}, "damaged"),
        ({"boxes": {}}, "all clear"),
        ({"boxes": [ONE]}, "by object"),
        ({"boxes": {"255": ONE}}, "1 to 254"),
        ({"boxes": {"1": [1, 2, 3]}}, "four whole numbers"),
        ({"boxes": {"1": [1, 2, 3, "4"]}}, "four whole numbers"),
        ({"boxes": {"1": [9, 2, 3, 4]}}, "empty"),
        ({"boxes": {"1": [200, 2, 300, 4]}}, "outside"),
    ],
)
def test_a_damaged_text_chunk_is_refused(painters, note, cause):
    with pytest.raises(SegflowError, match=rf"painted\.png: .*{cause}"):
        painters(json.dumps({"size": [160, 96], **note} if note else note))
