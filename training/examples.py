"""Pictures with true masks to fit the reading of marks on: real ones, altered ones and made-up ones."""

from collections.abc import Sequence
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

import cv2
import numpy as np
from PIL import Image

from segflow.arrays import UNKNOWN, Frame
from segflow.vision.regions import FloatMap, Mask

Rng = np.random.Generator


class Example(NamedTuple):
    frame: Frame
    truth: Mask
    next_frames: Sequence[Frame] = ()
    tracked: FloatMap | None = None  # the tracker's log-odds


class Stage(NamedTuple):
    """What a made-up scene consists of. The things are RGBA."""

    ground: Frame
    thing: np.ndarray
    others: list[np.ndarray]


@lru_cache(maxsize=400)
def read_frame(path: Path) -> Frame:
    return np.array(Image.open(path).convert("RGB"))


def read_still(folder: Path) -> tuple[Example, Mask]:
    """The example, and the pixels that its truth leaves out."""
    labels = np.asarray(Image.open(folder / "truth.png"))
    return Example(read_frame(folder / "picture.jpg"), (labels > 0) & (labels != UNKNOWN)), labels == UNKNOWN


def read_clip_frame(folder: Path, position: int, direction: int = 1) -> Example:
    """With the frames that follow in `direction`, or none if that is 0."""
    frames, truths = (sorted((folder / part).iterdir()) for part in ("frames", "truth"))
    following = frames[position::direction][1:4] if direction else []
    truth = np.asarray(Image.open(truths[position])) > 0
    return Example(read_frame(frames[position]), truth, [read_frame(path) for path in following])


def real(folder: Path, rng: Rng) -> Example:
    """A still, or some frame of a clip that shows its object."""
    if not (folder / "frames").exists():
        example, unsure = read_still(folder)
        inner_half = cv2.blur(example.truth + 0.5 * unsure, (5, 5)) > 0.5
        return example._replace(truth=example.truth | (unsure & inner_half))
    while True:
        example = read_clip_frame(
            folder, rng.integers(len(list((folder / "frames").iterdir()))), rng.choice([1, -1])
        )
        if np.count_nonzero(example.truth) > 300:
            return example


def recoloured(example: Example, rng: Rng) -> Example:
    """With other hues, contrast and brightness, and now and then in grey."""
    turn, vivid = (
        rng.uniform(0, 2 * np.pi) * (rng.random() < 0.6),
        rng.uniform(0.6, 1.3) * (rng.random() > 0.1),
    )
    axis = np.cross(np.eye(3), np.ones(3) / 3**0.5)
    matrix = 1 / 3 + vivid * (np.cos(turn) * (np.eye(3) - 1 / 3) + np.sin(turn) * axis)
    gain = rng.uniform(0.65, 1.15)
    matrix = np.column_stack([gain * matrix, np.full(3, rng.uniform(0, 255 * (1 - gain)) if gain < 1 else 0)])
    frame, *later = (cv2.transform(frame, matrix) for frame in (example.frame, *example.next_frames))
    return example._replace(frame=frame, next_frames=later)


def reframed(example: Example, rng: Rng) -> Example:
    """Mirrored, tilted, and cropped anywhere from close round the object to not at all."""
    height, width = example.truth.shape
    left, top, across, down = cv2.boundingRect(example.truth.view(np.uint8))
    room = np.array([left, top, width - left - across, height - top - down])
    cuts = room * np.clip(rng.uniform(-0.5, 0.95) + rng.uniform(-0.3, 0.3, 4), 0, 0.97) * (rng.random() < 0.7)
    if rng.random() < 0.12:  # through the object
        side = rng.integers(4)
        cuts[side] = room[side] + rng.uniform(0, 0.3) * (across, down)[side % 2]
    size = max(48, int(width - cuts[0] - cuts[2])), max(48, int(height - cuts[1] - cuts[3]))
    tilt = rng.choice([0, rng.uniform(-25, 25)])
    matrix = cv2.getRotationMatrix2D((left + across / 2, top + down / 2), tilt, 1)
    matrix[:, 2] -= cuts[:2].round()
    mirror, turns = rng.choice([1, -1]), rng.choice([0, 1, 3], p=[0.8, 0.1, 0.1])

    def alter(image: np.ndarray) -> np.ndarray:
        return np.rot90(
            cv2.warpAffine(image, matrix, size, borderMode=cv2.BORDER_REFLECT)[:, ::mirror], turns
        ).copy()

    truth = alter(example.truth * np.uint8(255)) > 127
    if np.count_nonzero(truth) < 0.2 * np.count_nonzero(example.truth):
        return example
    tracked = None if example.tracked is None else alter(example.tracked)
    return Example(alter(example.frame), truth, [alter(frame) for frame in example.next_frames], tracked)


def wired(example: Example, rng: Rng) -> Example:
    """With ropes that belong to the object, or stalks in front of it. The tracker has overlooked them."""
    frame, truth, ropes = example.frame.copy(), example.truth.astype(np.uint8), rng.random() < 0.6
    places, size = np.argwhere(example.truth)[:, ::-1], np.count_nonzero(example.truth) ** 0.5
    colour = 0.7 * frame.reshape(-1, 3)[rng.integers(truth.size)] + rng.choice([-40, 0, 110])
    heading, width = rng.uniform(0, 2 * np.pi), int(rng.integers(1, 3 + size // 120))
    for start in rng.choice(places, rng.integers(1, 6)):
        angles = heading + rng.normal(0, 0.25) + np.cumsum(rng.normal(0, 0.05, 8))
        steps = size * rng.uniform(0.1, 0.3) * np.column_stack([np.cos(angles), np.sin(angles)])
        line = [(start + np.cumsum(steps, axis=0) - steps[0]).astype(np.int32)]
        cv2.polylines(frame, line, False, colour.clip(0, 255).tolist(), width, cv2.LINE_AA)
        cv2.polylines(truth, line, False, int(ropes), width + int(rng.integers(2)))
    frame = cv2.addWeighted(frame, strength := rng.uniform(0.35, 1), example.frame, 1 - strength, 0)
    if ropes:
        frame[example.truth] = example.frame[example.truth]
    tracked = example.tracked
    if tracked is None:
        sides = np.where(example.truth, rng.uniform(2, 8), -rng.uniform(3, 8)).astype(np.float32)
        tracked = cv2.GaussianBlur(sides, (0, 0), size / 80 + 0.5)
    return Example(frame, truth > 0, example.next_frames, tracked)


def collage(folders: Sequence[Path], rng: Rng) -> Stage:
    """Real objects, or real shapes filled with other scenery, pasted over a real picture. Twins occur."""

    def any_example() -> Example:
        return recoloured(real(folders[rng.integers(len(folders))], rng)._replace(next_frames=()), rng)

    def cut_out() -> np.ndarray:
        frame, truth = any_example()[:2]
        left, top, width, height = cv2.boundingRect(truth.view(np.uint8))
        part = np.s_[top : top + height, left : left + width]
        if rng.random() < 0.35:
            scenery = any_example().frame
            y, x = (rng.integers(side // 2) for side in scenery.shape[:2])
            filling = scenery[y : y + rng.integers(40, 250), x : x + rng.integers(40, 250)]
            return np.dstack([cv2.resize(filling, (width, height)), truth[part] * np.uint8(255)])
        return np.dstack([frame[part], truth[part] * np.uint8(255)])

    thing = cut_out()
    others = [thing if rng.random() < 0.3 else cut_out() for _ in range(rng.choice([0, 0, 1, 2]))]
    return Stage(cv2.resize(any_example().frame, (560, 400), interpolation=cv2.INTER_AREA), thing, others)


def drawing(rng: Rng) -> Stage:
    """Plain or grainy blobs, boxes and rings, alone or among many twins, as in diagrams and microscopy."""
    grey, grain = rng.random() < 0.35, rng.choice([0, 5, 16])

    def surface(shape: tuple[int, int]) -> np.ndarray:
        noise = cv2.GaussianBlur(rng.standard_normal(shape, np.float32), (0, 0), rng.uniform(0.8, 4))
        shading = cv2.resize(
            rng.normal(0, rng.uniform(0, 12), (3, 3)), shape[::-1], interpolation=cv2.INTER_CUBIC
        )
        colour = rng.uniform(20, 235) + (0 if grey else rng.normal(0, 45, 3)) + np.zeros(3)
        return np.clip(colour + (grain * noise / noise.std() + shading)[..., None], 0, 255).astype(np.uint8)

    def shape() -> np.ndarray:
        y, x = np.mgrid[-1:1:160j, -1 : 1 : rng.integers(70, 300) * 1j]
        wave = 1 + rng.uniform(0, 0.25) * np.sin(rng.integers(2, 6) * np.arctan2(y, x)) * (rng.random() < 0.5)
        radius = 1.25 * (np.maximum(abs(x), abs(y)) if rng.random() < 0.2 else np.hypot(x, y)) / wave
        inside = (radius < 1) & (radius >= (rng.uniform(0.4, 0.8) if rng.random() < 0.12 else 0))
        skin = surface(x.shape)
        if rng.random() < 0.3:  # a second part, or a nucleus
            part = (x > rng.uniform(-0.3, 0.5)) if rng.random() < 0.6 else radius < 0.4
            skin[part] = surface(x.shape)[part]
        return np.dstack([skin, inside * np.uint8(255)])

    thing = shape()
    others = [thing if rng.random() < 0.6 else shape() for _ in range(rng.choice([0, 1, 3, 12]))]
    return Stage(surface((400, 560)), thing, others)


def snapshot(stage: Stage, rng: Rng) -> Example:
    (frame, *later), truths = film(stage, (0, 1, 3) if rng.random() < 0.3 else (0,), rng)
    return Example(frame, truths[0], later)


def film(stage: Stage, times: Sequence[int], rng: Rng) -> tuple[list[Frame], list[Mask]]:
    """Frames and true masks. The thing lies over the others, and about half of them move and turn."""
    height, width = stage.ground.shape[:2]
    length = np.exp(rng.uniform(np.log(25), np.log(420 / (1 + len(stage.others)) ** 0.4)))
    frames = [stage.ground.copy() for _ in times]
    for layer in *stage.others, stage.thing:
        scale = length * rng.uniform(0.8, 1.2) / max(layer.shape[:2])
        layer = cv2.resize(
            layer, [max(3, round(n * scale)) for n in layer.shape[1::-1]], interpolation=cv2.INTER_AREA
        )
        centre, tilt = np.array(layer.shape[1::-1]) / 2, rng.normal(0, 25)
        margin = np.minimum(0.8 * centre + 5, [0.45 * width, 0.45 * height])
        place = rng.uniform(margin, [width, height] - margin) - centre
        *velocity, spin, growth = rng.normal(0, [4, 4, 2, 0.015]) * (rng.random() < 0.6)
        masks = []
        for time, frame in zip(times, frames, strict=True):
            moved = cv2.getRotationMatrix2D(centre, tilt + time * spin, np.exp(time * growth))
            moved[:, 2] += place + time * np.array(velocity)
            colours = cv2.warpAffine(layer[..., :3], moved, (width, height), borderMode=cv2.BORDER_REPLICATE)
            alpha = cv2.GaussianBlur(
                cv2.warpAffine(layer[..., 3], moved, (width, height)), (3, 3), 0.6
            ) / np.float32(255)
            frame[:] = cv2.blendLinear(colours, frame, alpha, 1 - alpha)
            masks.append(alpha > 0.5)
    return frames, masks
