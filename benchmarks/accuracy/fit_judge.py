"""Fits the tracker's U-Net to the tracker's own runs. It needs torch, 20 GB of disk, and an hour of one core.

    python -m benchmarks.accuracy.fit_judge CLIPS STILLS [--model deep|sam]

CLIPS is as for `benchmarks.accuracy.clips`, and STILLS as for `benchmarks.accuracy.marks`. Each round tracks
new footage with the last round's parameters, and fits to all the frames so far. A U-Net that has not met its
own mistakes believes them, and may run away over the background. `track` starts from nothing, and the two
kinds of `deep`, without and with SAM 2, from `track`'s parameters. The result, in `bench-out/`,
can replace its namesake in `segflow/models/track/fitted/`.
"""

from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path
from unittest.mock import patch

import cv2
import numpy as np
import torch

from benchmarks.accuracy import footage, person, torch_unet
from benchmarks.accuracy.episodes import LOST, STARTED
from benchmarks.accuracy.examples import Example, Rng
from benchmarks.accuracy.fitting import fit_parser
from segflow.models import create_model
from segflow.models.base import Options, Prompt
from segflow.models.deep import parts
from segflow.models.deep.weights import SAM_SHOWN, SHOWN
from segflow.models.perceptron import Parameters
from segflow.models.track import follower, judge, sighting
from segflow.models.track.memory import Memory
from segflow.scoring.metrics import jaccard
from segflow.vision.regions import Mask

WIDTHS, CROP = (16, 24, 32, 48, 48), 120
ROUNDS = {"track": 4, "deep": 1, "sam": 2}
FRAMES = {"track": 6000, "deep": 3000, "sam": 4000}  # new ones in each round
OPTIONS = {"track": Options(), "deep": Options(model="deep", sam="none"), "sam": Options(model="deep")}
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


def run(clip: Iterator[Example], model_name: str, rng: Rng) -> Iterator[np.ndarray]:
    """A sample of each tracked frame."""
    first, model = next(clip), create_model(OPTIONS[model_name])
    if np.count_nonzero(first.truth) < footage.VISIBLE:
        return
    seeds = first.truth.astype(np.uint8)
    if rng.random() < STROKED:
        seeds = person.blank(seeds.shape)
        person.rough_strokes(seeds, first.truth, rng, thorough=rng.random() < 0.7)
    if jaccard(model.step(first.frame, Prompt(seeds)).labels > 0, first.truth) < STARTED:
        return
    lost = 0

    def absorb(memory: Memory, seen: sighting.Sighting, found: Mask, *rest: object) -> Memory:
        return sighting.absorb(memory, seen, slipped(found, rng) if rng.random() < SLIPPING else found, *rest)

    for frame, truth, *_ in clip:
        with (
            patch.object(follower, "absorb", absorb),
            patch.object(follower, "measure", wraps=follower.measure) as measured,
            patch.object(follower, "measure_closely", wraps=follower.measure_closely) as shown,
            patch.object(judge, "fine_odds", wraps=judge.fine_odds) as judged,
        ):
            lost += jaccard(model.step(frame, None).labels > 0, truth) < LOST
        if judged.called and judged.call_count == measured.call_count:
            seen, part = shown.call_args_list[0].args
            label = seen.window.shrink(truth[seen.window.slices].astype(np.float32))[part]
            yield torch_unet.sample_of(judged.call_args_list[0].args[1], label)
        if lost == 3:
            return


def collect(
    parameters: Parameters, model: str, clips: Sequence[Path], stills: Sequence[Path], rng: Rng
) -> Iterator[np.ndarray]:
    """Samples without end, from runs with these `parameters`."""
    with (
        patch.object(judge, "load_parameters", return_value=parameters),
        patch.object(parts, "FINE_PIXELS", judge.WINDOW_PIXELS),
    ):
        while True:
            if rng.random() < REAL:
                clip = footage.altered(clips[rng.integers(len(clips))], 24, rng)
            else:
                clip = footage.staged([*clips * 3, *stills], 14, rng)
            yield from run(footage.hardened(clip, rng), model, rng)


def starting_point(model: str, rng: Rng) -> torch_unet.Tensors:
    track = judge.load_judge("track")
    if model == "track":
        return torch_unet.fresh(1 + len(track.shown), WIDTHS, rng)
    known = {name: torch.from_numpy(value) for name, value in track.parameters.items()}
    return torch_unet.widened(known, 1 + len(track.shown) + len(SAM_SHOWN if model == "sam" else SHOWN))


def main() -> None:
    parser = fit_parser(__doc__)
    parser.add_argument("--model", choices=ROUNDS, default=Options.model)
    arguments = parser.parse_args()
    clips, stills = arguments.clips, arguments.stills
    rng, count = np.random.default_rng(0), max(1, int(arguments.effort * FRAMES[arguments.model]))
    model = arguments.model
    source = partial(collect, model=model, clips=clips, stills=stills, rng=rng)
    torch_unet.fit_in_rounds(model, starting_point(model, rng), source, ROUNDS[model], count, CROP, rng)


if __name__ == "__main__":
    main()
