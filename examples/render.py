"""Render a clip with known masks: a fish swims behind kelp while the camera pans.

    python examples/render.py FOLDER [--size 640 360] [--length 36]

The folder gets `frames/`, the true masks in `truth/`, and `seeds.png` for the first frame. Lengths in
the scene are fractions of the picture's height, so every size shows the same film, and the scenery
repeats, so the film can be of any length.
"""

import argparse
from collections.abc import Callable, Iterator
from pathlib import Path

import cv2
import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike
from PIL import Image, ImageDraw

Size = tuple[int, int]  # width, height

SIZE = (640, 360)
LENGTH = 36
SCENERY_WIDTH = 3  # picture heights, after which each layer repeats
MAX_PAINTED = 720  # pixels of height; larger scenery is enlarged, since painting it would take minutes
PAN = 0.012  # picture heights per frame, at the depth of the reef
FISH_SIDE = 0.62  # picture heights that the fish's square sprite covers


def noise(rng: Generator, shape: tuple[int, ...], cells: int, octaves: int = 4) -> np.ndarray:
    """Fractal noise of about unit spread, `cells` bumps high, that wraps round from right to left."""
    height, width = shape
    total = np.zeros(shape, np.float32)
    for octave in range(octaves):
        rows = cells * 2**octave
        bumps = rng.standard_normal((rows, max(1, round(rows * width / height))), np.float32)
        wide = cv2.resize(np.tile(bumps, 3), (3 * width, height), interpolation=cv2.INTER_CUBIC)
        total += wide[:, width : 2 * width] * 0.6**octave
    return total


def ramp(values: np.ndarray, width: float) -> np.ndarray:
    """Rise from 0 to 1 over `width`, as `values` pass zero."""
    return np.clip(values / width + 0.5, 0, 1)


def mix(under: ArrayLike, over: ArrayLike, share: np.ndarray) -> np.ndarray:
    """Lay the colour or picture `over` on `under`."""
    under, over = np.asarray(under, np.float32), np.asarray(over, np.float32)
    return under + (over - under) * share[..., None]


def layer(colour: np.ndarray, alpha: np.ndarray) -> np.ndarray:
    """Pack a colour picture and its opacity as RGBA."""
    return np.dstack([colour, 255 * alpha]).clip(0, 255).astype(np.uint8)


def scenery_grid(height: int) -> tuple[np.ndarray, np.ndarray]:
    """The coordinates of a layer of scenery, in picture heights."""
    y, x = np.mgrid[:height, : SCENERY_WIDTH * height].astype(np.float32) / height
    return x, y


def paint_water(rng: Generator, height: int) -> np.ndarray:
    """Open water, with shafts of light and distant rocks."""
    x, y = scenery_grid(height)
    turn = 2 * np.pi * (x + 0.35 * y) / SCENERY_WIDTH
    shafts = (np.sin(7 * turn) + np.sin(12 * turn + 1) + np.sin(19 * turn + 4)).clip(0) * (1 - y) ** 2
    colour = mix((58, 178, 204), (10, 70, 122), y) + 16 * shafts[..., None]
    colour += 3 * noise(rng, y.shape, 8)[..., None]
    for top, tone in ((0.55, (18, 96, 142)), (0.68, (14, 72, 116))):
        rock = np.float32(tone) + 4 * noise(rng, y.shape, 14)[..., None]
        colour = mix(colour, rock, ramp(y - top + 0.06 * noise(rng, y.shape, 3, 5), 0.012))
    return layer(colour, np.ones_like(y))


def paint_reef(rng: Generator, height: int) -> np.ndarray:
    """Sand, with boulders of coral on it."""
    x, y = scenery_grid(height)
    ripples = np.exp(-8 * noise(rng, y.shape, 16, 2) ** 2)
    colour = mix((96, 146, 156), (176, 190, 168), ramp(y - 0.92, 0.2))
    colour += (14 * ripples + 5 * noise(rng, y.shape, 60, 2))[..., None]
    alpha = ramp(y - 0.85 + 0.012 * noise(rng, y.shape, 3), 1.5 / height)
    lumps, polyps = noise(rng, y.shape, 16, 3), noise(rng, y.shape, 55, 2)
    tones = ((142, 98, 168), (72, 142, 140), (186, 116, 146), (78, 104, 150))
    for i, base in enumerate(np.sort(rng.uniform(0.82, 0.97, 20))):
        radius = rng.uniform(0.05, 0.12)
        dx = (x - 1.854 * i + SCENERY_WIDTH / 2) % SCENERY_WIDTH - SCENERY_WIDTH / 2
        dy = (y - base) * np.where(y > base, np.float32(3), np.float32(1))
        inside = ramp(radius + 0.006 * lumps - np.hypot(dx, dy), 1.5 / height)
        light = 0.72 - 0.3 * (dy + 0.4 * dx) / radius + 0.07 * polyps + 0.06 * lumps
        colour = mix(colour, np.float32(tones[i % len(tones)]) * light[..., None], inside)
        alpha = np.maximum(alpha, inside)
    return layer(colour, alpha)


def paint_kelp(rng: Generator, height: int) -> np.ndarray:
    """Fronds close to the camera, which hide part of the fish."""
    x, y = scenery_grid(height)
    grain = noise(rng, y.shape, 24, 3)
    colour, alpha = np.zeros((*y.shape, 3), np.float32) + np.float32((30, 96, 62)), np.zeros_like(y)
    for root, tip in ((0.06, 0.55), (1.3, 0.02), (1.41, 0.62), (2.25, 0.4), (2.36, 0.12)):
        across = x - root - 0.03 * np.sin(8 * y + 5 * root)
        half = 0.034 * np.sqrt(np.clip(4 * (y - tip), 0, 1)) * (1 + 0.16 * np.sin(42 * y + 40 * across))
        inside = ramp(half - np.abs(across), 1.5 / height) * (y > tip)
        light = 1.15 - 0.45 * y - 6 * across + 0.07 * grain + 0.35 * np.exp(-((across / 0.003) ** 2))
        colour = mix(colour, np.float32((44, 124, 70)) * light[..., None], inside)
        alpha = np.maximum(alpha, inside)
    return layer(colour, alpha)


def paint_fish(rng: Generator, height: int) -> np.ndarray:
    """A striped fish that faces right, in coordinates from -1 to 1."""
    side = round(FISH_SIDE * height)
    y, x = np.mgrid[-1 : 1 : side * 1j, -1 : 1 : side * 1j].astype(np.float32)
    edge = 3 / side
    girth = 0.43 * np.sqrt(np.clip(1 - ((x - 0.1) / 0.68) ** 2, 0, 1)) * (1 - 0.45 * np.clip(x - 0.2, 0, 1))
    body = ramp(girth - np.abs(y) - edge / 2, edge)
    fins = ramp(1 - np.hypot((x + 0.02 + 0.32 * np.abs(y)) / 0.42, (y + 0.03) / 0.57), 2 * edge)
    tail = ramp(np.minimum(-0.85 * (x + 0.42) - np.abs(y), x + 0.84 + 0.7 * y**2), edge)
    rays = np.sin(46 * np.arctan2(y, x - np.where(x < -0.55, -0.2, 0.3)))
    colour = np.float32((244, 196, 52)) * (0.92 + 0.08 * rays[..., None])

    skin = mix((255, 208, 36), (255, 244, 186), ramp(y - 0.2, 0.5))
    for place in (-0.3, 0.04, 0.4):
        distance = np.abs(x - place + 0.55 * y**2)
        skin = mix(skin, (250, 250, 244), ramp(0.075 - distance, 2 * edge))
        skin = mix(skin, (62, 44, 40), ramp(0.042 - distance, 2 * edge))
    scales = np.cos(60 * x + 45 * y) * np.cos(60 * x - 45 * y)
    shade = 1 - 0.22 * (y / (girth + 0.03)).clip(-1, 1) ** 2 + 0.035 * scales
    skin *= (shade + 0.02 * noise(rng, y.shape, 10))[..., None]
    for centre, radius, tone in ((0.56, 0.062, 245), (0.568, 0.042, 20), (0.58, 0.012, 255)):
        skin = mix(skin, (tone,) * 3, ramp(radius - np.hypot(x - centre, y + 0.07), edge))
    return layer(mix(colour, skin, body), np.maximum.reduce([body, fins, tail]))


def pan(scenery: np.ndarray, shift: float, size: Size) -> np.ndarray:
    """The part of a repeating layer that the camera sees after `shift` picture heights."""
    move = np.float32([[1, 0, -(shift % SCENERY_WIDTH) * size[1]], [0, 1, 0]])
    return cv2.warpAffine(scenery, move, size, borderMode=cv2.BORDER_WRAP)


def swim(fish: np.ndarray, time: int, size: Size) -> np.ndarray:
    """The fish at its place on frame `time`, with its tail beating."""
    width, height = size
    side = len(fish)
    y, x = np.mgrid[:side, :side].astype(np.float32)
    beat = 0.035 * side * (1 - x / side) ** 2 * np.sin(5 * x / side + 0.7 * time, dtype=np.float32)
    bent = cv2.remap(fish, x, y + beat, cv2.INTER_LINEAR)
    move = cv2.getRotationMatrix2D((side / 2, side / 2), 9 * np.cos(time / 7), 1 + 0.08 * np.sin(time / 15))
    move[0, 2] += width * (0.5 - 0.27 * np.cos(time / 13)) - side / 2
    move[1, 2] += height * (0.47 - 0.08 * np.sin(time / 7)) - side / 2
    return cv2.warpAffine(bent, move, size)


def render(size: Size = SIZE, length: int = LENGTH) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yield each RGB frame with its true mask of 0 and 1."""
    rng = np.random.default_rng(7)
    height = size[1]
    water, reef, kelp = (
        cv2.resize(paint(rng, min(height, MAX_PAINTED)), (SCENERY_WIDTH * height, height))
        for paint in (paint_water, paint_reef, paint_kelp)
    )
    fish = paint_fish(rng, height)
    for time in range(length):
        swimmer, fronds = swim(fish, time, size), pan(kelp, 1.5 * PAN * time, size)
        picture = Image.fromarray(pan(water, 0.4 * PAN * time, size))
        for front in (pan(reef, PAN * time, size), swimmer, fronds):
            picture.alpha_composite(Image.fromarray(front))
        mask = (swimmer[..., 3] > 127) & (fronds[..., 3] <= 127)
        yield np.asarray(picture.convert("RGB")), mask.astype(np.uint8)


def draw_seeds(mask: np.ndarray) -> Image.Image:
    """A red stroke along the object of `mask` and a blue one round it, on a clear layer."""
    left, top, width, height = cv2.boundingRect(mask)
    centre, extent = np.array([left + width / 2, top + height / 2]), np.array([width, height])
    along, turn = np.linspace(-1, 1, 40), np.linspace(0.35, 2 * np.pi - 0.1, 90)
    red = np.column_stack([0.38 * along, 0.1 * (1 - along**2) * np.sin(5 * along)])
    blue = np.column_stack([0.72 * np.cos(turn), 0.95 * np.sin(turn)])
    seeds = Image.new("RGBA", mask.shape[::-1])
    for stroke, colour in ((red, "red"), (blue, "blue")):
        points = (centre + stroke * extent).ravel().tolist()
        ImageDraw.Draw(seeds).line(points, colour, width=max(2, len(mask) // 60), joint="curve")
    return seeds


def draw_stroke(mask: np.ndarray) -> Image.Image:
    """What a person in a hurry draws: one short red stroke across the middle of the object."""
    left, top, width, height = cv2.boundingRect(mask)
    points = np.array([(0.42, 0.56), (0.55, 0.48), (0.72, 0.47)]) * (width, height) + (left, top)
    seeds = Image.new("RGBA", mask.shape[::-1])
    ImageDraw.Draw(seeds).line(points.ravel().tolist(), "red", width=max(2, len(mask) // 60), joint="curve")
    return seeds


def write_clip(
    folder: str | Path, size: Size = SIZE, length: int = LENGTH, draw: Callable = draw_seeds
) -> Path:
    """Write `frames/`, `truth/` and `seeds.png` into `folder`, and return it."""
    folder = Path(folder)
    for name in ("frames", "truth"):
        (folder / name).mkdir(parents=True, exist_ok=True)
    for time, (frame, mask) in enumerate(render(size, length)):
        Image.fromarray(frame).save(folder / "frames" / f"{time:05}.jpg", quality=80, optimize=True)
        Image.fromarray(mask > 0).save(folder / "truth" / f"{time:05}.png")
        if time == 0:
            draw(mask).save(folder / "seeds.png")
    return folder


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder")
    parser.add_argument("--size", type=int, nargs=2, default=SIZE, metavar=("WIDTH", "HEIGHT"))
    parser.add_argument("--length", type=int, default=LENGTH, help="frames")
    arguments = parser.parse_args()
    write_clip(arguments.folder, tuple(arguments.size), arguments.length, draw_stroke)
