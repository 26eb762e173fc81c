"""The painter saves, with a frame's marks, the mask that they were drawn on."""

import numpy as np
import pytest

from segflow.arrays import UNKNOWN
from segflow.media.frames import open_frames
from segflow.paint.results import MaskStatus
from segflow.paint.store import SeedStore
from segflow.paint.underlays import Underlays
from segflow.runs.job import Reading
from segflow.scoring.metrics import jaccard
from segflow.seeding import FrameSeeds
from tests.paint.helpers import along_the_fish, dot, open_session, track, truth
from tests.runs.helpers import SIZE, pixels, run_of, succeed


def marks(*dots):
    return FrameSeeds(np.minimum.reduce([dot(*one) for one in dots]))


def mask(**lefts):
    """Objects `a` and `b`, 1 and 2, as bands 20 pixels wide."""
    labels = np.zeros(SIZE[::-1], np.uint8)
    for name, left in lefts.items():
        labels[:, left : left + 20] = 1 + "ab".index(name)
    return labels


@pytest.fixture
def saved(fish):
    """Saves an edit, and gives the masks by position as a new painter would read them."""
    frames = open_frames(fish / "frames")
    underlays = Underlays(SeedStore(fish / "seeds", frames, Reading()))

    def save(position, seeds, shown):
        underlays.save(position, seeds, shown)
        store = SeedStore(fish / "seeds", frames, Reading())
        return {position: store.read(position).drawn_on for position in store}

    save(0, marks((5, 5, 1), (60, 5, 2)), None)
    return save


def test_a_whole_mask_needs_none(saved):
    assert saved(3, FrameSeeds(mask(a=0)), mask(a=10))[3] is None


@pytest.mark.parametrize("position", [0, 3])
def test_each_further_mark_is_drawn_on_what_the_older_ones_gave(saved, position):
    older = (5, 5, 1), (60, 5, 2)
    saved(position, marks(*older), mask(a=30))
    assert np.array_equal(
        saved(position, marks(*older, (25, 5, 1)), mask(a=0, b=50))[position], mask(a=0, b=50)
    )
    masks = saved(position, marks(*older, (25, 5, 1), (2, 30, 0)), mask(a=5, b=50))
    assert np.array_equal(masks[position], mask(a=5, b=50))


def test_a_new_box_is_not_drawn_on_its_objects_mask(saved):
    box = {1: (0, 0, 25, 40)}
    assert np.array_equal(saved(3, FrameSeeds(dot(5, 5, 1), box), mask(a=0, b=50))[3], mask(b=50))
    assert np.array_equal(
        saved(3, FrameSeeds(marks((5, 5, 1), (9, 20, 0)).labels, box), mask(a=2))[3], mask(a=2)
    )


def test_an_undo_brings_back_the_mask_that_the_marks_had(saved):
    older = (5, 5, 1), (60, 5, 2)
    saved(0, marks(*older, (25, 5, 1)), mask(a=0, b=50))
    assert saved(0, marks(*older), mask(a=5, b=50))[0] is None
    assert np.array_equal(saved(0, marks(*older, (2, 30, 0)), mask(a=0, b=50))[0], mask(a=0, b=50))


@pytest.mark.parametrize("older", [(5, 30, 1), (40, 30, 0)])
def test_erasing_an_older_stroke_drops_the_mask_that_it_shaped(saved, older):
    saved(3, marks((5, 5, 1), older), mask(a=30))
    saved(3, marks((5, 5, 1), older, (25, 5, 1)), mask(a=0))
    assert saved(3, marks((5, 5, 1), (25, 5, 1)), mask(a=5))[3] is None


def test_removing_a_box_drops_the_mask_that_it_shaped(saved):
    box = {1: (0, 0, 25, 40)}
    saved(3, FrameSeeds(dot(5, 5, 1), box), mask(a=30))
    saved(3, FrameSeeds(marks((5, 5, 1), (9, 20, 0)).labels, box), mask(a=0))
    assert saved(3, marks((5, 5, 1), (9, 20, 0)), mask(a=0))[3] is None


def test_shortening_a_correction_keeps_its_mask(saved):
    saved(3, marks((14, 5, 1), (18, 5, 1)), mask(a=0))
    assert np.array_equal(saved(3, marks((18, 5, 1)), mask(a=5))[3], mask(a=0))


def test_a_cleared_frame_starts_from_what_is_shown_unless_the_clearing_is_undone(saved):
    saved(3, marks((5, 5, 0)), mask(a=0))
    assert 3 not in saved(3, FrameSeeds.blank(SIZE), mask(a=10))
    assert np.array_equal(saved(3, marks((5, 5, 0)), mask(a=30))[3], mask(a=0))
    saved(3, FrameSeeds.blank(SIZE), mask(a=10))
    assert np.array_equal(saved(3, marks((35, 5, 0)), mask(a=30))[3], mask(a=30))


@pytest.mark.parametrize(("again", "expected"), [((60, 5, 2), {"a": 0, "b": 50}), ((90, 5, 2), {"a": 0})])
def test_a_deleted_objects_masks_come_back_with_an_undo_but_not_for_a_new_object(saved, again, expected):
    saved(3, marks((5, 5, 0), (55, 5, 0)), mask(a=0, b=50))
    saved(0, marks((5, 5, 1)), None)
    assert np.array_equal(saved(0, marks((5, 5, 1), again), None)[3], mask(**expected))


def test_a_corrected_frame_stays_when_the_track_changes_and_a_run_agrees(fish):
    session = open_session(fish)
    session.edit(0, FrameSeeds(truth(fish, 0)))
    track(session)
    y, x = np.argwhere(truth(fish, 5)).mean(axis=0).astype(int)
    session.edit(5, marks((x, y, 1)))
    corrected, version = session.results.mask(5), session.store.version(5)
    assert version == marks((x, y, 1)).fingerprint() != session.store.read(5).fingerprint()

    wrong = np.zeros_like(corrected)
    wrong[: y + 4] = 1
    session.edit(4, FrameSeeds(wrong))
    track(session)
    assert jaccard(session.results.mask(5) > 0, corrected > 0) > 0.9
    succeed(*run_of(fish, "--write", "masks"))
    assert np.array_equal(session.results.mask(5), pixels(fish / "out/masks/00005.png"))


def test_a_stroke_on_the_first_frame_corrects_what_was_tracked_and_a_run_agrees(fish):
    session = open_session(fish)
    first = [(int(x), int(y), 1) for x, y in along_the_fish(fish, 0)]
    session.edit(0, marks(*first[:2]))
    track(session)
    shown = session.results.mask(0)
    session.edit(0, marks(*first))
    assert shown.any() and np.array_equal(session.store.read(0).drawn_on, shown)
    track(session)
    succeed(*run_of(fish, "--write", "masks"))
    assert np.array_equal(session.results.mask(5), pixels(fish / "out/masks/00005.png"))


def test_undoing_the_removal_of_a_correction_costs_no_tracking(fish):
    session = open_session(fish)
    session.edit(0, FrameSeeds(truth(fish, 0)))
    track(session)
    correction = marks((*np.argwhere(truth(fish, 5))[0][::-1], 0))
    session.edit(5, correction)
    track(session)
    session.edit(5, marks((0, 0, UNKNOWN)))
    session.edit(5, correction)
    assert (session.results.statuses >= MaskStatus.FINAL).all()


def test_seeds_that_stay_put_are_drawn_on_nothing(fish):
    session = open_session(fish, "boundary")
    session.edit(0, FrameSeeds(truth(fish, 0)))
    track(session)
    session.edit(5, marks((2, 2, 0)))
    assert session.store.read(5).drawn_on is None
