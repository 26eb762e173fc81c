"""Decoding with Pillow, and with OpenCV where Pillow would drop bits."""

import io
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from importlib.util import find_spec
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple, Protocol

import cv2
import numpy as np
from numpy.typing import NDArray
from PIL import ExifTags, Image, ImageFile, ImageOps, UnidentifiedImageError, features

from segflow.errors import SegflowError, import_extra
from segflow.media.foreign import unreadable
from segflow.media.limits import check_pixels, too_many_pixels
from segflow.media.listing import PICTURE_SUFFIXES
from segflow.media.pictures.calibration import Calibration
from segflow.media.pictures.color import ColorSpace

# Pillow knows more formats, some of which start other programs.
_FORMATS = ("PNG", "JPEG", "BMP", "GIF", "PPM", "WEBP", "JPEG2000", "TGA")
_AVIF_SIGNATURES = (b"ftypavif", b"ftypavis")  # of a picture and of an animation, from the fifth byte on
_HEIF_BRANDS = (b"heic", b"heix", b"heim", b"heis", b"hevc", b"hevx", b"mif1", b"msf1")
# Further pages of other formats are no frames: phones put depth and gain maps in a JPEG.
_ANIMATED = ("PNG", "GIF", "WEBP", "AVIF")
_OPENCV_SILENT = 0  # its log level, which older versions have no name for

TIME, CHANNEL, SLICE, POSITION, UNNAMED = "time", "channel", "slice", "position", "page"

# Pillow warns of odd metadata, and of sizes that are refused here anyway.
warnings.filterwarnings("ignore", module=r"PIL\.")


@dataclass(frozen=True)
class Picture:
    """An upright picture, with the values that its file stores."""

    values: NDArray[Any]  # (height, width) of grey or of palette indices, or (height, width, 3) of RGB
    alpha: NDArray[np.uint8] | None = None  # None if every pixel is opaque
    palette: NDArray[np.uint8] | None = None  # (colours, 3)
    inverted: bool = False  # the highest value is shown as black
    in_channels: bool = False  # the last axis holds any number of channels, each on a scale of its own
    white: int | None = None  # the highest value that the file allows, if that is less than its type holds
    space: ColorSpace = ColorSpace()  # noqa: RUF009 (a tuple)
    original: Callable[[], "Picture"] | None = (
        None  # gives it with all its bits, where `values` have lost some
    )

    @property
    def size(self) -> tuple[int, int]:
        return self.values.shape[1], self.values.shape[0]

    @property
    def is_deep(self) -> bool:
        """Whether it needs an intensity range to be shown, as it does with more than 8 bits."""
        return self.values.dtype != np.uint8 or self.in_channels

    def colors(self) -> NDArray[Any]:
        """The grey or RGB values as they are shown."""
        if self.inverted:
            return ~self.values if self.values.dtype.kind == "u" else -self.values
        return self.values if self.palette is None else self.palette.take(self.values, axis=0, mode="clip")


class Axes(NamedTuple):
    """The pages of a file, arranged by what they show."""

    names: tuple[str, ...]
    planes: NDArray[np.intp]  # their numbers, with an axis for each name

    def squeezed(self) -> "Axes":
        kept = (name for name, size in zip(self.names, self.planes.shape, strict=True) if size > 1)
        return Axes(tuple(kept), self.planes.squeeze())


class Pages(Protocol):
    """An open picture file."""

    format: str
    count: int
    series: Sequence[Axes]  # one for each stage position

    @property
    def duration(self) -> float | None:
        """The milliseconds for which the page that was read last is shown."""

    def read(self, page: int) -> Picture: ...

    def calibration(self, position: int) -> Calibration:
        return Calibration()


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
        raise unreadable(Path(subject), expected=Path(subject).suffix.lower() in PICTURE_SUFFIXES) from error
    except NotImplementedError as error:
        raise SegflowError(f"{subject}: is stored in a way that cannot be read: {error}") from error
    except Exception as error:
        cause = getattr(error, "strerror", None) or f"is truncated or damaged ({error})"
        raise SegflowError(f"{subject}: {' '.join(cause.split())}") from error


def page_name(path: Path, page: int, count: int) -> str:
    return f"{path}, frame {page}" if count > 1 else str(path)


class PillowPages(Pages):
    """A still picture or an animation."""

    def __init__(self, path: Path, file: BinaryIO) -> None:
        self._path = path
        self._image = image = Image.open(file, formats=_formats_for(path, file))
        check_pixels(path, *image.size)
        self.format = "JPEG" if image.format == "MPO" else str(image.format)
        pages = getattr(image, "n_frames", 1) if image.format in _ANIMATED else 1
        # An APNG may start with a picture for viewers that cannot animate.
        self._first = int(pages > 1 and bool(image.info.get("default_image")))
        self.count = pages - self._first
        self.series = [Axes((TIME,), np.arange(self.count))]
        self._white = _deep_white(image) if pages == 1 else None
        self._space = _color_space(image, path)

    @property
    def duration(self) -> float | None:
        return self._image.info.get("duration") if self.count > 1 else None

    def read(self, page: int) -> Picture:
        with reading(page_name(self._path, page, self.count)):
            if self._white:
                self._image.load()  # Pillow reports damage; OpenCV would print it
                values = decode_with_opencv(np.memmap(self._path, np.uint8, "r"))
                colors, alpha = split_alpha(values) if values.shape[2:] == (4,) else (values, None)
                white = self._white if self._white < 65535 else None
                return Picture(colors, alpha, white=white, space=self._space)
            if self.count > 1:
                self._image.seek(self._first + page)
            return replace(from_pillow(self._image), space=self._space)


def _formats_for(path: Path, file: BinaryIO) -> tuple[str, ...]:
    """The formats to try. Pillow fails on the name of one that it does not know."""
    head = file.read(64)
    file.seek(0)
    if head[4:8] != b"ftyp":
        return _FORMATS
    if head[8:12] in _HEIF_BRANDS and b"avif" not in head:
        reader = "pillow_heif" if find_spec("pillow_heif") else "pi_heif"  # the same, with an encoder
        import_extra(reader, "formats", f"{path}: reading HEIC").register_heif_opener()
        return ("HEIF",)
    if "avif" in features.modules and features.check_module("avif"):
        return ("AVIF", *_FORMATS)
    if head[4:12] in _AVIF_SIGNATURES:
        raise SegflowError(f"{path}: is AVIF, which this Pillow cannot read; install Pillow 11.3 or later")
    return _FORMATS


def _deep_white(image: ImageFile.ImageFile) -> int | None:
    """The highest value of a picture of which Pillow would keep only 8 bits, as it does of 16-bit colour."""
    if image.mode not in ("RGB", "RGBA") or image.format not in ("PNG", "PPM"):
        return None
    arguments = image.tile[0].args
    if isinstance(arguments, str):
        return 65535 if ";16" in arguments else None
    return int(arguments[-1]) if isinstance(arguments, tuple) and int(arguments[-1]) > 255 else None  # a PPM


def _color_space(image: Image.Image, path: Path) -> ColorSpace:
    if image.format == "PNG" and (codes := _png_color_codes(path)):
        return ColorSpace.of_codes(*codes[:2])
    if not image.info.get("icc_profile") and (stated := image.info.get("nclx_profile")):  # HEIC
        return ColorSpace.of_codes(stated["color_primaries"], stated["transfer_characteristics"])
    return ColorSpace.of_profile(image.info.get("icc_profile"))


def _png_color_codes(path: Path) -> bytes | None:
    """The chunk in which FFmpeg passes on a video's colour space. Pillow skips it."""
    with path.open("rb") as file:
        file.seek(8)
        while (head := file.read(8))[4:] not in (b"IDAT", b""):
            if head[4:] == b"cICP":
                return file.read(4)
            file.seek(int.from_bytes(head[:4]) + 4, io.SEEK_CUR)
    return None


def from_pillow(opened: Image.Image) -> Picture:
    opened.load()
    turned = opened.getexif().get(ExifTags.Base.Orientation, 1) != 1
    image = ImageOps.exif_transpose(opened) if turned else opened  # which would copy an upright one too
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


def decode_with_opencv(data: NDArray[np.uint8]) -> NDArray[Any]:
    """Grey, RGB or RGBA from the bytes of a file. OpenCV cannot open every file name itself."""
    log: Any = getattr(cv2.utils, "logging", cv2)  # its place before OpenCV 4.13
    level = log.setLogLevel(_OPENCV_SILENT)
    try:
        values = cv2.imdecode(data, cv2.IMREAD_UNCHANGED)
    finally:
        log.setLogLevel(level)
    if values is None:
        raise ValueError("its pixels cannot be decoded")
    return values if values.ndim == 2 else np.ascontiguousarray(values[..., [2, 1, 0, 3][: values.shape[2]]])


def split_alpha(
    samples: NDArray[Any], *, premultiplied: bool = False
) -> tuple[NDArray[Any], NDArray[np.uint8] | None]:
    """The straight colours, and the last sample as alpha."""
    colors, whole = np.ascontiguousarray(samples[..., :-1]), samples.dtype.kind != "f"
    white = np.iinfo(samples.dtype).max if whole else 1
    cover = np.nan_to_num(samples[..., -1:] / np.float32(white)).clip(0, 1)
    if premultiplied and cover.min() < 1:
        straight = colors / np.where(cover > 0, cover, 1)
        colors = (np.rint(straight).clip(None, white) if whole else straight).astype(samples.dtype)
    return colors, _unless_opaque(np.rint(255 * cover[..., 0]).astype(np.uint8))


def _unless_opaque(alpha: NDArray[np.uint8]) -> NDArray[np.uint8] | None:
    return alpha if alpha.min() < 255 else None
