"""labelme's JSON files."""

import base64
import io
import os

import numpy as np
import pytest
from PIL import Image

from segflow.arrays import UNKNOWN
from segflow.errors import SegflowError
from segflow.media.frames import open_frames
from segflow.media.seeds import open_seeds
from tests.media.seeds.helpers import labelme_shape as shape
from tests.media.seeds.helpers import write_labelme

TRIANGLE = [[20.2, 20.0], [80.7, 20.0], [20.2, 80.0]]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("background", ["background", "_background_", "Background"])
def test_every_shape(tmp_path, frames, encoding, background):
    path = write_labelme(
        tmp_path / "seeds.json",
        shape("bär", "polygon", *TRIANGLE),
        shape(background, "rectangle", [150, 10], [100, 2]),
        shape("ball", "circle", [120, 50], [126, 58]),
        shape("bär", "line", [10, 90], [60, 90]),
        shape(background, "linestrip", [90, 90], [150, 90], [150, 70]),
        shape("ball", "point", [90, 60], group_id=2),
        shape("__ignore__", "rectangle", [22, 22], [26, 26]),
        encoding=encoding,
    )
    labels = open_seeds(path, frames)[0]
    expected = {(35, 35): 1, (70, 70): UNKNOWN, (120, 6): 0, (120, 41): 2, (120, 38): UNKNOWN}
    expected |= {(30, 90): 1, (150, 80): 0, (90, 60): 3, (24, 24): UNKNOWN}
    assert {(x, y): labels[y, x] for x, y in expected} == expected


def test_outlines_alone_are_a_whole_mask(tmp_path, frames):
    path = write_labelme(tmp_path / "seeds.json", shape("cat", "polygon", *TRIANGLE))
    seeds = open_seeds(path, frames)
    assert set(np.unique(seeds[0])) == {0, 1}
    assert seeds[0].sum() == pytest.approx(61 * 61 / 2, rel=0.03)
    assert "'cat' is object 1" in seeds.description
    assert set(np.unique(open_seeds(path, frames, seed_format="strokes")[0])) == {1, UNKNOWN}


def test_a_file_that_cannot_be_decoded_says_what_is_needed(tmp_path, frames):
    path = write_labelme(tmp_path / "seeds.json", shape("表", "point", [20, 20]), encoding="cp932")
    with pytest.raises(SegflowError, match=r"seeds\.json: is not valid JSON in UTF-8"):
        open_seeds(path, frames)


def test_a_mask_shape(tmp_path, frames):
    patch, file = np.tri(10, 20, dtype=np.uint8), io.BytesIO()
    Image.fromarray(patch).save(file, "PNG")
    mask = shape("7", "mask", [30, 40], [49, 49], mask=base64.b64encode(file.getvalue()).decode())
    labels = open_seeds(write_labelme(tmp_path / "seeds.json", mask), frames)[0]
    assert np.array_equal(labels[40:50, 30:50], 7 * patch) and labels.sum() == 7 * patch.sum()


def test_it_belongs_to_the_frame_that_was_open_and_is_scaled(tmp_path, frames):
    more = {"imagePath": "..\\frames\\00003.png", "imageWidth": 320, "imageHeight": 192}
    seeds = open_seeds(
        write_labelme(tmp_path / "cat.json", shape("cat", "point", [200, 100]), **more), frames
    )
    assert list(seeds) == [3] and seeds[3][50, 100] == 1


def test_files_beside_the_frames_share_their_labels(tmp_path, frames):
    folder = tmp_path / "frames"
    write_labelme(folder / "00001.json", shape("dog", "point", [20, 20]))
    write_labelme(folder / "00004.json", shape("cat", "point", [20, 20]), shape("dog", "point", [90, 20]))
    seeds = open_seeds(folder, open_frames(folder, ignore=[folder]))
    assert (seeds[1][20, 20], seeds[4][20, 20], seeds[4][20, 90]) == (1, 2, 1)
    assert {label: info.name for label, info in seeds.info().items()} == {1: "dog", 2: "cat"}


def test_hundreds_of_objects_of_one_class(tmp_path, frames):
    cells = [shape("cell", "point", [6 * (n % 26) + 2, 6 * (n // 26) + 2], group_id=n) for n in range(300)]
    seeds = open_seeds(write_labelme(tmp_path / "seeds.json", *cells), frames)
    assert np.unique(seeds[0]).tolist() == [*range(1, 301), 65535]
    assert seeds.info()[300].name == "cell"


@pytest.mark.parametrize(
    ("shapes", "more", "message"),
    [
        ([], {}, "no pixel is marked"),
        ([shape("cat", "point", [500, 500])], {}, "no pixel is marked"),
        ([shape("background", "point", [5, 5])], {}, "no object"),
        ([shape("cat", "blob", [5, 5])], {}, "shape 1 .*'blob' is unknown"),
        ([shape("cat", "polygon", [5, 5])], {}, "needs 3 points"),
        ([shape("cat", "circle", [5, 5], [1e12, 5])], {}, "far outside"),
        ([shape("cat", "point", [float("nan"), 5])], {}, "far outside"),
        ([shape("cat", "point", "here")], {}, "shape 1 cannot be read"),
        ([shape("cat", "mask", [0, 0], [5, 5], mask="AAAA")], {}, r"seeds\.json: shape 1"),
        ([{"points": []}], {}, "has no 'label'"),
        (["cat"], {}, "shape 1 cannot be read"),
        ([], {"imageWidth": "wide"}, "no size"),
        ([], {"imageWidth": 100_000, "imageHeight": 60_000}, "limit of 80 million"),
        ([shape("cat", "point", [5, 5])], {"imageWidth": 96}, "aspect ratios differ"),
    ],
)
def test_bad_shapes(tmp_path, frames, shapes, more, message):
    with pytest.raises(SegflowError, match=message):
        open_seeds(write_labelme(tmp_path / "seeds.json", *shapes, **more), frames)


@pytest.mark.parametrize(
    ("text", "message"),
    [("", "not valid JSON"), ("[" * 100_000, "not valid JSON"), ("[]", "no labelme file")],
    ids=["empty", "nested", "list"],
)
def test_other_json(tmp_path, frames, text, message):
    (tmp_path / "seeds.json").write_text(text)
    with pytest.raises(SegflowError, match=message):
        open_seeds(tmp_path / "seeds.json", frames)


def test_a_file_past_the_limit(tmp_path, frames):
    os.truncate(write_labelme(tmp_path / "seeds.json"), 257 * 2**20)
    with pytest.raises(SegflowError, match="limit of 256 MB"):
        open_seeds(tmp_path / "seeds.json", frames)
