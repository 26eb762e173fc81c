"""The mask that the painter's files hold under their marks."""

import base64
import json
import zlib

import numpy as np
import pytest
from PIL import Image
from PIL.PngImagePlugin import PngInfo

from segflow.errors import SegflowError
from segflow.media.seeds import open_seeds
from segflow.media.seeds.painted import encode_painted
from segflow.seeding import FrameSeeds
from tests.media.seeds.helpers import DISC, labels_of

MASK = 3 * DISC.astype(np.uint8)
SEEDS = FrameSeeds(labels_of(), {3: (10, 10, 40, 40)}, MASK)


def resaved(path, scale=1, **changes):
    path.write_bytes(encode_painted(SEEDS))
    with Image.open(path) as image:
        info = PngInfo()
        info.add_text("segflow", json.dumps(json.loads(image.text["segflow"]) | changes))
        image.resize((scale * image.width, scale * image.height)).save(path, pnginfo=info)
    return path


def spelt(data):
    return base64.b64encode(data).decode()


@pytest.mark.parametrize("scale", [1, 2])
def test_it_is_read_back_also_from_a_scaled_file(tmp_path, frames, scale):
    found = open_seeds(resaved(tmp_path / "seeds.png", scale), frames).read(0)
    assert np.array_equal(found.drawn_on, MASK)


def test_it_is_scaled_to_the_frames(tmp_path, frames):
    large = MASK.repeat(2, axis=0).repeat(2, axis=1)
    changes = {"size": large.shape[::-1], "drawn_on": spelt(zlib.compress(large.tobytes()))}
    assert np.array_equal(
        open_seeds(resaved(tmp_path / "seeds.png", 2, **changes), frames).read(0).drawn_on, MASK
    )


def test_another_mask_outdates_what_was_cut():
    masks = None, MASK, 0 * MASK
    assert len({FrameSeeds(SEEDS.labels, {}, mask).fingerprint() for mask in masks}) == 3


@pytest.mark.parametrize(
    "changes",
    [
        {"drawn_on": None},
        {"drawn_on": [1]},
        {"drawn_on": "é"},
        {"drawn_on": spelt(b"not zlib")},
        {"drawn_on": spelt(zlib.compress(MASK.tobytes())[:-6])},
        {"drawn_on": spelt(zlib.compress(MASK[1:].tobytes()))},
        {"drawn_on": spelt(zlib.compress(2 * MASK.tobytes()))},
        {"drawn_on": spelt(zlib.compress((85 * MASK).tobytes()))},
        {"size": [10**6, 10**6]},
        {"size": [-1, MASK.shape[0]], "boxes": {}},
    ],
    ids=range(10),
)
def test_a_damaged_one_is_refused_by_its_name(tmp_path, frames, changes):
    with pytest.raises(SegflowError, match=r"seeds\.png: its text chunk .* is damaged"):
        open_seeds(resaved(tmp_path / "seeds.png", **changes), frames)
