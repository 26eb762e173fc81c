"""What a picture's RGB values mean, and turning them into those of an ordinary screen."""

from functools import lru_cache
from typing import NamedTuple

import cv2
import numpy as np

from segflow.arrays import Pixels
from segflow.media.pictures.transfer import BT2020_TO_BT709, HLG, PQ, from_srgb, to_srgb, tone_map

BT709, UNSPECIFIED, BT2020, DCI_P3, DISPLAY_P3 = 1, 2, 9, 11, 12  # primaries, by the codes of ITU-T H.273
_SRGB_CURVE = 13  # a transfer curve, by the same
_VIDEO_GAMMA = 2.4  # of a screen that shows video, by ITU-R BT.1886

# From linear light in each wide gamut to BT.709's. DCI's greenish white is adapted by Bradford's method.
_TO_BT709 = {
    BT2020: BT2020_TO_BT709,
    DCI_P3: np.array([[1.1575, -0.1550, -0.0025], [-0.0415, 1.0456, -0.0041], [-0.0180, -0.0786, 1.0966]]),
    DISPLAY_P3: np.array([[1.2249, -0.2249, 0], [-0.0421, 1.0421, 0], [-0.0196, -0.0786, 1.0982]]),
}
_SAME_LEVELS = 2  # of 255; the many profiles that are called sRGB differ by this much


class ColorSpace(NamedTuple):
    """A picture file states it by an ICC profile, and a video by two codes."""

    primaries: int = BT709
    transfer: int = BT709
    profile: bytes | None = None

    @classmethod
    def of_codes(cls, primaries: int, transfer: int) -> "ColorSpace":
        usual = BT2020 if transfer in (PQ, HLG) else BT709
        return cls(
            usual if primaries in (0, UNSPECIFIED) else primaries,
            BT709 if transfer in (0, UNSPECIFIED) else transfer,
        )

    @classmethod
    def of_profile(cls, profile: bytes | None) -> "ColorSpace":
        return cls(profile=profile) if profile and _changes_colors(profile) else cls()

    @property
    def is_hdr(self) -> bool:
        return self.transfer in (PQ, HLG)

    @property
    def is_standard(self) -> bool:
        """Whether a program that ignores colour spaces shows it rightly."""
        return not (self.profile or self.is_hdr or self.primaries in _TO_BT709)


def to_standard(colors: Pixels, space: ColorSpace) -> Pixels:
    """The same colours in sRGB or BT.709, at the same depth. Those outside that gamut are clipped."""
    if space.is_standard:
        return colors
    if space.profile:
        return _through_profile(colors, space.profile)
    white = np.iinfo(colors.dtype).max
    if space.is_hdr:
        signal = colors.astype(np.uint16) * np.uint16(65535 // white)
        return tone_map(signal, space.transfer, wide_gamut=space.primaries == BT2020, dtype=colors.dtype)
    levels = np.linspace(0, 1, white + 1, dtype=np.float32)
    is_srgb = space.transfer == _SRGB_CURVE
    light = (from_srgb(levels) if is_srgb else levels**_VIDEO_GAMMA).take(colors)
    light = np.asarray(cv2.transform(light, _TO_BT709[space.primaries]), np.float32).clip(0, 1)
    if is_srgb:
        return to_srgb(light, colors.dtype)
    return np.rint(white * cv2.pow(light, 1 / _VIDEO_GAMMA)).astype(colors.dtype)


def _through_profile(colors: Pixels, profile: bytes) -> Pixels:
    import imagecodecs

    srgb = imagecodecs.cms_profile("srgb")
    return imagecodecs.cms_transform(np.ascontiguousarray(colors), profile, srgb, colorspace="rgb")


@lru_cache(maxsize=4)
def _changes_colors(profile: bytes) -> bool:
    """False for sRGB, and for a profile that is broken or not for RGB, which viewers ignore too."""
    lattice = np.ascontiguousarray(np.indices((6, 6, 6), np.uint8).reshape(3, 36, 6).T * np.uint8(51))
    try:
        return bool(cv2.absdiff(_through_profile(lattice, profile), lattice).max() > _SAME_LEVELS)
    except (RuntimeError, ValueError):
        return False
