"""TIFF files as microscopes and scientific libraries write them.

The directory of each page is read here, since Pillow opens no file whose kind of sample it cannot decode.
"""

import io
import os
import re
from array import array
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from PIL import Image
from PIL import TiffImagePlugin as tiff

from segflow.errors import SegflowError
from segflow.media.limits import check_pixels
from segflow.media.pictures.decoding import Picture, from_opencv, from_pillow, page_name, reading
from segflow.media.pictures.wide_integers import read_wide_integers

_SUBFILE_TYPE = 254  # the tag whose lowest bit marks a thumbnail, or a level of a pyramid
_WHITE_IS_ZERO = 0
_UNSIGNED, _SIGNED = 1, 2  # sample formats
_UNCOMPRESSED = 1
_SEPARATE_PLANES = 2

# How ImageJ and OME-TIFF state each axis in the first page's description.
_AXES = {
    "channels": r'(?m)^channels=(\d+)|SizeC="(\d+)"',
    "slices": r'(?m)^slices=(\d+)|SizeZ="(\d+)"',
    "times": r'(?m)^frames=(\d+)|SizeT="(\d+)"',
}


def is_tiff(file: BinaryIO) -> bool:
    magic = file.read(4)
    file.seek(0)
    return magic in tiff.PREFIXES


class TiffPages:
    """The full-size pages of a TIFF file."""

    format = "TIFF"
    fps: float | None = None

    def __init__(self, path: Path, file: BinaryIO) -> None:
        self._path, self._file = path, file
        status = os.fstat(file.fileno())
        self._length = status.st_size
        header = file.read(16)
        self._header = header if header[2] == 43 else header[:8]  # 43 marks BigTIFF
        self._indices, self._offsets = _find_pages(
            path, self._header, (status.st_ino, status.st_size, status.st_mtime_ns)
        )
        self.count = len(self._offsets)

        first = _directory(self._file, self._header, self._offsets[0])
        description = str(first.get(tiff.IMAGEDESCRIPTION, ""))
        self.interleaved = self._interleaved(description, first.get(tiff.SAMPLESPERPIXEL, 1))
        if self.count == 1 and (promised := _stated(r"(?m)^images=(\d+)", description)) > 1:
            raise SegflowError(
                f"{path}: lists only one of its {promised} pages, as ImageJ does past 4 GB; "
                "save it as an image sequence or as OME-TIFF"
            )

    def _interleaved(self, description: str, samples: int) -> dict[str, int]:
        sizes = {axis: _stated(pattern, description) for axis, pattern in _AXES.items()}
        sizes["channels"] //= samples  # OME counts red, green and blue, which share a page
        axes = [axis for axis, size in sizes.items() if size > 1]
        return {axis: sizes[axis] for axis in axes[:-1]} if self.count > 1 else {}

    def read(self, page: int) -> Picture:
        with reading(page_name(self._path, page, self.count)):
            directory = _directory(self._file, self._header, self._offsets[page])
            self._check(directory)
            if self._needs_opencv(directory):
                return self._read_deep(directory, page)
            with _StartingAt(self._path, self._header, self._offsets[page]) as file:
                picture = from_pillow(Image.open(file, formats=["TIFF"]))
            if picture.is_deep and directory.get(tiff.PHOTOMETRIC_INTERPRETATION) == _WHITE_IS_ZERO:
                values = picture.values  # Pillow inverts only up to 8 bits
                return replace(picture, values=~values if values.dtype == np.uint16 else -values)
            return picture

    def _read_deep(self, directory: tiff.ImageFileDirectory_v2, page: int) -> Picture:
        samples = directory.get(tiff.SAMPLESPERPIXEL, 1)
        in_planes = samples > 1 and directory.get(tiff.PLANAR_CONFIGURATION) == _SEPARATE_PLANES
        plain = (
            directory.get(tiff.COMPRESSION, _UNCOMPRESSED) == _UNCOMPRESSED and tiff.STRIPOFFSETS in directory
        )
        if samples not in (1, 3, 4) or (in_planes and not plain):
            raise SegflowError(
                f"{self._path}: its {samples} channels of more than 8 bits are stored in a way that cannot "
                "be read; save one channel, or RGB without compression"
            )
        kind, bits = _first(directory, tiff.SAMPLEFORMAT, _UNSIGNED), _first(directory, tiff.BITSPERSAMPLE, 1)
        if not in_planes:
            if kind in (_UNSIGNED, _SIGNED) and bits in (32, 64):
                return read_wide_integers(self._file, directory, _dtype(kind, bits))
            return from_opencv(self._path, self._indices[page])
        # Both libraries scramble separate planes.
        data = bytearray()
        for start, length in zip(directory[tiff.STRIPOFFSETS], directory[tiff.STRIPBYTECOUNTS], strict=True):
            self._file.seek(start)
            data += self._file.read(length)
        order = ">" if self._header[:2] == tiff.MM else "<"
        dtype = _dtype(kind, bits)
        values = np.frombuffer(data, order + dtype.char)
        planes = values.reshape(samples, -1, directory[tiff.IMAGEWIDTH])
        return Picture(np.dstack(list(planes[:3])).astype(dtype))

    def _check(self, directory: tiff.ImageFileDirectory_v2) -> None:
        check_pixels(self._path, directory.get(tiff.IMAGEWIDTH, 0), directory.get(tiff.IMAGELENGTH, 0))
        starts = directory.get(tiff.STRIPOFFSETS) or directory.get(tiff.TILEOFFSETS)
        lengths = directory.get(tiff.STRIPBYTECOUNTS) or directory.get(tiff.TILEBYTECOUNTS) or ()
        if not starts or any(sum(span) > self._length for span in zip(starts, lengths, strict=False)):
            raise ValueError("the file ends before its pixels do")

    def _needs_opencv(self, directory: tiff.ImageFileDirectory_v2) -> bool:
        """Whether Pillow would refuse the samples, or change their values."""
        bits = _first(directory, tiff.BITSPERSAMPLE, 1)
        kind = _first(directory, tiff.SAMPLEFORMAT, _UNSIGNED)
        if bits <= 8:
            return kind == _SIGNED
        if directory.get(tiff.SAMPLESPERPIXEL, 1) > 1 or bits > 32:
            return True
        if kind == _UNSIGNED:
            return bits == 32
        # Pillow swaps the bytes of these once too often after decompressing them.
        return self._header[:2] == tiff.MM and directory.get(tiff.COMPRESSION, _UNCOMPRESSED) != _UNCOMPRESSED


class _StartingAt(io.BufferedReader):
    """A TIFF file whose header points to a chosen page. Pillow would parse every page before it."""

    def __init__(self, path: Path, header: bytes, offset: int) -> None:
        super().__init__(io.FileIO(path))
        half = len(header) // 2  # the second half is the offset of the first page
        self._header = header[:half] + offset.to_bytes(half, "big" if header[:2] == tiff.MM else "little")

    def read(self, size: int | None = -1) -> bytes:
        start = self.tell()
        data = super().read(size)
        patch = self._header[start : start + len(data)]
        return patch + data[len(patch) :] if patch else data


@lru_cache(maxsize=2)
def _find_pages(path: Path, header: bytes, version: object) -> "tuple[array[int], array[int]]":
    """Each full-size page's place in the chain of directories, and in the file.

    A broken link counts as a page, which fails when it is read. `version` only keys the cache.
    """
    indices, offsets = array("q"), array("q")
    seen: set[int] = set()
    offset = tiff.ImageFileDirectory_v2(header).next
    with path.open("rb") as file:
        while offset and offset not in seen:
            directory = _directory(file, header, offset)
            if not directory.get(_SUBFILE_TYPE, 0) & 1:
                indices.append(len(seen))
                offsets.append(offset)
            seen.add(offset)
            offset = directory.next
    if not offsets:
        raise ValueError("it has no full-size page")
    return indices, offsets


def _directory(file: BinaryIO, header: bytes, offset: int) -> tiff.ImageFileDirectory_v2:
    directory = tiff.ImageFileDirectory_v2(header)
    directory.next = 0  # `load` leaves it alone where the file ends early
    file.seek(offset)
    directory.load(file)
    return directory


def _first(directory: tiff.ImageFileDirectory_v2, tag: int, default: int) -> int:
    value: Any = directory.get(tag, default)
    return int(value[0] if isinstance(value, tuple) else value)


def _dtype(sample_format: int, bits: int) -> np.dtype:
    return np.dtype(f"{'uif'[sample_format - 1]}{bits // 8}")


def _stated(pattern: str, description: str) -> int:
    match = re.search(pattern, description)
    return int(match[match.lastindex or 0]) if match else 1
