"""PNG encoding at a small share of Pillow's cost, since a run writes two pictures for every frame.

Each row is stored as its difference from the row above (PNG's filter "Up") and deflated by ISA-L. On
footage that gives 1.05 to 1.3 times the size of Pillow's default. Drawings and other pictures with long
repeats do far better under Pillow's slower search, so they are left to it.
"""

import io
import struct

import numpy as np
from isal import isal_zlib
from numpy.typing import NDArray
from PIL import Image

from segflow.arrays import Frame
from segflow.media.palette import PALETTE

_SIGNATURE = b"\x89PNG\r\n\x1a\n"
_COLOR_TYPES = {1: 3, 3: 2, 4: 6}  # channels to PNG's code for palette, RGB and RGBA
_FILTER_UP = 2
_LEVEL = 2  # of ISA-L's 0 to 3: as fast as the lower ones, and the smallest on footage

_REPETITIVE = 5  # only pictures that shrink by more than this factor were ever far behind Pillow
_TOLERANCE = 1.35  # times Pillow's size on the sample, which leaves a margin below the promised 1.5
_STRIP, _STRIP_PERIOD = 16, 128  # rows; the sample is one strip from each period


def _chunk(kind: bytes, data: bytes) -> bytes:
    checksum = isal_zlib.crc32(data, isal_zlib.crc32(kind))
    return b"".join([struct.pack(">I", len(data)), kind, data, struct.pack(">I", checksum)])


def encode(pixels: NDArray[np.uint8]) -> bytes:
    """Encode RGB or RGBA pixels as they are, or (height, width) labels with the DAVIS palette."""
    height, width, channels = np.atleast_3d(pixels).shape
    rows = pixels.reshape(height, -1)
    filtered = np.empty((height, 1 + width * channels), np.uint8)
    filtered[:, 0] = _FILTER_UP
    filtered[0, 1:] = rows[0]
    np.subtract(rows[1:], rows[:-1], out=filtered[1:, 1:])
    return b"".join(
        [
            _SIGNATURE,
            _chunk(b"IHDR", struct.pack(">IIBBBBB", width, height, 8, _COLOR_TYPES[channels], 0, 0, 0)),
            _chunk(b"PLTE", PALETTE) if channels == 1 else b"",
            _chunk(b"IDAT", isal_zlib.compress(filtered.data, _LEVEL)),
            _chunk(b"IEND", b""),
        ]
    )


def encode_compactly(picture: Frame) -> bytes:
    """Like `encode`, but through Pillow where that would be much smaller."""
    fast = encode(picture)
    if len(fast) * _REPETITIVE > picture.size:
        return fast
    if len(picture) > 2 * _STRIP_PERIOD:
        sample = picture[np.arange(len(picture)) % _STRIP_PERIOD < _STRIP]
        # The sample speaks for the picture only if it is no harder to encode than its share.
        fast_size = max(len(encode(sample)), len(fast) * sample.size / picture.size)
        if fast_size <= _TOLERANCE * len(_encode_with_pillow(sample)):
            return fast
    return _encode_with_pillow(picture)


def _encode_with_pillow(picture: Frame) -> bytes:
    buffer = io.BytesIO()
    Image.fromarray(picture).save(buffer, "PNG")
    return buffer.getvalue()
