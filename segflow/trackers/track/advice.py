"""What a track adds to the reading of a correction: the person's earlier strokes, and its sources' views."""

from collections.abc import Sequence
from functools import partial

import cv2
import numpy as np

from segflow.prompts.corrections import Advice
from segflow.trackers.track.alignment import AlignedFeatures
from segflow.trackers.track.memory import Memory
from segflow.trackers.track.prediction import Prediction
from segflow.trackers.track.sources import Source
from segflow.vision.filters import difference
from segflow.vision.logits import Logits
from segflow.vision.motion import fetch
from segflow.vision.regions import Mask
from segflow.vision.window import Picture

# The Lab difference from the marked frame up to which a stroke has been followed well.
MAX_FOLLOWED_DIFFERENCE = 24.0


def advise(
    picture: Picture, memory: Memory, aligned: AlignedFeatures | None, sources: Sequence[Source]
) -> Advice:
    """`aligned` is None unless the object has been followed here without a break."""
    opinions = [partial(source.revise, picture, memory.sources[source.name]) for source in sources]
    if aligned is None or (stroked := memory.reference.stroked) is None:
        return Advice(None, opinions)
    alike = cv2.blur(difference(aligned.lab, aligned.marked_lab), (5, 5)) < MAX_FOLLOWED_DIFFERENCE
    carried = Logits(aligned.window, fetch(stroked.astype(np.float32), aligned.to_marked) * alike)
    return Advice(carried.patch.whole(picture.frame.shape, 0) > 0.5, opinions)


def joined(advice: Advice, other: Prediction | None, shape: tuple[int, ...]) -> Advice:
    """Add the strokes that the `other` direction has brought to this frame."""
    if other is None or other.logits is None or other.stroked is None:
        return advice
    theirs = other.logits._replace(odds=other.stroked.astype(np.float32)).patch.whole(shape, 0) > 0.5
    return advice._replace(stroked=theirs if advice.stroked is None else theirs | advice.stroked)


def noting(prediction: Prediction, strokes: Mask, advice: Advice) -> Prediction:
    """Note on a marked frame where the object has been stroked, there or earlier."""
    if not prediction.marked or prediction.logits is None:
        return prediction
    window = prediction.logits.window
    stroked = window.shrink_marks(strokes)
    if advice.stroked is not None:
        stroked |= window.shrink_mask(advice.stroked[window.slices]) > 0.5
    return prediction._replace(stroked=stroked)
