import numpy as np
import pytest

import segflow
from benchmarks.accuracy.crowds import by_root, object_scores
from examples.cells import CULTURES, render_cells
from segflow import threads
from segflow.prompts.prompt import Prompt
from segflow.trackers import create_model
from segflow.trackers.base import Options
from segflow.trackers.crowd.starting import is_crowd
from tests.trackers.crowds import RESTING, clip, discs, dots


@pytest.fixture(scope="module")
def nuclei():
    frames, truths = render_cells(CULTURES["fluorescence"], (200, 160), 10, seed=1)
    return frames, [truth.astype(np.uint8) for truth in truths]


def masks(frames, seeds, **options):
    return np.array([by_root(result) for result in segflow.segment(frames, seeds, **options)])


@pytest.mark.parametrize("kind", CULTURES)
def test_cells_are_followed(kind):
    culture = CULTURES[kind]._replace(radius=min(CULTURES[kind].radius, 20), cover=0.4)
    frames, truths = render_cells(culture, (200, 160), 10)
    assert is_crowd(frames[0], truths[0])
    assert object_scores(masks(frames, truths[0], verify=True), truths).mean() > 0.8


def test_few_colourful_or_unlike_objects_are_no_crowd():
    frame, labels = discs(*RESTING)
    assert is_crowd(frame, labels) and not is_crowd(frame, np.where(labels == 3, 0, labels))
    assert not is_crowd(
        np.array([[30, 30, 30], [200, 0, 0], [0, 200, 0], [0, 0, 200]], np.uint8)[labels], labels
    )
    spindly = labels * (discs(*RESTING, radius=6)[1] == 0)
    assert is_crowd(frame, spindly)  # they stand out alike
    assert not is_crowd(np.where(np.indices(frame.shape)[1] % 2, frame, 0).astype(np.uint8), spindly)


def test_ids_threads_and_warm_starts_change_nothing(nuclei, monkeypatch):
    frames, truths = nuclei
    results = list(segflow.segment(frames, truths[0]))
    expected = np.array(list(map(by_root, results)))
    assert {stats.start for stats in results[3].objects if stats.cut_value} == {"warm"}
    ids = np.append(0, np.random.default_rng(0).permutation(np.arange(60000, 60255))).astype(np.uint16)
    assert np.array_equal(masks(frames, ids[truths[0]]), ids[expected])
    monkeypatch.setattr(threads, "cores", lambda: 1)
    assert np.array_equal(masks(frames, truths[0], cold=True), expected)


def test_a_snapshot_goes_on_like_the_model_and_a_preview_leaves_no_trace(nuclei):
    frames, truths = nuclei
    model, other = create_model(Options()), create_model(Options())
    model.step(frames[0], Prompt(truths[0]))
    for frame in frames[1:]:
        other.restore(model.state())
        other.preview(frame, Prompt(truths[0]))
        assert np.array_equal(other.step(frame, None).labels, model.step(frame, None).labels)


def test_an_unmarked_twin_from_the_edge_stays_unmarked():
    frames, truths = clip(*([(40, 70, 4), (x, 70, 0)] for x in (-12, -6, 0, 6, 12, 18, 22, 22, 22)))
    assert object_scores(masks(frames, truths[0]), truths).min() > 0.9


def test_a_member_that_leaps_is_picked_up_and_so_is_a_jolted_stage(nuclei):
    frames, truths = clip(*([(x, 70, 4)] for x in (40, 40, 78, 78)))
    assert masks(frames, truths[0])[-1, 70, 78] == 4
    frames, truths = ([np.roll(one[0], shift, axis=1) for shift in (0, 0, 30, 30)] for one in nuclei)
    assert np.median(object_scores(masks(frames, truths[0]), truths)) > 0.9


def test_a_crowd_that_has_left_gives_empty_masks_and_takes_new_marks():
    frame, labels = discs(*RESTING)
    found = masks([frame, *[discs()[0]] * 8, frame, frame], {0: labels, 9: labels}, forward_only=True)
    assert not found[8].any() and object_scores(found[9:], [labels] * 2).min() > 0.9


def test_a_dot_says_whose_a_body_is_in_both_directions():
    frames, truths = clip(*([(40 + 2 * time, 70, 4), (120 - 2 * time, 70, 0)] for time in range(8)))
    seeds = {0: truths[0], 5: dots(truths[0].shape, (110, 70, 5), (60, 20, 0))}
    found = masks(frames, seeds)
    assert [found[time, 70, 120 - 2 * time] for time in range(1, 8)] == [5] * 7
    assert not (found[5:] == 2).any() and (found[:, 20, 25] == 1).all() and found[7, 70, 54] == 4
    assert not (masks(frames, seeds, forward_only=True)[:5] == 5).any()


def test_a_crowd_can_start_from_clicks_and_from_a_later_frame():
    frames, truths = clip(*([(40 + 3 * time, 70, 4)] for time in range(6)))
    found = masks(frames, {2: dots(truths[0].shape, *RESTING, (46, 70, 4))})
    assert object_scores([found[2], *found], [truths[2], *truths]).min() > 0.8


def test_a_later_mask_mends_the_frames_before_it(nuclei):
    frames, truths = nuclei
    swapped = np.array([0, 2, 1, *range(3, 256)], np.uint8)[truths[0]]
    found = masks(frames, {0: swapped, 9: truths[9]})
    assert np.array_equal(found[0], swapped) and np.array_equal(found[9], truths[9])
    assert object_scores(found[5:], truths[5:])[:2].min() > 0.7


def test_the_order_of_ids_does_not_matter_for_separate_objects_either():
    frames, truths = zip(
        *(discs((50 + 3 * t, 50, 1), (85 - 3 * t, 54, 2), radius=16) for t in range(5)), strict=True
    )
    swap = np.array([0, 2, 1], np.uint8)
    assert np.array_equal(masks(frames, swap[truths[0]]), swap[masks(frames, truths[0])])


@pytest.mark.parametrize("gain", [0.0, 0.02, 0.3, 0.5])
def test_a_crowd_keeps_its_ids_through_dark_frames(nuclei, gain):
    frames, truths = (list(side[:2]) * 4 for side in nuclei)
    frames[2:6] = [(gain * frame).astype(np.uint8) for frame in frames[2:6]]
    results = list(segflow.segment(frames, truths[0]))
    found, shown = np.array([result.labels for result in results]), slice(6 if gain < 0.1 else 1, None)
    assert np.quantile(object_scores([truths[0], *found[shown]], [truths[0], *truths[shown]]), 0.1) > 0.8
    if gain < 0.1:
        assert not found[2:6].any() and all(one.doubtful for one in results[3].objects)
