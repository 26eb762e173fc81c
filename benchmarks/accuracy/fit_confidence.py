"""Fits the weights of the tracker's confidence to the J of its own runs, and prints them.

    python -m benchmarks.accuracy.fit_confidence CLIPS

CLIPS is as for `benchmarks.accuracy.clips`. It also prints what each threshold flags, where each clip is
judged by a fit to the others.
"""

import argparse
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import cv2
import numpy as np
from scipy.optimize import minimize
from scipy.special import expit

from benchmarks.accuracy.corrections import BAD, GOOD
from benchmarks.accuracy.episodes import episodes, hardened_episode
from benchmarks.processes import show_table
from segflow.models.track import confidence

SHRINKAGE = 1e-4
HARDENED = 12  # further runs on each clip; the U-Net knows the plain ones, and seldom fails there


def sample(clip: Path) -> np.ndarray:
    """Rows of 1, the signs, and J."""
    rng = np.random.default_rng(list(clip.name.encode()))
    runs = [episodes(clip), *(hardened_episode(clip, rng) for _ in range(HARDENED))]
    return np.array([[1, *seen.signs.ravel(), seen.j] for run in runs for seen in run])


def fit(samples: Sequence[np.ndarray]) -> np.ndarray:
    """The constant, and then the weights, none of which may be positive."""
    rows = np.concatenate(samples)
    signs, scores = rows[:, :-1], rows[:, -1]

    def loss(weights: np.ndarray) -> tuple[float, np.ndarray]:
        odds, shrinkage = signs @ weights, SHRINKAGE * np.append(0, weights[1:])
        value = np.mean(np.logaddexp(0, odds) - scores * odds) + shrinkage @ weights / 2
        return value, (expit(odds) - scores) @ signs / len(signs) + shrinkage

    bounds = [(None, None)] + [(None, 0)] * (signs.shape[1] - 1)
    return minimize(loss, np.zeros(signs.shape[1]), jac=True, bounds=bounds, tol=1e-12).x


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("clips", type=Path)
    clips = sorted(path.parent for path in parser.parse_args().clips.glob("*/truth"))
    if len(clips) < 2:
        parser.error("it needs two clips or more")
    with ProcessPoolExecutor(initializer=cv2.setNumThreads, initargs=[1]) as pool:
        samples = list(pool.map(sample, clips))
    constant, *weights = fit(samples)
    pairs = zip(confidence.WEIGHTS, np.reshape(weights, (-1, 2)), strict=True)
    rows = [[name, f"{now:.2f}", f"{mean:.2f}"] for name, (now, mean) in pairs]
    show_table(
        "fit-confidence", ["Sign", "Now", "Running mean"], [["constant", f"{constant:.2f}", ""], *rows]
    )
    judged = np.concatenate(
        [expit(own[:, :-1] @ fit(samples[:n] + samples[n + 1 :])) for n, own in enumerate(samples)]
    )
    scores = np.concatenate(samples)[:, -1]
    rows = [
        [
            f"{level:.2f}",
            *(f"{np.mean(judged[frames] < level):.0%}" for frames in (scores < BAD, scores > GOOD)),
        ]
        for level in np.arange(0.78, 0.875, 0.01)
    ]
    show_table(
        "fit-confidence-flags", ["Threshold", f"Flagged under J {BAD}", f"Flagged over J {GOOD}"], rows
    )


if __name__ == "__main__":
    main()
