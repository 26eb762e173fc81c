"""Which sweeps visit which frames.

Seeded frames are grouped into legs, and each leg gets the three sweeps that `Model` describes. Every other
frame is visited once. With seeds on the frames marked x:

                 x       x    x                     x
    1st sweep    o-------o---->             --------o
    2nd sweep <--o<------o-----             <--------
    answers      o-------o----o--------------------->o------->
              |  |     leg    |   plain    |   leg   | plain
              the frames before the first seeded one

A leg is bounded, so what its sweeps hand to each other is too. If no leg starts on the first seeded frame,
a blank model follows the frames before that one backwards from it.
"""

from bisect import bisect_right
from collections.abc import Iterable, Iterator
from itertools import pairwise
from typing import NamedTuple

REACH = 100  # frames that a seeded frame looks back; farther off, a backward track is seldom the better one


class Stretch(NamedTuple):
    """Frames whose answers all follow from the same seeds."""

    positions: range  # in the order of their answers
    seeded: tuple[int, ...] = ()
    is_leg: bool = False  # a leg ends on a seeded frame; any other stretch can only start on one


class Plan:
    """The stretches of a clip of `count` frames. Unless it `looks_back`, it has no legs."""

    def __init__(self, count: int, seeded: Iterable[int], *, looks_back: bool) -> None:
        positions = sorted(seeded)
        self.first = positions[0]
        self.forwards = list(_with_legs(count, positions) if looks_back else _without_legs(count, positions))
        self.backwards = Stretch(range(self.first - 1, -1, -1))

    @property
    def opening(self) -> Stretch:
        """The stretch of the first seeded frame. Its seeds also decide the frames before it."""
        return self.forwards[0]

    def stretch_of(self, position: int) -> Stretch:
        index = bisect_right(self.forwards, position, key=lambda stretch: stretch.positions.start)
        return self.forwards[index - 1] if index else self.backwards


def _without_legs(count: int, seeded: list[int]) -> Iterator[Stretch]:
    for start, stop in pairwise([*seeded, count]):
        yield Stretch(range(start, stop), (start,))


def _with_legs(count: int, seeded: list[int]) -> Iterator[Stretch]:
    def stretch(start: int, stop: int, is_leg: bool) -> Stretch:
        within = seeded[bisect_right(seeded, start - 1) : bisect_right(seeded, stop - 1)]
        return Stretch(range(start, stop), tuple(within), is_leg)

    reached = seeded[0]
    for start, last in _legs(seeded):
        if reached < start:
            yield stretch(reached, start, False)
        yield stretch(start, last + 1, True)
        reached = last + 1
    if reached < count:
        yield stretch(reached, count, False)


def _legs(seeded: list[int]) -> list[tuple[int, int]]:
    """The first and last frame of each."""
    legs: list[tuple[int, int]] = []
    for before, position in pairwise(seeded):
        if legs and position - before <= REACH and position - legs[-1][0] <= 2 * REACH:
            legs[-1] = legs[-1][0], position
        else:
            legs.append((max(before + 1 if legs else before, position - REACH), position))
    return legs
