"""Naming the formats that segflow does not read, so that a sound file is not called damaged."""

from pathlib import Path

from segflow.errors import SegflowError

_FIJI = "open it in Fiji and save it as TIFF"
_PNG = "export it as PNG"
_COCO = "export the annotations as COCO"
_HEAD_BYTES = 2048

# A format's name, a way on, and the offset and bytes that tell it.
_SIGNATURES = (
    ("DICOM", _FIJI, 128, b"DICM"),
    ("a Norpix StreamPix sequence", "export it as TIFF or AVI", 0, b"\xed\xfe\x00\x00"),
    ("Zeiss CZI", _FIJI, 0, b"ZISRAW"),
    ("Nikon ND2", _FIJI, 0, b"\xda\xce\xbe\x0a"),
    ("Leica LIF", _FIJI, 0, b"\x70\x00\x00\x00"),
    ("Olympus OIR", _FIJI, 0, b"OLYMPUSRAWFORMAT"),
    ("NIfTI", _FIJI, 344, b"n+1\x00"),
    ("NRRD", _FIJI, 0, b"NRRD000"),
    ("MRC", _FIJI, 208, b"MAP "),
    ("FITS", _FIJI, 0, b"SIMPLE  ="),
    ("HDF5", "save the array as TIFF", 0, b"\x89HDF"),
    ("a MATLAB file", "save the array as TIFF", 0, b"MATLAB"),
    ("a NumPy array", "save the frames as TIFF", 0, b"\x93NUMPY"),
    ("Phantom Cine", "export it as TIFF or AVI", 0, b"CI\x2c\x00"),
    ("RED raw footage", "export it as ProRes", 4, b"RED"),
    ("a Photoshop document", _PNG, 0, b"8BPS"),
    ("a GIMP document", _PNG, 0, b"gimp xcf"),
    ("PDF", _PNG, 0, b"%PDF"),
    ("JPEG XL", _PNG, 0, b"\xff\x0a"),
    ("JPEG XL", _PNG, 4, b"JXL "),
    ("a zip archive", "unpack it", 0, b"PK\x03\x04"),
    ("a gzip archive", "unpack it", 0, b"\x1f\x8b"),
)
# The same for XML, by an element near its start.
_ELEMENTS = (
    ("CVAT's XML", _COCO, b"<annotations"),
    ("PASCAL VOC's XML", _COCO, b"<annotation"),
    ("SVG", _PNG, b"<svg"),
    ("XML", _COCO, b"<?xml"),
)


def foreign_format(path: Path) -> str | None:
    """What the file is and what to do with it, if it is in a known format that is not read."""
    try:
        with path.open("rb") as file:
            head = file.read(_HEAD_BYTES)
    except OSError:
        return None
    found = [(name, way) for name, way, offset, magic in _SIGNATURES if head.startswith(magic, offset)]
    if head.removeprefix(b"\xef\xbb\xbf").lstrip().startswith(b"<"):
        found += [(name, way) for name, way, element in _ELEMENTS if element in head]
    return "{}, which segflow does not read; {}".format(*found[0]) if found else None


def unreadable(path: Path, *, expected: bool) -> SegflowError:
    """The error for a file that no reader takes. It is `expected` if its name promises a known format."""
    if known := foreign_format(path):
        return SegflowError(f"{path}: is {known}")
    if expected:
        return SegflowError(f"{path}: is truncated, damaged, or not in the format that its name says")
    return SegflowError(f"{path}: is in no format that segflow reads; export it as PNG, TIFF or MP4")
