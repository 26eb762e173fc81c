"""PNG encoding at a small share of Pillow's cost, since a run writes two pictures for every frame.

Each row is stored as its difference from the row above (PNG's filter "Up") and deflated by ISA-L. On
footage that gives 1.05 to 1.4 times the size of Pillow's default. Drawings and other pictures with long
repeats do far better under libdeflate's thorough search, so they are left to it.
"""

import struct

import numpy as np
from isal import isal_zlib

from segflow.arrays import Frame, Labels
from segflow.media.palette import PALETTE

_SIGNATURE = b"\x89PNG\r\n\x1a\n"
_COLOR_TYPES = {1: 3, 3: 2, 4: 6}  # channels to PNG's code for palette, RGB and RGBA
_GREY = 0
_FILTER_UP = 2
_LEVEL = 2  # of ISA-L's 0 to 3: as fast as the lower ones, and the smallest on footage

# How far a picture shrinks tells its kind. Textured footage shrinks by less than the first factor, and
# drawings, which are quick either way, by more than the second. Between them a sample decides.
_TEXTURED, _DRAWN = 5, 20
_TOLERANCE = 1.38  # times the thorough size on the sample, which keeps below 1.5 times Pillow's
_STRIPS, _STRIP_SHARE, _MIN_STRIP = 4, 1 / 128, 16  # the sample: upright strips, as a share of the width


def _chunk(kind: bytes, data: bytes) -> bytes:
    checksum = isal_zlib.crc32(data, isal_zlib.crc32(kind))
    return b"".join([struct.pack(">I", len(data)), kind, data, struct.pack(">I", checksum)])


def encode(
    pixels: Labels, *, grey: bool = False, profile: bytes | None = None, thorough: bool = False
) -> bytes:
    """Encode RGB or RGBA pixels as they are, or (height, width) labels with the DAVIS palette.

    Labels of 16 bits can have no palette, and are `grey`. `profile` is an ICC profile.
    """
    height, width, channels = np.atleast_3d(pixels).shape
    color_type = _GREY if grey or (channels == 1 and pixels.itemsize > 1) else _COLOR_TYPES[channels]
    rows = (pixels.astype(">u2").view(np.uint8) if pixels.itemsize > 1 else pixels).reshape(height, -1)
    filtered = np.empty((height, 1 + rows.shape[1]), np.uint8)
    filtered[:, 0] = _FILTER_UP
    filtered[0, 1:] = rows[0]
    np.subtract(rows[1:], rows[:-1], out=filtered[1:, 1:])
    return b"".join(
        [
            _SIGNATURE,
            _chunk(b"IHDR", struct.pack(">IIBBBBB", width, height, 8 * pixels.itemsize, color_type, 0, 0, 0)),
            _chunk(b"iCCP", b"ICC profile\0\0" + isal_zlib.compress(profile)) if profile else b"",
            _chunk(b"PLTE", PALETTE) if color_type == _COLOR_TYPES[1] else b"",
            _chunk(b"IDAT", _deflate(filtered) if thorough else isal_zlib.compress(filtered.data, _LEVEL)),
            _chunk(b"IEND", b""),
        ]
    )


def encode_compactly(picture: Frame) -> bytes:
    """Like `encode`, but thorough where that would be much smaller."""
    fast = encode(picture)
    shrinkage = picture.size / len(fast)
    if shrinkage < _TEXTURED or (shrinkage < _DRAWN and _is_close_to_thorough(picture)):
        return fast
    return encode(picture, thorough=True)


def _is_close_to_thorough(picture: Frame) -> bool:
    width = picture.shape[1]
    period = max(1, width // _STRIPS)
    sample = picture[:, (np.arange(width) - period // 2) % period < max(_MIN_STRIP, _STRIP_SHARE * width)]
    return len(encode(sample)) <= _TOLERANCE * len(encode(sample, thorough=True))


def _deflate(rows: Frame) -> bytes:
    import imagecodecs  # it takes a while, and footage does without

    return bytes(imagecodecs.deflate_encode(rows.tobytes(), level=7))
