"""Fits the U-Net of `segflow.trackers.track.overlap_network` to made-up crossings. It takes 12 GB of disk.

It starts from `track`'s decoder, and is fitted in rounds as that is.
"""

from collections.abc import Iterator, Mapping
from functools import partial

import numpy as np

from segflow.arrays import Labels
from segflow.nn.weights import Weights
from segflow.prompts.prompt import Prompt
from segflow.scoring.metrics import jaccard
from segflow.trackers.base import Options
from segflow.trackers.guides.memory import FramePair
from segflow.trackers.track.decoder import load_decoder
from segflow.trackers.track.detector import Detection, Track
from segflow.trackers.track.follower import Follower
from segflow.trackers.track.overlap_network import INPUTS, Claim, contest, find_meetings
from segflow.vision.regions import distance_to
from segflow.vision.window import warp
from training import footage, torch_unet
from training.decoder import CROP
from training.episodes import LOST
from training.examples import Example, Rng
from training.job import Job
from training.recording import Separate

ROUNDS, FRAMES, LENGTH = 4, 5000, 22
SWAPS = 0.1  # the chance on each frame that a swap begins, which lasts for up to four
VISIBLE = 80  # pixels that an object needs on the first frame, or else it is not marked


class Forgetful(Follower):
    """Now and then remembers a part of one object as its neighbour's. A fit without this keeps every swap."""

    looked: dict[int, Detection]  # as they were before the overlap network revised them
    swapped: tuple[np.ndarray, int] | None = None  # the part, and the object that gets it

    def look(self, frames: FramePair, tracks: Mapping[int, Track]) -> dict[int, Detection]:
        self.looked = super().look(frames, tracks)
        return self.looked

    def advance(
        self,
        frames: FramePair,
        track: Track,
        detection: Detection,
        labels: Labels,
        label: int,
        overruled: bool,
    ) -> Track:
        if self.swapped:
            labels = np.where(*self.swapped, labels)
        return super().advance(frames, track, detection, labels, label, overruled)


def swap(truth: np.ndarray, giver: int, taker: int, reach: float) -> tuple[np.ndarray, int] | None:
    """The part of `giver` round one end of its border with `taker`, if any. `reach` is in its own sizes."""
    own, gap = truth == giver, distance_to(truth == taker)
    if not (touching := np.argwhere(own & (gap < 3))).size:
        return None
    y, x = touching[-1 if giver < taker else 0]
    rows, columns = np.indices(truth.shape, sparse=True)
    return own & ((rows - y) ** 2 + (columns - x) ** 2 < reach**2 * np.count_nonzero(own)), taker


def run(clip: Iterator[Example], weights: Weights, rng: Rng) -> Iterator[np.ndarray]:
    """A sample for each object that meets another, on each frame."""
    (frame, truth, *_), follower = next(clip), Forgetful(None, load_decoder(weights, "track"))
    tracker = Separate(Options(), follower, weights=weights)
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
        labels = tracker.step(frame, None).labels
        looked = follower.looked.items()
        claims = {label: claim for label, detection in looked if (claim := Claim.of(detection.estimate))}
        for label, others in find_meetings(claims).items():
            if lost[label] < 5:
                inputs = contest(claims[label], [claims[other] for other in others])
                own = warp((truth == label).astype(np.float32), claims[label].to_frame, inputs.shape[1::-1])
                yield torch_unet.sample_of(inputs, own)
            lost[label] += jaccard(labels == label, truth == label) < LOST


def collect(job: Job, rng: Rng, unet: bytes) -> Iterator[np.ndarray]:
    """Samples without end, from runs with this `unet`."""
    folders, weights = [*job.clips * 3, *job.stills], job.weights({"overlap.onnx": unet})
    while True:
        yield from run(footage.hardened(footage.crossing(folders, LENGTH, rng), rng), weights, rng)


def train(job: Job) -> None:
    rng, parameters = (
        np.random.default_rng(0),
        torch_unet.widened(job.weights()("decoder-track.onnx"), INPUTS),
    )
    torch_unet.fit_in_rounds(parameters, partial(collect, job, rng), ROUNDS, job.scaled(FRAMES), CROP, rng)
    job.save("overlap.onnx", torch_unet.exported(parameters))
