"""Fits the weights of the tracker's rough odds by logistic regression, and prints old and new.

    python -m benchmarks.accuracy.fit_cues FOLDER [--model track|deep]

FOLDER is as for `benchmarks.accuracy.clips`. The cues come from the tracker's own runs on every second frame,
forwards and backwards, so the fit sees its mistakes. It uses the 1st, 3rd, ... clip, and reports the loss
on the others.
"""

import argparse
from pathlib import Path
from unittest.mock import patch

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit

from benchmarks.processes import show_table
from segflow.media.frames import open_frames
from segflow.media.masks import list_masks, read_mask
from segflow.models import create_model
from segflow.models.base import Options, Prompt
from segflow.models.deep import weights as deep
from segflow.models.track import follower
from segflow.models.track.weights import TRACKING
from segflow.scoring.metrics import jaccard

WEIGHTS = {"track": TRACKING, "deep": TRACKING | deep.TRACKING}
PIXELS = 1000  # sampled from each frame
LOST = 0.25  # frames with a lower J are for the search to mend, not the weights
SHRINKAGE = 1e-4


def sample(clip: Path, model_name: str, direction: int) -> list[np.ndarray]:
    """Rows of cues, label and importance. Every clip weighs alike, and every object whatever its size."""
    frames = open_frames(clip / "frames", select=slice(None, None, 2))
    truths = list(list_masks(clip / "truth").values())[::2]
    positions = range(len(frames))[::direction]
    model, rng, rows = create_model(Options(model=model_name, sam="none")), np.random.default_rng(0), []
    with patch.object(follower, "shun_bystanders", wraps=follower.shun_bystanders) as spy:
        for position, frame in zip(positions, frames.read(positions), strict=True):
            spy.reset_mock()
            truth = read_mask(truths[position]) > 0
            mask = (
                model.step(frame, Prompt(truth.astype(np.uint8)) if position == positions[0] else None).labels
                > 0
            )
            if spy.call_count == 1 and truth.any() and jaccard(mask, truth) > LOST:
                _, cues, _, sighting = spy.call_args.args
                label = sighting.window.shrink(truth[sighting.window.slices].astype(np.float32)) > 0.5
                importance = np.full(label.shape, label.size / max(label.sum(), PIXELS) / len(frames))
                columns = [*(cues[name] for name in WEIGHTS[model_name]), label, importance]
                rows.append(np.stack(columns).reshape(len(columns), -1).T[rng.choice(label.size, PIXELS)])
    return rows


def loss(weights: np.ndarray, rows: np.ndarray) -> tuple[float, np.ndarray]:
    """The logistic loss and its gradient."""
    cues, label, share = rows[:, :-2], rows[:, -2], rows[:, -1] / rows[:, -1].sum()
    odds = cues @ weights
    value = share @ (np.logaddexp(0, odds) - label * odds) + SHRINKAGE / 2 * weights @ weights
    return value, (share * (expit(odds) - label)) @ cues + SHRINKAGE * weights


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("folder", type=Path)
    parser.add_argument("--model", choices=WEIGHTS, default=Options.model)
    arguments = parser.parse_args()
    clips = sorted(path.parent for path in arguments.folder.glob("*/truth"))
    if len(clips) < 2:
        parser.error(f"{arguments.folder} needs two clips or more")
    tune, check = (
        np.concatenate(
            [rows for clip in half for way in (1, -1) for rows in sample(clip, arguments.model, way)]
        )
        for half in (clips[::2], clips[1::2])
    )
    named = WEIGHTS[arguments.model]
    present = np.array(list(named.values()))
    fitted = minimize(loss, present, args=(tune,), jac=True).x
    rows = [[name, f"{old:.2f}", f"{new:.2f}"] for name, old, new in zip(named, present, fitted, strict=True)]
    rows.append(
        ["loss on the other half", *(f"{loss(weights, check)[0]:.4f}" for weights in (present, fitted))]
    )
    show_table(f"fit-{arguments.model}", ["Cue", "Present", "Fitted"], rows)


if __name__ == "__main__":
    main()
