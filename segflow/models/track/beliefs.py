"""What one sweep believes of an object on a frame, and how the beliefs of two directions become one."""

from typing import NamedTuple

import numpy as np

from segflow.models.graph import CERTAIN
from segflow.models.odds import Guess
from segflow.vision.regions import Mask, overlap
from segflow.vision.window import Window, union

DRIFT = 0.04  # the J that a track loses with each e-fold of its age, beyond what its confidence shows
SHARPNESS = 1.5  # a direction's say falls with this power of its expected error
SAME = 0.3  # two masks that overlap less than this show different things, and cannot be blended
DISCORD = 0.35  # how much of the disagreement between the directions comes off the confidence
UNSEEN_ERROR = 0.65  # what is expected of a track that sees no object, where the other direction sees one
BROKEN = 0.3  # the error that is added for a track that may be on something else
FUSED_PIXELS = 60_000  # at most, unless either direction's own window has more


class Belief(NamedTuple):
    guess: Guess | None  # None if the object is not to be seen
    confidence: float  # the J to expect
    age: int  # frames since the sweep last passed a mark for the object
    rival_strayed: bool = False  # the other direction arrived at that mark on something else
    broken: bool = False  # the track has lost the object since that mark, and may have picked up another
    # On a seeded frame:
    marked: bool = False  # a person's marks decided, so tracking starts afresh from the answer
    fresh: bool = False  # and they did so without a track
    sketchy: bool = False  # and most of what was found is a guess: they cover little of it, or overran
    strayed: bool = False  # they show that this direction was on something else
    mended: Mask | None = None  # the window pixels that they turned
    unmended: Guess | None = None  # what they corrected
    stroked: Mask | None = None  # the window pixels under the object's strokes, those of earlier frames too


def agreement(first: Guess | None, second: Guess | None) -> float:
    if first is None or second is None:
        return float(first is second)
    window = common_window(first.window, second.window)
    return overlap(first.within(window, -CERTAIN) > 0, second.within(window, -CERTAIN) > 0)


def fuse(own: Belief | None, other: Belief | None) -> Belief:
    """Weigh the two directions by the error that each is likely to have."""
    if own is None or other is None:
        return own or other or Belief(None, 0.0, 0)
    errors = np.array([_expected_error(own, other), _expected_error(other, own)])
    say = errors**-SHARPNESS / (errors**-SHARPNESS).sum()
    guess, agreed = (own, other)[say.argmax()].guess, agreement(own.guess, other.guess)
    if own.guess and other.guess and agreed > SAME:
        window = common_window(own.guess.window, other.guess.window)
        first, second = (
            side.within(window, -CERTAIN).clip(-CERTAIN, CERTAIN) for side in (own.guess, other.guess)
        )
        guess = Guess(window, second + np.float32(say[0]) * (first - second))
    confidence = say @ [own.confidence, other.confidence] * (1 - DISCORD * 2 * say.min() * (1 - agreed))
    return own._replace(guess=guess, confidence=float(confidence))


def common_window(first: Window, second: Window) -> Window:
    box = union(first.box, second.box)
    most = max(FUSED_PIXELS, first.columns * first.rows, second.columns * second.rows)
    pixels = min(np.prod(box[2:] - box[:2]) * max(first.zoom, second.zoom) ** 2, most)
    return Window.around(box, (int(box[3]), int(box[2])), pixels)


def _expected_error(belief: Belief, rival: Belief) -> float:
    shown = (1 - belief.confidence) * min(1, 0.4 + belief.age / 10) if belief.guess else UNSEEN_ERROR
    error = 0.01 + shown + DRIFT * float(np.log1p(belief.age))
    if belief.broken and belief.guess:
        return error + (1 if rival.rival_strayed else BROKEN)
    # A track that arrives wrong at the next mark slipped on the way, the likelier the farther it has come.
    return error + BROKEN * rival.rival_strayed * belief.age / max(belief.age + rival.age, 1)
