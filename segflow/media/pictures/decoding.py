"""Decoding with Pillow, and with OpenCV where Pillow would drop bits."""

import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO, Protocol

import cv2
import numpy as np
from numpy.typing import NDArray
from PIL import Image, ImageFile, ImageOps, UnidentifiedImageError, features

from segflow.errors import SegflowError
from segflow.media.limits import check_pixels, too_many_pixels

# Pillow knows more formats, some of which start other programs.
_FORMATS = ("PNG", "JPEG", "BMP", "GIF", "PPM", "WEBP", "JPEG2000", "TGA")
_AVIF_SIGNATURES = (b"ftypavif", b"ftypavis")  # of a picture and of an animation, from the fifth byte on
# Further pages of other formats are no frames: phones put depth and gain maps in a JPEG.
_ANIMATED = ("PNG", "GIF", "WEBP", "AVIF")
_OPENCV_SILENT = 0  # its log level, which older versions have no name for

# Pillow warns of odd metadata, and of sizes that are refused here anyway.
warnings.filterwarnings("ignore", module=r"PIL\.")


@dataclass(frozen=True)
class Picture:
    """An upright picture, with the values that its file stores."""

    values: NDArray[Any]  # (height, width) of grey or of palette indices, or (height, width, 3) of RGB
    alpha: NDArray[np.uint8] | None = None  # None if every pixel is opaque
    palette: NDArray[np.uint8] | None = None  # (colours, 3)

    @property
    def size(self) -> tuple[int, int]:
        return self.values.shape[1], self.values.shape[0]

    @property
    def is_deep(self) -> bool:
        """Whether it has more than 8 bits, so that it needs an intensity range to be shown."""
        return self.values.dtype != np.uint8

    def colors(self) -> NDArray[Any]:
        """The grey or RGB values, with a palette looked up."""
        return self.values if self.palette is None else self.palette.take(self.values, axis=0, mode="clip")


class Pages(Protocol):
    """An open picture file."""

    format: str
    count: int
    interleaved: dict[str, int]
    """How many channels or slices take turns within each time point, where there are several."""

    @property
    def fps(self) -> float | None: ...

    def read(self, page: int) -> Picture: ...


@contextmanager
def reading(subject: str | Path) -> Iterator[None]:
    """Turn whatever a decoder raises on a damaged file into one line."""
    try:
        yield
    except (SegflowError, MemoryError):
        raise
    except Image.DecompressionBombError as error:
        raise too_many_pixels(Path(subject), "its size") from error
    except UnidentifiedImageError as error:
        raise SegflowError(f"{subject}: is damaged, or no picture in a format that segflow reads") from error
    except Exception as error:
        cause = getattr(error, "strerror", None) or f"is truncated or damaged ({error})"
        raise SegflowError(f"{subject}: {' '.join(cause.split())}") from error


def page_name(path: Path, page: int, count: int) -> str:
    return f"{path}, frame {page}" if count > 1 else str(path)


class PillowPages:
    """A still picture or an animation."""

    def __init__(self, path: Path, file: BinaryIO) -> None:
        self._path = path
        self._image = image = Image.open(file, formats=_formats_for(path, file))
        check_pixels(path, *image.size)
        self.format = "JPEG" if image.format == "MPO" else str(image.format)
        self.interleaved: dict[str, int] = {}
        pages = getattr(image, "n_frames", 1) if image.format in _ANIMATED else 1
        # An APNG may start with a picture for viewers that cannot animate.
        self._first = int(pages > 1 and bool(image.info.get("default_image")))
        self.count = pages - self._first
        self._deep_color = pages == 1 and _is_deep_color(image)

    @property
    def fps(self) -> float | None:
        """The rate that the page read last is shown at."""
        milliseconds = self._image.info.get("duration")
        return 1000 / milliseconds if milliseconds and self.count > 1 else None

    def read(self, page: int) -> Picture:
        with reading(page_name(self._path, page, self.count)):
            if self._deep_color:
                self._image.load()  # Pillow reports damage; OpenCV would print it
                return from_opencv(self._path, 0)
            if self.count > 1:
                self._image.seek(self._first + page)
            return from_pillow(self._image)


def _formats_for(path: Path, file: BinaryIO) -> tuple[str, ...]:
    """The formats to try. Pillow fails on the name of one that it does not know."""
    head = file.read(12)
    file.seek(0)
    if head[4:8] != b"ftyp":
        return _FORMATS
    if "avif" in features.modules and features.check_module("avif"):
        return ("AVIF", *_FORMATS)
    if head[4:] in _AVIF_SIGNATURES:
        raise SegflowError(f"{path}: is AVIF, which this Pillow cannot read; install Pillow 11.3 or later")
    return _FORMATS


def _is_deep_color(image: ImageFile.ImageFile) -> bool:
    """Whether Pillow would keep only the high byte of each value, as it does for 16-bit colour."""
    if image.mode not in ("RGB", "RGBA") or image.format not in ("PNG", "PPM"):
        return False
    decoder_arguments = image.tile[0].args
    if isinstance(decoder_arguments, str):
        return ";16" in decoder_arguments
    return isinstance(decoder_arguments, tuple) and int(decoder_arguments[-1]) > 255  # a PPM's largest value


def from_pillow(opened: Image.Image) -> Picture:
    image = ImageOps.exif_transpose(opened)
    if image.mode.startswith(("I", "F")):
        values = np.array(image)
        return Picture(values.astype(values.dtype.newbyteorder("="), copy=False))
    alpha = None
    if image.has_transparency_data:
        alpha = _unless_opaque(np.array(image.convert("RGBA").getchannel("A")))
    if image.mode == "P":
        return Picture(
            np.array(image), alpha, np.array(image.getpalette() or [0, 0, 0], np.uint8).reshape(-1, 3)
        )
    if image.mode == "CMYK" and image.info.get("icc_profile"):
        image = _through_profile(image)
    mode = "L" if image.mode in ("1", "L", "LA") else "RGB"
    return Picture(np.array(image if image.mode == mode else image.convert(mode)), alpha)


def _through_profile(image: Image.Image) -> Image.Image:
    """Inks mean little without their profile, unlike RGB."""
    from PIL import ImageCms

    try:
        profile = ImageCms.ImageCmsProfile(io.BytesIO(image.info["icc_profile"]))
        converted = ImageCms.profileToProfile(
            image, profile, ImageCms.createProfile("sRGB"), outputMode="RGB"
        )
    except (OSError, ImageCms.PyCMSError):
        return image  # viewers ignore a broken profile too
    return converted or image


def from_opencv(file: Path | NDArray[np.uint8], page: int) -> Picture:
    """Decode a page of a file, or of its bytes. OpenCV cannot open every file name itself."""
    data = np.memmap(file, np.uint8, "r") if isinstance(file, Path) else file
    log: Any = getattr(cv2.utils, "logging", cv2)  # its place before OpenCV 4.13
    level = log.setLogLevel(_OPENCV_SILENT)  # it would warn of each of a microscope's private tags
    try:
        found, pages = cv2.imdecodemulti(data, cv2.IMREAD_UNCHANGED, None, (page, page + 1))
    finally:
        log.setLogLevel(level)
    if not found:
        raise ValueError("its pixels cannot be decoded")
    values: NDArray[Any] = pages[0]
    if values.ndim == 2:
        return Picture(values)
    alpha = None
    if values.shape[2] == 4 and values.dtype == np.uint16:
        alpha = _unless_opaque((values[..., 3] >> 8).astype(np.uint8))
    return Picture(np.ascontiguousarray(values[..., 2::-1]), alpha)


def _unless_opaque(alpha: NDArray[np.uint8]) -> NDArray[np.uint8] | None:
    return alpha if alpha.min() < 255 else None
