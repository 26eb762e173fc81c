"""Each fit runs at a tiny effort, and gives files that the trackers can run on."""

import re

import numpy as np
import pytest
from PIL import Image

from examples.render import render, write_clip
from segflow.nn.weights import shipped
from segflow.prompts.prompt import Prompt

pytestmark = pytest.mark.slow

FILES = {
    *(f"decoder-{kind}" for kind in ("track", "dinov2", "sam")),
    *(f"superpixels-{model}{use}" for model in ("track", "deep") for use in ("", "-corrections")),
    *("overlap", "outline", "correction"),
}


@pytest.fixture(scope="module")
def train(tmp_path_factory):
    pytest.importorskip("torch", reason="needs the deep extra")
    from training.__main__ import main

    root = tmp_path_factory.mktemp("footage")
    for name, size in ("a", (320, 200)), ("b", (360, 240)):
        write_clip(root / "clips" / name, size, 6)
        (root / "stills" / name).mkdir(parents=True)
        frame, truth = next(render(size))
        Image.fromarray(frame).save(root / "stills" / name / "picture.jpg")
        Image.fromarray((truth > 0).astype(np.uint8)).save(root / "stills" / name / "truth.png")
    return lambda name, out: main(
        [name, str(root / "clips"), str(root / "stills"), "--effort", "0.0005", "--out", str(out)]
    )


def test_one_command_makes_every_shipped_file(train, tmp_path):
    from training.job import Job
    from training.recording import tracker_of

    train("all", tmp_path)
    assert {path.stem for path in tmp_path.iterdir()} == FILES
    fitted = Job([], [], 1, tmp_path).weights()
    for name in FILES:
        new, old = fitted(name), shipped(name)
        assert {key: new[key].shape for key in new} == {key: old[key].shape for key in old}, name
        assert all(np.isfinite(values).all() for values in new.values()), name
        assert not all(np.array_equal(new[key], old[key]) for key in old), name
    (first, mask), (second, truth) = render((320, 200), 2)
    tracker = tracker_of("track", fitted)
    tracker.step(first, Prompt((mask > 0).astype(np.uint8)))
    assert ((tracker.step(second, None).labels > 0) == (truth > 0)).mean() > 0.95


@pytest.mark.parametrize(
    ("name", "constant"), [("cues-track", "depth"), ("cues-dinov2", "anchored"), ("confidence", "unclear")]
)
def test_constants_are_printed(train, tmp_path, capsys, name, constant):
    train(name, tmp_path)
    assert re.search(rf"^{constant}: -?\d+\.\d\d,", capsys.readouterr().out, re.MULTILINE)
