"""A correction mends the error that it points at, all of it, and keeps the rest."""

from collections.abc import Callable

import cv2
import numpy as np

from segflow.models.graph import CERTAIN, Marks
from segflow.models.marks.disputes import dispute_cues
from segflow.models.marks.reach import Hints
from segflow.models.marks.reader import Reader, Reading, shrink_hints
from segflow.models.odds import Guess
from segflow.models.unet import fine_odds
from segflow.vision.regions import Field, Mask, attached, distance_to, large_parts
from segflow.vision.window import box_of, union, widen

MARGIN = 0.35  # of the windows round an object and round its corrections, in object sizes
POINTED_AT = 2.0  # how much more the odds count in a region that a person has pointed at
LOYALTY = 0.5  # the share of the old odds that is added to the new: to mend too little is the lesser evil
STUBBORN = 2.0  # the most that this adds, so that a stroke can turn what the track was certain of
BURDEN, BESIDE = 2.0, 6.0  # log-odds more that it takes to turn a pixel this many pixels off its stroke
CLOSER = 0.6  # corrections get a window of their own if it is at most this share of the object's
STRUCK, CRUMB = 0.75, 0.1  # shares of a region: once it loses the first, pieces under the second go too
MINOR = 0.2  # of the largest stroke of its colour: a smaller one corrects what the larger ones select
APART = 0.5  # object sizes from that: farther off, it marks another thing, and corrects nothing

Settle = Callable[[Guess], Field]
"""Gives the log-odds over the whole frame, each on the side that the cut puts it."""


def find_and_mend(reader: Reader, marks: Marks, enclosure: Mask | None, settle: Settle) -> Reading:
    """Find an object that has no track. Marks have no order, so their sizes tell which ones are corrections.

    A further small stroke then leaves the rest of the answer as it was.
    """
    main = main_strokes(marks)
    reading = reader.find(Hints(*main, enclosure))
    own, other = marks.own & ~main.own, marks.other & ~main.other
    if not (own.any() or other.any()):
        return reading
    held = (found := settle(reading.guess)) > 0
    if (missed := own & ~held).any() and distance_to(held)[missed].max() > APART * held.sum() ** 0.5:
        return reader.find(Hints(*marks, enclosure))
    return reading._replace(guess=mend(reader, found, marks)) if Marks(own, other).dispute(held) else reading


def main_strokes(marks: Marks) -> Marks:
    return Marks(*(large_parts(side, MINOR) for side in marks))


def mend(reader: Reader, tracked: Field, marks: Marks) -> Guess:
    """Read `marks` with the tracker's log-odds as evidence. Both cover the frame, and must disagree.

    Only regions that hold a stroke change sides, so separate strokes are separate corrections.
    """
    held, hints = tracked > 0, Hints(*marks, tracked=tracked)
    disputed = (marks.own & ~held) | (marks.other & held)
    margin = _margin(held | marks.own)
    wide, close = widen(union(box_of(held), box_of(disputed)), margin), widen(box_of(disputed), margin)
    guess = reader.look(wide, hints)
    window = reader.outline_window(union(box_of(held), guess.extent(marks.own | disputed)))
    rough = guess.within(window, -CERTAIN)
    if np.prod(close[2:] - close[:2]) < CLOSER * np.prod(wide[2:] - wide[:2]):
        rough = (rough + reader.look(close, hints).within(window, rough)) / 2
    local, before = shrink_hints(hints, window), window.shrink(tracked[window.slices])
    strokes = Marks(local.own, local.other)
    own, other = (window.shrink(side[window.slices].astype(np.float32)) for side in marks)
    lab = reader.scene.picture.sample(window.to_frame, window.size)
    inputs = dispute_cues(lab, rough, before, strokes, own - other)
    odds = fine_odds(reader.weights("disputes"), inputs) + (LOYALTY * before).clip(-STUBBORN, STUBBORN)
    odds[own > 0.5], odds[other > 0.5] = CERTAIN, -CERTAIN  # a thin stroke must not widen
    turned = _turned(before, odds, strokes)
    struck = _struck(before > 0, turned)
    odds[~struck] += _burden(before > 0, strokes)[~struck]
    odds[_crumbs(struck, turned, strokes.own)] = -CERTAIN
    kept = np.where((before > 0) == (odds > 0), odds, before)
    return Guess(window, np.where(_turned(before, odds, strokes), POINTED_AT * odds, kept))


def prepare_mending(reader: Reader, held: Mask) -> None:
    """Study the window that corrections within the object's box will need."""
    if held.any():
        reader.prepare(widen(box_of(held), _margin(held)))


def _margin(region: Mask) -> float:
    return float(MARGIN * np.count_nonzero(region) ** 0.5 + 8)


def _turned(before: Field, after: Field, marks: Marks) -> Mask:
    """The regions that have changed sides and hold a stroke that asks for it."""
    was, now = before > 0, after > 0
    return attached(now & ~was, marks.own) | attached(was & ~now, marks.other)


def _burden(held: Mask, strokes: Marks) -> Field:
    """Log-odds for leaving a pixel as it was: a stroke may mean no more than the stalk that it lies on."""
    away = np.where(held, distance_to(strokes.other & held), -distance_to(strokes.own & ~held))
    return BURDEN * np.tanh(away / BESIDE)


def _struck(held: Mask, turned: Mask) -> Mask:
    """The separate regions that are struck out: most of each has turned."""
    return held & (_sums(held, turned) > STRUCK * _sums(held, held))


def _crumbs(struck: Mask, turned: Mask, own: Mask) -> Mask:
    """The small, unmarked pieces that are left of those."""
    left = struck & ~turned
    return left & (_sums(left, left) < CRUMB * _sums(struck, struck)) & ~attached(left, own)


def _sums(mask: Mask, counted: Mask) -> Field:
    """For each pixel of `mask`, how many of its connected region are `counted`."""
    regions = np.asarray(cv2.connectedComponents(mask.view(np.uint8))[1], np.intp)
    return np.bincount(regions.ravel(), counted.ravel()).take(regions)
