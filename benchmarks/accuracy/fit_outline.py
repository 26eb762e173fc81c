"""Fits the U-Net of `segflow.models.marks.outline` to the reader's own rough estimates.

    python -m benchmarks.accuracy.fit_outline CLIPS STILLS

The folders are as for `benchmarks.accuracy.fit_marks`, whose weights must be in place. It needs torch, 10 GB
of disk, and an hour of one core. The result, in `bench-out/`, can replace its namesake in
`segflow/models/marks/weights/`.
"""

import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from unittest.mock import patch

import numpy as np

from benchmarks.accuracy import torch_unet
from benchmarks.accuracy.autograd import save
from benchmarks.accuracy.examples import Example, Rng, wired
from benchmarks.accuracy.fitting import fit_parser
from benchmarks.accuracy.lessons import Attempt, any_example, first_marks, further_marks, ridges
from benchmarks.processes import OUT
from segflow.models.graph import CERTAIN
from segflow.models.marks import outline
from segflow.models.marks.reader import Reader
from segflow.models.marks.scene import Scene
from segflow.vision.regions import overlap
from segflow.vision.window import Picture

WIDTHS, CROP = (16, 16, 24, 32, 32), 152
SAMPLES, STEPS, RATE = 9000, 16_000, 3e-3
TRIES = 3
WIRED = 0.15  # the share of the pictures that get ropes or stalks
RIDGES = 0.2  # the share of first marks that run along the middle of every part
HOPELESS = 0.4  # an estimate with a lower J needs another mark, not a better outline
SMALLEST = 100  # pixels of an object


def samples_of(example: Example, rng: Rng) -> Iterator[np.ndarray]:
    """A few tries on one picture, some of them with further marks."""
    reader, truth = Reader(Scene(Picture(example.frame), example.next_frames, None)), example.truth
    for _ in range(TRIES):
        attempt = first_marks(truth, True, None, rng, width=3)
        if rng.random() < RIDGES and ((seeds := ridges(truth, rng)) == 1).any():
            attempt = Attempt(seeds)
        for last in False, True:
            with patch.object(outline, "refine", side_effect=lambda _, lab, rough, __: rough.copy()) as spy:
                guess = reader.find(attempt.hints).guess
            found = guess.patch.whole(truth.shape, -CERTAIN) > 0
            if overlap(found, truth) > HOPELESS:
                wanted = guess.window.shrink(truth[guess.window.slices].astype(np.float32))
                yield torch_unet.sample_of(outline.outline_cues(*spy.call_args.args[1:]), wanted)
            if last or rng.random() < 0.4:
                break
            attempt = further_marks(attempt, found, truth, rng, width=3)


def collect(clips: Sequence[Path], stills: Sequence[Path], rng: Rng) -> Iterator[np.ndarray]:
    """Samples without end."""
    while True:
        example = any_example([*clips, *stills], [], rng)
        if np.count_nonzero(example.truth) >= SMALLEST:
            yield from samples_of(wired(example, rng) if rng.random() < WIRED else example, rng)


def main() -> None:
    arguments = fit_parser(__doc__).parse_args()
    clips, stills = arguments.clips, arguments.stills
    count, steps = (max(1, round(arguments.effort * number)) for number in (SAMPLES, STEPS))
    rng = np.random.default_rng(0)
    parameters = torch_unet.fresh(1 + len(outline.SHOWN), WIDTHS, rng)
    with tempfile.TemporaryDirectory() as folder:
        paths = [Path(folder) / f"{number}.npy" for number in range(count)]
        for path, sample in zip(paths, collect(clips, stills, rng), strict=False):
            np.save(path, sample)
        print(f"loss {torch_unet.fit(parameters, paths, steps, RATE, CROP, rng):.3f}")
    save(OUT / "outline.npz", parameters)


if __name__ == "__main__":
    main()
