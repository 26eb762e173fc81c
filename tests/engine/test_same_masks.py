"""The API, a run, a resumed run and the painter give the same pixels."""

import shutil
import tracemalloc
from itertools import count

import numpy as np
import pytest
from PIL import Image

from segflow import segment
from segflow.arrays import UNKNOWN
from segflow.media.frames import open_frames
from segflow.media.seeds.painted import encode_painted
from segflow.paint.session import Session
from segflow.paint.store import SeedStore
from segflow.runs.job import Reading
from segflow.runs.journal import Journal
from segflow.seeding import FrameSeeds
from segflow.trackers.base import Options
from tests.engine.fakes import SHAPE, Digester, frame_of, mask_of, naive, strokes_of
from tests.runs.helpers import (
    SHORT,
    SIZE,
    after_each_step,
    files,
    invoke,
    pixels,
    retouch,
    run_of,
    succeed,
    table,
    wait_until,
)

COUNT = 40
FRAMES = [frame_of(number) for number in range(COUNT)]


@pytest.fixture
def clip(tmp_path, digester):
    for name in ("frames", "seeds"):
        (tmp_path / name).mkdir()
    for number, frame in enumerate(FRAMES):
        Image.fromarray(frame).save(tmp_path / f"frames/{number:05}.png")
    return tmp_path


def save_seeds(clip, seeds):
    for path in clip.glob("seeds/*.png"):
        path.unlink()
    for position, labels in seeds.items():
        (clip / f"seeds/{position:05}.png").write_bytes(encode_painted(FrameSeeds(labels)))


def resume(clip, *options):
    return invoke(*run_of(clip, "--resume", "--write", "masks", *options))


def masks(out):
    return np.array([pixels(path) for path in sorted(out.glob("masks/*"))])


def called(frames, seeds, **options):
    return np.array([result.labels for result in segment(frames, seeds, **options)])


def open_session(clip, forward_only=False):
    frames = open_frames(clip / "frames")
    return Session(frames, SeedStore(clip / "seeds", frames, Reading()), Options(), forward_only)


def tracked(session):
    session.start_tracking()
    wait_until(lambda: not session.tracking)
    assert session.error is None and all(map(session.results.is_final, range(len(session.frames))))
    return np.array([session.results.mask(position) for position in range(len(session.frames))])


@pytest.mark.slow
@pytest.mark.parametrize("forward_only", [False, True])
@pytest.mark.parametrize("seed", range(3))
def test_after_any_edits(clip, seed, forward_only):
    random, session = np.random.default_rng(seed), open_session(clip, forward_only)
    for edit in range(25):
        session.look_at(int(random.integers(COUNT)))
        position, labels = int(random.integers(COUNT)), (mask_of if edit % 3 else strokes_of)(edit)
        if len(session.store) > 1 and random.random() < 0.35:
            position, labels = int(random.choice(list(session.store))), np.full(SHAPE, UNKNOWN, np.uint8)
        session.edit(position, FrameSeeds(labels))
        seeds, root = session.store, session.store.plan(looks_back=not forward_only).root
        expected = naive(FRAMES, dict(seeds), root, not forward_only)
        for final in filter(session.results.is_final, range(COUNT)):
            assert np.array_equal(session.results.mask(final), expected[final])
        if random.random() < 0.7:
            assert np.array_equal(tracked(session), expected)
        assert resume(clip, *["--forward-only"] * forward_only).exit_code == 0
        assert np.array_equal(masks(clip / "out"), expected)
        for frames in (FRAMES, iter(FRAMES)):
            assert np.array_equal(called(frames, seeds, forward_only=forward_only), expected)


class Killed(BaseException):
    pass


@pytest.mark.parametrize("then", ["resumed", "undone"])
@pytest.mark.slow
def test_wherever_a_correction_is_killed(clip, monkeypatch, then):
    """It dies between a frame's picture and its line in the journal."""
    before = {8: strokes_of(0), 12: strokes_of(1), 26: mask_of(2), 36: strokes_of(3)}
    after = before | {10: strokes_of(4)}
    final = after if then == "resumed" else before
    expected, append = naive(FRAMES, final, 8), Journal.append
    for lines in count():
        save_seeds(clip, before)
        resume(clip)
        save_seeds(clip, after)
        allowed = iter(range(lines))

        def append_or_die(journal, entry, allowed=allowed):
            if next(allowed, None) is None:
                raise Killed
            append(journal, entry)

        with monkeypatch.context() as patch:
            patch.setattr(Journal, "append", append_or_die)
            try:
                resume(clip)
                break
            except Killed:
                pass
        save_seeds(clip, final)
        assert resume(clip).exit_code == 0
        assert np.array_equal(masks(clip / "out"), expected)
    assert lines > 3


def test_a_resumed_correction_leaves_the_files_beyond_it_alone(clip, monkeypatch):
    monkeypatch.setattr("segflow.engine.walker.compare_masks", lambda *_: (True, []))
    save_seeds(clip, {0: mask_of(0)})
    resume(clip)
    edited, before = retouch(clip / "out/masks/00030.png"), files(clip / "out")
    save_seeds(clip, {0: mask_of(0), 15: strokes_of(2)})
    assert "Cut the remaining 3 of 40" in resume(clip).stdout
    after = files(clip / "out")
    assert [name[9:11] for name in sorted(after) if "masks" in name and after[name] != before[name]] == [
        "14",
        "15",
        "16",
    ]
    assert (clip / "out/masks/00030.png").read_bytes() == edited


@pytest.mark.parametrize("corrected", [False, True])
def test_stop_restart_and_track_lose_at_most_ten_steps(clip, monkeypatch, corrected):
    def prepared():
        shutil.rmtree(clip / "seeds")
        (session := open_session(clip)).edit(0, FrameSeeds(mask_of(0)))
        if corrected:
            tracked(session)
            session.edit(30, FrameSeeds(strokes_of(2)))
        Digester.steps = 0
        return session

    expected = tracked(prepared())
    whole = Digester.steps
    for stop in range(1, whole, 2):
        session = prepared()
        with monkeypatch.context() as patch:
            after_each_step(patch, lambda _, it=session, at=stop: Digester.steps < at or it._stop.set())
            session.start_tracking()
            wait_until(lambda it=session: not it.tracking)
        assert np.array_equal(tracked(open_session(clip)), expected)
        assert Digester.steps <= whole + 10, stop


@pytest.mark.parametrize("damaged", [2, 9, 13, 17, 24, 30])
def test_after_a_bad_frame_is_mended(clip, damaged):
    seeds = {8: strokes_of(0), 12: strokes_of(1), 26: mask_of(2)}
    save_seeds(clip, seeds)
    path = clip / f"frames/{damaged:05}.png"
    whole = path.read_bytes()
    path.write_bytes(whole[:60])
    assert path.name in resume(clip).stderr
    path.write_bytes(whole)
    assert resume(clip).exit_code == 0
    assert np.array_equal(masks(clip / "out"), naive(FRAMES, seeds, 8))


def test_segment_holds_no_frames_for_a_look_back_in_memory(digester, monkeypatch):
    monkeypatch.setattr("segflow.engine.plan.REACH", 100)
    monkeypatch.setattr("segflow.engine.files.MEMORY_BYTES", 1)
    frame, strokes = np.zeros((200, 300, 3), np.uint8), np.resize(strokes_of(0), (200, 300))
    results = segment((frame for _ in range(300)), {100: strokes, 190: strokes, 280: strokes})
    Digester.steps = 0
    tracemalloc.start()
    try:
        assert sum(1 for _ in results) == 300
        assert tracemalloc.get_traced_memory()[1] < 30 * frame.nbytes
    finally:
        tracemalloc.stop()
    assert 300 < Digester.steps < 400


def test_with_the_real_model_corrections_and_a_later_object(fish):
    truth = [pixels(path).astype(np.uint8) for path in sorted(fish.glob("truth/*"))]
    later, correction = np.full((2, *SIZE[::-1]), UNKNOWN, np.uint8)
    later[8:14, 130:148] = 2
    correction[(truth[3] > 0) & (np.cumsum(truth[3].any(axis=0)) <= 4)] = 0
    seeds = {1: truth[1], 6: later, 3: correction}
    session, shown, drawn_on = open_session(fish), None, {}
    for position, labels in seeds.items():
        if shown is not None:
            drawn_on[position] = shown[position]
        session.edit(position, FrameSeeds(labels))
        shown = tracked(session)
        succeed(*run_of(fish, "--resume"))
        assert np.array_equal(masks(fish / "out"), shown)
    frames = [pixels(path) for path in sorted(fish.glob("frames/*"))]
    assert np.array_equal(called(iter(frames), seeds, drawn_on=drawn_on), shown)
    assert np.array_equal(called(frames, seeds, drawn_on=drawn_on, cold=True), shown)
    assert (shown[5] == 2).any() and not (called(frames, seeds, forward_only=True)[5] == 2).any()
    confidences = [float(row["confidence"]) for row in table(fish / "out/stats.csv")]
    assert len(confidences) > SHORT and all(0 <= value <= 1 for value in confidences)
