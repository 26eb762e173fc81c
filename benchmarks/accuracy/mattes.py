"""Scores soft edges on a rendered clip whose alpha is known, against the mask blurred over 3×3 pixels.

    python -m benchmarks.accuracy.mattes [PICTURES]

A hairy ball moves, with motion blur. It and its background are cut from pairs of the JPEG pictures under
PICTURES, or else are coloured noise. Masks are the true alpha above a half, or that with an outline that
wobbles by a pixel or two. Errors are taken within 10 pixels of the outline. Flicker is the error in the
change of alpha from one frame to the next, while the ball rests.
"""

import argparse
from collections.abc import Iterator
from pathlib import Path

import cv2
import numpy as np

from benchmarks.processes import show_table
from segflow.arrays import Frame
from segflow.media.output.matte import Matte, Matter

WIDTH, HEIGHT, RADIUS, HAIRS = 640, 480, 110, 500
SPEEDS = (0, 0, 0, 0, 3, 8, 14, 8)  # pixels during each frame's exposure
BAND = 10

Shot = tuple[Frame, np.ndarray, np.ndarray]
"""A frame, its true alpha, and the object's colours multiplied by that."""


def noise(rng: np.random.Generator, grain: int, channels: int = 3) -> np.ndarray:
    coarse = rng.standard_normal((HEIGHT // grain, WIDTH // grain, channels), np.float32)
    return cv2.resize(coarse, (WIDTH, HEIGHT), interpolation=cv2.INTER_CUBIC)


def surface(color: tuple[int, int, int], rng: np.random.Generator) -> Frame:
    return (color + 18 * noise(rng, 40) + 8 * noise(rng, 5)).clip(0, 255).astype(np.uint8)


def render(front: Frame, back: Frame, rng: np.random.Generator) -> Iterator[Shot]:
    fine, centre = np.zeros((4 * HEIGHT, 4 * WIDTH), np.uint8), np.array([2 * WIDTH, 2 * HEIGHT])
    cv2.circle(fine, centre.tolist(), 4 * RADIUS, 255, -1)
    for angle in rng.uniform(np.pi, 2 * np.pi, HAIRS):
        ends = [(RADIUS - 2, angle), (RADIUS + rng.exponential(6), angle + rng.normal(0, 0.03))]
        points = [(centre + 4 * r * np.array([np.cos(a), np.sin(a)])).astype(int).tolist() for r, a in ends]
        cv2.line(fine, *points, 255, 2)
    alpha = cv2.resize(fine, (WIDTH, HEIGHT), interpolation=cv2.INTER_AREA) / np.float32(255)
    layer = np.dstack([front * alpha[..., None], alpha])
    for speed, shift in zip(SPEEDS, np.cumsum(SPEEDS), strict=True):
        moved = cv2.blur(np.roll(layer, 2 * shift, axis=1), (speed + 1, 1))
        frame = moved[..., :3] + (1 - moved[..., 3:]) * back + rng.normal(0, 2, back.shape)
        yield np.rint(frame).clip(0, 255).astype(np.uint8), moved[..., 3], moved[..., :3]


def blurred_mask(frame: Frame, inside: np.ndarray) -> Matte:
    """The cut-outs of segflow 0.1.0."""
    return Matte(cv2.GaussianBlur(inside * np.uint8(255), (3, 3), 0), frame).keeping(inside)


def ratios(shots: list[Shot], wobble: float, rng: np.random.Generator) -> dict[str, np.ndarray]:
    """For mattes and cut-outs: the error in alpha, in colour, and the flicker, over `blurred_mask`'s."""
    matter, sums, last = Matter(), np.zeros((3, 3)), None
    for (frame, alpha, colors), speed in zip(shots, SPEEDS, strict=True):
        x, y = np.meshgrid(np.arange(WIDTH, dtype=np.float32), np.arange(HEIGHT, dtype=np.float32))
        shaken = cv2.remap(alpha, np.dstack([x, y]) + wobble * noise(rng, 16, 2), None, cv2.INTER_LINEAR)
        inside, square = shaken > 0.5, np.ones((2 * BAND + 1,) * 2, np.uint8)
        band = cv2.morphologyEx(np.uint8(alpha > 0.5), cv2.MORPH_GRADIENT, square) > 0
        found = [blurred_mask(frame, inside), matter(frame, inside), Matter()(frame, inside).keeping(inside)]
        shares = np.array([matte.alpha[band] / 255 for matte in found])
        tints = np.array([matte.colors[band] for matte in found]) * shares[..., None]
        sums[:, 0] += np.abs(shares - alpha[band]).sum(1)
        sums[:, 1] += np.abs(tints - colors[band]).sum((1, 2))
        if last is not None and not speed:
            sums[:, 2] += np.abs(shares - last).sum(1) + 1e-9
        last = shares
    return {"mattes": sums[1] / sums[0], "cutouts": sums[2] / sums[0]}


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("pictures", type=Path, nargs="?")
    folder, rng = parser.parse_args().pictures, np.random.default_rng(0)
    if folder:
        files = rng.choice(sorted(folder.rglob("*.jpg")), (8, 2))
        pairs = [[cv2.resize(cv2.imread(str(file)), (WIDTH, HEIGHT)) for file in pair] for pair in files]
    else:
        pairs = [[surface((170, 110, 60), rng), surface((70, 120, 150), rng)]]
    clips, rows = [list(render(*pair, rng)) for pair in pairs], []
    for name, wobble in ("exact", 0), ("wobbling", 1):
        scores = [ratios(shots, wobble, rng) for shots in clips]
        for kind in scores[0]:
            alpha, color, flicker = np.mean([score[kind] for score in scores], axis=0)
            rows.append([name, kind, f"{alpha:.2f}", f"{color:.2f}", f"{flicker:.2f}" if wobble else "–"])
    show_table("mattes", ["Masks", "Kind", "Alpha", "Colour", "Flicker"], rows)


if __name__ == "__main__":
    main()
