"""Which frame seeds belong to, and which ids their objects keep across files."""

import numpy as np
import pytest

from segflow.errors import SegflowError
from segflow.media.frames import open_frames
from segflow.media.seeds import open_seeds
from tests.media.helpers import save, scene, write_video
from tests.media.seeds.helpers import (
    BLUE,
    BOX,
    DISC,
    GREEN,
    LEFT,
    RED,
    RIGHT,
    RING,
    YELLOW,
    indexed,
    labels_of,
    layer,
    painted,
)

STROKES = layer((RING, BLUE), (LEFT, RED))


def folder_of(tmp_path, files):
    for name, picture in files.items():
        save(tmp_path / "seeds" / (name if isinstance(name, str) else f"{name:05d}.png"), picture)
    return tmp_path / "seeds"


@pytest.mark.parametrize(
    ("name", "seed_frame", "position"),
    [
        ("seeds.png", None, 0),
        ("00003.png", None, 3),
        ("00003_mask.png", None, 3),
        ("2.png", None, 0),
        ("00003.png", 4, 4),
    ],
)
def test_one_file(read, name, seed_frame, position):
    seeds = read(STROKES, name, seed_frame=seed_frame)
    assert list(seeds) == [position]
    assert f"for frame {position:05d}" in seeds.description


def test_seeds_named_after_a_numbered_video_start_it(tmp_path):
    frames = open_frames(write_video(tmp_path / "00002.mp4", [scene()] * 4))
    assert list(open_seeds(save(tmp_path / "00002.png", STROKES), frames)) == [0]


def test_names_in_a_folder_may_differ_in_padding_and_ending(tmp_path, frames):
    folder = folder_of(tmp_path, dict.fromkeys(["1.png", "00002.png.png", "00004_Mask.PNG"], STROKES))
    for clutter in ("meta.json", "._00000.png", "00000.xcf"):
        (folder / clutter).write_text("{}")
    assert list(open_seeds(folder, frames)) == [1, 2, 4]


def test_positions_count_within_the_selection(tmp_path, frames):
    part = open_frames(tmp_path / "frames", select=slice(1, None, 2))
    seeds = open_seeds(folder_of(tmp_path, {0: STROKES, 3: STROKES}), part)
    assert list(seeds) == [1]
    assert "outside --frames" in seeds.notices[0]
    assert list(open_seeds(tmp_path / "seeds/00000.png", part, seed_frame=5)) == [2]
    with pytest.raises(SegflowError, match=r"belongs to frame 0, but .* 1 to 5 in steps of 2"):
        open_seeds(tmp_path / "seeds/00000.png", part)


@pytest.mark.parametrize(
    ("names", "options", "message"),
    [
        (["00000.png", "00040.png"], {}, r"00040\.png: no frame has this name"),
        (["00001.png", "00001.tif"], {}, "two seed files belong to one frame"),
        (["00000.png", "00001.png"], {"seed_frame": 1}, "--seed-frame is for one seed file"),
        (["seeds.png"], {"seed_frame": 6}, "belongs to frame 6"),
        (["old/00000.png"], {}, "holds no seed files"),
        ([], {}, "no such file or folder"),
    ],
)
def test_folders_that_cannot_be_placed(tmp_path, frames, names, options, message):
    with pytest.raises(SegflowError, match=message):
        open_seeds(folder_of(tmp_path, dict.fromkeys(names, STROKES)), frames, **options)


def test_a_later_file_never_renumbers_earlier_objects(tmp_path, frames):
    before = open_seeds(folder_of(tmp_path, {0: layer((RING, BLUE), (LEFT, YELLOW))}), frames)
    later = {
        2: layer((LEFT, GREEN), (RIGHT, (255, 242, 0))),
        4: painted(scene(4), (LEFT, (34, 177, 76)), (RIGHT, RED)),
    }
    after = open_seeds(folder_of(tmp_path, later), frames)
    assert after.read(0).fingerprint() == before.read(0).fingerprint() != after.read(2).fingerprint()
    assert np.array_equal(after[0], labels_of((RING, 0), (LEFT, 2)))
    assert np.array_equal(after[2], labels_of((LEFT, 3), (RIGHT, 2)))
    assert np.array_equal(after[4], labels_of((LEFT, 3), (RIGHT, 1)))


def test_ids_do_not_depend_on_the_order_of_reading(tmp_path, frames):
    folder = folder_of(tmp_path, {0: STROKES, 1: layer((LEFT, YELLOW)), 2: layer((LEFT, GREEN))})
    assert np.array_equal(open_seeds(folder, frames)[2], labels_of((LEFT, 3)))


def test_strokes_correct_a_masks_objects_in_their_overlay_colors(tmp_path, frames):
    mask = indexed(labels_of((DISC, 1), (BOX, 2), rest=0))
    seeds = open_seeds(
        folder_of(tmp_path, {0: mask, 3: layer((RING, RED), (LEFT, GREEN), (RIGHT, YELLOW))}), frames
    )
    assert np.array_equal(seeds[3], labels_of((RING, 1), (LEFT, 2), (RIGHT, 3)))


@pytest.mark.parametrize(("outer", "inner"), [(RED, GREEN), (GREEN, RED)])
def test_red_and_green_keep_their_meaning_in_corrections(tmp_path, frames, outer, inner):
    files = {0: layer((RING, outer), (LEFT, inner)), 2: layer((RING, inner), (LEFT, outer))}
    assert np.array_equal(open_seeds(folder_of(tmp_path, files), frames)[2], labels_of((RING, 1), (LEFT, 0)))


def test_green_is_an_object_where_blue_is_background(tmp_path, frames):
    seeds = open_seeds(folder_of(tmp_path, {0: STROKES, 2: layer((RING, GREEN), (LEFT, RED))}), frames)
    assert np.array_equal(seeds[2], labels_of((RING, 2), (LEFT, 1)))


def test_a_black_mask_means_not_here(tmp_path, frames):
    black = np.zeros_like(DISC)
    with pytest.raises(SegflowError, match="no object"):
        open_seeds(folder_of(tmp_path, {0: black, 4: black}), frames)
    seeds = open_seeds(folder_of(tmp_path, {2: DISC}), frames)
    assert [int(seeds[position].max()) for position in seeds] == [0, 1, 0]


def test_the_fingerprint_is_that_of_the_labels(read):
    assert (
        read(DISC).read(0).fingerprint()
        == read(indexed(DISC.astype(np.uint8)), "other.png").read(0).fingerprint()
    )
