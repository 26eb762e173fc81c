"""What a walk costs, in steps of the model."""

from itertools import chain

import numpy as np
import pytest

from segflow.engine.plan import REACH, Plan
from segflow.engine.walker import Inputs, Walker
from tests.engine.fakes import Digester, frame_of, mask_of, naive, strokes_of

COUNT, SPACING = 5000, 250  # a run of this length keeps its snapshots so far apart
FRAMES = [frame_of(number) for number in range(50)] * (COUNT // 50)


class Kept:
    """A `Store` in memory."""

    def __init__(self):
        self.steps = {}

    def basis(self, position):
        return self.steps[position].basis if position in self.steps else None

    def outcome(self, position):
        return self.steps[position].outcome

    def snapshot(self, position, basis):
        return self.steps[position].snapshot

    def wants_snapshot(self, position):
        return position % SPACING == 0

    def walk(self, seeds):
        """The positions of the model's steps."""
        inputs = Inputs(
            lambda positions: (FRAMES[p] for p in positions), seeds, lambda p: FRAMES[p + 1 : p + 4]
        )
        fingerprints = {position: labels.tobytes().hex() for position, labels in seeds.items()}
        walker = Walker(Plan(COUNT, seeds, looks_back=True), inputs, self, fingerprints)
        visited, self.progress = [], []
        for step in chain(walker.forwards(Digester()), walker.backwards(Digester())):
            visited.append(step.position)
            self.progress.append(walker.progress)
            if step.basis is not None:
                self.steps[step.position] = step
        assert walker.progress == COUNT
        return visited

    def assert_right(self, seeds):
        expected = naive(FRAMES, seeds, Plan(COUNT, seeds, looks_back=True))
        assert np.array_equal(
            [self.steps[position].segmentation.labels for position in range(COUNT)], expected
        )


@pytest.mark.parametrize("first", [0, 700])
def test_one_seeded_frame_takes_one_step_for_each_frame(first):
    backwards = range(first, -1, -1) if first else ()
    assert Kept().walk({first: strokes_of(0)}) == [*range(first, COUNT), *backwards]


def test_ten_corrections_cost_two_more_sweeps_of_their_legs():
    seeds = {0: mask_of(0)} | {position: strokes_of(position) for position in range(400, COUNT, 500)}
    kept = Kept()
    assert len(kept.walk(seeds)) == COUNT + 10 * (2 * REACH + 1)
    kept.assert_right(seeds)
    assert set(np.subtract(kept.progress[3:], kept.progress[:-3])) <= {1, 2, 3}
    assert not kept.walk(seeds)


def test_an_edit_is_redone_only_until_the_state_is_what_it_was():
    seeds = {position: mask_of(position) for position in range(0, COUNT, 500)}
    kept = Kept()
    whole = len(kept.walk(seeds))
    cost = 0
    for position in range(330, COUNT, 500):
        seeds[position] = strokes_of(position)
        visited = kept.walk(seeds)
        assert min(visited) >= position - REACH - SPACING and max(visited) == min(position + 170, COUNT - 1)
        cost += len(visited)
    kept.assert_right(seeds)
    assert cost < 1.5 * whole


def test_without_legs_the_frames_are_read_in_one_go():
    seeds, reads = {position: mask_of(position) for position in range(5)}, []
    inputs = Inputs(lambda positions: reads.append(positions) or iter(FRAMES[:9]), seeds, pytest.fail)
    steps = Walker(Plan(9, seeds, looks_back=False), inputs).forwards(Digester())
    assert [step.position for step in steps] == list(range(9)) and reads == [range(9)]


def test_the_frames_before_the_first_seeds_continue_the_second_sweep():
    seeds = {10: strokes_of(0), 12: strokes_of(1)}
    kept = Kept()
    visited = kept.walk(seeds)
    assert visited == [10, 11, 12, 11, 10, *range(10, COUNT), *range(9, -1, -1)]
    del kept.steps[3]
    assert kept.walk(seeds) == [10, 11, 12, 11, 10, *range(9, -1, -1)]
    kept.assert_right(seeds)
