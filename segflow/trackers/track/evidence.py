"""What speaks for one object on one frame: its track, a person's marks, or both."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from segflow.prompts.corrections import Advice, Settle, find_and_mend, mend, turned_by
from segflow.prompts.marking import Marking
from segflow.prompts.prompt import Marks
from segflow.prompts.reader import Reader
from segflow.trackers.track.memory import Memory
from segflow.trackers.track.prediction import MIN_SAME_IOU, Prediction, agreement, fuse
from segflow.trackers.track.recognition import heed, recognise
from segflow.vision.filters import sigmoid
from segflow.vision.logits import MAX_LOGITS, Logits
from segflow.vision.patch import Patch
from segflow.vision.regions import FloatMap, Mask, distance_to, overlap
from segflow.vision.window import Box, Window, box_of, widen

BORDER = 4  # window pixels of graph round those that lean towards object
MASK_PIXELS = 28_000  # the size at which a whole mask is compared with a track
CORRECTED_ERROR_SHARE = 0.5  # the share of the expected error that a correction removes
# Strokes of which this much lies on the tracked object describe it, and do not correct it.
MIN_STROKE_SHARE_ON_TRACK = 0.3
MIN_MARK_SPAN = 0.4  # marks that span less than this share of what they find leave its extent to a guess
# Of the tracked area: what is found elsewhere and is smaller is a part, not a replacement.
MIN_REPLACEMENT_AREA = 0.33
CORE_DEPTH = 0.3  # of the greatest depth: from here inwards, such a part serves as a stroke
DRAWN_ON_LOGITS = 2.0  # the log-odds of a pixel that the person saw on another side than the track now has it
UNTRACKED_CONFIDENCE = 0.8  # the J to expect of the mask that marks were drawn on, if no track can tell

_NOWHERE = Patch(0, 0, np.full((1, 1), -MAX_LOGITS, np.float32))


class Evidence(NamedTuple):
    odds: Patch  # in frame pixels; the object's graph covers this patch, and all else is background
    zoom: float  # of the window that the odds come from

    @classmethod
    def of(cls, logits: Logits | None, strokes: Mask | None = None) -> "Evidence":
        if logits is None:
            return cls(_NOWHERE, 1.0)
        patch = logits.patch
        if strokes is not None:
            patch = Patch(
                0, 0, np.where(strokes, np.float32(MAX_LOGITS), patch.whole(strokes.shape, -MAX_LOGITS))
            )
        return _trimmed(patch, logits.window.zoom)

    @classmethod
    def of_mask(cls, mask: Mask) -> "Evidence":
        return _trimmed(Patch(0, 0, np.where(mask, np.float32(MAX_LOGITS), np.float32(-MAX_LOGITS))), 1.0)

    @property
    def rank(self) -> tuple[int, int, int, float]:
        """The order of the cuts, which does not depend on ids: the smallest graph first."""
        return self.odds.values.size, self.odds.top, self.odds.left, float(self.odds.values.max())

    def against(self, rivals: Iterable["Evidence"]) -> FloatMap:
        """The odds against other objects as well as the background."""
        near = [rival.odds.over(self.odds.slices) for rival in rivals if rival.odds.meets(self.odds)]
        return self.odds.values - np.max(near, axis=0, initial=0) if near else self.odds.values

    def chance(self, found: Mask) -> FloatMap:
        """How sure each pixel of the frame is to be object. The cut, `found`, decides the side."""
        chance = sigmoid(self.odds.whole(found.shape, -MAX_LOGITS))
        return np.where(found, np.maximum(chance, 0.51), np.minimum(chance, 0.49))


def from_mask(own: Prediction | None, mask: Mask) -> Prediction:
    logits = None
    if mask.any():
        window = Window.around(widen(box_of(mask), BORDER), mask.shape, MASK_PIXELS)
        logits = Logits(window, MAX_LOGITS * (2 * window.shrink(mask[window.slices].astype(np.float32)) - 1))
    return _marked(own, logits, 1.0)


def from_marks(
    own: Prediction | None,
    other: Prediction | None,
    known: Memory | None,
    advice: Advice,
    marking: Marking,
    label: int,
    reader: Reader,
    settle: Settle,
) -> Prediction:
    """Marks start an object, or correct the predictions of this direction and of the `other` one.

    `known` is what its track remembers, if it has one.
    """
    marks, enclosure = marking.marks(label), marking.enclosure(label)
    shown = marking.corrected(label)
    if other and other.fresh:  # it had only the marks to go by
        held = settle(own.logits) > 0 if shown is None and own and own.logits else None
        if held is None or enclosure is not None or held[marks.own].mean() > MIN_STROKE_SHARE_ON_TRACK:
            return _marked(own, other.logits, other.confidence)._replace(fresh=True, sketchy=other.sketchy)
        other = None
    before, tracked = _as_seen(own, other, marks, settle)
    if shown is not None:
        if enclosure is None and (marks.own & shown).any() and overlap(tracked > 0, shown) < MIN_SAME_IOU:
            # No track gave that mask, so earlier marks did: their reading says how sure each pixel is.
            tracked = settle(find_and_mend(reader, marks, None, settle).logits)
        before, tracked = _as_shown(before, tracked, shown, reader)
    held, pointed = tracked > 0, marks.own if enclosure is None else marks.own | enclosure
    if pointed.any() and ((elsewhere := _lies_apart(pointed, held)) or enclosure is not None):
        reading = _read_afresh(marks, enclosure, known, advice, reader, settle)
        found = reading.logits.patch.whole(held.shape) > 0
        instead = elsewhere and np.count_nonzero(found) >= MIN_REPLACEMENT_AREA * np.count_nonzero(held)
        if not (reading.overrun and held.any()):  # else the track is the better guide, and is only corrected
            if instead or label in marking.prompt.boxes or pointed[held].mean() > 0.5:
                prediction = _marked(own, reading.logits, reading.expected)
                return prediction._replace(fresh=True, sketchy=reading.sketchy or reading.overrun)
            depth = distance_to(~found)  # a part that was missed, which lies apart or has a loop round it
            marks = Marks(marks.own | (depth > CORE_DEPTH * depth.max()), marks.other)
    confidence = 1 - (1 - CORRECTED_ERROR_SHARE) * (1 - before.confidence)
    if not marks.contradict(held):
        return (
            _marked(own, before.logits, confidence) if pointed.any() or (other and other.marked) else before
        )
    logits = mend(reader.plain, tracked, marks, advice)
    mended = (logits.odds > 0) != (logits.window.shrink(tracked[logits.window.slices]) > 0)
    if (
        own and own.logits and agreement(own.logits, logits) > MIN_SAME_IOU
    ):  # `tracked` may hold what older marks turned
        strokes = Marks(*map(logits.window.shrink_marks, marks))
        mended |= turned_by(own.logits.within(logits.window, -MAX_LOGITS), logits.odds, strokes)
    return _marked(own, logits, confidence)._replace(mended=mended, unmended=before.logits)


class _Afresh(NamedTuple):
    """What marks select without the track."""

    logits: Logits
    expected: float  # its J
    sketchy: bool
    overrun: bool  # as `recognise` finds


def _read_afresh(
    marks: Marks, enclosure: Mask | None, known: Memory | None, advice: Advice, reader: Reader, settle: Settle
) -> _Afresh:
    logits, expected = find_and_mend(reader, marks, enclosure, settle)
    if enclosure is None:
        logits = heed(logits, marks, advice)
    pointed = marks.own if enclosure is None else marks.own | enclosure
    sketchy, overrun = _length(box_of(pointed)) < MIN_MARK_SPAN * _length(logits.extent(pointed)), False
    if known and enclosure is None:
        logits, overrun = recognise(logits, reader.scene.picture, marks.own, known, sketchy)
    return _Afresh(logits, expected, sketchy, overrun)


def _as_seen(
    own: Prediction | None, other: Prediction | None, marks: Marks, settle: Settle
) -> tuple[Prediction, FloatMap]:
    """What the person corrected, with its settled odds.

    They drew on the answer of both directions. The first sweep had only one, and may have misread them.
    """
    if other and other.unmended:
        doubt = (1 - other.confidence) / (1 - CORRECTED_ERROR_SHARE)
        seen = fuse(own, other._replace(logits=other.unmended, confidence=1 - doubt))
        if seen.logits and marks.contradict((odds := settle(seen.logits)) > 0):
            return seen, odds
    seen = fuse(own, other)
    return seen, settle(seen.logits) if seen.logits else np.full(marks.own.shape, -MAX_LOGITS, np.float32)


def _as_shown(
    prediction: Prediction, odds: FloatMap, shown: Mask, reader: Reader
) -> tuple[Prediction, FloatMap]:
    """Put the odds on the sides of the mask that the marks were drawn on.

    Marks on other frames change the track here. Read against that, these would mean something else.
    """
    odds = np.where(
        (odds > 0) == shown, odds, np.where(shown, np.float32(DRAWN_ON_LOGITS), np.float32(-DRAWN_ON_LOGITS))
    )
    if not shown.any():
        return Prediction(None, prediction.confidence, 0), odds
    window = reader.outline_window(box_of(shown))
    logits = Logits(window, window.shrink(odds[window.slices]))
    return Prediction(logits, prediction.confidence if prediction.logits else UNTRACKED_CONFIDENCE, 0), odds


def _lies_apart(pointed: Mask, held: Mask) -> bool:
    """By more than the tracked object's size, or there is no such object."""
    if not held.any():
        return True
    return not (held & pointed).any() and bool(distance_to(held)[pointed].min() > held.sum() ** 0.5)


def _length(box: Box) -> float:
    return float((box[2:] - box[:2]).max())


def _marked(own: Prediction | None, logits: Logits | None, confidence: float) -> Prediction:
    if own is None:
        return Prediction(logits, confidence, 0, marked=True)
    return Prediction(
        logits,
        confidence,
        own.age,
        own.rival_strayed,
        marked=True,
        strayed=own.logits is not None and agreement(own.logits, logits) < MIN_SAME_IOU,
    )


def _trimmed(odds: Patch, zoom: float) -> Evidence:
    """Keep the box in which some pixel leans towards object, and a border round it."""
    leaning = odds.values > 0
    if not leaning.any():
        return Evidence(_NOWHERE, zoom)
    left, top, right, bottom = (max(0, int(side)) for side in widen(box_of(leaning), np.ceil(BORDER / zoom)))
    return Evidence(Patch(odds.left + left, odds.top + top, odds.values[top:bottom, left:right]), zoom)
