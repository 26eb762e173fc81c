"""From the cues to the log-odds that each pixel is object: roughly by a weighted sum, finely by a U-Net."""

from collections.abc import Callable
from typing import NamedTuple

import cv2
import numpy as np

from segflow.arrays import Frame
from segflow.models.odds import Cues, Part, Weights
from segflow.models.perceptron import Parameters, load_parameters
from segflow.models.track.weights import SHOWN, TRACKING
from segflow.models.unet import ROUGH_SIZE, fine_odds, stack
from segflow.vision.filters import pool
from segflow.vision.regions import Field

WINDOW_PIXELS = 40_000  # the size of window that the U-Nets are fitted at
OWN_SAY, NEIGHBOURS_SAY = 0.65, 0.6  # a pixel's rough odds, from its own and from its neighbours'
CAUTION = 0.2  # the rough odds' share in the answer; alone, the U-Net now and then follows its own mistakes
POSSIBLE = -1.5  # rough odds; the U-Net looks only at the box round pixels above this, and the last mask
REACH = 10  # window pixels that are added round that box


class Hearing(NamedTuple):
    """What the U-Net saw."""

    part: Part
    inputs: Field  # (rows, columns, cues), the rough odds first


class Judge(NamedTuple):
    weights: Weights
    shown: Weights
    parameters: Parameters
    pixels: int = WINDOW_PIXELS  # of the windows that it is to be given

    def odds(self, cues: Cues, lab: Frame, closely: Callable[[Part], Cues]) -> tuple[Field, Hearing | None]:
        """`closely` gives further cues for a part of the window."""
        odds = self.rough_odds(cues, lab)
        if not (part := in_question(cues, odds)):
            return odds, None
        seen = {name: cue[part] for name, cue in cues.items()} | closely(part)
        inputs = stack(odds[part], [seen[name] for name in self.shown], list(self.shown.values()))
        fine = fine_odds(self.parameters, inputs)
        if self.pixels > WINDOW_PIXELS:
            fine = (fine + self._from_afar(inputs, min(1.0, (WINDOW_PIXELS / odds.size) ** 0.5))) / 2
        odds[part] = CAUTION * ROUGH_SIZE * inputs[..., 0] + (1 - CAUTION) * fine
        return odds, Hearing(part, inputs)

    def _from_afar(self, inputs: Field, scale: float) -> Field:
        """A second opinion, at the fitted size, where the U-Net sees more of the object at once.

        It is mirrored too, so that the two err more independently.
        """
        rows, columns = inputs.shape[:2]
        small = cv2.resize(inputs, (max(1, round(scale * columns)), max(1, round(scale * rows))))
        odds = fine_odds(self.parameters, small[:, ::-1].copy())[:, ::-1]
        return cv2.resize(odds, (columns, rows), interpolation=cv2.INTER_CUBIC)

    def rough_odds(self, cues: Cues, lab: Frame) -> Field:
        """Add up the cues, then let neighbours of like colour have a say."""
        total = np.zeros(lab.shape[:2], np.float32)
        for name, weight in self.weights.items():
            cv2.scaleAdd(cues[name], weight, total, total)
        return OWN_SAY * total + NEIGHBOURS_SAY * pool(lab, total)


def load_judge(name: str, weights: Weights | None = None, shown: Weights | None = None) -> Judge:
    """The judge that was fitted under `name`, with the `weights` and `shown` cues of its further sources."""
    parameters = load_parameters(f"{__package__}.fitted", name)
    return Judge(TRACKING | (weights or {}), SHOWN | (shown or {}), parameters)


def in_question(cues: Cues, rough: Field) -> Part | None:
    """The part of the window in which something may be object."""
    left, top, width, height = cv2.boundingRect(((rough > POSSIBLE) | (cues["carried"] > 0)).view(np.uint8))
    if not width:
        return None
    return np.s_[max(top - REACH, 0) : top + height + REACH, max(left - REACH, 0) : left + width + REACH]
