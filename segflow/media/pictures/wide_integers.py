"""TIFF pages of 32-bit and 64-bit integers, most of which OpenCV 4 and Pillow refuse.

Decompressing does not depend on what the bits mean. So the page is copied to a small file in memory, whose
directory names a type of the same width that every OpenCV reads.
"""

import struct
from itertools import accumulate
from typing import BinaryIO

import numpy as np
from PIL import TiffImagePlugin as tiff

from segflow.media.pictures.decoding import Picture, from_opencv

_READABLE_FORMAT = {32: 2, 64: 3}  # bits to a sample format: signed integers, and floats
_ORIENTATION = 274
_LAYOUT_TAGS = (
    *(tiff.IMAGEWIDTH, tiff.IMAGELENGTH, tiff.BITSPERSAMPLE, tiff.SAMPLESPERPIXEL, tiff.EXTRASAMPLES),
    *(tiff.COMPRESSION, tiff.PREDICTOR, tiff.FILLORDER, tiff.PHOTOMETRIC_INTERPRETATION, _ORIENTATION),
    *(tiff.ROWSPERSTRIP, tiff.TILEWIDTH, tiff.TILELENGTH),
)
_HEADER_BYTES = 8
_LONG = 4  # the type of a tag whose values are 32-bit numbers


def read_wide_integers(file: BinaryIO, directory: tiff.ImageFileDirectory_v2, dtype: np.dtype) -> Picture:
    """The page that `directory` describes, whose samples are of `dtype` and not in separate planes."""
    offsets, lengths = tiff.STRIPOFFSETS, tiff.STRIPBYTECOUNTS
    if offsets not in directory:
        offsets, lengths = tiff.TILEOFFSETS, tiff.TILEBYTECOUNTS
    pieces = []
    for offset, length in zip(directory[offsets], directory[lengths], strict=True):
        file.seek(offset)
        pieces.append(file.read(length))
    tags = {tag: np.ravel(directory[tag]).tolist() for tag in _LAYOUT_TAGS if tag in directory}
    tags[tiff.SAMPLEFORMAT] = [_READABLE_FORMAT[8 * dtype.itemsize]] * directory.get(tiff.SAMPLESPERPIXEL, 1)
    tags[lengths] = [len(piece) for piece in pieces]
    tags[offsets] = list(accumulate(tags[lengths][:-1], initial=_HEADER_BYTES))
    data = _one_page_file(directory.prefix, b"".join(pieces), tags)
    return Picture(from_opencv(np.frombuffer(data, np.uint8), 0).values.view(dtype))


def _one_page_file(byte_order: bytes, pixels: bytes, tags: dict[int, list[int]]) -> bytearray:
    """The header, the pixels, the values of tags that have several, and the directory."""
    order = ">" if byte_order == tiff.MM else "<"
    data = bytearray(_HEADER_BYTES) + pixels + bytes(len(pixels) % 2)
    entries = struct.pack(f"{order}H", len(tags))
    for tag, values in sorted(tags.items()):
        value_or_offset = values[0] if len(values) == 1 else len(data)
        entries += struct.pack(f"{order}HHII", tag, _LONG, len(values), value_or_offset)
        if len(values) > 1:
            data += struct.pack(f"{order}{len(values)}I", *values)
    data[:_HEADER_BYTES] = byte_order + struct.pack(f"{order}HI", 42, len(data))  # 42 marks a TIFF file
    return data + entries + bytes(4)  # no next page
