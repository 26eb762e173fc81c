"""The limits on input, which are checked before memory is taken."""

from pathlib import Path

from segflow.errors import SegflowError

MAX_PIXELS = 80_000_000
MAX_DOCUMENT_BYTES = 256_000_000  # a labelme file, or a request to the painter


def check_pixels(path: Path, width: int, height: int) -> None:
    if width * height > MAX_PIXELS:
        raise too_many_pixels(path, f"{width}×{height}")


def too_many_pixels(path: Path, what: str) -> SegflowError:
    return SegflowError(f"{path}: {what} is past the limit of {MAX_PIXELS // 10**6} million pixels")
