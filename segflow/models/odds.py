"""The log-odds that each pixel of a window is object, and the cues that they are made of."""

from typing import NamedTuple

import numpy as np

from segflow.arrays import Frame
from segflow.vision.filters import pool
from segflow.vision.patch import Patch
from segflow.vision.regions import Field
from segflow.vision.window import Window

Cues = dict[str, Field]
Weights = dict[str, float]

OWN_SAY, NEIGHBOURS_SAY = 0.65, 0.6  # a pixel's final odds, from its own and from its neighbours'


class Guess(NamedTuple):
    """Log-odds over a window."""

    window: Window
    odds: Field

    @property
    def patch(self) -> Patch:
        """The same in frame pixels."""
        return Patch(self.window.left, self.window.top, self.window.enlarge(self.odds))


def weigh(cues: Cues, lab: Frame, weights: Weights) -> Field:
    """Add up the cues, then let neighbours of like colour have a say."""
    total = np.zeros(lab.shape[:2], np.float32)
    for name, weight in weights.items():
        total += weight * cues[name]
    return OWN_SAY * total + NEIGHBOURS_SAY * pool(lab, total)
