"""TIFF files, through tifffile, which knows how ImageJ, OME and many microscopes arrange their pages."""

import logging
import os
from functools import lru_cache
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import tifffile
from numpy.typing import NDArray
from PIL import Image
from tifffile import COMPRESSION, EXTRASAMPLE, PHOTOMETRIC

from segflow.media.limits import check_pixels
from segflow.media.pictures.calibration import Calibration, read_calibration
from segflow.media.pictures.color import ColorSpace
from segflow.media.pictures.decoding import Pages, Picture, from_pillow, page_name, reading, split_alpha
from segflow.media.pictures.tiff_layout import MISSING, Layout, read_layout

_PILLOW_MODES = {PHOTOMETRIC.SEPARATED: "CMYK", PHOTOMETRIC.YCBCR: "YCbCr", PHOTOMETRIC.CIELAB: "LAB"}
_JPEG = (COMPRESSION.JPEG, COMPRESSION.OJPEG)
_ORIENTATION = 274
_MAX_SAMPLES = 4  # to a pixel; more count towards the limit on pixels

# tifffile logs what it finds odd. What matters is raised here, as one line.
logging.getLogger("tifffile").addHandler(logging.NullHandler())


class TiffPages(Pages):
    """The full-size planes of a TIFF file."""

    format = "TIFF"
    duration: float | None = None

    def __init__(self, path: Path, file: BinaryIO) -> None:
        self._path, self._tiff = path, tifffile.TiffFile(file)
        _check_size(path, self._tiff.pages.first)
        status = os.fstat(file.fileno())
        self._layout = _layout_of(path, (status.st_ino, status.st_size, status.st_mtime_ns))
        self.series = self._layout.series
        self.count = sum(axes.planes.size for axes in self.series)

    def calibration(self, position: int) -> Calibration:
        return read_calibration(self._tiff, position)

    def read(self, page: int) -> Picture:
        with reading(page_name(self._path, page, self.count)):
            layout, file = self._layout, self._tiff.filehandle
            index, level = (0, 0) if layout.packed else divmod(page, layout.depth)
            if index >= len(layout.offsets) or layout.offsets[index] == MISSING:
                raise ValueError("the file ends before this page")
            file.seek(int(layout.offsets[index]))
            found = tifffile.TiffPage(self._tiff, index)
            _check_size(self._path, found)
            if layout.packed:
                file.seek(found.dataoffsets[0] + page * found.nbytes)
                samples = file.read_array(self._tiff.byteorder + np.dtype(found.dtype).char, found.size)
                return _as_picture(found, _by_pixel(samples.reshape(found.shaped), 0))
            spans = zip(found.dataoffsets, found.databytecounts, strict=False)
            if not found.dataoffsets or any(sum(span) > file.size for span in spans):
                raise ValueError("the file ends before its pixels do")
            return self._decode(found, level)

    def _decode(self, page: Any, level: int) -> Picture:
        samples = _by_pixel(page.asarray(squeeze=False, maxworkers=1), level)
        mode = _PILLOW_MODES.get(page.photometric)
        is_decoded = page.photometric == PHOTOMETRIC.YCBCR and page.compression in _JPEG  # to RGB
        if mode is None or is_decoded or samples.dtype.itemsize != 1:
            return _as_picture(page, samples)
        samples = _upright(samples, page.tags.valueof(_ORIENTATION, 1))[..., : Image.getmodebands(mode)]
        image = Image.frombytes(mode, samples.shape[1::-1], samples.tobytes())
        image.info["icc_profile"] = page.iccprofile
        return from_pillow(image)


@lru_cache(maxsize=2)
def _layout_of(path: Path, version: object) -> Layout:
    """`version` only keys the cache."""
    with tifffile.TiffFile(path) as tiff:
        return read_layout(tiff)


def _check_size(path: Path, page: Any) -> None:
    check_pixels(path, page.imagewidth, page.imagelength)
    check_pixels(path, page.tilewidth, page.tilelength)
    check_pixels(
        path, page.imagewidth, page.imagelength * page.imagedepth * page.samplesperpixel // _MAX_SAMPLES
    )


def _by_pixel(stored: NDArray[Any], level: int) -> NDArray[Any]:
    """From tifffile's (samples, depth, rows, columns, samples) to (rows, columns, samples)."""
    return np.concatenate(list(stored[:, level]), axis=2)


def _as_picture(page: Any, samples: NDArray[Any]) -> Picture:
    samples = _upright(samples, page.tags.valueof(_ORIENTATION, 1))
    if samples.dtype.kind == "c":
        samples = np.abs(samples)
    if page.bitspersample in range(1, 8):
        samples = samples * np.uint8(
            1 if page.photometric == PHOTOMETRIC.PALETTE else 255 // (2**page.bitspersample - 1)
        )
    is_rgb = page.photometric in (PHOTOMETRIC.RGB, PHOTOMETRIC.YCBCR) and samples.shape[2] >= 3
    colors, alpha = 3 if is_rgb else 1, None
    extra = page.extrasamples[0] if page.extrasamples else EXTRASAMPLE.UNASSALPHA if is_rgb else None
    if samples.shape[2] == colors + 1 and extra in (EXTRASAMPLE.ASSOCALPHA, EXTRASAMPLE.UNASSALPHA):
        samples, alpha = split_alpha(samples, premultiplied=extra == EXTRASAMPLE.ASSOCALPHA)
    elif is_rgb:
        samples = samples[..., :3]
    white = 2**page.bitspersample - 1 if page.bitspersample in range(9, 16) else None
    if samples.shape[2] > 1:
        space = ColorSpace.of_profile(page.iccprofile if is_rgb else None)
        return Picture(np.ascontiguousarray(samples), alpha, in_channels=not is_rgb, white=white, space=space)
    values, palette = np.ascontiguousarray(samples[..., 0]), None
    if page.photometric == PHOTOMETRIC.PALETTE and page.colormap is not None and values.dtype == np.uint8:
        palette = (page.colormap.T >> (8 if page.colormap.max() > 255 else 0)).astype(np.uint8)
    return Picture(values, alpha, palette, inverted=page.photometric == PHOTOMETRIC.MINISWHITE, white=white)


def _upright(samples: NDArray[Any], orientation: int) -> NDArray[Any]:
    """TIFF numbers the eight ways in which rows and columns can lie as EXIF does."""
    if orientation in (5, 6, 7, 8):
        samples = samples.swapaxes(0, 1)
    return samples[:: -1 if orientation in (3, 4, 7, 8) else 1, :: -1 if orientation in (2, 3, 6, 7) else 1]
