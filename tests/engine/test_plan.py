import pytest

from segflow.engine.plan import Marked, Plan, choose_root

START, CORRECTION = Marked([1], None), Marked([1], [1])


@pytest.mark.parametrize(
    ("marked", "root"),
    [
        ([START, START, CORRECTION], 0),
        ([CORRECTION, Marked([], [1]), START], 2),
        ([CORRECTION, CORRECTION], 0),
        ([Marked([], None), START], 1),
        ([Marked([2], [1]), START], 0),  # it brings in an object, which is to be followed to the end
        ([CORRECTION, Marked([2], None)], 0),
        ([CORRECTION, Marked([1, 2], [1, 2])], 1),
    ],
)
def test_tracking_sets_out_from_the_first_frame_that_is_no_mere_correction(marked, root):
    assert choose_root(enumerate(marked), looks_back=True) == root


def test_without_look_backs_it_sets_out_from_the_first_frame_with_an_object():
    assert choose_root(enumerate([Marked([], [1]), CORRECTION, START]), looks_back=False) == 1


def test_a_frame_is_in_reach_just_if_a_look_back_may_pass_it():
    seeded = [20, 130, 400, 450, 451, 800]
    plan = Plan(1000, dict.fromkeys(seeded, ""), 400, looks_back=True)
    passed = {position for keyframe in seeded if keyframe != 400 for position in plan.reach(keyframe)}
    assert passed == set(filter(plan.is_in_reach, range(1000)))
    assert passed == {*range(21, 121), *range(131, 231), *range(400, 451), *range(700, 800)}


def test_keys_stay_as_stores_hold_them():
    plan = Plan(3, {1: "a", 2: "b"}, 1, looks_back=True)
    assert [track.key for _, track in plan.lasting_tracks()] == [
        678502443499590143,
        5841106541983110001,
        4343649868952896827,
    ]
