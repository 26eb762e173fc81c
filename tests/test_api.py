import runpy
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import segflow
from segflow import SegflowError, segment
from tests.runs.helpers import SHORT, pixels, succeed

GREY = np.zeros((6, 8), np.uint8)
MASK = np.eye(6, 8, dtype=bool)


def load(clip, kind="frames"):
    return [pixels(path) for path in sorted((clip / kind).iterdir())]


def labels(*arguments, **options):
    return np.array([result.labels for result in segment(*arguments, **options)])


@pytest.mark.parametrize("seeded", [0, 3, SHORT - 1])
def test_it_gives_the_masks_of_the_command_in_frame_order(fish, seeded):
    succeed("run", fish / "frames", "--seeds", fish / "truth" / f"{seeded:05}.png", "--out", fish / "out")
    found = labels(iter(load(fish)), {seeded: load(fish, "truth")[seeded]})
    assert np.array_equal(found, load(fish / "out", "masks"))


def test_grey_frames_are_read_as_grey_rgb(fish):
    grey = np.array(load(fish))[..., 0]
    seeds = load(fish, "truth")[0]
    assert np.array_equal(labels(grey, seeds), labels(np.stack([grey] * 3, axis=-1), seeds.astype(int)))


def test_a_reader_may_reuse_its_buffer(fish):
    frames, seeds = load(fish), {2: load(fish, "truth")[2]}

    def reader():
        buffer = np.empty_like(frames[0])
        for frame in frames:
            buffer[:] = frame
            yield buffer

    assert np.array_equal(labels(reader(), seeds), labels(frames, seeds))


def test_frames_are_taken_one_at_a_time(fish):
    frames = iter(load(fish))
    first = next(segment(frames, load(fish, "truth")[0], model="boundary"))
    assert first.objects[0].start == "cold"
    assert len(list(frames)) == SHORT - 1


@pytest.mark.parametrize(
    ("frames", "seeds", "options", "cause"),
    [
        ([GREY], {}, {}, "no object"),
        ([GREY], MASK * 255, {}, "255 is unknown"),
        ([GREY], MASK * 65536, {}, "between 0 and 65,535"),
        ([GREY], MASK * 0.5, {}, "integers or booleans"),
        ([GREY], MASK[0], {}, "shape"),
        ([GREY], {-1: MASK}, {}, "frame index"),
        ([GREY], {"a": MASK}, {}, "frame index"),
        ([GREY] * 2, {0: MASK, 1: MASK.T}, {}, "differ in shape"),
        ([GREY] * 2, {5: MASK}, {}, "frame 5, but only 2 frames"),
        ([], MASK, {}, "only 0 frames"),
        ("frames/", MASK, {}, "sequence of arrays"),
        ([GREY, GREY.T], MASK, {}, "frame 1 must be"),
        ([GREY / 255], MASK, {}, "uint8"),
        (GREY, MASK, {}, r"shape \(8,\)"),
        ([GREY], None, {}, "give seeds, boxes or points"),
        ([GREY], None, {"boxes": (1, 1, 4, 4)}, r"form \[\(left, top, right, bottom\), ...\]"),
        ([GREY], None, {"boxes": [(1, 1, 4, 4), (1, 1)]}, "form"),
        ([GREY], None, {"points": [(1, float("nan"))]}, "finite"),
        ([GREY], None, {"points": "1,2"}, "form"),
        ([GREY], None, {"points": {-1: [(1, 1)]}}, "points must be keyed"),
        ([GREY], None, {"points": {1: [(1, 1)]}}, "frame 1, but only 1 frames"),
        ([GREY], None, {"boxes": [(4, 1, 4, 5)]}, r"box \(4, 1, 4, 5\) of frame 0 is empty"),
        ([GREY], None, {"boxes": [(8, 0, 12, 5)]}, "outside the frame, which is 8×6"),
        ([GREY], None, {"points": [(3, 6)]}, "outside the frame"),
        ([GREY], None, {"points": [(3, 3), (3, 3)]}, "marks of object 1"),
        ([GREY], MASK * 65534, {"points": [(7, 0)]}, "limit of 65,534"),
        ([GREY[0]], None, {"points": [(1, 0)]}, "frame 0 must be"),
        ([GREY, GREY.T], None, {"points": [(1, 1)]}, "frame 1 must be"),
        ([GREY] * 2, MASK, {"drawn_on": {1: MASK}}, "frame 1, which has no seeds"),
        ([GREY], MASK, {"drawn_on": {0: MASK.T}}, "drawn_on of frame 0 has shape"),
        ([GREY], MASK, {"drawn_on": {0: MASK * 0.5}}, "drawn_on of frame 0 must be integers"),
        ([GREY], MASK, {"drawn_on": {0: MASK * 255}}, "holds 255"),
        ([GREY], MASK, {"model": "other"}, "unknown model"),
        ([GREY], MASK, {"sigma": 0}, "sigma"),
        ([GREY], MASK, {"sigma": float("nan")}, "sigma"),
    ],
)
def test_bad_input_is_refused_with_its_cause(frames, seeds, options, cause):
    with pytest.raises(SegflowError, match=cause):
        list(segment(frames, seeds, **{"model": "boundary", **options}))


def test_boxes_and_points_are_numbered_after_the_seeds_by_frame():
    seeds = np.full((40, 60), 255, np.uint8)
    seeds[2:5, 2:5] = 7
    frames = [np.zeros((40, 60), np.uint8)] * 3
    places = {"boxes": {1: [(40, 20, 70, 50)], 0: np.array([(20.5, 0, 39.5, 20)])}, "points": [(5, 30)]}
    first, second, _ = labels(frames, seeds, **places, model="boundary")
    assert [first[3, 3], first[10, 30], first[30, 5], second[30, 50]] == [7, 8, 9, 10]
    assert 10 not in first


def test_a_box_needs_no_seeds():
    frame = np.zeros((40, 60), np.uint8)
    frame[10:30, 20:40] = 255
    found = labels([frame] * 3, boxes={1: [(15, 5, 45, 35)]}, model="boundary")
    assert np.array_equal(found, [frame // 255] * 3)


@pytest.mark.parametrize("place", [{"boxes": [(30, 5, 55, 35)]}, {"points": [(42, 20)]}])
def test_a_whole_mask_leaves_room_for_a_further_object(place):
    expected = np.zeros((40, 60), np.uint8)
    expected[10:30, 5:20], expected[10:30, 35:50] = 1, 2
    frame = 255 * (expected == 2).astype(np.uint8)
    assert np.array_equal(labels([frame], expected == 1, **place, model="boundary"), [expected])


def test_every_public_name_resolves():
    assert all(callable(getattr(segflow, name)) for name in segflow.__all__)
    assert not hasattr(segflow, "missing")


def test_importing_and_asking_for_help_load_nothing_heavy():
    script = (
        "import sys, segflow, segflow.cli\n"
        "for words in (['--version'], ['--help'], *([name, '-h'] for name in segflow.cli.main.commands)):\n"
        "    segflow.cli.main(words, standalone_mode=False)\n"
        "sys.exit(' '.join({'numba', 'cv2', 'torch', 'av', 'distributed', 'flask'} & set(sys.modules)) or 0)"
    )
    result = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
    assert segflow.__version__ in result.stdout


def test_the_example_follows_the_fish_across_the_picture(capsys):
    runpy.run_path(str(Path(__file__).parents[1] / "examples" / "segment.py"))
    columns = [int(line.split("(")[1].split(",")[0]) for line in capsys.readouterr().out.splitlines()]
    assert len(columns) == 36
    assert columns[0] < 160 and columns[-1] > 440
