"""Saved strokes are ordinary seeds, and files made elsewhere are never lost."""

import numpy as np
import pytest

from segflow.arrays import UNKNOWN
from segflow.errors import SegflowError
from segflow.media.frames import open_frames
from segflow.media.seeds import open_seeds
from segflow.paint.store import SeedStore
from segflow.runs.job import Reading
from segflow.seeding import FrameSeeds
from tests.media.helpers import save, scene
from tests.media.seeds.helpers import (
    BLUE,
    DISC,
    GREEN,
    LEFT,
    RED,
    RIGHT,
    RING,
    YELLOW,
    labelme_shape,
    labels_of,
    layer,
    write_labelme,
)

STROKES = labels_of((RING, 0), (LEFT, 1), (RIGHT, 200))
NOTHING = labels_of()


@pytest.fixture
def frames(tmp_path):
    for number in range(4):
        save(tmp_path / "frames" / f"{number}.jpg", scene(number))
    return open_frames(tmp_path / "frames")


def contents(folder):
    return {path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def assert_run_reads(store, frames, expected, **options):
    for seeds in (store, open_seeds(store.path, frames, seed_frame=store.seed_frame, **options)):
        assert list(seeds) == sorted(expected)
        assert all(np.array_equal(seeds[position], labels) for position, labels in expected.items())


@pytest.mark.parametrize("options", [{}, {"seed_format": "grabcut"}, {"object_color": "green"}])
def test_strokes_are_read_back_exactly_under_any_option(tmp_path, frames, options):
    store = SeedStore(tmp_path / "new/seeds", frames, Reading(**options))
    assert not (tmp_path / "new").exists()
    expected = {1: STROKES, 2: labels_of((LEFT, 0)), 3: DISC.astype(np.uint8)}
    for position, labels in [(0, STROKES), (1, DISC.astype(np.uint8)), *expected.items(), (0, NOTHING)]:
        store.save(position, FrameSeeds(labels))
    assert_run_reads(store, frames, expected, **options)
    assert sorted(path.name for path in store.folder.glob("[!.]*")) == ["1.png", "2.png", "3.png"]
    assert SeedStore(store.folder, frames, Reading()).objects() == [1, 200]


@pytest.mark.parametrize("name", ["0.png", "0.tif", "0_mask.png", "seeds.png"])
@pytest.mark.parametrize("labels", [STROKES, NOTHING])
def test_a_replaced_file_is_kept(tmp_path, frames, name, labels):
    original = save(tmp_path / "seeds" / name, DISC).read_bytes()
    store = SeedStore(tmp_path / "seeds", frames, Reading())
    store.save(0, FrameSeeds(labels))
    store.save(3, FrameSeeds(STROKES))
    assert (tmp_path / "seeds/originals" / name).read_bytes() == original
    assert_run_reads(store, frames, {3: STROKES} if labels is NOTHING else {0: STROKES, 3: STROKES})


def test_files_that_arrive_while_painting_are_all_kept(tmp_path, frames):
    store, arrived = SeedStore(tmp_path / "seeds", frames, Reading()), set()
    for region in (DISC, LEFT):
        arrived.add(save(tmp_path / "seeds/1.png", region).read_bytes())
        store.save(1, FrameSeeds(STROKES))
    assert contents(tmp_path / "seeds/originals") == arrived


def test_other_files_keep_their_meaning(tmp_path, frames):
    save(tmp_path / "seeds/0.png", layer((RING, RED), (LEFT, GREEN)))
    save(tmp_path / "seeds/1.png", layer((LEFT, RED), (RIGHT, GREEN)))
    mask = save(tmp_path / "seeds/2.png", DISC).read_bytes()
    before = contents(tmp_path / "seeds")
    store = SeedStore(tmp_path / "seeds", frames, Reading())
    store.save(0, FrameSeeds(STROKES))
    assert_run_reads(store, frames, {0: STROKES, 1: labels_of((LEFT, 0), (RIGHT, 1)), 2: DISC})
    assert before <= contents(tmp_path / "seeds") and (tmp_path / "seeds/2.png").read_bytes() == mask


@pytest.mark.parametrize("name", ["strokes.png", "frames/strokes.png"])
def test_a_single_file_goes_on_in_a_folder_beside_it(tmp_path, frames, name):
    given = save(tmp_path / name, layer((RING, BLUE), (LEFT, YELLOW)))
    before = contents(tmp_path)
    store = SeedStore(given, frames, Reading(seed_frame=2))
    assert (store.path, store.seed_frame) == (given, 2)
    store.save(3, FrameSeeds(STROKES))
    assert store.path == given.with_name("strokes-painted") and not store.refresh()
    assert before <= contents(tmp_path) and len(open_frames(tmp_path / "frames")) == 4
    again = SeedStore(given, frames, Reading(seed_frame=2))
    assert_run_reads(again, frames, {2: labels_of((RING, 0), (LEFT, 1)), 3: STROKES})


def test_labelme_files_among_the_frames_stay_there(tmp_path, frames):
    document = write_labelme(tmp_path / "frames/1.json", labelme_shape("cat", "point", [20, 20]))
    store = SeedStore(tmp_path / "frames", frames, Reading())
    store.save(2, FrameSeeds(STROKES))
    assert document.exists() and len(open_frames(tmp_path / "frames")) == 4
    seeds = open_seeds(store.path, frames)
    assert (list(seeds), seeds[1][20, 20], seeds[1][60, 60]) == ([1, 2], 1, UNKNOWN)


def test_a_missing_picture_is_not_taken_for_a_new_folder(tmp_path, frames):
    with pytest.raises(SegflowError, match="no such file"):
        SeedStore(tmp_path / "seeds.png", frames, Reading())
