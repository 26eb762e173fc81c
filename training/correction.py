"""Fits the U-Net of `segflow.prompts.correction_network` to simulated people's corrections.

It starts from the outline's weights, and takes 10 GB of disk.
"""

from collections.abc import Iterator
from functools import partial

import cv2
import numpy as np
import torch
from torch.nn import functional

from segflow.arrays import BACKGROUND
from segflow.nn.weights import Weights
from segflow.prompts import correction_network, corrections
from segflow.prompts.prompt import Marks
from segflow.vision.logits import MAX_LOGITS
from segflow.vision.regions import attached
from training import person, torch_unet
from training.errors import point_at_errors, wrong_masks
from training.examples import Example, Rng
from training.job import Job
from training.recording import RecordingReader

SAMPLES, CROP = 9000, 136
TRIES = 2  # people on each picture
AGAIN = 0.3  # the share of them who correct their own result
HARM = 2.0  # the cost of turning a pixel that was right, beside that of leaving one wrong
NEAR, FAR = 0.8, 0.05  # pixels count in full from this nearness to a stroke, and never for less than that


def samples_of(example: Example, weights: Weights, rng: Rng) -> Iterator[np.ndarray]:
    """Errors that no stroke points at stay as they are, whatever the U-Net says, so they have no truth."""
    reader = RecordingReader(example, weights)
    truth, held = example.truth, example.tracked > 0
    for _ in range(TRIES):
        seeds, seen = person.blank(truth.shape), held
        for _ in range(1 + (rng.random() < AGAIN)):
            point_at_errors(seeds, seen, truth, rng)
            marks = Marks(seeds == 1, seeds == BACKGROUND)
            if not marks.contradict(held):
                break
            logits = corrections.mend(reader, example.tracked, marks)
            window, seen = logits.window, logits.patch.whole(truth.shape, -MAX_LOGITS) > 0
            pointed = attached(truth & ~held, marks.own) | attached(held & ~truth, marks.other)
            wanted, unseen = (
                window.shrink(mask[window.slices].astype(np.float32))
                for mask in (truth, (truth != held) & ~pointed)
            )
            wanted[cv2.blur(unseen, (3, 3)) > 0.6] = -1
            yield torch_unet.sample_of(reader.inputs, wanted)


def collect(job: Job, rng: Rng, unet: bytes) -> Iterator[np.ndarray]:
    weights = job.weights({"correction.onnx": unet})
    for example in wrong_masks(job.clips, job.stills, weights, rng):
        yield from samples_of(example, weights, rng)


def loss(odds: torch.Tensor, truth: torch.Tensor, inputs: torch.Tensor) -> torch.Tensor:
    """The J that is lost, and the cross-entropy, on the pixels that a stroke may turn."""
    cue = {name: inputs[..., number] for number, name in enumerate(correction_network.CUE_SCALES, 1)}
    held, known, truth = cue["tracked"] > 0, truth >= 0, truth.clamp(min=0)
    right = held == (truth > 0.5)
    near = torch.maximum(cue["disputed"].abs(), cue["within_length"].abs()).clamp(max=NEAR) / NEAR
    weight = known * torch.where(right, HARM * (near**2 + FAR * (cue["like_stroke"] != 0)), 1)
    entropy = functional.binary_cross_entropy_with_logits(odds, truth, reduction="none")
    wrong = odds.sigmoid() * (1 - 2 * truth) + truth
    area = (held | (truth > 0.5)).sum((1, 2)) + 1500
    entropy, wrong = ((weight * field).sum((1, 2)) / area for field in (entropy, wrong))
    return (torch.log1p(2 * entropy) + 2 * torch.log1p(3 * wrong)).mean()


def train(job: Job) -> None:
    rng = np.random.default_rng(0)
    parameters = torch_unet.widened(job.weights()("outline.onnx"), 1 + len(correction_network.CUE_SCALES))
    torch_unet.fit_in_rounds(parameters, partial(collect, job, rng), 1, job.scaled(SAMPLES), CROP, rng, loss)
    job.save("correction.onnx", torch_unet.exported(parameters))
