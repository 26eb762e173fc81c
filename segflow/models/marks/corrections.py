"""A correction mends the error that it points at, all of it, and keeps the rest."""

import numpy as np

from segflow.models.graph import CERTAIN, Marks
from segflow.models.marks.reach import Hints
from segflow.models.marks.reader import Reader, shrink_hints
from segflow.models.odds import Guess
from segflow.vision.regions import Field, attached
from segflow.vision.window import box_of, union, widen

MARGIN = 0.35  # of the windows round an object and round its corrections, in object sizes
CLOSER = 0.6  # corrections get a window of their own if it is at most this share of the object's


def mend(reader: Reader, tracked: Field, marks: Marks) -> Guess:
    """Read `marks` with the tracker's log-odds as evidence. Both cover the frame, and must disagree.

    Only regions that hold a stroke change sides, so separate strokes are separate corrections.
    """
    held, hints = tracked > 0, Hints(*marks, tracked=tracked)
    disputed = (marks.own & ~held) | (marks.other & held)
    margin = MARGIN * np.count_nonzero(held | marks.own) ** 0.5 + 8
    wide, close = widen(union(box_of(held), box_of(disputed)), margin), widen(box_of(disputed), margin)
    guess = reader.look(wide, hints)
    window = reader.outline_window(union(box_of(held), guess.extent(marks.own | disputed)))
    rough = guess.within(window, -CERTAIN)
    if np.prod(close[2:] - close[:2]) < CLOSER * np.prod(wide[2:] - wide[:2]):
        rough = (rough + reader.look(close, hints).within(window, rough)) / 2
    odds = reader.refine(Guess(window, rough), hints).odds

    local = shrink_hints(hints, window)
    assert local.tracked is not None
    before, after = local.tracked > 0, odds > 0
    changed = attached(after & ~before, local.own) | attached(before & ~after, local.other)
    return Guess(window, np.where(changed | (before == after), odds, local.tracked))
