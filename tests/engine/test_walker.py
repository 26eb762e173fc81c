"""What a walk costs, in steps of the model."""

from itertools import chain, islice

import numpy as np
import pytest

from segflow.engine.agreement import AGREED_FRAMES
from segflow.engine.files import TemporaryFiles
from segflow.engine.plan import REACH, Plan
from segflow.engine.route import HORIZON, Route
from segflow.engine.store import Store, spacing_for
from segflow.engine.walker import CHECKPOINT_STEPS, Inputs, Walker
from tests.engine.fakes import Digester, frame_of, mask_of, naive, strokes_of

FRAMES = [frame_of(number) for number in range(50)] * 24


class Clip:
    """Each walk is that of a new process, which has only the files."""

    def __init__(self, count=1200, root=0):
        self.count, self.root, self.files, self.reads = count, root, TemporaryFiles(), []

    def walk(self, seeds, most=None):
        """The positions of the model's steps."""
        fingerprints = {position: labels.tobytes().hex() for position, labels in seeds.items()}
        self.plan = Plan(self.count, fingerprints, self.root, looks_back=True)
        self.store = Store(self.files, spacing_for(self.count))
        inputs = Inputs(self.read, seeds, lambda p: FRAMES[: self.count][p + 1 : p + 4], Digester)
        walker, Digester.steps = Walker(self.plan, inputs, self.store), 0
        visited = [step.position for step in islice(chain(walker.walk(1), walker.walk(-1)), most)]
        assert len(visited) == Digester.steps
        if most is None:
            walker.route.prune()
        return visited

    def read(self, positions):
        self.reads.append(positions)
        return (FRAMES[position] for position in positions)

    def masks(self):
        answers = Route.survey(self.plan, self.store).answers
        return np.array([self.store.record((answers[p].key, p)).labels for p in range(self.count)])


@pytest.fixture
def small(monkeypatch):
    """Every correction is one after which the tracks agree at once."""
    monkeypatch.setattr("segflow.engine.walker.compare_masks", lambda *_: (True, []))


@pytest.fixture
def lasting(monkeypatch):
    monkeypatch.setattr("segflow.engine.walker.compare_masks", lambda *_: (False, []))


@pytest.mark.parametrize("root", [0, 710])
def test_one_seeded_frame_takes_one_step_for_each_frame_and_one_reading_each_way(root):
    clip, backwards = Clip(root=root), range(root, -1, -1) if root else ()
    assert clip.walk({root: strokes_of(0)}) == [*range(root, 1200), *backwards]
    assert len(clip.reads) == (3 if root else 1)


@pytest.mark.parametrize("root", [0, 900])
def test_a_small_correction_changes_and_costs_only_the_frames_round_it(small, root):
    clip, seeds = Clip(root=root), {root: mask_of(0)}
    clip.walk(seeds)
    before, corrected = clip.masks(), seeds | {316: strokes_of(2)}
    assert len(clip.walk(corrected)) <= spacing_for(1200) + 2 * AGREED_FRAMES
    changed = np.flatnonzero((clip.masks() != before).any(axis=(1, 2)))
    assert changed.tolist() == list(range(317 - AGREED_FRAMES, 316 + AGREED_FRAMES))
    assert np.array_equal(clip.masks(), naive(FRAMES, corrected, root))
    assert not clip.walk(corrected) and not clip.walk(seeds)
    assert np.array_equal(clip.masks(), before)


def test_a_lasting_correction_holds_to_the_end_and_a_small_one_after_it_is_still_local(lasting, monkeypatch):
    clip, seeds = Clip(), {0: mask_of(0), 316: strokes_of(2)}
    assert len(clip.walk(seeds)) == 1200 + REACH + HORIZON + 1
    before = clip.masks()
    assert np.array_equal(before, naive(FRAMES, seeds, 0))
    assert (before != naive(FRAMES, {0: seeds[0]}, 0)).any(axis=(1, 2)).tolist() == [
        p >= 216 for p in range(1200)
    ]
    monkeypatch.setattr("segflow.engine.walker.compare_masks", lambda *_: (True, []))
    clip.walk(seeds | {380: strokes_of(4), 382: strokes_of(6)})
    assert np.abs(np.flatnonzero((clip.masks() != before).any(axis=(1, 2))) - 381).max() <= AGREED_FRAMES


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["small", "lasting"])
@pytest.mark.parametrize("tracked_before", [False, True])
def test_stopping_anywhere_loses_at_most_ten_steps(request, monkeypatch, kind, tracked_before):
    request.getfixturevalue(kind)
    monkeypatch.setattr("segflow.engine.plan.REACH", 30)
    first, seeds = {20: mask_of(0)}, {5: strokes_of(4), 20: mask_of(0), 70: strokes_of(2), 75: strokes_of(1)}

    def prepared():
        clip = Clip(100, root=20)
        clip.walk(first, None if tracked_before else 0)
        return clip

    whole, expected = len(prepared().walk(seeds)), naive(FRAMES[:100], seeds, 20)
    for stop in range(1, whole, 2):
        clip = prepared()
        assert len(clip.walk(seeds, stop)) + len(clip.walk(seeds)) <= whole + CHECKPOINT_STEPS, stop
        assert np.array_equal(clip.masks(), expected)


def test_marks_are_read_once_however_often_their_frame_is_passed(lasting, monkeypatch):
    read, readings = Digester.read, []

    def counted(model, frame, prompt, earlier=None):
        readings.extend([] if earlier else [prompt])
        return read(model, frame, prompt, earlier)

    monkeypatch.setattr(Digester, "read", counted)
    clip, seeds = Clip(60), {0: strokes_of(2), 10: strokes_of(4), 20: strokes_of(1)}
    assert clip.walk(seeds).count(10) > 2
    clip.walk(seeds | {30: strokes_of(3)})
    assert len(readings) == 4
