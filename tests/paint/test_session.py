"""Whatever is edited, in whatever order, final masks are those of a run."""

import numpy as np
import pytest

from segflow.arrays import UNKNOWN
from segflow.media.frames import open_frames
from segflow.models.base import Options
from segflow.paint.results import Standing
from segflow.paint.session import Session
from segflow.paint.store import SeedStore
from segflow.runs.job import Reading
from segflow.scoring.metrics import jaccard
from segflow.seeding import FrameSeeds
from tests.runs.helpers import SHORT, SIZE, pixels, run_of, succeed, wait_until


def open_session(clip, model="track"):
    frames = open_frames(clip / "frames")
    return Session(frames, SeedStore(clip / "seeds", frames, Reading()), Options(model=model))


def track(session):
    session.start_tracking()
    wait_until(lambda: not session.tracking)
    assert session.error is None


def dot(x, y, label):
    labels = np.full(SIZE[::-1], UNKNOWN, np.uint8)
    labels[y : y + 4, x : x + 4] = label
    return labels


def truth(clip, position):
    return pixels(clip / "truth" / f"{position:05d}.png").astype(np.uint8)


@pytest.mark.parametrize("model", ["track", "boundary"])
@pytest.mark.parametrize("seed", range(2))
def test_final_masks_equal_a_run_after_any_edits(fish, model, seed):
    random, session = np.random.default_rng(seed), open_session(fish, model)
    session.edit(3, FrameSeeds(truth(fish, 3)))
    for _ in range(8):
        if random.random() < 0.6:
            track(session)
        session.look_at(int(random.integers(SHORT)))
        position, label = int(random.choice([1, 2, 4, 5, 6, 7])), random.choice([0, 1, 2, UNKNOWN])
        for _ in range(2):
            session.edit(position, FrameSeeds(dot(*random.integers(80, size=2), label)))

        succeed(*run_of(fish, "--model", model, "--write", "masks"))
        for final in np.flatnonzero(session.results.standings >= Standing.FINAL).tolist():
            assert np.array_equal(session.results.mask(final), pixels(fish / f"out/masks/{final:05d}.png"))
    track(session)
    assert (session.results.standings >= Standing.FINAL).all()


def test_a_correction_is_tracked_from_its_own_frame(long_fish, tmp_path, monkeypatch):
    frames = open_frames(long_fish / "frames", select=slice(30, 60))
    session = Session(frames, SeedStore(tmp_path / "seeds", frames, Reading()), Options())
    session.edit(0, FrameSeeds(truth(long_fish, 30)))
    track(session)
    session.edit(25, FrameSeeds(dot(5, 5, 2)))
    assert session.results.runs()[-1] == (26, 30, Standing.DRAFT)

    steps, step = [], session.model.step
    monkeypatch.setattr(session.model, "step", lambda *arguments: steps.append(1) or step(*arguments))
    assert session.edit(25, FrameSeeds(dot(6, 6, 2))).warm and not steps
    track(session)
    assert 5 <= len(steps) <= 5 + session.results.interval


def test_a_frame_past_the_tracked_ones_gets_a_draft(fish):
    session = open_session(fish)
    session.edit(0, FrameSeeds(truth(fish, 0)))
    session.edit(5, FrameSeeds(truth(fish, 5)))
    assert session.results.standings[5] == Standing.DRAFT
    assert np.array_equal(session.results.mask(5), truth(fish, 5))


def test_a_correction_before_the_first_seeds_keeps_the_object(fish):
    session = open_session(fish)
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
