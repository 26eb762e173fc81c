"""Whatever is edited, in whatever order, final masks are those of a run."""

from unittest.mock import patch

import cv2
import numpy as np
import pytest

from segflow.arrays import UNKNOWN
from segflow.media.frames import open_frames
from segflow.paint.results import MaskStatus
from segflow.paint.session import MIN_CACHED_SPACING, Session
from segflow.paint.store import SeedStore
from segflow.prompts import reader
from segflow.runs.job import Reading
from segflow.scoring.metrics import jaccard
from segflow.seeding import FrameSeeds
from segflow.trackers.base import Options
from segflow.trackers.boundary import Boundary
from tests.media.helpers import save
from tests.paint.helpers import dot, open_session, track, truth
from tests.runs.helpers import SHORT, SIZE, after_each_step, pixels, run_of, succeed
from tests.trackers.crowds import dividing, dots


@pytest.mark.slow
@pytest.mark.parametrize("model", ["track", "boundary"])
def test_final_masks_equal_a_run_after_any_edits(fish, model):
    random, session = np.random.default_rng(0), open_session(fish, model)
    session.edit(3, FrameSeeds(truth(fish, 3)))
    for _ in range(8):
        if random.random() < 0.6:
            track(session)
        session.look_at(int(random.integers(SHORT)))
        position, label = int(random.choice([1, 2, 4, 5, 6, 7])), random.choice([0, 1, 2, UNKNOWN])
        for _ in range(2):
            session.edit(position, FrameSeeds(dot(*random.integers(80, size=2), label)))

        succeed(*run_of(fish, "--model", model, "--write", "masks"))
        for final in np.flatnonzero(session.results.statuses >= MaskStatus.FINAL).tolist():
            assert np.array_equal(session.results.mask(final), pixels(fish / f"out/masks/{final:05d}.png"))
    track(session)
    assert (session.results.statuses >= MaskStatus.FINAL).all()


def test_a_forward_only_correction_is_tracked_from_its_own_frame(long_fish, tmp_path, monkeypatch):
    frames = open_frames(long_fish / "frames", select=slice(30, 60))
    session = Session(frames, SeedStore(tmp_path / "seeds", frames, Reading()), Options(), forward_only=True)
    session.edit(0, FrameSeeds(truth(long_fish, 30)))
    track(session)
    session.edit(25, FrameSeeds(dot(5, 5, 2)))
    assert session.results.runs()[-1] == (25, 30, MaskStatus.DRAFT)

    steps = []
    after_each_step(monkeypatch, steps.append)
    assert session.edit(25, FrameSeeds(dot(6, 6, 2))).warm and not steps
    track(session)
    assert 5 <= len(steps) <= 5 + MIN_CACHED_SPACING


def test_an_edit_is_a_draft_and_undoing_it_costs_no_tracking(fish):
    session = open_session(fish)
    session.edit(0, FrameSeeds(truth(fish, 0)))
    track(session)
    before = session.results.mask(4)
    session.edit(4, FrameSeeds(dot(5, 5, 2)))
    assert session.results.runs() == [(0, SHORT, MaskStatus.DRAFT)] and session.results.mask(4)[6, 6] == 2
    session.edit(4, FrameSeeds.blank(SIZE))
    assert (session.results.statuses >= MaskStatus.FINAL).all()
    assert np.array_equal(session.results.mask(4), before)


def test_the_frames_nearest_an_edit_come_first(fish, monkeypatch):
    session = open_session(fish)
    session.edit(0, FrameSeeds(truth(fish, 0)))
    track(session)
    session.edit(4, FrameSeeds(dot(5, 5, 2)))
    steps = []
    after_each_step(monkeypatch, steps.append)
    track(session)
    assert [step.position for step in steps if len(step.segmentation.objects) > 1][:3] == [4, 3, 2]


@pytest.mark.parametrize(
    ("position", "outdated"),
    [(0, False), (2, False), (4, False), (5, False), (0, True), (4, True), (7, True)],
)
def test_a_stroke_mends_the_mask_that_is_shown(fish, position, outdated):
    """Before the first seeds, between keyframes, on one, and after the last."""
    session = open_session(fish)
    for seeded, labels in {3: truth(fish, 3), 5: dot(2, 2, 0), 6: truth(fish, 6)}.items():
        session.edit(seeded, FrameSeeds(labels))
    track(session)
    if outdated:
        session.edit(5, FrameSeeds(dot(8, 2, 0)))
    session.look_at(position)
    shown = session.results.mask(position)
    session.edit(position, FrameSeeds(dot(150, 2, 0)))
    assert jaccard(session.results.mask(position) > 0, shown > 0) > 0.9
    assert np.array_equal(session.store[position], dot(150, 2, 0))


def test_the_model_prepares_the_very_frames_that_strokes_bring(fish, monkeypatch):
    session, prepared, previewed = open_session(fish, "boundary"), [], []
    preview = Boundary.preview
    monkeypatch.setattr(Boundary, "prepare", lambda _, frame, following: prepared.extend([frame, *following]))
    session.look_at(2)

    def watched(model, frame, prompt):
        previewed.extend([frame, *prompt.next_frames])
        return preview(model, frame, prompt)

    monkeypatch.setattr(Boundary, "preview", watched)
    session.edit(2, FrameSeeds(dot(5, 5, 1)))
    assert len(prepared) == 4 and list(map(id, prepared)) == list(map(id, previewed))


def test_a_frame_past_the_tracked_ones_gets_a_draft(fish):
    session = open_session(fish)
    session.edit(0, FrameSeeds(truth(fish, 0)))
    session.edit(5, FrameSeeds(truth(fish, 5)))
    assert session.results.statuses[5] == MaskStatus.DRAFT
    assert np.array_equal(session.results.mask(5), truth(fish, 5))


@pytest.mark.parametrize("forward_only", [False, True])
def test_a_correction_before_the_first_seeds_keeps_the_object(fish, forward_only):
    session = open_session(fish, forward_only=forward_only)
    session.edit(5, FrameSeeds(truth(fish, 5)))
    track(session)
    session.edit(2, FrameSeeds(dot(2, 2, 0)))
    track(session)
    assert min(jaccard(session.results.mask(p) > 0, truth(fish, p) > 0) for p in range(SHORT)) > 0.6


def test_seeds_that_another_program_changes_are_taken_in(fish):
    session = open_session(fish)
    session.edit(0, FrameSeeds(truth(fish, 0)))
    track(session)
    (fish / "seeds/00006.png").write_bytes((fish / "truth/00000.png").read_bytes())
    track(session)
    assert np.array_equal(session.results.mask(6), truth(fish, 0))


def test_a_stroke_that_was_expected_gives_the_same_mask_from_fewer_new_windows(fish, tmp_path):
    frames, (y, x) = (
        open_frames(fish / "frames"),
        np.argwhere(truth(fish, 0) == 1).mean(axis=0).astype(int).tolist(),
    )
    seeds = cv2.circle(np.full(truth(fish, 0).shape, UNKNOWN, np.uint8), (x, y), 2, 1, -1)
    masks, built = [], []
    for expected in False, True:
        session = Session(frames, SeedStore(tmp_path / str(expected), frames, Reading()), Options())
        session.look_at(0)
        if expected:
            session.expect_stroke(0, 1, x, y, 2)
        with patch.object(reader, "build_graph", wraps=reader.build_graph) as build:
            session.edit(0, FrameSeeds(seeds))
        masks.append(session.results.mask(0))
        built.append(build.call_count)
    assert masks[0].any()
    assert np.array_equal(*masks)
    assert built[0] > built[1] == 0


def test_daughters_with_ids_past_254_are_corrected_and_a_run_takes_them(tmp_path):
    frames, truths = dividing()
    for number, frame in enumerate(frames):
        save(tmp_path / f"frames/{number:05d}.png", frame)
    session = open_session(tmp_path)
    session.edit(0, FrameSeeds(np.where(truths[0] == 4, 240, truths[0])))
    track(session)
    session.edit(8, FrameSeeds(dots(truths[0].shape, (25, 20, 0))))
    track(session)
    assert [session.results.mask(9)[y, x] for x, y in ((53, 70), (87, 70), (25, 20))] in (
        [301, 302, 0],
        [302, 301, 0],
    )
    result = succeed(
        "run", tmp_path / "frames", "--seeds", session.store.folder, "--resume", "--out", tmp_path / "out"
    )
    assert "Taking 10 of 10" in result.stderr
    assert sorted(pixels(tmp_path / "out/masks/00009.png")[70, [53, 87]]) == [301, 302]
