"""Runs of the tracker from strokes, with what it made of each frame."""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from segflow.media.frames import open_frames
from segflow.media.seeds import open_seeds
from segflow.nn.weights import Weights
from segflow.prompts.prompt import Prompt
from segflow.scoring.metrics import jaccard
from segflow.trackers.segmenter import Segmenter
from segflow.vision.logits import Logits
from segflow.vision.regions import FloatMap
from training import examples, footage, person
from training.marks import ridges
from training.recording import last_estimate, tracker_of

VISIBLE = 300  # pixels of the object on a frame that a run may start from
LENGTH = 24  # frames of a hardened run
STARTED, LOST = 0.5, 0.3  # the J that it needs on its marked frame, and below which a frame counts as lost


class TrackedFrame(NamedTuple):
    position: int
    logits: Logits
    signs: FloatMap
    j: float


def episodes(clip: Path, weights: Weights) -> Iterator[TrackedFrame]:
    """Forwards from the clip's `seeds.png`, and backwards from a simulated person's strokes."""
    frames = open_frames(clip / "frames")
    for direction in 1, -1:
        model, started = tracker_of("track", weights), False
        for position in range(len(frames))[::direction]:
            frame, truth, following, _ = examples.read_clip_frame(clip, position, 0 if started else direction)
            if started:
                yield from _step(model, position, frame, truth)[1]
            elif started := np.count_nonzero(truth) >= VISIBLE:
                seeds = person.blank(truth.shape)
                person.rough_strokes(seeds, truth, np.random.default_rng(0), thorough=True)
                seeds = seeds if position else open_seeds(clip / "seeds.png", frames)[0]
                model.step(frame, Prompt(seeds, {}, following))


def hardened_episode(clip: Path, weights: Weights, rng: examples.Rng) -> Iterator[TrackedFrame]:
    """An altered stretch of the clip from rough strokes, until the object is lost. Positions count from 1."""
    frames, model = footage.hardened(footage.altered(clip, LENGTH, rng), rng), tracker_of("track", weights)
    frame, truth, *_ = next(frames)
    if np.count_nonzero(truth) < VISIBLE:
        return
    seeds, lost = person.blank(truth.shape), 0
    person.rough_strokes(seeds, truth, rng, thorough=rng.random() < 0.8)
    if rng.random() < 0.5 and ((along := ridges(truth, rng)) == 1).any():
        seeds = along
    if jaccard(model.step(frame, Prompt(seeds)).labels > 0, truth) < STARTED:
        return
    for position, (frame, truth, *_) in enumerate(frames, 1):
        j, tracked = _step(model, position, frame, truth)
        yield from tracked
        if (lost := lost + (j < LOST)) == 5:
            return


def _step(
    model: Segmenter, position: int, frame: np.ndarray, truth: np.ndarray
) -> tuple[float, list[TrackedFrame]]:
    """J, and what the tracker saw, if it saw the object."""
    j = jaccard(model.step(frame, None).labels > 0, truth)
    if (estimate := last_estimate(model)) is None:
        return j, []
    return j, [TrackedFrame(position, Logits(estimate.aligned.window, estimate.odds), estimate.signs, j)]
