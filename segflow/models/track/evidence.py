"""What speaks for one object on one frame: its track, a person's marks, or both."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from segflow.models.graph import CERTAIN, Marks
from segflow.models.marks.corrections import Advice, Settle, find_and_mend, mend, turned_by
from segflow.models.marks.marking import Marking
from segflow.models.marks.reader import Reader
from segflow.models.odds import Guess
from segflow.models.track.beliefs import SAME, Belief, agreement, fuse
from segflow.models.track.memory import Memory
from segflow.models.track.recognition import heed, recognise
from segflow.vision.filters import sigmoid
from segflow.vision.patch import Patch
from segflow.vision.regions import Field, Mask, distance_to, overlap
from segflow.vision.window import Box, Window, box_of, widen

BORDER = 4  # window pixels of graph round those that lean towards object
MASK_PIXELS = 28_000  # the size at which a whole mask is compared with a track
MENDED = 0.5  # the share of the expected error that a correction removes
INTRODUCING = 0.3  # strokes of which this much lies on the tracked object describe it, and do not correct it
SKETCHY = 0.4  # marks that span less than this share of what they find leave its extent to a guess
INSTEAD = 0.33  # of the tracked area: what is found elsewhere and is smaller is a part, not a replacement
CORE = 0.3  # of the greatest depth: from here inwards, such a part serves as a stroke
SHOWN = 2.0  # the log-odds of a pixel that the person saw on another side than the track now has it
UNTRACKED = 0.8  # the J to expect of the mask that marks were drawn on, if no track can tell

_NOWHERE = Patch(0, 0, np.full((1, 1), -CERTAIN, np.float32))


class Evidence(NamedTuple):
    odds: Patch  # in frame pixels; the object's graph covers this patch, and all else is background
    zoom: float  # of the window that the odds come from

    @classmethod
    def of(cls, guess: Guess | None, strokes: Mask | None = None) -> "Evidence":
        if guess is None:
            return cls(_NOWHERE, 1.0)
        patch = guess.patch
        if strokes is not None:
            patch = Patch(0, 0, np.where(strokes, np.float32(CERTAIN), patch.whole(strokes.shape, -CERTAIN)))
        return _trimmed(patch, guess.window.zoom)

    @classmethod
    def of_mask(cls, mask: Mask) -> "Evidence":
        return _trimmed(Patch(0, 0, np.where(mask, np.float32(CERTAIN), np.float32(-CERTAIN))), 1.0)

    @property
    def rank(self) -> tuple[int, int, int, float]:
        """The order of the cuts, in which ids have no say: the smallest graph first."""
        return self.odds.values.size, self.odds.top, self.odds.left, float(self.odds.values.max())

    def against(self, rivals: Iterable["Evidence"]) -> Field:
        """The odds against other objects as well as the background."""
        near = [rival.odds.over(self.odds.slices) for rival in rivals if rival.odds.meets(self.odds)]
        return self.odds.values - np.max(near, axis=0, initial=0) if near else self.odds.values

    def chance(self, found: Mask) -> Field:
        """How sure each pixel of the frame is to be object. The cut, `found`, decides the side."""
        chance = sigmoid(self.odds.whole(found.shape, -CERTAIN))
        return np.where(found, np.maximum(chance, 0.51), np.minimum(chance, 0.49))


def from_mask(own: Belief | None, mask: Mask) -> Belief:
    guess = None
    if mask.any():
        window = Window.around(widen(box_of(mask), BORDER), mask.shape, MASK_PIXELS)
        guess = Guess(window, CERTAIN * (2 * window.shrink(mask[window.slices].astype(np.float32)) - 1))
    return _marked(own, guess, 1.0)


def from_marks(
    own: Belief | None,
    other: Belief | None,
    known: Memory | None,
    advice: Advice,
    marking: Marking,
    label: int,
    reader: Reader,
    settle: Settle,
) -> Belief:
    """Marks start an object, or correct what this direction and the `other` one believe of it.

    `known` is what its track remembers, if it has one.
    """
    marks, enclosure = marking.marks(label), marking.enclosure(label)
    shown = marking.corrected(label)
    if other and other.fresh:  # it had only the marks to go by
        held = settle(own.guess) > 0 if shown is None and own and own.guess else None
        if held is None or enclosure is not None or held[marks.own].mean() > INTRODUCING:
            return _marked(own, other.guess, other.confidence)._replace(fresh=True, sketchy=other.sketchy)
        other = None
    before, tracked = _as_seen(own, other, marks, settle)
    if shown is not None:
        if enclosure is None and (marks.own & shown).any() and overlap(tracked > 0, shown) < SAME:
            # No track gave that mask, so earlier marks did: their reading says how sure each pixel is.
            tracked = settle(find_and_mend(reader, marks, None, settle).guess)
        before, tracked = _as_shown(before, tracked, shown, reader)
    held, pointed = tracked > 0, marks.own if enclosure is None else marks.own | enclosure
    if pointed.any() and ((elsewhere := _lies_apart(pointed, held)) or enclosure is not None):
        reading = _read_afresh(marks, enclosure, known, advice, reader, settle)
        found = reading.guess.patch.whole(held.shape) > 0
        instead = elsewhere and np.count_nonzero(found) >= INSTEAD * np.count_nonzero(held)
        if not (reading.overrun and held.any()):  # else the track is the better guide, and is only corrected
            if instead or label in marking.prompt.boxes or pointed[held].mean() > 0.5:
                belief = _marked(own, reading.guess, reading.expected)
                return belief._replace(fresh=True, sketchy=reading.sketchy or reading.overrun)
            depth = distance_to(~found)  # a part that was missed, which lies apart or has a loop round it
            marks = Marks(marks.own | (depth > CORE * depth.max()), marks.other)
    confidence = 1 - (1 - MENDED) * (1 - before.confidence)
    if not marks.dispute(held):
        return _marked(own, before.guess, confidence) if pointed.any() or (other and other.marked) else before
    guess = mend(reader.plain, tracked, marks, advice)
    mended = (guess.odds > 0) != (guess.window.shrink(tracked[guess.window.slices]) > 0)
    if own and own.guess and agreement(own.guess, guess) > SAME:  # `tracked` may hold what older marks turned
        strokes = Marks(*map(guess.window.shrink_marks, marks))
        mended |= turned_by(own.guess.within(guess.window, -CERTAIN), guess.odds, strokes)
    return _marked(own, guess, confidence)._replace(mended=mended, unmended=before.guess)


class _Afresh(NamedTuple):
    """What marks select without the track."""

    guess: Guess
    expected: float  # its J
    sketchy: bool
    overrun: bool  # as `recognise` finds


def _read_afresh(
    marks: Marks, enclosure: Mask | None, known: Memory | None, advice: Advice, reader: Reader, settle: Settle
) -> _Afresh:
    guess, expected = find_and_mend(reader, marks, enclosure, settle)
    if enclosure is None:
        guess = heed(guess, marks, advice)
    pointed = marks.own if enclosure is None else marks.own | enclosure
    sketchy, overrun = _length(box_of(pointed)) < SKETCHY * _length(guess.extent(pointed)), False
    if known and enclosure is None:
        guess, overrun = recognise(guess, reader.scene.picture, marks.own, known, sketchy)
    return _Afresh(guess, expected, sketchy, overrun)


def _as_seen(own: Belief | None, other: Belief | None, marks: Marks, settle: Settle) -> tuple[Belief, Field]:
    """What the person corrected, with its settled odds.

    They drew on the answer of both directions. The first sweep had only one, and may have misread them.
    """
    if other and other.unmended:
        doubt = (1 - other.confidence) / (1 - MENDED)
        seen = fuse(own, other._replace(guess=other.unmended, confidence=1 - doubt))
        if seen.guess and marks.dispute((odds := settle(seen.guess)) > 0):
            return seen, odds
    seen = fuse(own, other)
    return seen, settle(seen.guess) if seen.guess else np.full(marks.own.shape, -CERTAIN, np.float32)


def _as_shown(belief: Belief, odds: Field, shown: Mask, reader: Reader) -> tuple[Belief, Field]:
    """Put the odds on the sides of the mask that the marks were drawn on.

    Marks on other frames change the track here. Read against that, these would mean something else.
    """
    odds = np.where((odds > 0) == shown, odds, np.where(shown, np.float32(SHOWN), np.float32(-SHOWN)))
    if not shown.any():
        return Belief(None, belief.confidence, 0), odds
    window = reader.outline_window(box_of(shown))
    guess = Guess(window, window.shrink(odds[window.slices]))
    return Belief(guess, belief.confidence if belief.guess else UNTRACKED, 0), odds


def _lies_apart(pointed: Mask, held: Mask) -> bool:
    """By more than the tracked object's size, or there is no such object."""
    if not held.any():
        return True
    return not (held & pointed).any() and bool(distance_to(held)[pointed].min() > held.sum() ** 0.5)


def _length(box: Box) -> float:
    return float((box[2:] - box[:2]).max())


def _marked(own: Belief | None, guess: Guess | None, confidence: float) -> Belief:
    if own is None:
        return Belief(guess, confidence, 0, marked=True)
    return Belief(
        guess,
        confidence,
        own.age,
        own.rival_strayed,
        marked=True,
        strayed=own.guess is not None and agreement(own.guess, guess) < SAME,
    )


def _trimmed(odds: Patch, zoom: float) -> Evidence:
    """Keep the box in which some pixel leans towards object, and a border round it."""
    leaning = odds.values > 0
    if not leaning.any():
        return Evidence(_NOWHERE, zoom)
    left, top, right, bottom = (max(0, int(side)) for side in widen(box_of(leaning), np.ceil(BORDER / zoom)))
    return Evidence(Patch(odds.left + left, odds.top + top, odds.values[top:bottom, left:right]), zoom)
