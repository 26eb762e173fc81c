"""What a run is asked to do, and what it tells. Plain data, cheap to import and to send to a worker."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any, Protocol

from segflow.exports.kinds import Look
from segflow.exports.naming import Naming
from segflow.exports.units import Units
from segflow.trackers.base import Options


@dataclass(frozen=True, kw_only=True)
class Reading:
    """How to read frames and seeds. Fields are named as the options are."""

    frames: str | None = None  # START:STOP:STEP
    channel: int | str | None = None  # or "all"
    slice: int | None = None
    position: int | None = None
    seed_format: str | None = None
    object_color: str | None = None
    seed_frame: int | None = None


@dataclass(frozen=True, kw_only=True)
class Settings:
    """Everything but the paths: the same for each clip of a batch."""

    options: Options = field(default_factory=Options)
    reading: Reading = field(default_factory=Reading)
    naming: Naming = field(default_factory=Naming)
    units: Units = field(default_factory=Units)
    write: tuple[str, ...] = ("overlays", "masks")  # in the order of KINDS
    fps: float | None = None
    forward_only: bool = False
    resume: bool = False
    overwrite: bool = False

    @property
    def looks_back(self) -> bool:
        return self.options.looks_back and not self.forward_only

    def recorded(self) -> dict[str, Any]:
        """The options that shape the result, as `run.json` holds them."""
        own = {"write": list(self.write), "fps": self.fps, "forward_only": self.forward_only}
        return {**asdict(self.options), **asdict(self.reading), **own}


@dataclass(frozen=True)
class Job:
    """One clip to segment."""

    frames: Path
    seeds: Path | None
    out: Path
    settings: Settings
    places: tuple[tuple[float, ...], ...] = ()  # of --box and --point, in the order typed
    looks: Mapping[str, Look] = field(
        default_factory=dict
    )  # by kind; others keep those of the run that is resumed


@dataclass(frozen=True, kw_only=True)
class Summary:
    """A finished run."""

    frames: int
    new_frames: int  # those cut this time; the others were there to resume from
    objects: int
    first_count: int  # of the objects on the first frame
    last_count: int
    divisions: int
    seconds: float  # spent on frames, by this run and those that it resumed
    doubtful_frames: int
    doubtful_ranges: list[tuple[str, str]]  # the names of the first and last frame of each
    doubtful_objects: dict[int, list[tuple[str, str]]]  # likewise by object, the most doubtful first
    lost_share: float  # of the masks: those whose object may well be lost
    scene_cuts: list[str]  # the name of each new shot's first frame


class Observer(Protocol):
    """Hears from a run, always on the thread that started it."""

    def notice(self, text: str) -> None:
        """Something that the person should know."""

    def warn(self, text: str) -> None:
        """Something that the person must be told, even if they asked for quiet."""

    def progress(self, stage: str, done: float, total: int) -> None:
        """`stage` is "frames" while they are cut, and else names the files being checked or written."""
