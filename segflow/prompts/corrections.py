"""A correction mends the error that it points at, all of it, and keeps the rest."""

from collections.abc import Callable
from typing import NamedTuple

import cv2
import numpy as np

from segflow.prompts.correction_network import correction_cues
from segflow.prompts.graph_network import Hints
from segflow.prompts.prompt import Marks
from segflow.prompts.reader import Reader, Reading, shrink_hints
from segflow.vision.logits import MAX_LOGITS, Logits
from segflow.vision.regions import FloatMap, Mask, attached, distance_to, large_parts, nearest_in
from segflow.vision.window import Window, box_of, union, widen

MARGIN = 0.35  # of the windows round an object and round its corrections, in object sizes
CORRECTED_GAIN = 2.0  # how much more the odds count in a region that a person has pointed at
# The share of the old odds that is added to the new: mending too little is safer than too much.
PRIOR_WEIGHT = 0.5
MAX_PRIOR_LOGITS = 2.0  # the most that this adds, so that a stroke can turn what the track was certain of
OFF_STROKE_LOGITS = 2.0  # what it takes in addition to turn a pixel that lies off its stroke
OFF_STROKE_DISTANCE = 6.0  # pixels from the stroke at which that applies in full
# Corrections get a window of their own if it is at most this share of the object's.
MAX_CLOSE_WINDOW_RATIO = 0.6
REMOVED_SHARE = 0.75  # a region that loses this share of its area also loses its small remnants
MAX_REMNANT_SHARE = 0.1  # of the region's area: the size of such a remnant
# A stroke under this share of the largest of its colour corrects what the larger ones select.
MIN_MAIN_STROKE_RATIO = 0.2
# A stroke more than this many object sizes from the selection marks another thing, and corrects nothing.
MAX_CORRECTION_DISTANCE = 0.5
# Earlier object strokes give way to a background stroke within this share of its depth in the mask.
OVERRULE_DEPTH = 0.5

Settle = Callable[[Logits], FloatMap]
"""Gives the log-odds over the whole frame, each on the side that the cut puts it."""

Opinion = Callable[[Window, Marks], FloatMap]
"""Gives log-odds over a window, from the marks on its frame pixels."""


class Advice(NamedTuple):
    """What a track knows beside its odds."""

    affirmed: Mask | None = None  # where the object's strokes on earlier frames lie on this one
    guide: Opinion | None = None

    def opinion(self, window: Window, marks: Marks) -> FloatMap:
        """The guide's log-odds over a window; a single 0 if it has none."""
        local = Marks(*(side[window.slices] for side in marks))
        return self.guide(window, local) if self.guide else np.zeros((), np.float32)


NO_ADVICE = Advice()


def find_and_mend(reader: Reader, marks: Marks, enclosure: Mask | None, settle: Settle) -> Reading:
    """Find an object that has no track. Marks have no order, so their sizes tell which ones are corrections.

    A further small stroke then leaves the rest of the answer as it was.
    """
    main = main_strokes(marks)
    reading = reader.find(Hints(*main, enclosure))
    own, other = marks.own & ~main.own, marks.other & ~main.other
    if not (own.any() or other.any()):
        return reading
    held = (found := settle(reading.logits)) > 0
    if (missed := own & ~held).any() and distance_to(held)[
        missed
    ].max() > MAX_CORRECTION_DISTANCE * held.sum() ** 0.5:
        return reader.find(Hints(*marks, enclosure))
    return (
        reading._replace(logits=mend(reader, found, marks)) if Marks(own, other).contradict(held) else reading
    )


def main_strokes(marks: Marks) -> Marks:
    return Marks(*(large_parts(side, MIN_MAIN_STROKE_RATIO) for side in marks))


def mend(reader: Reader, tracked: FloatMap, marks: Marks, advice: Advice = NO_ADVICE) -> Logits:
    """Read `marks` with the tracker's log-odds as evidence. Both cover the frame, and must disagree.

    Only regions that hold a stroke change sides, so separate strokes are separate corrections.
    The guide's opinion counts for turning a pixel, and never against it.
    """
    window, odds = _read(reader, tracked, marks)
    before, advised = window.shrink(tracked[window.slices]), advice.opinion(window, marks)
    advised = np.where((advised > 0) == (before > 0), 0, advised)  # the error came from the guide too
    mended = _decide(window, before, odds + advised, marks)
    if advice.affirmed is not None and (marks.other & (held := tracked > 0)).any():
        standing = _standing(advice.affirmed & held, held, marks.other, window.zoom)
        if (standing[window.slices] & (mended.patch.values <= 0)).any():
            sparing = _read(reader, tracked, Marks(marks.own | standing, marks.other)).within(window, odds)
            return _decide(window, before, np.where(before > 0, sparing, odds) + advised, marks)
    return mended


def _read(reader: Reader, tracked: FloatMap, marks: Marks) -> Logits:
    """The odds that the marks give each pixel."""
    held, hints = tracked > 0, Hints(*marks, tracked=tracked)
    disputed = (marks.own & ~held) | (marks.other & held)
    margin = _margin(held | marks.own)
    wide, close = widen(union(box_of(held), box_of(disputed)), margin), widen(box_of(disputed), margin)
    logits = reader.look(wide, hints)
    window = reader.outline_window(union(box_of(held), logits.extent(marks.own | disputed)))
    rough = logits.within(window, -MAX_LOGITS)
    if np.prod(close[2:] - close[:2]) < MAX_CLOSE_WINDOW_RATIO * np.prod(wide[2:] - wide[:2]):
        rough = (rough + reader.look(close, hints).within(window, rough)) / 2
    strokes, (own, other) = _shrunk(marks, window)
    lab = reader.scene.picture.sample(window.to_frame, window.size)
    inputs = correction_cues(lab, rough, window.shrink(tracked[window.slices]), strokes, own - other)
    return Logits(window, reader.run_unet("correction", inputs))


def _decide(window: Window, before: FloatMap, read: FloatMap, marks: Marks) -> Logits:
    """Take what was `read` where a stroke asks for it, and keep what was `before` elsewhere."""
    strokes, (own, other) = _shrunk(marks, window)
    odds = read + (PRIOR_WEIGHT * before).clip(-MAX_PRIOR_LOGITS, MAX_PRIOR_LOGITS)
    odds[own > 0.5], odds[other > 0.5] = MAX_LOGITS, -MAX_LOGITS  # a thin stroke must not widen
    turned = turned_by(before, odds, strokes)
    struck = _struck(before > 0, turned)
    odds[~struck] += _burden(before > 0, strokes)[~struck]
    odds[_crumbs(struck, turned, strokes.own)] = -MAX_LOGITS
    kept = np.where((before > 0) == (odds > 0), odds, before)
    return Logits(window, np.where(turned_by(before, odds, strokes), CORRECTED_GAIN * odds, kept))


def _shrunk(marks: Marks, window: Window) -> tuple[Marks, list[FloatMap]]:
    """The window pixels that each kind of mark touches, and the share of each that it covers."""
    local = shrink_hints(Hints(*marks), window)
    shares = [window.shrink(side[window.slices].astype(np.float32)) for side in marks]
    return Marks(local.own, local.other), shares


def _standing(earlier: Mask, held: Mask, against: Mask, zoom: float) -> Mask:
    """The `earlier` object strokes, but for those that the strokes `against` them are drawn over."""
    distance, nearest = nearest_in(against & held)
    over = np.maximum(OFF_STROKE_DISTANCE / zoom, OVERRULE_DEPTH * distance_to(~held).take(nearest))
    return earlier & (distance > over)


def prepare_mending(reader: Reader, held: Mask) -> None:
    """Compute the features of the window that corrections within the object's box will need."""
    if held.any():
        reader.prepare(widen(box_of(held), _margin(held)))


def _margin(region: Mask) -> float:
    return float(MARGIN * np.count_nonzero(region) ** 0.5 + 8)


def turned_by(before: FloatMap, after: FloatMap, marks: Marks) -> Mask:
    """The regions that have changed sides and hold a stroke that asks for it."""
    was, now = before > 0, after > 0
    return attached(now & ~was, marks.own) | attached(was & ~now, marks.other)


def _burden(held: Mask, strokes: Marks) -> FloatMap:
    """Log-odds for leaving a pixel as it was: a stroke may mean no more than the stalk that it lies on."""
    away = np.where(held, distance_to(strokes.other & held), -distance_to(strokes.own & ~held))
    return OFF_STROKE_LOGITS * np.tanh(away / OFF_STROKE_DISTANCE)


def _struck(held: Mask, turned: Mask) -> Mask:
    """The separate regions that are struck out: most of each has turned."""
    return held & (_sums(held, turned) > REMOVED_SHARE * _sums(held, held))


def _crumbs(struck: Mask, turned: Mask, own: Mask) -> Mask:
    """The small, unmarked pieces that are left of those."""
    left = struck & ~turned
    return left & (_sums(left, left) < MAX_REMNANT_SHARE * _sums(struck, struck)) & ~attached(left, own)


def _sums(mask: Mask, counted: Mask) -> FloatMap:
    """For each pixel of `mask`, how many of its connected region are `counted`."""
    regions = np.asarray(cv2.connectedComponents(mask.view(np.uint8))[1], np.intp)
    return np.bincount(regions.ravel(), counted.ravel()).take(regions)
