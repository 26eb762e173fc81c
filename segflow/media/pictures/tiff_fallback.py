"""TIFF pages that tifffile cannot decode without imagecodecs, such as those in LZW or JPEG.

Pillow and OpenCV both bring libtiff, so the core install reads them too.
"""

import io
import struct
from itertools import accumulate
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from PIL import Image
from PIL import TiffImagePlugin as tags

from segflow.media.pictures.decoding import Picture, decode_with_opencv, from_pillow

_READABLE_FORMAT = {32: 2, 64: 3}  # bits to a sample format that every OpenCV reads: signed, and floats
_LAYOUT_TAGS = (
    *(tags.IMAGEWIDTH, tags.IMAGELENGTH, tags.BITSPERSAMPLE, tags.SAMPLESPERPIXEL, tags.SAMPLEFORMAT),
    *(tags.COMPRESSION, tags.PREDICTOR, tags.FILLORDER, tags.ROWSPERSTRIP, tags.TILEWIDTH, tags.TILELENGTH),
)
_GREY, _RGB, _UNSPECIFIED = 1, 2, 0
_HEADER_BYTES = 8
_LONG = 4  # the type of a tag whose values are 32-bit numbers


def read_with_pillow(path: Path, page: Any) -> Picture:
    """A `tifffile.TiffPage` of up to 8 bits a sample, as a viewer shows it."""
    with _StartingAt(path, page) as file:
        return from_pillow(Image.open(file, formats=["TIFF"]))


def samples_by_opencv(page: Any) -> NDArray[Any]:
    """The stored samples of a page, as (rows, columns, samples).

    Decompressing does not depend on what the bits mean. So the page is copied to a small file in memory,
    whose directory names a type of the same width that every OpenCV reads.
    """
    if page.samplesperpixel not in (1, 3, 4) or page.shaped[0] > 1:
        raise ValueError("its pixels cannot be decoded")
    file, pieces = page.parent.filehandle, []
    for offset, length in zip(page.dataoffsets, page.databytecounts, strict=True):
        file.seek(offset)
        pieces.append(file.read(length))
    layout = {tag: np.ravel(page.tags[tag].value).tolist() for tag in _LAYOUT_TAGS if tag in page.tags}
    layout[tags.PHOTOMETRIC_INTERPRETATION] = [_GREY if page.samplesperpixel == 1 else _RGB]
    if page.samplesperpixel == 4:
        layout[tags.EXTRASAMPLES] = [_UNSPECIFIED]
    if page.dtype.kind in "ui":
        layout[tags.SAMPLEFORMAT] = [_READABLE_FORMAT.get(page.bitspersample, 1)] * page.samplesperpixel
    offsets, lengths = (
        (tags.TILEOFFSETS, tags.TILEBYTECOUNTS)
        if page.is_tiled
        else (tags.STRIPOFFSETS, tags.STRIPBYTECOUNTS)
    )
    layout[lengths] = [len(piece) for piece in pieces]
    layout[offsets] = list(accumulate(layout[lengths][:-1], initial=_HEADER_BYTES))
    data = _one_page_file(page.parent.byteorder, b"".join(pieces), layout)
    values = np.atleast_3d(decode_with_opencv(np.frombuffer(data, np.uint8)).view(page.dtype))
    return values >> (16 - page.bitspersample) if 8 < page.bitspersample < 16 else values


def _one_page_file(order: str, pixels: bytes, layout: dict[int, list[int]]) -> bytearray:
    """The header, the pixels, the values of tags that have several, and the directory."""
    data = bytearray(_HEADER_BYTES) + pixels + bytes(len(pixels) % 2)
    entries = struct.pack(f"{order}H", len(layout))
    for tag, values in sorted(layout.items()):
        value_or_offset = values[0] if len(values) == 1 else len(data)
        entries += struct.pack(f"{order}HHII", tag, _LONG, len(values), value_or_offset)
        if len(values) > 1:
            data += struct.pack(f"{order}{len(values)}I", *values)
    data[:_HEADER_BYTES] = (b"MM" if order == ">" else b"II") + struct.pack(f"{order}HI", 42, len(data))
    return data + entries + bytes(4)  # no next page


class _StartingAt(io.BufferedReader):
    """A TIFF file whose header points to a chosen page. Pillow would parse every page before it."""

    def __init__(self, path: Path, page: Any) -> None:
        super().__init__(io.FileIO(path))
        form = page.parent.tiff  # the second half of a header is the offset of the first page
        self._header = super().read(form.offsetsize) + struct.pack(form.offsetformat, page.offset)
        self.seek(0)

    def read(self, size: int | None = -1) -> bytes:
        start = self.tell()
        data = super().read(size)
        patch = self._header[start : start + len(data)]
        return patch + data[len(patch) :] if patch else data
