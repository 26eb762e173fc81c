"""First marks with `deep`: DINOv2 describes the frame, and SAM 2 outlines what they select."""

from functools import lru_cache

import cv2
import numpy as np

from segflow.arrays import Frame
from segflow.prompts.graph_network import Hints
from segflow.prompts.prompt import Marks
from segflow.prompts.scene import Description
from segflow.trackers.deep.clicks import clicks_along
from segflow.trackers.deep.network import Network
from segflow.trackers.deep.sam import BOTTOM_RIGHT, TOP_LEFT, Clicks, Encoding, Sam
from segflow.vision.logits import MAX_LOGITS, Logits
from segflow.vision.regions import FloatMap, overlap
from segflow.vision.window import Picture, Window, box_of

PATCHES = 1400  # of the whole frame, in which the object may be small
DEPTHS = (6 / 12, 10 / 12, 1.0)  # of the layers: early ones tell materials apart, and late ones things
COMPONENTS = 48  # principal components that are kept of each layer's features
SHARPNESS = 2.2  # patches whose features are at right angles are then clearly unlike
SAM_SHARE = 0.5  # in the rough odds


class PatchDescriber:
    """A `Describer`."""

    name = "deep"

    def __init__(self, network: Network, sam: Sam | None = None) -> None:
        self._network, self._sam = network, sam
        self._encode = lru_cache(maxsize=2)(_encode)  # a further mark mostly meets the same window

    def describe(self, frame: Frame) -> Description:
        layers = self._network.embed_at(frame, PATCHES, DEPTHS)
        # Patches that resemble the picture as a whole tend to be its subject.
        subject = np.dstack([patches @ whole for patches, whole in layers])
        subject = (subject - subject.mean(axis=(0, 1))) / (subject.std(axis=(0, 1)) + 1e-3)
        return Description([self._reduce(patches) for patches, _ in layers], subject / 2)

    def revise(self, picture: Picture, window: Window, hints: Hints, rough: Logits) -> Logits:
        """By themselves, clicks tend to select a part, so SAM 2 also gets the box round the rough reading."""
        if self._sam is None:
            return rough
        selected = rough.patch.over(window.slices) > 0
        inside = selected if hints.enclosure is None else hints.enclosure[window.slices]
        corners = box_of(inside | hints.own[window.slices]).reshape(2, 2) / [window.width, window.height]
        places, kinds = clicks_along(Marks(hints.own[window.slices], hints.other[window.slices]))
        clicks = Clicks(np.vstack([corners, places]), np.append([TOP_LEFT, BOTTOM_RIGHT], kinds))
        outlines = self._sam.read(self._encode(self._sam, picture, window), clicks)
        window = window._replace(columns=len(outlines[0].odds), rows=len(outlines[0].odds))
        selected = rough.within(window, -MAX_LOGITS) > 0
        best = max(outlines, key=lambda outline: outline.expected + overlap(outline.odds > 0, selected))
        odds = Logits(window, best.odds).within(rough.window, -MAX_LOGITS).clip(-MAX_LOGITS, MAX_LOGITS)
        return rough._replace(odds=rough.odds + SAM_SHARE * (odds - rough.odds))

    def _reduce(self, patches: FloatMap) -> FloatMap:
        rows = patches.reshape(-1, patches.shape[2]) - patches.mean(axis=(0, 1))
        _, axes = np.linalg.eigh(self._network.similarities(rows.T, rows.T))
        reduced = rows @ axes[:, -COMPONENTS:]
        reduced *= SHARPNESS / (np.linalg.norm(reduced, axis=1, keepdims=True) + 1e-3)
        return np.asarray(reduced, np.float32).reshape(*patches.shape[:2], -1)


def _encode(sam: Sam, picture: Picture, window: Window) -> Encoding:
    lab = picture.tone.apply(
        np.asarray(cv2.cvtColor(picture.frame[window.slices], cv2.COLOR_RGB2Lab), np.uint8)
    )
    return sam.encode(np.asarray(cv2.cvtColor(lab, cv2.COLOR_Lab2RGB), np.uint8))
