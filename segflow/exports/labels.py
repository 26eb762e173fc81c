"""`labels.tif`: the masks as one ImageJ stack, with the source's pixel size and frame interval."""

from pathlib import Path
from typing import Any

import numpy as np

from segflow.exports.kinds import Look
from segflow.exports.material import Material, Tell
from segflow.exports.units import calibration_of

_IMAGEJ_UNITS = {"s": "sec", "µm": "um", "μm": "um", "h": "hr"}  # for those of OME


def write_labels(path: Path, material: Material, look: Look, tell: Tell) -> None:
    import tifffile

    frames, (width, height) = material.frames, material.frames.size
    dtype = np.uint16 if max(material.objects, default=0) >= 255 else np.uint8
    stated = calibration_of(frames, material.record)
    metadata: dict[str, Any] = {
        "axes": "TZCYXS"
    }  # all six, or a side of one pixel would pass for another axis
    if stated.pixel_size:
        metadata["unit"] = _unit(stated.unit)
    if stated.interval:
        metadata |= {"finterval": stated.interval * frames.numbers.step, "tunit": _unit(stated.time_unit)}
    if material.record["options"].get("fps") or frames.fps:
        metadata["fps"] = material.fps
    with tifffile.TiffWriter(path, imagej=True) as file:
        file.write(
            (labels.astype(dtype) for labels in material.masks(look, tell)),
            shape=(len(frames), 1, 1, height, width, 1),
            dtype=dtype,
            photometric="minisblack",
            compression="zlib",
            resolution=stated.pixel_size and (1 / stated.pixel_size[0], 1 / stated.pixel_size[1]),
            metadata=metadata,
        )


def _unit(name: str) -> str:
    """ImageJ's description is lines of ASCII, with Java's escapes."""
    return "".join(c if " " <= c <= "~" else f"\\u{ord(c):04X}" for c in _IMAGEJ_UNITS.get(name, name))
