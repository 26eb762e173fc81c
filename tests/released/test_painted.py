"""A seed folder from a release's painter opens whole, and can be corrected and run."""

import numpy as np

from tests.paint.helpers import painting
from tests.runs.helpers import contents, pixels, succeed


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
