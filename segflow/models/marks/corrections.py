"""A correction mends the error that it points at, all of it, and keeps the rest."""

import cv2
import numpy as np

from segflow.models.graph import CERTAIN, Marks
from segflow.models.marks.reach import Hints
from segflow.models.marks.reader import Reader, shrink_hints
from segflow.models.odds import Guess
from segflow.vision.regions import Field, Mask, attached, distance_to
from segflow.vision.window import box_of, union, widen

MARGIN = 0.35  # of the windows round an object and round its corrections, in object sizes
STRUCK = 0.6  # a stroke that runs this share of a region's length, along its middle, strikes all of it out
POINTED_AT = 2.0  # how much more the odds count in a region that a person has pointed at
LOYALTY = 0.25  # the share of the old odds that is added to the new: to mend too little is the lesser evil
CLOSER = 0.6  # corrections get a window of their own if it is at most this share of the object's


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
    local = shrink_hints(hints, window)
    before, strokes = window.shrink(tracked[window.slices]), Marks(local.own, local.other)
    rough[_struck_through(before > 0, strokes)] = -CERTAIN
    odds = reader.refine(Guess(window, rough), local).odds + LOYALTY * before
    for side, certain in (marks.own, CERTAIN), (marks.other, -CERTAIN):  # a thin stroke must not widen
        odds[window.shrink(side[window.slices].astype(np.float32)) > 0.5] = certain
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


def _struck_through(held: Mask, marks: Marks) -> Mask:
    """The separate regions that a background stroke calls wrong as a whole, however much they stand out."""
    struck = np.zeros_like(held)
    _, parts = cv2.connectedComponents(held.view(np.uint8))
    for part in np.setdiff1d(parts[marks.other & held], parts[marks.own]):
        region = parts == part
        depth, stroke = distance_to(~region), marks.other & region
        length, whole = (max(cv2.boundingRect(mask.view(np.uint8))[2:]) for mask in (stroke, region))
        covered = distance_to(stroke)[region] < 1.3 * np.median(depth[stroke]) + 1
        if length > STRUCK * (whole - depth.max()) and covered.mean() > STRUCK:
            struck |= region
    return struck
