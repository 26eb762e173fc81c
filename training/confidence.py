"""Fits the weights of the tracker's confidence to the J of its own runs, and prints them.

It also prints what each threshold flags, where each clip is rated by a fit to the others.
"""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit

from segflow.trackers.track import confidence
from training.episodes import episodes, hardened_episode
from training.job import Job

SHRINKAGE = 1e-4
BAD, GOOD = 0.7, 0.8  # a frame should be flagged under the first J, and not over the second
HARDENED = 12  # further runs on each clip; the U-Net knows the plain ones, and seldom fails there


def sample(job: Job, clip: Path) -> np.ndarray:
    """Rows of 1, the signs, and J."""
    rng = np.random.default_rng(list(clip.name.encode()))
    weights = job.weights()
    runs = [
        episodes(clip, weights),
        *(hardened_episode(clip, weights, rng) for _ in range(job.scaled(HARDENED))),
    ]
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


def train(job: Job) -> None:
    samples = [sample(job, clip) for clip in job.clips]
    bias, *weights = fit(samples)
    print(f"bias: {bias:.2f}")
    for name, (now, mean) in zip(confidence.WEIGHTS, np.reshape(weights, (-1, 2)), strict=True):
        print(f"{name}: {now:.2f}, running mean {mean:.2f}")
    rated = np.concatenate(
        [expit(own[:, :-1] @ fit(samples[:n] + samples[n + 1 :])) for n, own in enumerate(samples)]
    )
    scores = np.concatenate(samples)[:, -1]
    for level in np.arange(0.78, 0.875, 0.01):
        bad, good = (
            f"{np.sum(rated[frames] < level)} of {frames.sum()}" for frames in (scores < BAD, scores > GOOD)
        )
        print(f"threshold {level:.2f} flags {bad} frames under J {BAD}, and {good} over {GOOD}")
