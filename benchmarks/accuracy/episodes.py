"""Runs of the tracker from strokes, with what it made of each frame."""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple
from unittest.mock import patch

import numpy as np

from benchmarks.accuracy import examples, person
from segflow.media.frames import open_frames
from segflow.media.seeds import open_seeds
from segflow.models import create_model
from segflow.models.base import Options, Prompt
from segflow.models.odds import Guess
from segflow.models.track import follower
from segflow.models.track.beliefs import Belief
from segflow.models.track.snapshot import unpack
from segflow.scoring.metrics import jaccard
from segflow.vision.regions import Field

VISIBLE = 300  # pixels of the object on a frame that a run may start from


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
                with patch.object(follower, "confidence", wraps=follower.confidence) as judged:
                    j = jaccard(model.step(frame, None).labels > 0, truth)
                if judged.called:
                    guess = unpack(dict[str, Belief], model.beliefs(), "beliefs")["1"].guess
                    yield Sighted(position, guess, judged.call_args.args[0], j)
            elif started := np.count_nonzero(truth) >= VISIBLE:
                seeds = person.blank(truth.shape)
                person.rough_strokes(seeds, truth, np.random.default_rng(0), thorough=True)
                seeds = seeds if position else open_seeds(clip / "seeds.png", frames)[0]
                model.step(frame, Prompt(seeds, {}, following))
