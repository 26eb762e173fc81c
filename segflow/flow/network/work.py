"""What a phase cost."""

import operator
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass


@dataclass
class Work:
    """The operations and the wall time of one phase.

    Attributes:
        pushes: Changes to the flow on one arc. An augmenting path counts one for each of its arcs.
        relabels: Local relabels.
        searches: Breadth-first searches, for a global relabel, an augmenting path or the cut.
        scans: Residual arcs looked at. This count compares across algorithms.
        ms: Wall time in milliseconds.
    """

    pushes: int = 0
    relabels: int = 0
    searches: int = 0
    scans: int = 0
    ms: float = 0.0

    def __add__(self, other: "Work") -> "Work":
        return Work(*map(operator.add, vars(self).values(), vars(other).values()))


@contextmanager
def timed() -> Iterator[Work]:
    """A new `Work` whose time is that of the block."""
    work = Work()
    start = time.perf_counter()
    yield work
    work.ms = 1000 * (time.perf_counter() - start)
