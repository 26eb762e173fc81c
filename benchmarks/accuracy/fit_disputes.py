"""Fits the U-Net of `segflow.models.marks.disputes` to simulated people's corrections.

    python -m benchmarks.accuracy.fit_disputes CLIPS STILLS

The folders are as for `benchmarks.accuracy.fit_marks`. It starts from the outline's weights, and needs torch,
10 GB of disk, and an hour of one core. The result, in `bench-out/`, can replace its namesake in
`segflow/models/marks/weights/`.
"""

from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path
from unittest.mock import patch

import cv2
import numpy as np
import torch
from torch.nn import functional

from benchmarks.accuracy import person, torch_unet
from benchmarks.accuracy.examples import Example, Rng
from benchmarks.accuracy.fitting import fit_parser
from benchmarks.accuracy.slips import point_at_errors, slips
from segflow.arrays import BACKGROUND
from segflow.models.graph import CERTAIN, Marks
from segflow.models.marks import corrections, disputes
from segflow.models.marks.reader import Reader
from segflow.models.marks.scene import Scene
from segflow.models.perceptron import Parameters, load_parameters
from segflow.vision.regions import attached
from segflow.vision.window import Picture

SAMPLES, CROP = 9000, 136
TRIES = 2  # people on each picture
AGAIN = 0.3  # the share of them who correct their own result
HARM = 2.0  # the cost of turning a pixel that was right, beside that of leaving one wrong
NEAR, FAR = 0.8, 0.05  # pixels count in full from this nearness to a stroke, and never for less than that


def samples_of(example: Example, rng: Rng) -> Iterator[np.ndarray]:
    """Errors that no stroke points at stay as they are, whatever the U-Net says, so they have no truth."""
    reader = Reader(Scene(Picture(example.frame), example.next_frames, None))
    truth, held = example.truth, example.tracked > 0
    for _ in range(TRIES):
        seeds, seen = person.blank(truth.shape), held
        for _ in range(1 + (rng.random() < AGAIN)):
            point_at_errors(seeds, seen, truth, rng)
            marks = Marks(seeds == 1, seeds == BACKGROUND)
            if not marks.dispute(held):
                break
            with patch.object(corrections, "fine_odds", wraps=corrections.fine_odds) as spy:
                guess = corrections.mend(reader, example.tracked, marks)
            window, seen = guess.window, guess.patch.whole(truth.shape, -CERTAIN) > 0
            pointed = attached(truth & ~held, marks.own) | attached(held & ~truth, marks.other)
            wanted, unseen = (
                window.shrink(mask[window.slices].astype(np.float32))
                for mask in (truth, (truth != held) & ~pointed)
            )
            wanted[cv2.blur(unseen, (3, 3)) > 0.6] = -1
            yield torch_unet.sample_of(spy.call_args.args[1], wanted)


def collect(_: Parameters, clips: Sequence[Path], stills: Sequence[Path], rng: Rng) -> Iterator[np.ndarray]:
    for example in slips(clips, stills, rng):
        yield from samples_of(example, rng)


def loss(odds: torch.Tensor, truth: torch.Tensor, inputs: torch.Tensor) -> torch.Tensor:
    """The J that is lost, and the cross-entropy, on the pixels that a stroke may turn."""
    cue = {name: inputs[..., number] for number, name in enumerate(disputes.SHOWN, 1)}
    held, known, truth = cue["tracked"] > 0, truth >= 0, truth.clamp(min=0)
    right = held == (truth > 0.5)
    near = torch.maximum(cue["disputed"].abs(), cue["within_length"].abs()).clamp(max=NEAR) / NEAR
    weight = known * torch.where(right, HARM * (near**2 + FAR * (cue["like_stroke"] != 0)), 1)
    entropy = functional.binary_cross_entropy_with_logits(odds, truth, reduction="none")
    wrong = odds.sigmoid() * (1 - 2 * truth) + truth
    area = (held | (truth > 0.5)).sum((1, 2)) + 1500
    entropy, wrong = ((weight * field).sum((1, 2)) / area for field in (entropy, wrong))
    return (torch.log1p(2 * entropy) + 2 * torch.log1p(3 * wrong)).mean()


def main() -> None:
    arguments = fit_parser(__doc__).parse_args()
    rng, count = np.random.default_rng(0), max(1, round(arguments.effort * SAMPLES))
    known = load_parameters(f"{corrections.__package__}.weights", "outline")
    start = torch_unet.widened({name: torch.tensor(known[name]) for name in known}, 1 + len(disputes.SHOWN))
    source = partial(collect, clips=arguments.clips, stills=arguments.stills, rng=rng)
    torch_unet.fit_in_rounds("disputes", start, source, 1, count, CROP, rng, loss)


if __name__ == "__main__":
    main()
