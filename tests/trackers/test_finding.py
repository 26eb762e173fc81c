import cv2
import numpy as np
import pytest
from scipy.ndimage import center_of_mass

import segflow
from benchmarks.accuracy.animals import hits, rendered
from examples.cells import CULTURES, NUCLEI, render_film
from segflow import SegflowError, threads
from segflow.prompts.prompt import Prompt
from segflow.trackers import create_model
from segflow.trackers.base import Options
from segflow.trackers.crowd.bodies import Bodies, by_place, measure
from segflow.trackers.crowd.detection import best_detections
from segflow.trackers.crowd.evidence import regions_round
from segflow.trackers.crowd.identity import SETTLING_FRAMES, recognised
from segflow.trackers.crowd.linking import assign
from tests.trackers.crowds import RESTING, clip, discs, dots


@pytest.fixture(scope="module")
def film():
    return render_film(NUCLEI._replace(division=0.06), (320, 260), 14, seed=2)


@pytest.fixture(scope="module")
def fish():
    """The first rests for three quarters of the clip."""
    return rendered((260, 200), 5, 60, 36, seed=1, resting=45)


def masks(frames, seeds=None, **options):
    return [result.labels for result in segflow.segment(frames, seeds, **options)]


def share_found(mask, truth, radius=NUCLEI.radius):
    """Of the cells that are more than slivers."""
    owners = by_place(truth * (np.bincount(truth.ravel()) > radius**2)[truth])[0]
    return (best_detections(owners, mask.astype(np.int32))[2] > 0.6).mean()


def test_cells_are_found_and_followed_through_their_divisions(film):
    results = list(segflow.segment(film.frames, find="cells", verify=True))
    assert min(share_found(one.labels, truth) for one, truth in zip(results, film.truths, strict=True)) > 0.85
    ours, right, born = {}, 0, 0
    for result, truth in zip(results, film.truths, strict=True):
        owners, ids = by_place(truth)
        parents = {one.object: one.parent for one in result.objects}
        for true, label in zip(ids, best_detections(owners, result.labels.astype(np.int32))[0], strict=True):
            if true not in ours and ours.get(film.parents.get(true)):
                born, right = born + 1, right + (parents.get(label) == ours[film.parents[true]])
            ours[true] = label
    assert born >= 10 and right >= 0.7 * born


@pytest.mark.parametrize("change", ["dark", "blue", "large", "small"])
def test_cells_are_found_in_any_stain_and_size(film, change):
    frame, truth, zoom = film.frames[0], film.truths[0], {"large": 3, "small": 0.5}.get(change, 1)
    frame = {"dark": 255 - frame, "blue": frame * np.uint8([0, 0, 1])}.get(change, frame)
    frame = cv2.resize(frame, None, fx=zoom, fy=zoom, interpolation=cv2.INTER_AREA)
    truth = cv2.resize(truth, None, fx=zoom, fy=zoom, interpolation=cv2.INTER_NEAREST_EXACT)
    assert share_found(*masks([frame], find="cells"), truth, zoom * NUCLEI.radius) > 0.85


def test_cells_may_come_after_an_empty_start():
    frames, _ = clip([], [])
    found = masks([discs()[0], *frames], find="cells")
    assert not found[0].any() and sorted(found[2][y, x] for x, y, _ in RESTING) == [1, 2, 3]


@pytest.mark.parametrize("kind", ["fluorescence", "phase"])
@pytest.mark.parametrize("marks", ["clicks", "mask"])
def test_all_that_are_similar_to_three_are_found(kind, marks):
    culture = CULTURES[kind]._replace(radius=12, ragged=0.08, spread=0.2)
    frames, truths, _ = render_film(culture, (240, 200), 3, seed=1)
    chosen = np.argsort(np.bincount(truths[0].ravel()))[-4:-1]
    given = {"seeds": sum((truths[0] == true) * label for label, true in enumerate(chosen, 1))}
    if marks == "clicks":
        given = {"points": [center_of_mass(truths[0] == true)[::-1] for true in chosen]}
    found = masks(frames, find="similar", **given)
    assert min(share_found(found[time], truths[time], 12) for time in (0, 2)) > 0.75
    assert [np.bincount(found[2][truths[2] == true]).argmax() for true in chosen] == [1, 2, 3]


def test_similar_leaves_out_another_colour_and_goes_back_from_a_later_frame():
    frames, truths = clip(*([(40 + 3 * time, 70, 4), (120, 70, 5)] for time in range(4)))
    frames = [
        np.where((truth == 5)[..., None], [220, 0, 0], frame).astype(np.uint8)
        for frame, truth in zip(frames, truths, strict=True)
    ]
    found = masks(frames, {2: truths[2] * (truths[2] < 3)}, find="similar")
    assert found[0][70, 40] == found[3][70, 49] > 100 and not any(mask[70, 120] for mask in found)


def test_seeds_correct_what_is_found():
    frames, truths = clip(*([(40 + 2 * time, 70, 4)] for time in range(8)))
    plain = masks(frames, find="cells")
    wrong, kept, taken = (plain[0][y, x] for x, y, _ in RESTING)
    found = masks(frames, {4: dots(truths[0].shape, (25, 20, 0), (48, 70, taken))}, find="cells")
    assert not any((mask == wrong).any() or mask[20, 25] for mask in found[4:])
    assert [mask[70, 40 + 2 * time] for time, mask in enumerate(found)] == [taken] * 8
    assert {(mask[20, 60], mask[20, 95]) for mask in found} == {(kept, 5)}
    first = masks(frames, dots(truths[0].shape, (25, 20, 0), (40, 70, 7)), find="cells")
    assert [first[7][y, x] for x, y in ((25, 20), (54, 70))] == [0, 7] and first[7][20, 60] in (1, 2)


@pytest.mark.parametrize("way", ["moving", "counted", "clicks"])
def test_animals_keep_their_ids_through_crossings_and_rest(fish, way):
    frames, points = fish
    options = {"moving": {"find": "moving"}, "counted": {"find": "moving", "count": 5}}
    results = list(segflow.segment(frames, **options.get(way, {"points": points[:5, 2:]})))
    assert hits((one.labels for one in results), points).mean() > 0.95
    assert {(one.object, one.parent) for result in results for one in result.objects} == {
        (i, 0) for i in range(1, 6)
    }


def test_a_count_finds_an_animal_that_never_moves_and_two_that_begin_together():
    frames, points = rendered((260, 200), 3, 20, 36, seed=1, resting=20)
    assert hits(masks(frames, find="moving", count=3), points).mean() > 0.95
    frames = [discs((60 - 3 * time, 50, 1), (76 + 3 * time, 50, 2))[0] for time in range(12)]
    found = masks(frames, find="moving", count=2)
    assert {found[0][50, 60], found[0][50, 76]} == {1, 2} and found[11][50, 27] == found[0][50, 60]


def test_a_count_gives_a_returning_animal_its_id_and_ignores_a_further_thing():
    places = [
        [(20 + 9 * time, 30, 1)] if time < 6 else [(9 * time - 60, 80, 1)] * (time > 8) for time in range(14)
    ]
    frames = [discs(*own, *[(140, 8 * time, 0, 6)] * (3 < time < 6))[0] for time, own in enumerate(places)]
    found = masks(frames, find="moving", count=1)
    assert np.max(found) == 1 and found[13][80, 57] == 1 and not found[5][40, 140]


def test_moving_things_are_told_by_colour_and_in_flickering_light():
    ground = np.random.default_rng(0).integers(90, 110, (80, 160, 1)) + np.array([0, 40, 0])
    frames = []
    for time in range(12):
        frame = np.where(
            discs((20 + 10 * time, 40, 1), shape=(80, 160))[1][..., None], [150, 100, 90], ground
        )
        frames.append((frame * (0.8 if time % 3 else 1)).astype(np.uint8))
    for time, mask in enumerate(masks(frames, find="moving")):
        assert mask[40, 20 + 10 * time] == 1 and 230 < np.count_nonzero(mask) < 330


def test_a_stream_threads_and_warm_starts_change_nothing(fish, film, monkeypatch):
    cases = [(fish[0][::2], "moving"), (film.frames[:5], "cells")]
    expected = [masks(frames, find=find) for frames, find in cases]
    monkeypatch.setattr(threads, "cores", lambda: 1)
    for (frames, find), own in zip(cases, expected, strict=True):
        assert np.array_equal(masks(iter(frames), find=find, cold=True), own)


@pytest.mark.parametrize("find", ["cells", "moving"])
def test_a_snapshot_goes_on_like_the_model(fish, film, find):
    frames = film.frames[:8] if find == "cells" else fish[0][:20]
    model, other = (create_model(Options(find=find)) for _ in "ab")
    model.step(frames[0], Prompt(dots(frames[0].shape[:2]), samples=lambda: iter(frames)))
    for frame in frames[1:]:
        other.restore(model.state())
        assert np.array_equal(other.step(frame, None).labels, model.step(frame, None).labels)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"find": "cells"}, "no compact bright or dark things"),
        ({"find": "moving"}, "nothing moves"),
        ({"find": "similar"}, "no object is marked"),
        ({"find": "fish"}, "choose from cells, moving, similar"),
        ({"find": "cells", "model": "boundary"}, "needs the track or the deep model"),
        ({"count": 3, "points": [(5, 5)]}, "give both"),
        ({"find": "moving", "count": 0}, "1 or more"),
    ],
)
def test_what_cannot_be_found_is_refused(options, cause):
    with pytest.raises(SegflowError, match=cause):
        masks([discs()[0]] * 3, **options)


def test_two_animals_that_left_a_clump_at_each_others_size_exchange_ids():
    owners = discs((30, 50, 1), (90, 50, 2, 11))[1].astype(np.int32)
    bodies = Bodies.of(owners, measure(owners, 2, owners), owners.astype(np.float32))
    bodies = bodies._replace(
        labels=np.array([7, 8]), partners=np.array([1, 0]), alone=np.full(2, SETTLING_FRAMES)
    )
    assert recognised(bodies)[0].labels.tolist() == [7, 8]
    assert recognised(bodies._replace(sizes=bodies.areas[::-1]))[0].labels.tolist() == [8, 7]


def test_the_assignment_is_the_cheapest_and_may_leave_rows_out():
    rows, columns = np.array([[0, 0, 1, 2], [0, 1, 0, 2]])
    assert assign(4, rows, columns, np.array([0, 2, 1, 6.0]), 5).tolist() == [1, 0, -1, -1]


def test_regions_hold_their_objects_and_never_meet():
    rng = np.random.default_rng(0)
    for _ in range(20):
        centres, covered = rng.uniform(0, 300, (6, 2)) @ [1, 1j], np.zeros((300, 301), int)
        for region in regions_round(centres, reaches := rng.uniform(5, 40, 6), covered.shape):
            covered[region] += 1
        y, x = np.indices(covered.shape)
        assert (
            covered.max() == 1
            and covered[(abs((x + 1j * y)[..., None] - centres) < reaches).any(axis=2)].all()
        )
        assert covered.mean() < 0.8


def test_an_animal_that_is_both_dark_and_bright_leaves_no_ghost_where_it_rested():
    frames = []
    for time in range(27):
        left = 10 + 12 * max(time - 18, 0)
        frames.append(np.random.default_rng(time).integers(120, 126, (60, 140), np.uint8))
        frames[-1][20:30, left : left + 16], frames[-1][30:40, left : left + 16] = 20, 230
    found = masks(frames, find="moving")
    assert found[0][25, 18] == found[0][35, 18] == found[26][25, 114] == 1 and not found[26][:, :60].any()
