"""Fits the U-Net of `segflow.prompts.outline` to the reader's own rough estimates. It takes 10 GB of disk."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from segflow.nn.weights import Weights
from segflow.prompts import outline
from segflow.vision.logits import MAX_LOGITS
from segflow.vision.regions import overlap
from training import torch_unet
from training.examples import Example, Rng, wired
from training.job import Job
from training.marks import Attempt, any_example, first_marks, further_marks, ridges
from training.recording import RecordingReader

WIDTHS, CROP = (16, 16, 24, 32, 32), 152
SAMPLES, STEPS, RATE = 9000, 16_000, 3e-3
TRIES = 3
WIRED = 0.15  # the share of the pictures that get ropes or stalks
RIDGES = 0.2  # the share of first marks that run along the middle of every part
HOPELESS = 0.4  # an estimate with a lower J needs another mark, not a better outline
SMALLEST = 100  # pixels of an object


def samples_of(example: Example, weights: Weights, rng: Rng) -> Iterator[np.ndarray]:
    """A few tries on one picture, some of them with further marks."""
    reader, truth = RecordingReader(example, weights, bypassed="outline"), example.truth
    for _ in range(TRIES):
        attempt = first_marks(truth, True, None, rng, width=3)
        if rng.random() < RIDGES and ((seeds := ridges(truth, rng)) == 1).any():
            attempt = Attempt(seeds)
        for last in False, True:
            logits = reader.find(attempt.hints).logits
            found = logits.patch.whole(truth.shape, -MAX_LOGITS) > 0
            if overlap(found, truth) > HOPELESS:
                wanted = logits.window.shrink(truth[logits.window.slices].astype(np.float32))
                yield torch_unet.sample_of(reader.inputs, wanted)
            if last or rng.random() < 0.4:
                break
            attempt = further_marks(attempt, found, truth, rng, width=3)


def collect(job: Job, rng: Rng) -> Iterator[np.ndarray]:
    """Samples without end."""
    weights = job.weights()
    while True:
        example = any_example([*job.clips, *job.stills], [], rng)
        if np.count_nonzero(example.truth) >= SMALLEST:
            yield from samples_of(wired(example, rng) if rng.random() < WIRED else example, weights, rng)


def train(job: Job) -> None:
    rng = np.random.default_rng(0)
    parameters = torch_unet.fresh(1 + len(outline.CUE_SCALES), WIDTHS, rng)
    with tempfile.TemporaryDirectory() as folder:
        paths = [Path(folder) / f"{number}.npy" for number in range(job.scaled(SAMPLES))]
        for path, sample in zip(paths, collect(job, rng), strict=False):
            np.save(path, sample)
        print(f"loss {torch_unet.fit(parameters, paths, job.scaled(STEPS), RATE, CROP, rng):.3f}")
    job.save("outline.onnx", torch_unet.exported(parameters))
