"""From a frame's marks, and the masks under them, to a keyframe."""

import hashlib
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from segflow.arrays import BACKGROUND
from segflow.prompts.corrections import NO_ADVICE, Advice, Settle, find_and_mend, mend, turned_by
from segflow.prompts.keyframe import Keyframe, KeyObject
from segflow.prompts.marking import Marking
from segflow.prompts.pinning import pinned
from segflow.prompts.prompt import Marks
from segflow.prompts.reader import Reader
from segflow.prompts.recognition import Known, heed, recognise
from segflow.vision.logits import MAX_LOGITS, MIN_SAME_IOU, Logits, agreement
from segflow.vision.regions import Mask, distance_to, overlap
from segflow.vision.window import Box, box_of

CORRECTED_ERROR_SHARE = 0.5  # the share of the expected error that a correction removes
MIN_MARK_SPAN = 0.4  # marks that span less than this share of what they find leave its extent to a guess
# What is found elsewhere and is under this share of the tracked area is a part, not a replacement.
MIN_REPLACEMENT_AREA = 0.33
CORE_DEPTH = 0.3  # such a part serves as a stroke from this share of its greatest depth inwards
DRAWN_ON_LOGITS = 2.0  # the log-odds of a pixel that the person saw on another side than the track now has it
UNTRACKED_CONFIDENCE = 0.8  # the J to expect of the mask that marks were drawn on, if no track can tell


class Tracked(NamedTuple):
    """What an object's track makes of the frame, without its marks."""

    logits: Logits | None = None
    confidence: float = 0.0
    advice: Advice = NO_ADVICE
    known: Known | None = None


def resolve(
    marking: Marking, tracks: Mapping[int, Tracked], reader: Reader, settle: Settle, earlier: Keyframe | None
) -> Keyframe:
    """An `earlier` keyframe of these marks stands for all the objects that it was read against."""
    objects = dict(earlier.objects) if earlier else {}
    for label in sorted({*tracks, *marking.objects} - {*(earlier.tracked if earlier else ()), *objects}):
        track = tracks.get(label, Tracked())
        if found := _resolve_object(marking, label, track, reader, settle):
            objects[label] = found._replace(affirmed=_affirmed(found, marking.labels == label, track.advice))
    is_tracked = bool(earlier.tracked if earlier else tracks)
    return Keyframe(pinned(marking, objects, is_tracked), objects, sorted(tracks))


def _earlier_reading(reader: Reader, marks: Marks, box: Mask | None, settle: Settle) -> Logits:
    """Kept, so that a click on one object does not cost a reading of all the others."""
    key = hashlib.sha256(np.packbits([*marks, *([] if box is None else [box])]).tobytes()).digest()
    if key not in reader.readings:
        reader.readings[key] = find_and_mend(reader, marks, box, settle).logits
    return reader.readings[key]


def _resolve_object(
    marking: Marking, label: int, track: Tracked, reader: Reader, settle: Settle
) -> KeyObject | None:
    """None if the marks neither point at the object nor contradict it."""
    marks, enclosure = marking.marks(label), marking.enclosure(label)
    logits, expected = track.logits, track.confidence
    odds = settle(logits) if logits else np.full(marks.own.shape, -MAX_LOGITS, np.float32)
    shown, box = marking.corrected(label, odds > 0), None
    if marking.is_box_read(label):
        box, enclosure = enclosure, None
    if shown is not None:
        is_marked = box is not None or (enclosure is None and (marks.own & shown).any())
        if is_marked and overlap(odds > 0, shown) < MIN_SAME_IOU:
            # No track gave that mask, so earlier marks did: their reading says how sure each pixel is.
            earlier = Marks(marks.own, (marking.labels == BACKGROUND) | (marks.other & shown))
            odds = settle(_earlier_reading(reader, earlier, box, settle))
        odds = np.where(
            (odds > 0) == shown, odds, np.float32(DRAWN_ON_LOGITS) * (2 * shown.view(np.int8) - 1)
        )
        logits = None
        if shown.any():
            window = reader.outline_window(box_of(shown))
            logits = Logits(window, window.shrink(odds[window.slices]))
            expected = expected if track.logits else UNTRACKED_CONFIDENCE
    held, pointed = odds > 0, marks.own if enclosure is None else marks.own | enclosure
    if box is None and pointed.any() and ((elsewhere := _lies_apart(pointed, held)) or enclosure is not None):
        afresh, overrun = _read_afresh(marks, enclosure, track, reader, settle)
        assert afresh.logits
        found = afresh.logits.patch.whole(held.shape) > 0
        instead = elsewhere and np.count_nonzero(found) >= MIN_REPLACEMENT_AREA * np.count_nonzero(held)
        if not (overrun and held.any()):  # else the track is the better guide, and is only corrected
            if instead or label in marking.prompt.boxes or pointed[held].mean() > 0.5:
                return afresh
            depth = distance_to(~found)  # a part that was missed, which lies apart or has a loop round it
            marks = Marks(marks.own | (depth > CORE_DEPTH * depth.max()), marks.other)
    confidence = 1 - (1 - CORRECTED_ERROR_SHARE) * (1 - expected)
    if not marks.contradict(held):
        return KeyObject(logits, confidence) if pointed.any() or shown is not None else None
    logits = mend(reader.plain, odds, marks, track.advice)
    mended = (logits.odds > 0) != (logits.window.shrink(odds[logits.window.slices]) > 0)
    if track.logits and agreement(track.logits, logits) > MIN_SAME_IOU:
        # The mask that was shown may hold what older marks of this frame turned.
        strokes = Marks(*map(logits.window.shrink_marks, marks))
        mended |= turned_by(track.logits.within(logits.window, -MAX_LOGITS), logits.odds, strokes)
    return KeyObject(logits, confidence, mended=mended)


def _read_afresh(
    marks: Marks, enclosure: Mask | None, track: Tracked, reader: Reader, settle: Settle
) -> tuple[KeyObject, bool]:
    """What the marks select without the track's mask, and whether that has overrun the known object."""
    logits, expected = find_and_mend(reader, marks, enclosure, settle)
    if enclosure is None:
        logits = heed(logits, marks, track.advice)
    pointed = marks.own if enclosure is None else marks.own | enclosure
    sketchy, overrun = _length(box_of(pointed)) < MIN_MARK_SPAN * _length(logits.extent(pointed)), False
    if track.known and enclosure is None:
        logits, overrun = recognise(logits, reader.scene.picture, marks.own, track.known, sketchy)
    return KeyObject(logits, expected, fresh=True, sketchy=sketchy or overrun), overrun


def _affirmed(found: KeyObject, strokes: Mask, advice: Advice) -> Mask | None:
    if found.logits is None:
        return None
    window = found.logits.window
    affirmed = window.shrink_marks(strokes)
    if advice.affirmed is not None:
        affirmed |= window.shrink_mask(advice.affirmed[window.slices]) > 0.5
    return affirmed


def _lies_apart(pointed: Mask, held: Mask) -> bool:
    """By more than the tracked object's size, or there is no such object."""
    if not held.any():
        return True
    return not (held & pointed).any() and bool(distance_to(held)[pointed].min() > held.sum() ** 0.5)


def _length(box: Box) -> float:
    return float((box[2:] - box[:2]).max())
