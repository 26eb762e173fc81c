"""A mask means the same however an editor saves it."""

import io

import cv2
import numpy as np
import pytest
from PIL import Image

from segflow.errors import SegflowError
from segflow.media.edited_masks import read_edited
from segflow.media.frames import open_frames
from segflow.media.masks import read_mask
from segflow.media.output import png
from segflow.media.palette import PALETTE
from segflow.media.seeds import open_seeds
from tests.exports.helpers import shapes
from tests.media.helpers import save

FRAME, LABELS = shapes()
COLORS = np.frombuffer(PALETTE, np.uint8).reshape(-1, 3)
OBJECTS = [1, 2, 3]


def reordered(order):
    image = Image.fromarray(np.argsort(order).astype(np.uint8)[LABELS])
    image.putpalette(COLORS[order].tobytes())
    return image


def with_palette(colors):
    image = Image.fromarray(LABELS)
    image.putpalette(np.uint8(colors).tobytes())
    return image


def as_written():
    return Image.open(io.BytesIO(png.encode(LABELS)))


SAVED = {
    "as written": as_written,
    "background last": lambda: reordered([1, 2, 3, 0]),
    "objects swapped": lambda: reordered([0, 3, 1, 2]),
    "reduced palette": lambda: as_written().convert("RGB").quantize(8),
    "rgb": lambda: as_written().convert("RGB"),
    "clear background": lambda: np.dstack(
        [np.where(LABELS[..., None], COLORS[LABELS], 255), (LABELS > 0) * np.uint8(255)]
    ),
    "pillow's grey": lambda: as_written().convert("L"),
    "grey with a palette": lambda: as_written().convert("L").quantize(8),
    "grey as rgb": lambda: as_written().convert("L").convert("RGB"),
    "imagemagick's grey": lambda: np.uint8([0, 27, 92, 119])[LABELS],
    "gimp's grey": lambda: np.uint8([0, 62, 109, 124])[LABELS],
    "ids in grey": lambda: LABELS,
    "ids in 16 bits": lambda: LABELS.astype(np.uint16),
    "ids with a script's palette": lambda: with_palette([(0, 0, 0), (250, 9, 9), (9, 250, 9), (9, 9, 250)]),
}


@pytest.mark.parametrize("way", SAVED)
def test_each_way_of_saving_gives_the_same_ids(tmp_path, way):
    assert np.array_equal(read_edited(save(tmp_path / "a.png", SAVED[way]()), OBJECTS, OBJECTS), LABELS)


@pytest.mark.parametrize("way", ["background last", "objects swapped", "reduced palette"])
def test_scores_and_seeds_go_by_colour_too(tmp_path, way):
    path = save(tmp_path / "a.png", SAVED[way]())
    assert np.array_equal(read_mask(path), LABELS)
    assert np.array_equal(open_seeds(path, open_frames(save(tmp_path / "frame.png", FRAME)))[0], LABELS)


@pytest.mark.parametrize("mode", ["RGB", "L"])
def test_a_soft_edge_goes_to_the_nearer_side(tmp_path, mode):
    soft = cv2.GaussianBlur(np.array(as_written().convert(mode)), (5, 5), 0)
    found = read_edited(save(tmp_path / "a.png", soft), OBJECTS, OBJECTS)
    assert (found != LABELS).sum() <= 12 and not found[LABELS == 0].any()


def test_white_on_black_is_the_only_object_whatever_its_id(tmp_path):
    path = save(tmp_path / "a.png", cv2.GaussianBlur(np.uint8(LABELS == 2) * 255, (3, 3), 0))
    assert np.array_equal(read_edited(path, [7], []), (LABELS == 2) * 7)
    with pytest.raises(SegflowError, match="does not say which object"):
        read_edited(path, OBJECTS, OBJECTS)


def test_ids_that_are_also_greys_of_others_stay_ids(tmp_path):
    labels = np.uint8([0, 38, 75, 113])[LABELS]
    assert np.array_equal(read_edited(save(tmp_path / "a.png", labels), range(1, 200), [38, 75, 113]), labels)


def test_a_further_colour_of_the_palette_is_a_new_object(tmp_path):
    assert np.array_equal(read_edited(save(tmp_path / "a.png", COLORS[LABELS]), [1], [1]), LABELS)


@pytest.mark.parametrize(("mode", "name"), [("RGB", "#1ec8fa"), ("P", "#1ec8fa"), ("L", "#9b9b9b")])
def test_an_unknown_colour_is_named_with_advice_that_keeps_the_edit(tmp_path, mode, name):
    colors = COLORS[LABELS]
    colors[2:6, 40:50] = 30, 200, 250
    image = Image.fromarray(colors)
    path = save(tmp_path / "a.png", image.quantize(8) if mode == "P" else image.convert(mode))
    with pytest.raises(
        SegflowError, match=f"a.png: {name}, at 40,2, is no object's colour; paint it"
    ) as error:
        read_edited(path, OBJECTS, OBJECTS)
    assert "--resume" not in str(error.value)
