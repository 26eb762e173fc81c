"""Fits a mask decoder's U-Net to the tracker's own runs. It takes 20 GB of disk.

Each round tracks new footage with the last round's parameters, and fits to all the frames so far. A U-Net
that has not met its own mistakes trusts them, and may run away over the background. That of `track` starts
from nothing, and that of `deep` from `track`'s parameters.
"""

from collections.abc import Iterator
from functools import partial
from typing import Any

import cv2
import numpy as np

from segflow.nn.weights import Weights
from segflow.prompts.prompt import Prompt
from segflow.scoring.metrics import jaccard
from segflow.trackers.deep import guide as deep
from segflow.trackers.guides.correlation import Guide
from segflow.trackers.track.decoder import MaskDecoder
from segflow.trackers.track.estimate import Estimate
from segflow.trackers.track.follower import Follower
from segflow.trackers.track.memory import Memory
from segflow.trackers.track.weights import CUE_SCALES
from segflow.vision.regions import Mask
from training import footage, person, torch_unet
from training.episodes import LOST, STARTED
from training.examples import Example, Rng
from training.job import Job
from training.recording import tracker_of

WIDTHS, CROP = (16, 24, 32, 48, 48), 120
ROUNDS = {"track": 4, "sam": 2}
FRAMES = {"track": 6000, "sam": 4000}  # new ones in each round
REAL = 0.36  # the share of the runs that are on real clips, which are longer than the made-up ones
SLIPPING = 0.15  # the share of the frames on which the tracker is made to remember a wrong mask
STROKED = 0.55  # the share that start from strokes, and so from a mask with slips


def slipped(mask: Mask, rng: Rng) -> Mask:
    """With an oval at its outline added or taken away, so that the U-Net learns to mend a wrong past."""
    edge = np.argwhere(cv2.morphologyEx(mask.view(np.uint8), cv2.MORPH_GRADIENT, np.ones((3, 3), np.uint8)))
    if not len(edge):
        return mask
    radii = np.count_nonzero(mask) ** 0.5 * rng.uniform(0.1, 0.45, 2)
    centre, result = rng.choice(edge)[::-1].tolist(), mask.astype(np.uint8)
    cv2.ellipse(
        result, centre, radii.astype(int).tolist(), rng.uniform(0, 180), 0, 360, int(rng.integers(2)), -1
    )
    return result > 0 if result.any() else mask


class Slipping(Follower):
    """Now and then remembers a wrong mask. It lists its `estimates`, also those that it goes on to reject."""

    def __init__(self, guide: Guide, decoder: MaskDecoder, estimates: list[Estimate], rng: Rng) -> None:
        super().__init__(guide, decoder)
        self._estimates, self._rng = estimates, rng

    def _estimate(self, *arguments: Any, **named: Any) -> Estimate:
        self._estimates.append(super()._estimate(*arguments, **named))
        return self._estimates[-1]

    def _absorb(self, estimate: Estimate, found: Mask, others: Mask) -> Memory:
        slips = self._rng.random() < SLIPPING
        return super()._absorb(estimate, slipped(found, self._rng) if slips else found, others)


def run(clip: Iterator[Example], kind: str, weights: Weights, rng: Rng) -> Iterator[np.ndarray]:
    """A sample of each tracked frame."""
    estimates: list[Estimate] = []
    first, model = next(clip), tracker_of(kind, weights, partial(Slipping, estimates=estimates, rng=rng))
    if np.count_nonzero(first.truth) < footage.VISIBLE:
        return
    seeds = first.truth.astype(np.uint8)
    if rng.random() < STROKED:
        seeds = person.blank(seeds.shape)
        person.rough_strokes(seeds, first.truth, rng, thorough=rng.random() < 0.7)
    if jaccard(model.step(first.frame, Prompt(seeds)).labels > 0, first.truth) < STARTED:
        return
    lost = 0
    for frame, truth, *_ in clip:
        estimates.clear()
        lost += jaccard(model.step(frame, None).labels > 0, truth) < LOST
        if estimates and (shown := estimates[0].decoder_inputs):
            window = estimates[0].aligned.window
            wanted = window.shrink(truth[window.slices].astype(np.float32))[shown.part]
            yield torch_unet.sample_of(shown.inputs, wanted)
        if lost == 3:
            return


def collect(job: Job, kind: str, rng: Rng, unet: bytes) -> Iterator[np.ndarray]:
    """Samples without end, from runs with this `unet`."""
    weights = job.weights({f"decoder-{kind}.onnx": unet})
    while True:
        if rng.random() < REAL:
            clip = footage.altered(job.clips[rng.integers(len(job.clips))], 24, rng)
        else:
            clip = footage.staged([*job.clips * 3, *job.stills], 14, rng)
        yield from run(footage.hardened(clip, rng), kind, weights, rng)


def train(job: Job, kind: str) -> None:
    rng, inputs = np.random.default_rng(0), 1 + len(CUE_SCALES)
    if kind == "track":
        parameters = torch_unet.fresh(inputs, WIDTHS, rng)
    else:
        parameters = torch_unet.widened(job.weights()("decoder-track.onnx"), inputs + len(deep.CUE_SCALES))
    samples = partial(collect, job, kind, rng)
    torch_unet.fit_in_rounds(parameters, samples, ROUNDS[kind], job.scaled(FRAMES[kind]), CROP, rng)
    job.save(f"decoder-{kind}.onnx", torch_unet.exported(parameters))
