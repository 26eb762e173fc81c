"""From the cues to the log-odds that each pixel is object: roughly by a weighted sum, finely by a U-Net."""

from collections.abc import Callable
from typing import NamedTuple

import cv2
import numpy as np

from segflow.arrays import Frame
from segflow.nn.unet import ROUGH_SIZE, fine_odds, stack
from segflow.nn.weights import Weights
from segflow.trackers.track.weights import CUE_SCALES, CUE_WEIGHTS
from segflow.vision.filters import pool
from segflow.vision.logits import Cues, CueWeights, Part
from segflow.vision.regions import FloatMap

# The size of window that the U-Nets are fitted at. A smaller one saves little, and mixes up people who cross.
WINDOW_PIXELS = 40_000
OWN_WEIGHT, NEIGHBOUR_WEIGHT = 0.65, 0.6  # a pixel's rough odds, from its own and from its neighbours'
# The rough odds' share in the answer; alone, the U-Net now and then follows its own mistakes.
ROUGH_SHARE = 0.2
POSSIBLE_LOGITS = -1.5  # the U-Net sees only the box round the last mask and the rough odds above this
BOX_MARGIN = 10  # window pixels that are added round that box


class DecoderInputs(NamedTuple):
    """What the U-Net saw."""

    part: Part
    inputs: FloatMap  # (rows, columns, cues), the rough odds first


class MaskDecoder(NamedTuple):
    weights: CueWeights
    shown: CueWeights
    unet: bytes
    pixels: int = WINDOW_PIXELS  # of the windows that it is to be given

    def odds(
        self, cues: Cues, lab: Frame, closely: Callable[[Part], Cues]
    ) -> tuple[FloatMap, DecoderInputs | None]:
        """`closely` gives further cues for a part of the window."""
        odds = self.rough_odds(cues, lab)
        if not (part := in_question(cues, odds)):
            return odds, None
        seen = {name: cue[part] for name, cue in cues.items()} | closely(part)
        inputs = stack(odds[part], [seen[name] for name in self.shown], list(self.shown.values()))
        fine = fine_odds(self.unet, inputs)
        if self.pixels > WINDOW_PIXELS:
            fine = (fine + self._from_afar(inputs, min(1.0, (WINDOW_PIXELS / odds.size) ** 0.5))) / 2
        odds[part] = ROUGH_SHARE * ROUGH_SIZE * inputs[..., 0] + (1 - ROUGH_SHARE) * fine
        return odds, DecoderInputs(part, inputs)

    def _from_afar(self, inputs: FloatMap, scale: float) -> FloatMap:
        """A second opinion, at the fitted size, where the U-Net sees more of the object at once.

        It is mirrored too, so that the two err more independently.
        """
        rows, columns = inputs.shape[:2]
        small = cv2.resize(inputs, (max(1, round(scale * columns)), max(1, round(scale * rows))))
        odds = fine_odds(self.unet, small[:, ::-1])[:, ::-1]
        return cv2.resize(odds, (columns, rows), interpolation=cv2.INTER_CUBIC)

    def rough_odds(self, cues: Cues, lab: Frame) -> FloatMap:
        """Add up the cues, then let neighbours of like colour weigh in."""
        total = np.zeros(lab.shape[:2], np.float32)
        for name, weight in self.weights.items():
            cv2.scaleAdd(cues[name], weight, total, total)
        return OWN_WEIGHT * total + NEIGHBOUR_WEIGHT * pool(lab, total)


def load_decoder(
    weights: Weights, kind: str, cue_weights: CueWeights | None = None, shown: CueWeights | None = None
) -> MaskDecoder:
    """`cue_weights` and `shown` are those of the guide that this `kind` was fitted with."""
    return MaskDecoder(
        CUE_WEIGHTS | (cue_weights or {}), CUE_SCALES | (shown or {}), weights(f"decoder-{kind}.onnx")
    )


def in_question(cues: Cues, rough: FloatMap) -> Part | None:
    """The part of the window in which something may be object."""
    left, top, width, height = cv2.boundingRect(
        ((rough > POSSIBLE_LOGITS) | (cues["carried"] > 0)).view(np.uint8)
    )
    if not width:
        return None
    return np.s_[
        max(top - BOX_MARGIN, 0) : top + height + BOX_MARGIN,
        max(left - BOX_MARGIN, 0) : left + width + BOX_MARGIN,
    ]
