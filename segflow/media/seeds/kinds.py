"""Deciding what kind of seeds a file holds: each reader says how well it fits, and the best one reads it."""

from collections.abc import Callable, Iterable
from enum import IntEnum
from typing import NamedTuple

from segflow.media.seeds.marks import Marks, MarksError

_MEANINGS = {
    "strokes": "the rest is unknown",
    "mask": "all that is marked is one whole object",
    "trimap": "mid-grey is unknown",
    "labels": "each value or colour is a whole object",
    "grabcut": "0 is background, 1 object, 2 and 3 unknown",
    "random-walker": "0 is unknown, 1 background, the rest objects",
}


class Fit(IntEnum):
    """How well a file fits a reading."""

    FALLBACK = 0  # nothing speaks for it, but it serves if no other fits
    POSSIBLE = 1  # worth a notice if another fits better
    GOOD = 2  # the file looks as those of this kind do
    STATED = 3  # the way in which the file is stored leaves no doubt


class Reading(NamedTuple):
    """One way to read a file."""

    fit: Fit
    seed_format: str  # the one that asks for this reading
    read: Callable[[], Marks]


def read_best(readings: Iterable[Reading], subject: Callable[[], str]) -> Marks:
    """Refuse unless one format fits best. `subject` describes the file's content, for the refusal."""
    offered: dict[str, Reading] = {}
    for reading in readings:
        if reading.fit is Fit.STATED:
            return reading.read()  # later readers might decode the frame for nothing
        if reading.seed_format not in offered or reading.fit > offered[reading.seed_format].fit:
            offered[reading.seed_format] = reading
    if not offered:
        raise MarksError(
            f"its {subject()} make no mask, trimap or strokes; if it is one, say which with --seed-format"
        )
    best, *others = sorted(offered.values(), key=lambda reading: -reading.fit)
    if rivals := [other for other in others if other.fit is best.fit]:
        choices = " or ".join(_option(one) for one in (best, *rivals))
        raise MarksError(f"its {subject()} are ambiguous; say --seed-format {choices}")
    marks = best.read()
    for other in others:
        if other.fit is not Fit.FALLBACK:
            marks = marks.with_notice(
                f"is read as {marks.kind}; if that is wrong, say --seed-format {_option(other)}"
            )
    return marks


def _option(reading: Reading) -> str:
    return f"{reading.seed_format} ({_MEANINGS[reading.seed_format]})"
