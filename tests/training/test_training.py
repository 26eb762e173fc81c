"""Each fit runs at a tiny effort, and gives files that the trackers can run on."""

import re
from importlib.resources import files

import numpy as np
import pytest
from PIL import Image

from examples.render import render, write_clip
from segflow.nn.unet import fine_odds
from segflow.nn.weights import read_parameters, shipped
from segflow.prompts.prompt import Prompt

pytestmark = pytest.mark.slow

FILES = {path.name for path in files("segflow.nn.weights").iterdir() if path.name.endswith((".npz", ".onnx"))}


@pytest.fixture(scope="module")
def train(tmp_path_factory):
    pytest.importorskip("onnx", reason="needs the training extra")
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
    from training.onnx_unet import from_onnx
    from training.recording import tracker_of

    train("all", tmp_path)
    assert {path.name for path in tmp_path.iterdir()} == FILES
    fitted = Job([], [], 1, tmp_path).weights()
    for name in FILES:
        new, old = map(
            from_onnx if name.endswith(".onnx") else read_parameters, (fitted(name), shipped(name))
        )
        assert {key: new[key].shape for key in new} == {key: old[key].shape for key in old}, name
        assert all(np.isfinite(values).all() for values in new.values()), name
        assert not all(np.array_equal(new[key], old[key]) for key in old), name
    (first, mask), (second, truth) = render((320, 200), 2)
    tracker = tracker_of("track", fitted)
    tracker.step(first, Prompt((mask > 0).astype(np.uint8)))
    assert ((tracker.step(second, None).labels > 0) == (truth > 0)).mean() > 0.95


@pytest.mark.parametrize(("name", "constant"), [("cues", "depth"), ("confidence", "unclear")])
def test_constants_are_printed(train, tmp_path, capsys, name, constant):
    train(name, tmp_path)
    assert re.search(rf"^{constant}: -?\d+\.\d\d,", capsys.readouterr().out, re.MULTILINE)


def test_opencv_runs_the_network_that_torch_fits(train):
    import torch

    from training.torch_unet import unet, widened

    model, inputs = (
        shipped("decoder-track.onnx"),
        np.random.default_rng(0).normal(size=(48, 64, 22)).astype(np.float32),
    )
    expected = unet(widened(model, 22), torch.from_numpy(inputs).permute(2, 0, 1)[None])[0].numpy()
    np.testing.assert_allclose(fine_odds(model, inputs), 2 * (inputs[..., 0] + expected), atol=1e-3)
