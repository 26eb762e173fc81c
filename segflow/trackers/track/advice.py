"""What a track adds to the reading of a correction: earlier keyframes' pixels, and its guide's opinion."""

import cv2
import numpy as np

from segflow.prompts.corrections import Advice, Opinion
from segflow.trackers.track.alignment import AlignedFeatures
from segflow.trackers.track.memory import Memory
from segflow.vision.filters import difference
from segflow.vision.logits import Logits
from segflow.vision.motion import fetch
from segflow.vision.window import Picture

# The Lab difference from the marked frame up to which a pixel has been followed well.
MAX_FOLLOWED_DIFFERENCE = 24.0


def advise(
    picture: Picture, memory: Memory, aligned: AlignedFeatures | None, opinion: Opinion | None
) -> Advice:
    """`aligned` is None unless the object has been followed here without a break."""
    if aligned is None or (affirmed := memory.reference.affirmed) is None:
        return Advice(None, opinion)
    alike = cv2.blur(difference(aligned.lab, aligned.marked_lab), (5, 5)) < MAX_FOLLOWED_DIFFERENCE
    carried = Logits(aligned.window, fetch(affirmed.astype(np.float32), aligned.to_marked) * alike)
    return Advice(carried.patch.whole(picture.frame.shape, 0) > 0.5, opinion)
