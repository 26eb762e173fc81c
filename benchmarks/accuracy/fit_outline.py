"""Fits the U-Net of `segflow.models.marks.outline` to the reader's own rough estimates.

    python -m benchmarks.accuracy.fit_outline CLIPS STILLS

The folders are as for `benchmarks.accuracy.fit_marks`, whose weights must be in place. It needs torch, 10 GB
of disk, and an hour of one core. The result, in `bench-out/`, can replace its namesake in
`segflow/models/marks/weights/`.
"""

import tempfile
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager
from pathlib import Path
from unittest.mock import Mock, patch

import numpy as np

from benchmarks.accuracy import footage, person, torch_unet
from benchmarks.accuracy.autograd import save
from benchmarks.accuracy.examples import Example, Rng, wired
from benchmarks.accuracy.fitting import fit_parser
from benchmarks.accuracy.lessons import Attempt, any_example, first_marks, further_marks, ridges
from benchmarks.processes import OUT
from segflow.models import create_model
from segflow.models.base import Options, Prompt
from segflow.models.graph import CERTAIN, Marks
from segflow.models.marks import outline
from segflow.models.marks.corrections import mend
from segflow.models.marks.reader import Reader
from segflow.models.marks.scene import Scene
from segflow.models.track.beliefs import Belief
from segflow.models.track.snapshot import unpack
from segflow.vision.regions import overlap
from segflow.vision.window import Picture

WIDTHS, CROP = (16, 16, 24, 32, 32), 152
SAMPLES, STEPS, RATE = 9000, 16_000, 3e-3
TRIES, STAND_IN = 3, 0.3
TRACKED = 0.25  # the share of the scenes that are tracked, each of which gives a few frames to correct
WIRED = 0.15  # the share of the pictures that get ropes or stalks
RIDGES = 0.2  # the share of first marks that run along the middle of every part
HOPELESS = 0.4  # an estimate with a lower J needs another mark, not a better outline
SMALLEST = 100  # pixels of an object


def unrefined() -> AbstractContextManager[Mock]:
    return patch.object(outline, "refine", side_effect=lambda _, lab, rough, local: rough.copy())


def tracked_examples(clips: Sequence[Path], stills: Sequence[Path], rng: Rng) -> Iterator[Example]:
    """Frames of one short run from rough strokes, with the tracker's odds."""
    if rng.random() < 0.6:
        clip = footage.altered(clips[rng.integers(len(clips))], 9, rng)
    else:
        clip = footage.staged([*clips * 3, *stills], 9, rng)
    clip, model = footage.hardened(clip, rng), create_model(Options())
    first = next(clip)
    if np.count_nonzero(first.truth) < footage.VISIBLE:
        return
    seeds = person.blank(first.truth.shape)
    person.rough_strokes(seeds, first.truth, rng, thorough=rng.random() < 0.6)
    with unrefined():
        model.step(first.frame, Prompt(seeds))
    frames = list(clip)
    for time, example in enumerate(frames, 1):
        model.step(example.frame, None)
        belief = unpack(dict[str, Belief], model.beliefs(), "beliefs").get("1")
        if time in (3, len(frames)) and belief and belief.guess:
            odds = belief.guess.patch.whole(example.truth.shape, -CERTAIN).clip(-CERTAIN, CERTAIN)
            yield example._replace(tracked=odds, next_frames=[later.frame for later in frames[time:][:3]])


def samples_of(example: Example, rng: Rng) -> Iterator[np.ndarray]:
    """A few tries on one picture. Where there is no tracker, an earlier answer may stand in for its odds."""
    reader, truth = Reader(Scene(Picture(example.frame), example.next_frames, None)), example.truth
    answer = None
    for _ in range(TRIES):
        tracked = answer if example.tracked is None and rng.random() < STAND_IN else example.tracked
        attempt = first_marks(truth, True, tracked, rng, width=3)
        if tracked is None and rng.random() < RIDGES and ((seeds := ridges(truth, rng)) == 1).any():
            attempt = Attempt(seeds)
        for last in False, True:
            hints = attempt.hints
            with unrefined() as spy:
                if tracked is None:
                    guess = reader.find(hints)
                elif (held := tracked > 0).any() and (hints.own & ~held | hints.other & held).any():
                    guess = mend(reader, tracked, Marks(hints.own, hints.other))
                else:
                    break
            odds = guess.patch.whole(truth.shape, -CERTAIN).clip(-CERTAIN, CERTAIN)
            if overlap(odds > 0, truth) > HOPELESS:
                answer, wanted = odds, guess.window.shrink(truth[guess.window.slices].astype(np.float32))
                yield torch_unet.sample_of(outline.outline_cues(*spy.call_args.args[1:]), wanted)
            if last or rng.random() < 0.4:
                break
            attempt = further_marks(attempt, odds > 0, truth, rng, width=3)


def collect(clips: Sequence[Path], stills: Sequence[Path], rng: Rng) -> Iterator[np.ndarray]:
    """Samples without end."""
    while True:
        tracked = rng.random() < TRACKED
        for one in (
            tracked_examples(clips, stills, rng) if tracked else [any_example([*clips, *stills], [], rng)]
        ):
            if np.count_nonzero(one.truth) >= SMALLEST:
                yield from samples_of(wired(one, rng) if rng.random() < WIRED else one, rng)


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
