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
        ([GREY], MASK * 256, {}, "between 0 and 255"),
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
        ([GREY], MASK, {"model": "other"}, "unknown model"),
        ([GREY], MASK, {"sigma": 0}, "sigma"),
        ([GREY], MASK, {"sigma": float("nan")}, "sigma"),
    ],
)
def test_bad_input_is_refused_with_its_cause(frames, seeds, options, cause):
    with pytest.raises(SegflowError, match=cause):
        list(segment(frames, seeds, **{"model": "boundary", **options}))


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
