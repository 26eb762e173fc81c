"""A crowd's ids: which are in use, where each came from, and how long ago a person marked it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from segflow.arrays import MAX_WIDE_OBJECTS
from segflow.errors import SegflowError
from segflow.trackers.crowd.bodies import Ints

NEVER = 1 << 40  # the age of an id that is not in use
UNMARKED = NEVER // 2  # that of one which no person has marked
# New ids begin after a round number that leaves this many free, so later seeds can bring further objects.
ROUND, MIN_FREE_IDS = 100, 20


class Register(NamedTuple):
    """The arrays go by id."""

    ages: Ints  # frames since its last keyframe, less a look-back's head start
    parents: Ints
    origins: Ints  # see `kin`
    lives: Ints  # frames since the track gave it; a look-back takes it no farther
    first: int  # the first id that a track gives. Going backwards, it counts down from there.

    @classmethod
    def of(cls, marked: Sequence[int]) -> "Register":
        """It leaves room after those that are `marked`."""
        first = -(-(max(marked) + MIN_FREE_IDS) // ROUND) * ROUND if marked else 0
        ages, parents, origins, lives = np.array([[NEVER], [0], [0], [NEVER]])
        return cls(ages, parents, origins, lives, first + 1)

    def holding(self, highest: int) -> "Register":
        """A copy that is long enough."""
        more = max(highest + 1 - len(self.ages), 0)
        fills = zip(self[:4], (NEVER, 0, 0, NEVER), strict=True)
        ages, parents, origins, lives = (np.append(one, np.full(more, fill)) for one, fill in fills)
        return Register(ages, parents, origins, lives, self.first)

    def older(self, is_looking_back: bool) -> "Register":
        """A copy, for the next frame."""
        lives = np.where(self.lives < NEVER, self.lives + (-1 if is_looking_back else 1), NEVER)
        return self.holding(0)._replace(ages=np.minimum(self.ages + 1, NEVER), lives=lives)

    def with_new(self, count: int, backwards: bool, relative: int = 0) -> tuple["Register", Ints]:
        """The two directions of time never give the same id. The new ones go on from a `relative`, if any."""
        if not count:
            return self, np.zeros(0, np.int64)
        free = np.roll(np.arange(1, MAX_WIDE_OBJECTS + 1), 1 - self.first)[:: -1 if backwards else 1]
        ids = free[self.holding(MAX_WIDE_OBJECTS).ages[free] == NEVER][:count]
        if len(ids) < count:
            raise SegflowError(
                f"more than {MAX_WIDE_OBJECTS:,} objects have appeared; cut the clip in parts, with --frames"
            )
        register = self.holding(int(ids.max()))
        register.ages[ids], register.lives[ids], register.origins[ids] = UNMARKED, 0, self.kin(relative)
        return register, ids

    def kin(self, label: int) -> int:
        """The first id of its line on this sweep: its first ancestor, or going backwards a descendant."""
        return int(self.origins[label]) or label

    @property
    def marked(self) -> list[int]:
        """Those that a person has marked, and that no division has ended in either direction of time."""
        return list(
            np.setdiff1d(np.flatnonzero((self.ages < UNMARKED) & (self.parents == 0)), self.parents).tolist()
        )
