"""How large a pixel is and how far apart the frames are, as a microscope's TIFF states it."""

from contextlib import suppress
from typing import Any, NamedTuple
from xml.etree import ElementTree

_PLAIN_UNITS = {2: "inch", 3: "cm"}  # by TIFF's ResolutionUnit
_PRINT_DPI = 1200  # up to this, a plain resolution is one for a printer or a screen


class Calibration(NamedTuple):
    """Units are spelt as the source has them."""

    pixel_size: tuple[float, float] | None = None  # width and height, in `unit`
    unit: str = "pixel"
    interval: float | None = None  # from frame to frame, in `time_unit`
    time_unit: str = "sec"


def read_calibration(tiff: Any, position: int) -> Calibration:
    """`tiff` is an open `tifffile.TiffFile`, and `position` one of its stage positions."""
    with suppress(ArithmeticError, LookupError, TypeError, ValueError, ElementTree.ParseError):
        if tiff.is_ome:
            return _of_ome(tiff.ome_metadata, position)
        if tiff.is_lsm:
            stated = tiff.lsm_metadata
            size = 1e6 * stated["VoxelSizeX"], 1e6 * stated["VoxelSizeY"]
            return Calibration(size if min(size) > 0 else None, "um", stated["TimeIntervall"] or None)
        return _of_tags(tiff.pages.first, tiff.imagej_metadata or {})
    return Calibration()


def _of_ome(text: str, position: int) -> Calibration:
    pixels = ElementTree.fromstring(text).findall("{*}Image/{*}Pixels")[position]
    size = float(pixels.get("PhysicalSizeX", 0)), float(pixels.get("PhysicalSizeY", 0))
    interval, time_unit = float(pixels.get("TimeIncrement", 0)), pixels.get("TimeIncrementUnit", "s")
    planes = [plane for plane in pixels.findall("{*}Plane") if plane.get("DeltaT")]
    times = {int(plane.attrib["TheT"]): float(plane.attrib["DeltaT"]) for plane in reversed(planes)}
    if not interval and len(times) > 1:
        interval = (times[max(times)] - times[min(times)]) / (max(times) - min(times))
        time_unit = planes[0].get("DeltaTUnit", "s")
    unit = pixels.get("PhysicalSizeXUnit", "µm")
    return Calibration(size if min(size) > 0 else None, unit, interval or None, time_unit)


def _of_tags(page: Any, imagej: dict[str, Any]) -> Calibration:
    x, y = page.resolution
    unit = imagej.get("unit") or _PLAIN_UNITS.get(page.resolutionunit)
    is_stated = (
        unit and min(x, y) > 0 and ("unit" in imagej or x * (2.54 if unit == "cm" else 1) > _PRINT_DPI)
    )
    timing = float(imagej.get("finterval", 0)) or None, str(imagej.get("tunit", "sec"))
    return (
        Calibration((1 / x, 1 / y), str(unit), *timing) if is_stated else Calibration(None, "pixel", *timing)
    )
