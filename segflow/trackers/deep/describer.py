"""Describes a marked frame with the network, once for all its marks."""

import numpy as np

from segflow.arrays import Frame
from segflow.prompts.scene import Description
from segflow.trackers.deep.network import Network
from segflow.trackers.deep.votes import rows_of
from segflow.vision.regions import FloatMap

PATCHES = 1400  # finer than for tracking, since it is the whole frame and the object may be small
DEPTHS = (6 / 12, 10 / 12, 1.0)  # of the layers: early ones tell materials apart, and late ones things
COMPONENTS = 48  # principal components that are kept of each layer's features
SHARPNESS = 2.2  # patches whose features are at right angles are then clearly unlike


class PatchDescriber:
    """A `Describer`."""

    name = "deep"

    def __init__(self, network: Network) -> None:
        self._network = network

    def describe(self, frame: Frame) -> Description:
        layers = self._network.embed_at(frame, PATCHES, DEPTHS)
        # Patches that resemble the picture as a whole tend to be its subject.
        subject = np.dstack([patches @ whole for patches, whole in layers])
        subject = (subject - subject.mean(axis=(0, 1))) / (subject.std(axis=(0, 1)) + 1e-3)
        return Description([self._reduce(patches) for patches, _ in layers], subject / 2)

    def _reduce(self, patches: FloatMap) -> FloatMap:
        rows = rows_of(patches) - patches.mean(axis=(0, 1))
        _, axes = np.linalg.eigh(self._network.similarities(rows.T, rows.T))
        reduced = rows @ axes[:, -COMPONENTS:]
        reduced *= SHARPNESS / (np.linalg.norm(reduced, axis=1, keepdims=True) + 1e-3)
        return np.asarray(reduced, np.float32).reshape(*patches.shape[:2], -1)
