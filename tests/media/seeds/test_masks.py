"""Masks, trimaps and label pictures."""

import cv2
import numpy as np
import pytest
import tifffile
from PIL import Image

from segflow.arrays import UNKNOWN
from segflow.errors import SegflowError
from segflow.media.seeds import open_seeds
from tests.media.helpers import png_chunks, save, scene
from tests.media.seeds.helpers import BOX, DISC, LEFT, RIGHT, RING, assert_close, indexed, labels_of, layer

MASK = DISC.astype(np.uint8)
WHITE_ON_BLACK = Image.fromarray(255 * MASK)


@pytest.mark.parametrize(
    "picture",
    [
        MASK,
        200 * MASK,
        65535 * MASK.astype(np.uint16),
        *(WHITE_ON_BLACK.convert(mode) for mode in ("1", "L", "P", "RGB", "RGBA", "LA")),
        indexed(MASK, [0, 0, 0, 255, 255, 255]),
        indexed(1 - MASK, [255, 255, 255, 0, 0, 0]),
        indexed(MASK, [0, 0, 0, 255, 0, 0]),
        np.asarray(indexed(MASK).convert("RGB")),
        layer((DISC, (255, 255, 255))),
        np.dstack([scene(), 255 * MASK]),
    ],
)
def test_a_whole_mask_is_exact(read, picture):
    seeds = read(picture)
    assert np.array_equal(seeds[0], MASK)
    assert seeds.notices == []


@pytest.mark.parametrize("mode", ["L", "RGB"])
@pytest.mark.parametrize("quality", [60, 95])
def test_jpeg_noise_does_not_change_a_mask(read, mode, quality):
    assert np.array_equal(read(WHITE_ON_BLACK.convert(mode), "seeds.jpg", {"quality": quality})[0], MASK)


@pytest.mark.parametrize("dtype", [bool, np.int8, np.int32, np.int64, np.float32, np.float64])
def test_masks_of_any_type(tmp_path, frames, dtype):
    tifffile.imwrite(tmp_path / "seeds.tif", MASK.astype(dtype), photometric="minisblack")
    assert np.array_equal(open_seeds(tmp_path / "seeds.tif", frames)[0], MASK)


@pytest.mark.parametrize("blur", [0.5, 3])
def test_a_feathered_mask_is_cut_at_half(read, blur):
    soft = cv2.GaussianBlur(255 * MASK, (0, 0), blur)
    assert np.array_equal(read(soft)[0], soft > 127)


def test_a_mask_that_is_white_all_round_gets_a_notice(read):
    inverted = 255 * (1 - MASK)
    seeds = read(inverted)
    assert np.array_equal(seeds[0], 1 - MASK)
    assert "--object-color black" in seeds.notices[0]
    assert np.array_equal(read(inverted, object_color="black")[0], MASK)


def test_thin_marks_in_black_and_white(read):
    line = RING.astype(np.uint8)
    assert np.array_equal(read(255 * (1 - line))[0], labels_of((RING, 1)))
    assert "--seed-format strokes" in read(255 * line).notices[0]
    assert np.array_equal(read(255 * line, seed_format="strokes")[0], labels_of((RING, 1)))


@pytest.mark.parametrize("mode", ["P", "L", "RGB"])
def test_ids_are_kept_and_255_is_unknown(read, mode):
    labels = labels_of((RING, UNKNOWN), (DISC, 4), (BOX, 9), rest=0)
    assert np.array_equal(read(labels if mode == "L" else indexed(labels).convert(mode))[0], labels)


def test_the_palette_of_another_data_set(read):
    labels = labels_of((DISC, 2), (BOX, 3), rest=0)
    palette = [0, 0, 0, 236, 95, 103, 249, 145, 87, 250, 200, 99]
    assert np.array_equal(read(indexed(labels, palette))[0], labels)


def test_indices_with_a_blank_palette(read):
    labels = labels_of((DISC, 1), (BOX, 2), rest=0)
    assert np.array_equal(read(indexed(labels, bytes(768)))[0], labels)


def test_paints_own_palette_holds_strokes(read):
    """It starts as that of DAVIS does."""
    dark = [0, 0, 0, 128, 0, 0, 0, 128, 0, 128, 128, 0, 0, 0, 128, 128, 0, 128, 0, 128, 128, 128, 128, 128]
    palette = [*dark, 192, 192, 192, 255, 0, 0, 0, 255, 0, 255, 255, 0, 0, 0, 255]
    seeds = read(indexed(labels_of((RING, 12), (LEFT, 9), rest=0), palette), "seeds.bmp")
    assert np.array_equal(seeds[0], labels_of((RING, 0), (LEFT, 1)))


def cells(numbers):
    labels = np.zeros(MASK.shape, np.uint16)
    for index, number in enumerate(numbers):
        y, x = 5 * (index // 30), 5 * (index % 30)
        labels[y : y + 4, x : x + 4] = number
    return labels


def test_up_to_254_cells_have_ids_of_one_byte(read):
    seeds = read(cells(range(1, 255)))
    assert np.array_equal(seeds[0], cells(range(1, 255))) and seeds[0].dtype == np.uint8
    assert not seeds.is_wide and seeds.info() == {}


def test_labels_that_are_too_high_take_free_ids_and_are_remembered(read):
    seeds = read(cells([1, 255, 1000]))
    assert np.array_equal(seeds[0], cells([1, 2, 3]))
    assert {label: info.seed_label for label, info in seeds.info().items()} == {2: 255, 3: 1000}


@pytest.mark.parametrize("numbers", [range(1, 256), range(1, 301), range(5, 60_000, 125)])
def test_more_cells_keep_the_ids_of_the_file(read, numbers):
    seeds = read(cells(numbers))
    assert seeds.is_wide and seeds[0].dtype == np.uint16
    assert np.array_equal(seeds[0], cells(numbers))
    assert seeds.read(0).is_whole_mask and seeds.read(0).objects() == list(numbers)


def test_files_are_wide_together(tmp_path, frames):
    save(tmp_path / "seeds/00000.png", cells(range(101, 301)))
    save(tmp_path / "seeds/00002.png", layer((LEFT, (0, 0, 255))))
    save(tmp_path / "seeds/00004.png", cells(range(1, 201)))
    seeds = open_seeds(tmp_path / "seeds", frames)
    assert np.array_equal(seeds[0], cells(range(101, 301)))
    assert np.array_equal(seeds[2], np.where(LEFT, 0, 65535))


def test_a_later_label_is_not_joined_to_one_that_took_its_id(tmp_path, frames):
    save(tmp_path / "seeds/00000.png", cells([1, 1000]))
    save(tmp_path / "seeds/00002.png", cells([1, 1000, 2]))
    seeds = open_seeds(tmp_path / "seeds", frames)
    assert np.array_equal(seeds[2], cells([1, 2, 3])) and seeds.info()[3].seed_label == 2


@pytest.mark.parametrize("middle", [127, 128])
def test_a_trimap(read, middle):
    band = cv2.dilate(MASK, np.ones((15, 15))) > 0
    trimap, expected = (
        labels_of((band, middle), (DISC, 255), rest=0),
        labels_of((band, UNKNOWN), (DISC, 1), rest=0),
    )
    assert np.array_equal(read(trimap)[0], expected)
    assert_close(read(trimap, "seeds.jpg")[0], expected)


@pytest.mark.parametrize(
    ("seed_format", "meanings"),
    [("labels", (0, 1, 2)), ("grabcut", (0, 1, UNKNOWN)), ("random-walker", (UNKNOWN, 0, 1))],
)
def test_zero_one_and_two_are_ambiguous(read, seed_format, meanings):
    values = labels_of((LEFT, 1), (RIGHT, 2), rest=0)
    with pytest.raises(SegflowError, match=r"0, 1 and 2 .*--seed-format labels.*grabcut.*random-walker"):
        read(values)
    assert np.array_equal(read(values, seed_format=seed_format)[0], np.take(meanings, values))


@pytest.mark.parametrize(
    ("picture", "options", "message"),
    [
        (scene()[..., 0], {}, "no mask, trimap or strokes"),
        (labels_of((LEFT, 85), (RIGHT, 170), (RING, 255), rest=0), {}, "ambiguous"),
        (255 * MASK, {"seed_format": "grabcut"}, "0 to 3"),
        (MASK, {"seed_format": "trimap"}, "0, 128 and 255"),
        (scene(), {"seed_format": "labels"}, "is in colour"),
        (MASK, {"seed_format": "coco"}, "unknown seed format"),
    ],
)
def test_what_cannot_be_told_is_refused(read, picture, options, message):
    with pytest.raises(SegflowError, match=message):
        read(picture, **options)


def test_a_seed_file_past_the_limit(tmp_path, frames):
    (tmp_path / "seeds.png").write_bytes(png_chunks(11_800, 7080))
    with pytest.raises(SegflowError, match="limit of 80 million pixels"):
        open_seeds(tmp_path / "seeds.png", frames)
