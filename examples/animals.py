"""Rendered fish in a tank under a fixed camera, for tests and benchmarks. They dart, turn and cross."""

from collections.abc import Iterator

import cv2
import numpy as np
from numpy.typing import NDArray

Frame, Labels = NDArray[np.uint8], NDArray[np.uint8]

SPINE = np.linspace(0.3, -0.7, 14)  # in lengths, from the head to the tail
WIDTHS = 0.1 * np.sin(np.pi * np.linspace(0.25, 0.97, len(SPINE))) ** 1.5


def render_fish(
    size: tuple[int, int], fish: int, count: int, length: float = 44, seed: int = 0, resting: int = 0
) -> Iterator[tuple[Frame, Labels, NDArray[np.complex128]]]:
    """Each frame, its true mask, and each fish's middle as x + iy. The first rests for `resting` frames."""
    rng, (width, height) = np.random.default_rng(seed), size
    tank = cv2.resize(rng.normal(185, 8, (6, 6)).astype(np.float32), size, interpolation=cv2.INTER_CUBIC)
    tank = tank.astype(np.uint8)
    cv2.rectangle(tank, (0, 0), (width - 1, height - 1), [60], round(length / 4))
    grain = rng.integers(0, 8, (height + 64, width + 64), np.uint8)
    cells = rng.permutation((side := int(np.ceil(fish**0.5))) ** 2)[:fish]
    places = (cells % side + 0.5) * width / side + 1j * (cells // side + 0.5) * height / side
    angles, speeds, turns = rng.uniform(0, 7, fish), np.zeros(fish), np.zeros(fish)
    lengths = length * rng.uniform(0.9, 1.1, fish)
    for time in range(count):
        grey, truth = tank.copy(), np.zeros((height, width), np.uint8)
        for index in range(fish):
            bend = turns[index] + 0.02 * speeds[index] * np.sin(time * 1.7 + index)
            spine = places[index] + lengths[index] * np.exp(1j * angles[index]) * SPINE * np.exp(
                2j * bend * SPINE
            )
            _draw(grey, truth, spine, lengths[index], index + 1)
        y, x = rng.integers(64, size=2)
        yield (
            cv2.cvtColor(cv2.blur(grey, (2, 2)) + grain[y : y + height, x : x + width], cv2.COLOR_GRAY2RGB),
            truth,
            places,
        )
        ahead, middle = places + 1.3 * length * np.exp(1j * angles), complex(width, height) / 2
        is_at_wall = (abs((ahead - middle).real) > middle.real) | (abs((ahead - middle).imag) > middle.imag)
        turns = 0.5 * turns + rng.normal(0, 0.12, fish)
        turns += 0.3 * is_at_wall * np.sign(np.angle((middle - places) * np.exp(-1j * angles)))
        speeds = 0.85 * speeds + (rng.random(fish) < 0.15) * ~is_at_wall * rng.uniform(0, 0.2 * length, fish)
        speeds[0], turns[0] = (0, 0) if time < resting else (speeds[0], turns[0])
        angles = angles + turns
        places = places + speeds * np.exp(1j * angles)


def _draw(grey: Frame, truth: Labels, spine: NDArray[np.complex128], length: float, label: int) -> None:
    points = np.rint(16 * np.column_stack([spine.real, spine.imag])).astype(int).tolist()
    for part in range(len(points) - 2, -1, -1):
        width = max(round(2 * WIDTHS[part] * length), 1)
        for picture, value in (grey, 50 + 6 * part), (truth, label):
            cv2.line(picture, points[part], points[part + 1], [value], width, shift=4)
