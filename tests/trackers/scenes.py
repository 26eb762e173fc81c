"""Small rendered clips with known masks: textured things that move over a textured ground."""

from collections.abc import Callable
from typing import NamedTuple

import cv2
import numpy as np

import segflow
from segflow.arrays import UNKNOWN
from segflow.scoring.metrics import jaccard

WIDTH, HEIGHT = 240, 160
ORANGE, BLUE, GREEN, BROWN = (225, 130, 50), (60, 90, 210), (80, 130, 80), (120, 110, 100)


class Thing(NamedTuple):
    label: int  # 0 for something that is not to be tracked
    colour: tuple
    path: Callable  # frame number to centre, or to None while it is away
    radii: tuple = (20, 15)
    texture: int = 1


def texture(colour, seed, shape):
    rng = np.random.default_rng(seed)
    grain = cv2.GaussianBlur(rng.normal(size=shape), (0, 0), 1.5)
    tint = cv2.GaussianBlur(rng.normal(size=(*shape, 3)), (0, 0), 5)
    return np.array(colour) + 16 * grain[..., None] / grain.std() + 6 * tint / tint.std()


def film(things, length, ground=GREEN, pan=1):
    """Frames and true labels. Later things hide earlier ones, and the camera pans."""
    rng = np.random.default_rng(0)
    scenery = texture(ground, 99, (HEIGHT, WIDTH + pan * length))
    skins = [texture(thing.colour, thing.texture, (HEIGHT, WIDTH)) for thing in things]
    y, x = np.mgrid[:HEIGHT, :WIDTH]
    frames, truths = [], []
    for time in range(length):
        frame, truth = scenery[:, pan * time :][:, :WIDTH].copy(), np.zeros((HEIGHT, WIDTH), np.uint8)
        for thing, skin in zip(things, skins, strict=True):
            if (centre := thing.path(time)) is not None:
                inside = np.hypot((x - centre[0]) / thing.radii[0], (y - centre[1]) / thing.radii[1]) < 1
                frame[inside], truth[inside] = np.roll(skin, centre, (1, 0))[inside], thing.label
        frames.append(np.clip(frame + rng.normal(0, 2, frame.shape), 0, 255).astype(np.uint8))
        truths.append(truth)
    return frames, truths


def blank():
    return np.full((HEIGHT, WIDTH), UNKNOWN, np.uint8)


def strokes(truth, background=True):
    """A short line through each object and, if wanted, one along the top and the bottom of the picture."""
    seeds = blank()
    if background:
        seeds[[5, -5], 10:-10] = 0
    for label in np.unique(truth)[1:]:
        y, x = np.round(np.argwhere(truth == label).mean(axis=0)).astype(int)
        seeds[y - 1 : y + 2, x - 9 : x + 10] = label
    return seeds


def run(frames, seeds, **options):
    return list(segflow.segment(frames, seeds, **options))


def overlaps(results, truths, label=1):
    return np.array([jaccard(r.labels == label, t == label) for r, t in zip(results, truths, strict=True)])
