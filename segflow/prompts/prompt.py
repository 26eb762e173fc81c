"""What a person has marked on one frame."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from segflow.arrays import Frame, Labels, Rectangle, has_unknown, unknown_in

NEXT_FRAMES = 3  # that a prompt brings along, to show how things move
SAMPLES = 27  # at most; three medians of three medians of three

Samples = Callable[[], Iterator[Frame]]
"""Reads frames from all over the clip, from the first on."""


@dataclass(frozen=True)
class Prompt:
    """The marks for all objects."""

    labels: Labels  # all unknown where there are only boxes; the answers have the same type
    boxes: Mapping[int, Rectangle] = field(default_factory=dict)  # by id; each lies loosely round its object
    next_frames: Sequence[Frame] = ()  # up to `NEXT_FRAMES`, nearest first
    drawn_on: Labels | None = None  # the answer that the person saw, and that the marks correct
    samples: Samples | None = None  # for a model that is to find the objects

    @property
    def is_whole_mask(self) -> bool:
        return not has_unknown(self.labels)

    @property
    def looks_ahead(self) -> bool:
        """Whether its next frames count."""
        return not (self.is_whole_mask or self.is_blank)

    @property
    def is_blank(self) -> bool:
        return not self.boxes and int(self.labels.min()) == unknown_in(self.labels)


class Marks(NamedTuple):
    """For one object, the pixels whose label is settled."""

    own: NDArray[np.bool_]
    other: NDArray[np.bool_]

    def contradict(self, mask: NDArray[np.bool_]) -> bool:
        return bool((self.own & ~mask).any() or (self.other & mask).any())
