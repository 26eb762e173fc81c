import io

import cv2
import numpy as np
import pytest
from PIL import Image

from examples.render import render
from segflow.media.output import png


def decode(data):
    Image.open(io.BytesIO(data)).verify()  # checks each chunk's checksum
    return Image.open(io.BytesIO(data))


@pytest.mark.parametrize("size", [(1, 1), (1, 9), (9, 1), (37, 53)])
@pytest.mark.parametrize(("channels", "mode"), [((), "P"), ((3,), "RGB"), ((4,), "RGBA")])
def test_pixels_survive_exactly(size, channels, mode):
    pixels = np.random.default_rng(0).integers(0, 256, size + channels, np.uint8)[:, ::-1]
    image = decode(png.encode(pixels))
    assert image.mode == mode
    assert np.array_equal(image, pixels)


def test_masks_have_the_davis_palette():
    palette = decode(png.encode(np.zeros((2, 2), np.uint8))).getpalette()
    assert palette[:15] == [0, 0, 0, 128, 0, 0, 0, 128, 0, 128, 128, 0, 0, 0, 128]
    assert palette[-3:] == [224, 224, 192]


def footage():
    rng = np.random.default_rng(0)
    fish, _ = next(render((480, 300), 1))
    y, x = np.mgrid[:300, :480]
    cells = 200 * np.exp(-((x % 120 - 60) ** 2 + (y % 100 - 50) ** 2) / 300)
    return {
        "colour": fish,
        "grey": fish[..., 1],
        "small": fish[::6, ::6],
        "enlarged": cv2.resize(fish[:50, :80], (480, 300), interpolation=cv2.INTER_CUBIC),
        "blurred grey": cv2.GaussianBlur(fish[..., 1], (0, 0), 12),
        "sensor noise": rng.normal(100, 5, x.shape),
        "gradient": np.dstack([0.3 * x, 0.5 * y, 0.15 * (x + y)]),
        "flat": (x // 50 + y // 70) % 3 * 90,
        "cells": cells,
        "cut cells": cells * (y % 128 > 30),
        "tiles": np.tile(rng.integers(0, 256, (15, 16, 3)), (20, 30, 1)),
        "dithered": Image.fromarray(fish).convert("1").convert("L"),
    }


def test_overlays_are_at_most_half_as_large_again_as_pillows():
    for name, values in footage().items():
        image = Image.fromarray(np.asarray(values).astype(np.uint8)).convert("RGB")
        default = io.BytesIO()
        image.save(default, "PNG")
        ours = png.encode_compactly(np.asarray(image))
        assert np.array_equal(decode(ours), image), name
        assert len(ours) <= 1.5 * default.tell(), name


def test_large_smooth_footage_keeps_to_the_fast_encoder():
    frame, _ = next(render((1920, 1080), 1))
    assert png.encode_compactly(frame) == png.encode(frame)
