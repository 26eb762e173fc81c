"""Real footage with its truth, and further clips that are made from it."""

import csv
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import cv2
import numpy as np

from segflow.arrays import Frame
from segflow.media.frames import open_frames
from segflow.media.masks import list_masks, read_mask
from segflow.vision.regions import Mask

LENGTH = 240  # frames of an altered clip, at most
SHOT = 20  # frames of the other clip that is cut in, and as many are left out


class Footage(NamedTuple):
    frames: list[Frame]
    truths: list[Mask]  # empty where the object is out of sight
    boxed: bool  # the truths are boxes


def read_footage(folder: Path) -> Footage:
    """A folder with `clip.mp4`, and `boxes.csv` or `truth/`."""
    source = open_frames(folder / "clip.mp4")
    frames = list(source.read(range(len(source))))
    if not (folder / "boxes.csv").exists():
        return Footage(frames, [read_mask(path) > 0 for path in list_masks(folder / "truth").values()], False)
    truths = [np.zeros(frame.shape[:2], bool) for frame in frames]
    with (folder / "boxes.csv").open(newline="", encoding="utf-8") as file:
        for row in csv.DictReader(file):
            if row["x0"]:
                left, top, right, bottom = (
                    max(0, round(float(row[key]))) for key in ("x0", "y0", "x1", "y1")
                )
                truths[int(row["frame"])][top:bottom, left:right] = True
    return Footage(frames, truths, True)


def _part(clip: Footage, part: slice) -> Footage:
    return clip._replace(frames=clip.frames[part][:LENGTH], truths=clip.truths[part][:LENGTH])


def _warped(clip: Footage, warp: Callable[[np.ndarray, int], np.ndarray]) -> Footage:
    clip = _part(clip, np.s_[:])
    return clip._replace(
        frames=[warp(frame, n) for n, frame in enumerate(clip.frames)],
        truths=[warp(truth * np.uint8(255), n) > 127 for n, truth in enumerate(clip.truths)],
    )


def _relit(clip: Footage, light: Callable[[np.ndarray, float], np.ndarray]) -> Footage:
    """`light` is given each frame, and how far the clip has come, from 0 to 1."""
    clip, rng = _part(clip, np.s_[:]), np.random.default_rng(0)
    grain = rng.normal(0, 1.5, (3, *clip.truths[0].shape, 1)).astype(np.float32)
    lit = (light(frame.astype(np.float32), n / len(clip.frames)) for n, frame in enumerate(clip.frames))
    return clip._replace(frames=[(f + grain[n % 3]).clip(0, 255).astype(np.uint8) for n, f in enumerate(lit)])


def dimmed(clip: Footage, other: Footage) -> Footage:
    """The light fades to a fifth, and then comes on at once."""
    return _relit(clip, lambda frame, time: frame * np.float32(0.2 ** (1.5 * time) if time < 2 / 3 else 1))


def night(clip: Footage, other: Footage) -> Footage:
    """The middle third is grey and flat, and red counts most, as when a camera switches to infrared."""
    mix = np.tile(np.array([0.5, 0.15, 0.05], np.float32), (3, 1))
    return _relit(clip, lambda frame, time: cv2.transform(frame, mix) + 50 if 1 < 3 * time < 2 else frame)


def shrunk(clip: Footage, other: Footage) -> Footage:
    return _warped(clip, lambda picture, n: cv2.resize(picture, None, None, 0.5, 0.5, cv2.INTER_AREA))


def shaken(clip: Footage, other: Footage) -> Footage:
    height, width = clip.truths[0].shape
    shifts = np.random.default_rng(0).normal(0, 0.025 * height, (LENGTH, 2, 1))
    return _warped(
        clip,
        lambda picture, n: cv2.warpAffine(
            picture, np.hstack([np.eye(2), shifts[n]]), (width, height), borderMode=cv2.BORDER_REPLICATE
        ),
    )


def cut_together(clip: Footage, other: Footage) -> Footage:
    """A shot of the `other` clip takes the place of some frames in the middle."""
    clip = _part(clip, np.s_[:])
    count = min(SHOT, len(clip.frames) // 4, len(other.frames))
    shot = slice(len(clip.frames) // 2, len(clip.frames) // 2 + count)
    clip.frames[shot] = [cv2.resize(frame, clip.truths[0].shape[::-1]) for frame in other.frames[-count:]]
    clip.truths[shot] = [np.zeros_like(clip.truths[0])] * count
    return clip


ALTERATIONS: dict[str, Callable[[Footage, Footage], Footage]] = {
    "plain": lambda clip, other: clip,
    "reversed": lambda clip, other: _part(clip, np.s_[::-1]),
    "fast": lambda clip, other: _part(clip, np.s_[::3]),
    "dimmed": dimmed,
    "night": night,
    "shrunk": shrunk,
    "shaken": shaken,
    "cut": cut_together,
}
