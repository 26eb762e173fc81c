"""What a run is asked to do, and what it tells. Plain data, cheap to import and to send to a worker."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any, Protocol

from segflow.models.base import Options

FRAME_KINDS = ("overlays", "masks", "cutouts")  # each is a folder with a PNG per frame, written as it is cut
LATE_KINDS = {"mattes": ".png", "yolo": ".txt"}  # folders with a file per frame, written once all are cut
CLIP_KINDS = {
    "video": "overlay.mp4",
    "coco": "coco.json",
    "report": "report.html",
    "cutout-video": "cutout.mov",
    "composite": "composite.mp4",
    "labels": "labels.tif",
}
FOLDER_KINDS = (*FRAME_KINDS, *LATE_KINDS)
KINDS = (*FOLDER_KINDS, *CLIP_KINDS)
DEFAULT_FPS = 24.0  # for frames that bring no rate of their own


def in_order(kinds: Collection[str]) -> tuple[str, ...]:
    return tuple(kind for kind in KINDS if kind in kinds)


def place_of(kind: str) -> str:
    """Where a kind lies in the run folder, as messages name it."""
    return CLIP_KINDS.get(kind, f"{kind}/")


@dataclass(frozen=True)
class Look:
    """What `segflow export` was told about a kind. Fields are named as the options are."""

    objects: Sequence[int] = ()  # none means all
    feather: float = 0.0
    grow: int = 0
    background: Sequence[int] | str = (0, 255, 0)  # RGB, or "blur"


def looks_in(record: Mapping[str, Any]) -> dict[str, Look]:
    """By kind, from the content of `run.json`."""
    return {kind: Look(**fields) for kind, fields in record.get("looks", {}).items()}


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
    write: tuple[str, ...] = ("overlays", "masks")  # in the order of KINDS
    fps: float | None = None
    forward_only: bool = False
    resume: bool = False
    overwrite: bool = False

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
    looks: Mapping[str, Look] = field(default_factory=dict)  # by kind; only for those written last


@dataclass(frozen=True, kw_only=True)
class Summary:
    """A finished run."""

    frames: int
    new_frames: int  # those cut this time; the others were there to resume from
    objects: int
    seconds: float  # spent on frames, by this run and those that it resumed
    doubtful_frames: int
    doubtful_ranges: list[tuple[str, str]]  # the names of the first and last frame of each


class Observer(Protocol):
    """Hears from a run, always on the thread that started it."""

    def notice(self, text: str) -> None:
        """Something that the person should know."""

    def warn(self, text: str) -> None:
        """Something that the person must be told, even if they asked for quiet."""

    def progress(self, stage: str, done: float, total: int) -> None:
        """`stage` is "frames" while they are cut, and else names the files being checked or written."""
