"""Trackers and readers that run on a fit's own weights, and show what their networks were given."""

from collections.abc import Callable

import numpy as np

from segflow.nn.unet import ROUGH_SIZE
from segflow.nn.weights import Weights
from segflow.prompts.reader import Reader
from segflow.prompts.scene import Scene
from segflow.trackers.base import Options
from segflow.trackers.deep import parts
from segflow.trackers.guides.correlation import Guide
from segflow.trackers.segmenter import Segmenter
from segflow.trackers.track.decoder import WINDOW_PIXELS, load_decoder
from segflow.trackers.track.estimate import Estimate
from segflow.trackers.track.follower import Follower
from segflow.vision.regions import FloatMap
from segflow.vision.window import Picture
from training.examples import Example

OPTIONS = {"track": Options(), "sam": Options(model="deep")}


class Separate(Segmenter):
    """Follows each object by itself, however alike they are."""

    is_crowd = staticmethod(lambda frame, labels: False)


def tracker_of(kind: str, weights: Weights, follower: Callable[..., Follower] = Follower) -> Segmenter:
    """With the decoder `kind`, in windows of the size that every decoder is fitted at."""
    options = OPTIONS[kind]
    if kind == "track":
        return Separate(options, follower(Guide(), load_decoder(weights, kind)), weights=weights)
    guide, decoder, describer = parts.deep_parts(options, weights)
    return Separate(options, follower(guide, decoder._replace(pixels=WINDOW_PIXELS)), describer, weights)


def last_estimate(tracker: Segmenter) -> Estimate | None:
    """That of object 1 on the frame of the last step, if it was seen there."""
    detection = tracker.separate.detections.get(1)
    return detection and detection.estimate


class RecordingReader(Reader):
    """Keeps the last `inputs` of a U-Net. The one that is `bypassed` returns its rough odds."""

    inputs: FloatMap

    def __init__(self, example: Example, weights: Weights, bypassed: str | None = None) -> None:
        super().__init__(Scene(Picture(example.frame), example.next_frames, None), weights)
        self._bypassed = bypassed

    def run_unet(self, name: str, inputs: FloatMap) -> FloatMap:
        self.inputs = inputs
        if name == self._bypassed:
            return np.ascontiguousarray(ROUGH_SIZE * inputs[..., 0])
        return super().run_unet(name, inputs)
