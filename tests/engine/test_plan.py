import numpy as np
import pytest

from segflow.engine.plan import REACH, Plan


@pytest.mark.parametrize(
    ("seeded", "legs"),
    [
        ([0], []),
        ([500], []),
        ([0, 1], [(0, 1)]),
        ([30, 130], [(30, 130)]),
        ([30, 131], [(31, 131)]),
        ([0, 400, 450, 500, 501], [(300, 500), (501, 501)]),
        ([0, 10, 111], [(0, 10), (11, 111)]),
        ([0, 90, 180, 270, 999], [(0, 180), (181, 270), (899, 999)]),
    ],
)
def test_seeded_frames_are_grouped_into_legs(seeded, legs):
    plan = Plan(1000, seeded, looks_back=True)
    assert [(each.positions[0], each.positions[-1]) for each in plan.forwards if each.is_leg] == legs


@pytest.mark.parametrize("looks_back", [False, True])
def test_each_frame_lies_in_one_stretch_and_legs_are_bounded(looks_back):
    random = np.random.default_rng(0)
    for count in range(1, 30):
        seeded = random.choice(1000, count, replace=False).tolist()
        plan = Plan(1000, seeded, looks_back=looks_back)
        stretches = [plan.backwards, *plan.forwards]
        assert sorted(position for each in stretches for position in each.positions) == list(range(1000))
        assert [position for each in stretches for position in each.seeded] == sorted(seeded)
        assert all(position in plan.stretch_of(position).positions for position in range(1000))
        legs = [each for each in stretches if each.is_leg]
        assert bool(legs) == (looks_back and count > 1)
        assert all(
            len(leg.positions) <= 2 * REACH + 1 and leg.positions[-1] == leg.seeded[-1] for leg in legs
        )
