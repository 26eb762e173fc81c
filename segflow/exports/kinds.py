"""The kinds of result, and the options that shape them. Plain data, and cheap to import."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any

FRAME_KINDS = ("overlays", "masks", "cutouts")  # each is a folder with a PNG per frame, written as it is cut
LATE_KINDS = {"mattes": ".png", "yolo": ".txt"}  # folders with a file per frame, written once all are cut
DATASET = "dataset"  # a tree of folders, written then too
CTC = "ctc"  # likewise a folder, whose files are numbered
CLIP_KINDS = {
    "video": "overlay.mp4",
    "coco": "coco.json",
    "report": "report.html",
    "cutout-video": "cutout.mov",
    "composite": "composite.mp4",
    "labels": "labels.tif",
    "tracks": "tracks.csv",
}
FOLDER_KINDS = (*FRAME_KINDS, *LATE_KINDS, DATASET, CTC)
KINDS = (*FOLDER_KINDS, *CLIP_KINDS)
CLASS_KINDS = ("yolo", DATASET, "coco")  # those that number the classes
COLORED_KINDS = ("overlays", "video", "report")  # those that show each object's colour

MAX_EDGE_PIXELS = 200  # of feather and grow
DEFAULT_FPS = 24.0  # for frames that bring no rate of their own


def in_order(kinds: Collection[str]) -> tuple[str, ...]:
    return tuple(kind for kind in KINDS if kind in kinds)


def place_of(kind: str) -> str:
    """Where a kind lies in the run folder, as messages name it."""
    return CLIP_KINDS.get(kind, f"{kind}/")


@dataclass(frozen=True)
class Look:
    """The options of one kind. Fields are named as the options are."""

    objects: Sequence[int] = ()  # none means all
    feather: float = 0.0
    grow: int = 0
    background: Sequence[int] | str = (0, 255, 0)  # RGB, or "blur"
    every: int = 1
    val: float = 0.2

    @classmethod
    def from_record(cls, fields: Mapping[str, Any]) -> "Look":
        values: dict[str, Any] = {k: tuple(v) if isinstance(v, list) else v for k, v in fields.items()}
        return cls(**values)


def looks_in(record: Mapping[str, Any]) -> dict[str, Look]:
    """By kind, from the content of `run.json`."""
    return {kind: Look.from_record(fields) for kind, fields in record.get("looks", {}).items()}


def recorded_looks(record: Mapping[str, Any], changes: Mapping[str, Look]) -> dict[str, dict[str, Any]]:
    """Those of `record` with `changes`, as `run.json` holds them: only what is not the default."""
    usual, looks = asdict(Look()), {**looks_in(record), **changes}
    fields = {
        kind: asdict(look).items() for kind, look in looks.items() if kind != "masks" and look != Look()
    }
    return {
        kind: {key: list(v) if isinstance(v, tuple) else v for key, v in items if v != usual[key]}
        for kind, items in fields.items()
    }
