"""What a track adds to the reading of a correction: the person's earlier strokes, and its sources' views."""

from collections.abc import Sequence
from functools import partial

import cv2
import numpy as np

from segflow.models.marks.corrections import Advice
from segflow.models.odds import Guess
from segflow.models.track.beliefs import Belief
from segflow.models.track.memory import Memory
from segflow.models.track.sighting import Sighting
from segflow.models.track.sources import Source
from segflow.vision.filters import difference
from segflow.vision.motion import fetch
from segflow.vision.regions import Mask
from segflow.vision.window import Picture

UNCHANGED = 24.0  # the Lab difference from the marked frame up to which a stroke has been followed well


def advise(picture: Picture, memory: Memory, sighting: Sighting | None, sources: Sequence[Source]) -> Advice:
    """`sighting` is None unless the object has been followed here without a break."""
    opinions = [partial(source.revise, picture, memory.sources[source.name]) for source in sources]
    if sighting is None or (stroked := memory.reference.stroked) is None:
        return Advice(None, opinions)
    alike = cv2.blur(difference(sighting.lab, sighting.marked_lab), (5, 5)) < UNCHANGED
    carried = Guess(sighting.window, fetch(stroked.astype(np.float32), sighting.to_marked) * alike)
    return Advice(carried.patch.whole(picture.frame.shape, 0) > 0.5, opinions)


def joined(advice: Advice, other: Belief | None, shape: tuple[int, ...]) -> Advice:
    """Add the strokes that the `other` direction has brought to this frame."""
    if other is None or other.guess is None or other.stroked is None:
        return advice
    theirs = other.guess._replace(odds=other.stroked.astype(np.float32)).patch.whole(shape, 0) > 0.5
    return advice._replace(stroked=theirs if advice.stroked is None else theirs | advice.stroked)


def noting(belief: Belief, strokes: Mask, advice: Advice) -> Belief:
    """Note on a marked frame where the object has been stroked, there or earlier."""
    if not belief.marked or belief.guess is None:
        return belief
    window = belief.guess.window
    stroked = window.shrink_marks(strokes)
    if advice.stroked is not None:
        stroked |= window.shrink_mask(advice.stroked[window.slices]) > 0.5
    return belief._replace(stroked=stroked)
