"""Which stored answers still hold, and so what an edit outdates.

Each answer is stored with its *basis*: a digest of the seeds of its stretch, and of all that the model had
been given before. An answer holds for as long as the plan arrives at the same basis for its frame. After a
leg, "all before" is just the leg's *outcome*, a digest of the model's state. So once a changed leg, or a
later one, ends in the state that it ended in before, every answer after it holds again.

The frames are no part of a basis. Whoever lets them change must forget the answers that depend on them.
"""

import hashlib
from collections.abc import Iterator, Mapping
from itertools import takewhile
from typing import NamedTuple, Protocol

import numpy as np

from segflow.engine.plan import Plan, Stretch
from segflow.trackers.base import State

Fingerprints = Mapping[int, str]
"""Of the seeds, by position."""

BLANK = 0  # stands for a model that has been given nothing


class Answers(Protocol):
    """What is stored of a clip's frames."""

    def basis(self, position: int) -> int | None:
        """That of the frame's answer, if it has one."""

    def outcome(self, position: int) -> int | None:
        """The one that came with the frame's answer, if that ended a leg."""


class NothingAnswered:
    def basis(self, position: int) -> None:
        return None

    def outcome(self, position: int) -> None:
        return None


class Part(NamedTuple):
    """A stretch, and how far its answers hold."""

    stretch: Stretch
    basis: int
    done: int  # frames, from its start; of a leg, all or none

    @property
    def left(self) -> range:
        return self.stretch.positions[self.done :]


def basis_of(stretch: Stretch, before: int, fingerprints: Fingerprints) -> int:
    """`before` is the outcome of the stretch before if that is a leg, and else its basis."""
    seeds = [(position, fingerprints[position]) for position in stretch.seeded]
    return _shorten(
        hashlib.sha256(f"{before} {stretch.positions.start} {stretch.is_leg} {seeds}".encode()).digest()
    )


def backward_basis(plan: Plan, fingerprints: Fingerprints) -> int:
    return basis_of(plan.backwards, basis_of(plan.opening, BLANK, fingerprints), fingerprints)


def outcome_of(state: State) -> int:
    digest = hashlib.sha256()
    for name, array in sorted(state.items()):
        digest.update(f"{name} {array.dtype} {array.shape}".encode())
        digest.update(np.ascontiguousarray(array).data)
    return _shorten(digest.digest())


def assess(stretch: Stretch, basis: int, answers: Answers) -> Part:
    done = sum(1 for _ in takewhile(lambda position: answers.basis(position) == basis, stretch.positions))
    return Part(stretch, basis, 0 if stretch.is_leg and done < len(stretch.positions) else done)


def survey(plan: Plan, fingerprints: Fingerprints, answers: Answers) -> Iterator[Part]:
    """The parts whose bases are known: the backward one, and the others up to the first unfinished leg."""
    yield assess(plan.backwards, backward_basis(plan, fingerprints), answers)
    before: int | None = BLANK
    for stretch in plan.forwards:
        if before is None:
            return
        part = assess(stretch, basis_of(stretch, before, fingerprints), answers)
        yield part
        before = handed_on(part, answers)


def handed_on(part: Part, answers: Answers) -> int | None:
    """What the next stretch's basis builds on. Only walking an unfinished leg can tell."""
    if not part.stretch.is_leg:
        return part.basis
    return None if part.left else answers.outcome(part.stretch.positions[-1])


def _shorten(digest: bytes) -> int:
    """63 bits, which SQLite and NumPy hold as an integer."""
    return int.from_bytes(digest[:8]) >> 1
