"""Runs of the tracker from strokes, with what it made of each frame."""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple
from unittest.mock import patch

import numpy as np

from benchmarks.accuracy import examples, footage, person
from benchmarks.accuracy.lessons import ridges
from segflow.media.frames import open_frames
from segflow.media.seeds import open_seeds
from segflow.models import create_model
from segflow.models.base import Model, Options, Prompt
from segflow.models.odds import Guess
from segflow.models.track import follower
from segflow.models.track.beliefs import Belief
from segflow.models.track.snapshot import unpack
from segflow.scoring.metrics import jaccard
from segflow.vision.regions import Field

VISIBLE = 300  # pixels of the object on a frame that a run may start from
LENGTH = 24  # frames of a hardened run
STARTED, LOST = 0.5, 0.3  # the J that it needs on its marked frame, and below which a frame counts as lost


class Sighted(NamedTuple):
    position: int
    guess: Guess
    signs: Field
    j: float


def episodes(clip: Path) -> Iterator[Sighted]:
    """Forwards from the clip's `seeds.png`, and backwards from a simulated person's strokes."""
    frames = open_frames(clip / "frames")
    for direction in 1, -1:
        model, started = create_model(Options()), False
        for position in range(len(frames))[::direction]:
            frame, truth, following, _ = examples.read_clip_frame(clip, position, 0 if started else direction)
            if started:
                yield from _step(model, position, frame, truth)[1]
            elif started := np.count_nonzero(truth) >= VISIBLE:
                seeds = person.blank(truth.shape)
                person.rough_strokes(seeds, truth, np.random.default_rng(0), thorough=True)
                seeds = seeds if position else open_seeds(clip / "seeds.png", frames)[0]
                model.step(frame, Prompt(seeds, {}, following))


def hardened_episode(clip: Path, rng: examples.Rng) -> Iterator[Sighted]:
    """An altered stretch of the clip from rough strokes, until the object is lost. Positions count from 1."""
    frames, model = footage.hardened(footage.altered(clip, LENGTH, rng), rng), create_model(Options())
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
        j, sighted = _step(model, position, frame, truth)
        yield from sighted
        if (lost := lost + (j < LOST)) == 5:
            return


def _step(model: Model, position: int, frame: np.ndarray, truth: np.ndarray) -> tuple[float, list[Sighted]]:
    """J, and what the tracker saw, if it saw the object."""
    with patch.object(follower, "confidence", wraps=follower.confidence) as judged:
        j = jaccard(model.step(frame, None).labels > 0, truth)
    guess = unpack(dict[str, Belief], model.beliefs(), "beliefs")["1"].guess
    return j, [Sighted(position, guess, judged.call_args.args[0], j)] if judged.called else []
