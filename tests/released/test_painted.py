"""A seed folder from a release's painter opens whole, and can be corrected and run."""

from pathlib import Path

import numpy as np
import pytest

from segflow.media.frames import open_frames
from segflow.paint.session import Session
from segflow.paint.store import SeedStore
from segflow.runs.job import Reading
from segflow.trackers.base import Options
from tests.paint.helpers import painting
from tests.runs.helpers import after_each_step, contents, pixels, record, succeed


def assert_follows(out, strokes, name):
    marked = strokes != 255
    assert np.array_equal(pixels(out / f"masks/{name}.png")[marked], strokes[marked])


def test_painted_seeds_are_run_shown_corrected_and_resumed(disk, browser):
    strokes = {name: pixels(disk / f"painted/{name}.png") for name in ("00000", "00009")}
    assert all(np.unique(labels).tolist() == [0, 1, 2, 255] for labels in strokes.values())
    first_file = contents(disk / "painted")["00000.png"]
    run = ["run", "frames", "--seeds", "painted", "--out", "out"]
    succeed(*run)
    for name, labels in strokes.items():
        assert_follows(disk / "out", labels, name)
    assert pixels(disk / "out/masks/00009.png")[32, 4] == 0

    with painting(browser, disk, "frames", "--seeds", "painted") as painter:
        for name, labels in strokes.items():
            painter.scrub(int(name))
            assert np.array_equal(painter.seeds(), labels)
        painter.stroke((3, 32), (5, 32))
        corrected = painter.seeds()
    assert corrected[32, 4] == 1
    assert np.array_equal(corrected[:, 16:], strokes["00009"][:, 16:])
    assert contents(disk / "painted")["00000.png"] == first_file

    succeed(*run, "--resume")
    assert_follows(disk / "out", corrected, "00009")


@pytest.mark.parametrize("release", [Path(__file__).parent / "0.2.0"], ids=["0.2.0"])
def test_boxes_corrections_names_and_tracked_masks_are_all_there(disk, monkeypatch):
    tracked, frames = np.load(disk / "painted-masks.npz")["masks"], open_frames(disk / "frames")
    store = SeedStore(disk / "painted", frames, Reading())
    assert store.read(0).boxes == {2: (53, 0, 64, 9)}
    assert np.unique(store.read(9).drawn_on)[:2].tolist() == [0, 1]
    results = Session(frames, store, Options()).results
    assert all(map(results.is_final, range(len(frames))))
    assert np.array_equal(list(map(results.mask, range(len(frames)))), tracked)
    (disk / "frames/00003.png").touch()  # once it has been opened, the dates no longer matter

    after_each_step(monkeypatch, lambda step: pytest.fail("a tracked frame was cut again"))
    succeed("run", "frames", "--seeds", "painted", "--out", "out", "--resume")
    assert np.array_equal([pixels(path) for path in sorted(disk.glob("out/masks/*"))], tracked)
    assert record(disk / "out")["objects"] == {
        "1": {"name": "fish", "color": [255, 128, 0]},
        "2": {"name": "Seegräser"},
    }
