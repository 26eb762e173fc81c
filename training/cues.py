"""Fits the weights of the tracker's rough odds by logistic regression, and prints old and new.

The cues come from the tracker's own runs on every second frame, forwards and backwards, so the fit sees its
mistakes. It uses the 1st, 3rd, ... clip, and reports the loss on the others.
"""

from pathlib import Path

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit

from segflow.media.frames import open_frames
from segflow.media.masks import list_masks, read_mask
from segflow.nn.weights import Weights
from segflow.prompts.prompt import Prompt
from segflow.scoring.metrics import jaccard
from segflow.trackers.track.weights import CUE_WEIGHTS
from training.job import Job
from training.recording import last_estimate, tracker_of

PIXELS = 1000  # sampled from each frame
LOST = 0.25  # frames with a lower J are for the guide to mend, not the weights
SHRINKAGE = 1e-4


def sample(clip: Path, weights: Weights, direction: int) -> list[np.ndarray]:
    """Rows of cues, label and importance. Every clip weighs alike, and every object whatever its size."""
    frames = open_frames(clip / "frames", select=slice(None, None, 2))
    truths = list(list_masks(clip / "truth").values())[::2]
    positions = range(len(frames))[::direction]
    model, rng, rows = tracker_of("track", weights), np.random.default_rng(0), []
    for position, frame in zip(positions, frames.read(positions), strict=True):
        truth = read_mask(truths[position]) > 0
        prompt = Prompt(truth.astype(np.uint8)) if position == positions[0] else None
        mask, estimate = model.step(frame, prompt).labels > 0, last_estimate(model)
        if estimate and truth.any() and jaccard(mask, truth) > LOST:
            window = estimate.aligned.window
            label = window.shrink(truth[window.slices].astype(np.float32)) > 0.5
            importance = np.full(label.shape, label.size / max(label.sum(), PIXELS) / len(frames))
            columns = [*(estimate.cues[name] for name in CUE_WEIGHTS), label, importance]
            rows.append(np.stack(columns).reshape(len(columns), -1).T[rng.choice(label.size, PIXELS)])
    return rows


def loss(weights: np.ndarray, rows: np.ndarray) -> tuple[float, np.ndarray]:
    """The logistic loss and its gradient."""
    cues, label, share = rows[:, :-2], rows[:, -2], rows[:, -1] / rows[:, -1].sum()
    odds = cues @ weights
    value = share @ (np.logaddexp(0, odds) - label * odds) + SHRINKAGE / 2 * weights @ weights
    return value, (share * (expit(odds) - label)) @ cues + SHRINKAGE * weights


def train(job: Job) -> None:
    tune, check = (
        np.concatenate(
            [rows for clip in half for way in (1, -1) for rows in sample(clip, job.weights(), way)]
        )
        for half in (job.clips[::2], job.clips[1::2])
    )
    present = np.array(list(CUE_WEIGHTS.values()))
    fitted = minimize(loss, present, args=(tune,), jac=True).x
    for name, old, new in zip(CUE_WEIGHTS, present, fitted, strict=True):
        print(f"{name}: {new:.2f}, now {old:.2f}")
    print(f"loss on the other half: {loss(fitted, check)[0]:.4f}, now {loss(present, check)[0]:.4f}")
