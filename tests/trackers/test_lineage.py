import numpy as np
import pytest

import segflow
from benchmarks.accuracy.crowds import by_root
from segflow.lineage import Lineage
from tests.trackers.crowds import clip, discs, dividing, dots


def run(frames, seeds=None, **options):
    return list(segflow.segment(frames, seeds, **options))


def families(results):
    """For each mother, her daughters."""
    found = {}
    for label, parent in sorted({(one.object, one.parent) for result in results for one in result.objects}):
        if parent:
            found.setdefault(parent, []).append(label)
    return found


def at(results, *places):
    """The id under each (frame, x) on the dividing cell's row."""
    return [int(results[time].labels[70, x]) for time, x in places]


def test_daughters_get_new_ids_with_their_parent_and_root():
    frames, truths = dividing()
    results = run(frames, truths[0])
    assert families(results) == {4: [101, 102]} and sorted(at(results, (5, 57), (5, 83))) == [101, 102]
    assert at(results, (9, 53), (9, 87)) == at(results, (5, 57), (5, 83))
    assert [(one.object, one.root) for one in results[-1].objects] == [
        (1, 1),
        (2, 2),
        (3, 3),
        (101, 4),
        (102, 4),
    ]
    assert np.array_equal(by_root(results[-1]) == 4, results[-1].labels > 100)


def test_a_cell_that_pinches_in_two_divides_once():
    stages = [[(70, 70, 4)]] * 3 + [
        [(70 - gap, 70, 4, 6.5), (70 + gap, 70, 4, 6.5)] for gap in (3, 5, 8, 11, 14)
    ]
    frames, truths = clip(*stages)
    assert families(run(frames, truths[0])) == {4: [101, 102]}


def test_tracked_backwards_sisters_become_their_mother():
    frames, truths = dividing()
    results = run(frames, {9: truths[9]})
    assert families(results) == {100: [5, 6]} and at(results, (0, 70), (4, 70), (5, 57)) == [100, 100, 5]
    assert {one.root for one in results[7].objects} == {1, 2, 3, 100}


def test_two_cells_that_part_are_no_division_and_nor_is_one_that_comes_in():
    frames, _ = clip(*([(70 - gap, 70, 4), (70 + gap, 70, 5)] for gap in (3, 3, 3, 3, 6, 10, 14)))
    assert not families(run(frames, find="cells"))
    frames, _ = clip(*([(22, 70, 4), (x, 70, 5)] for x in (-12, -12, -12, -12, -5, 0, 2)))
    results = run(frames, find="cells")
    assert not families(results) and at(results, (6, 22), (6, 2)) == [4, 5]


def test_labels_widen_when_the_ids_outgrow_a_byte():
    frames, truths = dividing()
    results = run(frames, np.where(truths[0] == 4, 240, truths[0]))
    assert families(results) == {240: [301, 302]}
    assert [result.labels.dtype for result in results] == [np.uint8] * 5 + [np.uint16] * 5
    corrected = run(
        frames, {0: np.where(truths[0] == 4, 240, truths[0]), 7: dots(truths[0].shape, (25, 20, 0))}
    )
    assert (
        at(corrected, (9, 53), (9, 87)) == at(results, (9, 53), (9, 87)) and corrected[9].labels[20, 25] == 0
    )


def test_a_later_object_does_not_take_a_daughters_id():
    frames, truths = dividing()
    frames[7:] = [np.maximum(frame, discs((130, 60, 0))[0] // 150 * 150) for frame in frames[7:]]
    results = run(frames, truths[0], points={8: [(130, 60)]})
    assert results[9].labels[60, 130] == 5 and sorted(at(results, (9, 53), (9, 87))) == [101, 102]


def test_a_later_mask_renames_the_daughters_back_to_their_birth():
    frames, truths = dividing()
    results = run(frames, {0: truths[0], 9: truths[9]})
    assert families(results) == {4: [5, 6]} and at(results, (4, 70), (5, 57), (5, 83)) == [4, 5, 6]


def test_the_mothers_id_on_a_daughter_means_that_daughter():
    frames, truths = dividing()
    plain, seeds = run(frames, truths[0]), {0: truths[0], 8: dots(truths[0].shape, (54, 70, 4))}
    for drawn_on in None, {8: by_root(plain[8])}:
        results = run(frames, seeds, drawn_on=drawn_on)
        assert families(results) == {4: [101, 102]}
        assert at(results, (8, 54), (8, 86)) == at(plain, (8, 54), (8, 86))


def test_halves_that_join_again_are_one_cell():
    frames, truths = clip(*[[(70, 70, 4)]] * 4, *[[(63, 70, 4, 6), (77, 70, 4, 6)]] * 2, *[[(70, 70, 4)]] * 6)
    results = run(frames, truths[0])
    assert len(np.unique(results[-1].labels[55:85])) == 2  # the surplus one has gone


@pytest.mark.parametrize(("last", "parent"), [(1, 7), (2, 0)])
def test_a_parent_must_have_ended(last, parent):
    lineage = Lineage()
    for label, position, *claim in (7, 0), (7, last), (8, 2, 7), (9, 3, 8):
        lineage.add(label, position, *claim)
    assert (lineage.parent(8), lineage.root(9)) == (parent, parent or 8)


def test_no_cell_is_in_two_pieces():
    frames, truths = clip(*[[(70, 70, 4)]] * 2, *[[(70, 70, 4), (88, 70, 4, 3)]] * 2)
    assert [at(run(frames, truths[0]), (3, x)) for x in (70, 88)] == [[4], [0]]
