"""A variant of a clean input gives the clean input's masks."""

import numpy as np
import pytest
import tifffile
from PIL import Image

from examples.render import write_clip
from segflow.scoring.metrics import jaccard
from tests.media.helpers import read_all, save, write_video
from tests.runs.helpers import pixels, succeed


def masks_of(frames, seeds, out):
    succeed("run", frames, "--seeds", seeds, "--out", out, "--write", "masks")
    return np.array([pixels(path) for path in sorted(out.glob("masks/*"))])


@pytest.fixture(scope="module")
def clip(tmp_path_factory):
    return write_clip(tmp_path_factory.mktemp("clean"), (320, 180), 5)


@pytest.fixture(scope="module")
def clean(clip):
    return masks_of(clip / "frames", clip / "seeds.png", clip / "out")


def deep_stack(path, frames):
    tifffile.imwrite(path, np.array(frames, np.uint16) * 257)


def assert_same(masks, clean, lossless):
    assert masks.shape == clean.shape and clean.any(axis=(1, 2)).all()
    assert np.array_equal(masks, clean) if lossless else jaccard(masks == 1, clean == 1) > 0.95


@pytest.mark.parametrize(
    ("name", "write", "lossless"),
    [
        ("a.tif", deep_stack, True),
        ("a.mkv", lambda path, frames: write_video(path, frames, "ffv1", "bgr0"), True),
        ("a.mp4", write_video, False),
    ],
)
def test_frames(clip, clean, tmp_path, name, write, lossless):
    write(tmp_path / name, read_all(clip / "frames"))
    assert_same(masks_of(tmp_path / name, clip / "seeds.png", tmp_path / "out"), clean, lossless)


@pytest.mark.parametrize("name", ["seeds.png", "seeds.jpg"])
@pytest.mark.parametrize("paper", ["white", "black", "frame"])
def test_seeds(clip, clean, tmp_path, paper, name):
    with Image.open(clip / "seeds.png") as strokes:
        frame = Image.fromarray(read_all(clip / "frames")[0])
        picture = frame if paper == "frame" else Image.new("RGB", frame.size, paper)
        picture.paste(strokes, mask=strokes)
    masks = masks_of(clip / "frames", save(tmp_path / name, picture), tmp_path / "out")
    assert_same(masks, clean, lossless=name == "seeds.png")
