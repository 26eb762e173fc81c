"""What every model takes and gives."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from numbers import Integral
from typing import TYPE_CHECKING, Any, Protocol, TypeAlias

from numpy.typing import NDArray

from segflow.arrays import Frame, Labels
from segflow.errors import SegflowError
from segflow.prompts.prompt import Prompt

if TYPE_CHECKING:  # it loads OpenCV, which `--help` does without
    from segflow.prompts.keyframe import Keyframe

State = dict[str, NDArray[Any]]
"""A model's memory as plain numeric arrays, fit for `numpy.savez` without pickles."""

FINDERS = ("cells", "moving", "similar")

Seeds: TypeAlias = "Keyframe | Prompt | None"
"""A prompt is first `read`."""


@dataclass(frozen=True, kw_only=True)
class Options:
    """The settings that choose and tune a model."""

    model: str = "track"
    cold: bool = False
    verify: bool = False
    sigma: float = 60.0  # grey levels; `boundary` only
    weights: str = "facebook/dinov2-small"  # `deep` only
    sam: str = "facebook/sam2.1-hiera-tiny"  # `deep` only; or "none"
    device: str = "cpu"  # `deep` only
    find: str | None = None  # one of `FINDERS`
    count: int | None = None  # of the animals to find

    def check(self) -> None:
        if self.find not in (None, *FINDERS):
            raise SegflowError(f"--find cannot be {self.find!r}: choose from {', '.join(FINDERS)}")
        if self.find and self.model == "boundary":
            raise SegflowError("--find needs the track or the deep model")
        if self.count is not None and not (self.find and isinstance(self.count, Integral) and self.count > 0):
            raise SegflowError("--count says how many animals --find is to find: give both, and 1 or more")

    @property
    def needs_seeds(self) -> bool:
        return self.find in (None, "similar")

    @property
    def looks_back(self) -> bool:
        """As its model does, which may be slow to load."""
        return self.model != "boundary"


@dataclass(frozen=True, kw_only=True)
class ObjectStats:
    """What one object's cut on one frame cost. Times are milliseconds of wall time."""

    object: int
    start: str  # "cold" or "warm"
    cut_value: int
    build_ms: float
    solve_ms: float
    pushes: int
    relabels: int
    phase_ms: dict[str, float] = field(default_factory=dict)
    confidence: float = 1.0  # the J to expect, from 0 to 1
    doubtful: bool = False  # a person should look at this object on this frame
    parent: int = 0  # the cell that it came from by division, if any
    root: int = 0  # its first ancestor, or itself
    # A track that goes backwards meets daughters before their parent. It gives a marked one as the root, and
    # `segment` sets both fields right in frame order.
    daughters: Sequence[int] = ()


UNCUT = ObjectStats(object=0, start="cold", cut_value=0, build_ms=0.0, solve_ms=0.0, pushes=0, relabels=0)


@dataclass(frozen=True, kw_only=True)
class Segmentation:
    """One frame's answer: an id per pixel, and a record for each object that is followed, by id."""

    labels: Labels
    objects: tuple[ObjectStats, ...]


class Model(Protocol):
    """Follows objects through frames that come one at a time, in either direction of time.

    The labels depend only on what was given so far, never on warm starts or timing.

    A model that `looks_back` can `turn` on a keyframe, and go back over the frames that led to it. On each,
    it is given as `opposite` the `predictions` that it had there. Any other remembers only its seeds.
    """

    looks_back: bool

    def read(self, frame: Frame, prompt: Prompt, earlier: "Keyframe | None" = None) -> "Keyframe":
        """Resolve the next frame's marks against the track so far. An `earlier` reading comes first."""

    def step(self, frame: Frame, seeds: Seeds, opposite: State | None = None) -> Segmentation:
        """Segment the next frame and remember it. The first frame needs seeds."""

    def preview(self, frame: Frame, seeds: Seeds, opposite: State | None = None) -> Segmentation:
        """Give what `step` would, but stay on this frame.

        Further calls with the same frame object are warm-started from the last one.
        """

    def prepare(self, frame: Frame, next_frames: Sequence[Frame], expected: Prompt | None = None) -> None:
        """Do ahead of time the work that any marks on this frame object would need.

        The `expected` prompt includes the start of a stroke that a person is still drawing.
        """

    def predictions(self) -> State:
        """Each object's prediction for the frame of the last `step`. They are no part of the `state`."""

    def turn(self) -> None:
        """Go on in the other direction of time."""

    def state(self) -> State:
        """Take a snapshot, of bounded size, that later steps leave unchanged."""

    def restore(self, state: State) -> None:
        """Go on from a snapshot, with the same labels as if there had been no break."""
