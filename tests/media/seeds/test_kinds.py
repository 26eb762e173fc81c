import numpy as np
import pytest

from segflow.media.seeds.kinds import Fit, Reading, read_best
from segflow.media.seeds.marks import Marks, MarksError


def choose(**fits):
    readings = [
        Reading(fit, name, lambda name=name: Marks(np.zeros((1, 1)), [1], name)) for name, fit in fits.items()
    ]
    return read_best(readings, lambda: "colours")


def test_the_best_fit_reads_and_a_lesser_one_is_named():
    marks = choose(strokes=Fit.POSSIBLE, mask=Fit.GOOD, labels=Fit.FALLBACK)
    (notice,) = marks.notices
    assert marks.kind == "mask" and "--seed-format strokes" in notice


def test_two_that_fit_equally_are_refused_with_both_formats():
    with pytest.raises(MarksError, match=r"colours are ambiguous; say --seed-format mask .* or labels"):
        choose(strokes=Fit.POSSIBLE, mask=Fit.GOOD, labels=Fit.GOOD)


def test_what_a_file_states_needs_no_notice():
    marks = choose(mask=Fit.GOOD, labels=Fit.STATED)
    assert (marks.kind, marks.notices) == ("labels", ())


def test_no_fit_is_refused():
    with pytest.raises(MarksError, match="--seed-format"):
        choose()
