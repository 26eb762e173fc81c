"""Fits the U-Net that decides between tracked objects. It needs torch, 12 GB of disk, and an hour.

    python -m benchmarks.accuracy.fit_rivals CLIPS STILLS

The arguments and the rounds are as for `benchmarks.accuracy.fit_judge`. The footage is made-up crossings, and
the fit starts from `track`'s U-Net. The result, in `bench-out/`, can replace `rivals.npz` in
`segflow/models/track/fitted/`.
"""

from collections.abc import Iterator, Sequence
from pathlib import Path
from unittest.mock import patch

import numpy as np
import torch

from benchmarks.accuracy import footage, torch_unet
from benchmarks.accuracy.episodes import LOST
from benchmarks.accuracy.examples import Example, Rng
from benchmarks.accuracy.fit_judge import CROP
from benchmarks.accuracy.fitting import fit_parser
from segflow.arrays import Labels
from segflow.models.base import Options, Prompt
from segflow.models.perceptron import Parameters
from segflow.models.track import judge, rivals
from segflow.models.track.follower import Detection, Follower, Track
from segflow.models.track.tracker import Tracker
from segflow.scoring.metrics import jaccard
from segflow.vision.regions import distance_to
from segflow.vision.window import Picture, warp

ROUNDS, FRAMES, LENGTH = 4, 5000, 22
SWAPS = 0.1  # the chance on each frame that a swap begins, which lasts for up to four
VISIBLE = 80  # pixels that an object needs on the first frame, or else it is not marked


class Forgetful(Follower):
    """Now and then remembers a part of one object as its neighbour's. A fit without this keeps every swap."""

    def __init__(self) -> None:
        super().__init__()
        self.swapped: tuple[np.ndarray, int] | None = None  # the part, and the object that gets it

    def advance(
        self,
        picture: Picture,
        track: Track,
        detection: Detection,
        labels: Labels,
        label: int,
        overruled: bool,
    ) -> Track:
        if self.swapped:
            labels = np.where(*self.swapped, labels)
        return super().advance(picture, track, detection, labels, label, overruled)


def swap(truth: np.ndarray, giver: int, taker: int, reach: float) -> tuple[np.ndarray, int] | None:
    """The part of `giver` round one end of its border with `taker`, if any. `reach` is in its own sizes."""
    own, gap = truth == giver, distance_to(truth == taker)
    if not (touching := np.argwhere(own & (gap < 3))).size:
        return None
    y, x = touching[-1 if giver < taker else 0]
    rows, columns = np.indices(truth.shape, sparse=True)
    return own & ((rows - y) ** 2 + (columns - x) ** 2 < reach**2 * np.count_nonzero(own)), taker


def run(clip: Iterator[Example], rng: Rng) -> Iterator[np.ndarray]:
    """A sample for each object that meets another, on each frame."""
    (frame, truth, *_), follower = next(clip), Forgetful()
    tracker = Tracker(Options(), follower)
    marked = [label for label in range(1, truth.max() + 1) if np.count_nonzero(truth == label) > VISIBLE]
    if len(marked) < 2:
        return
    tracker.step(frame, Prompt(truth * np.isin(truth, marked)))
    lost, left = dict.fromkeys(marked, 0), 0
    for frame, truth, *_ in clip:
        if not left and rng.random() < SWAPS:
            left, pair, reach = (
                rng.integers(1, 5),
                rng.choice(marked, 2, replace=False),
                rng.uniform(0.3, 0.8),
            )
        follower.swapped, left = swap(truth, *pair, reach) if left else None, max(left - 1, 0)
        with patch.object(rivals, "find_meetings", wraps=rivals.find_meetings) as spy:
            labels = tracker.step(frame, None).labels
        claims = spy.call_args.args[0]
        for label, others in rivals.find_meetings(claims).items():
            if lost[label] < 5:
                inputs = rivals.contest(claims[label], [claims[other] for other in others])
                own = warp((truth == label).astype(np.float32), claims[label].to_frame, inputs.shape[1::-1])
                yield torch_unet.sample_of(inputs, own)
            lost[label] += jaccard(labels == label, truth == label) < LOST


def collect(parameters: Parameters, folders: Sequence[Path], rng: Rng) -> Iterator[np.ndarray]:
    """Samples without end, from runs with these `parameters`."""
    with patch.object(rivals, "load_parameters", return_value=parameters):
        while True:
            yield from run(footage.hardened(footage.crossing(folders, LENGTH, rng), rng), rng)


def starting_point() -> torch_unet.Tensors:
    known = {name: torch.from_numpy(value) for name, value in judge.load_judge("track").parameters.items()}
    return torch_unet.widened(known, rivals.INPUTS)


def main() -> None:
    arguments, rng = fit_parser(__doc__).parse_args(), np.random.default_rng(0)
    folders, count = [*arguments.clips * 3, *arguments.stills], max(1, int(arguments.effort * FRAMES))
    torch_unet.fit_in_rounds(
        "rivals", starting_point(), lambda now: collect(now, folders, rng), ROUNDS, count, CROP, rng
    )


if __name__ == "__main__":
    main()
