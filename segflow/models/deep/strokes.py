"""Reads strokes with the network's help."""

import cv2
import numpy as np

from segflow.arrays import Frame
from segflow.models.deep import votes, weights
from segflow.models.deep.network import Network
from segflow.models.deep.votes import rows_of, shares_of
from segflow.models.graph import Marks
from segflow.models.marks.strokes import Cut, StrokeReader
from segflow.models.odds import Cues
from segflow.vision.window import Picture, Window


class DeepStrokeReader(StrokeReader):
    """Lets the patches under the strokes vote on the others."""

    weights = weights.STROKES

    def __init__(self, picture: Picture, cut: Cut, network: Network) -> None:
        super().__init__(picture, cut)
        self._network = network

    def measure(self, window: Window, marks: Marks, lab: Frame) -> Cues:
        features = self._network.embed(self.picture.frame[window.slices])
        own, other = (shares_of(side.astype(np.float32), features) for side in marks)
        painted = (own > 0.15 * own.max()) | (other > 0.15 * other.max())  # more than grazed by a stroke
        rows, shares = rows_of(features), own[painted] / (own + other)[painted]
        cast = votes.linear(self._network, rows, rows[painted], shares).reshape(features.shape[:2])
        linear = cv2.resize(cast, window.size, interpolation=cv2.INTER_CUBIC)
        return super().measure(window, marks, lab) | {"linear": linear}
