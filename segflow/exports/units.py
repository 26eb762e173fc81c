"""The size of a pixel and the time between frames: from the options, or else from the source.

In `run.json`, `given_units` holds the options.
"""

import math
import re
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING

from segflow.errors import SegflowError
from segflow.exports.naming import Record

if TYPE_CHECKING:  # it loads OpenCV, which `--help` does without
    from segflow.media.frames import Frames
    from segflow.media.pictures.calibration import Calibration

_LENGTHS = {
    "um": ("µm", "μm", "\\u00b5m", "micron", "microns", "micrometer", "micrometre"),
    "nm": ("nanometer", "nanometre"),
    "mm": ("millimeter", "millimetre"),
    "cm": ("centimeter", "centimetre"),
    "m": ("meter", "metre"),
    "inch": ("in", "inches"),
}
_SECONDS = {
    1e-6: ("us", "µs", "μs"),
    1e-3: ("ms", "msec"),
    1: ("s", "sec", "second", "seconds"),
    60: ("min", "minute", "minutes"),
    3600: ("h", "hr", "hour", "hours"),
    86_400: ("d", "day", "days"),
}
_QUANTITY = re.compile(r"\s*(\d*\.?\d+(?:e[-+]?\d+)?)\s*(\S+)\s*", re.IGNORECASE)


def length_unit(name: str) -> str | None:
    """In its one spelling."""
    return next((unit for unit, others in _LENGTHS.items() if name.lower() in (unit, *others)), None)


def seconds_in(name: str) -> float | None:
    return next((seconds for seconds, names in _SECONDS.items() if name.lower() in names), None)


def parse_length(text: str) -> tuple[float, str]:
    value, name = _quantity(text)
    if not (value and (unit := length_unit(name))):
        raise SegflowError(f"{text!r} is not a length, such as 0.65um or 0.2mm")
    return value, unit


def parse_interval(text: str) -> float:
    """In seconds."""
    value, name = _quantity(text)
    if not (value and (seconds := seconds_in(name))):
        raise SegflowError(f"{text!r} is not a time, such as 40ms, 30s or 5min")
    return value * seconds


def _quantity(text: str) -> tuple[float, str]:
    found = _QUANTITY.fullmatch(text)
    return (float(found[1]), found[2]) if found and math.isfinite(float(found[1])) else (0, "")


@dataclass(frozen=True)
class Units:
    """The values of the two options."""

    pixel_size: tuple[float, str] | None = None
    frame_interval: float | None = None  # seconds, between the source's frames

    def applied(self, record: Record) -> Record:
        given = {key: list(v) if isinstance(v, tuple) else v for key, v in asdict(self).items() if v}
        return {**record, "given_units": {**record.get("given_units", {}), **given}} if given else record


def calibration_of(frames: "Frames", record: Record) -> "Calibration":
    stated, given = frames.source.calibration(), record.get("given_units", {})
    if size := given.get("pixel_size"):
        stated = stated._replace(pixel_size=(size[0], size[0] / float(frames.pixel_aspect)), unit=size[1])
    if interval := given.get("frame_interval"):
        stated = stated._replace(interval=interval, time_unit="s")
    return stated
