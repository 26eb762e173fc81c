"""Picture files to arrays: upright, at their full depth, whatever the format."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import BinaryIO

from segflow.errors import SegflowError
from segflow.media.pictures.decoding import Pages, Picture, PillowPages, reading
from segflow.media.pictures.film import CODECS, FilmPages

__all__ = ["Pages", "Picture", "open_pages", "read_picture"]

_TIFF_STARTS = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+", b"MM*\0", b"II\0*")


@contextmanager
def open_pages(path: Path) -> Iterator[Pages]:
    """Open a picture file of one or more pages. Its content tells the format, not its name."""
    with ExitStack() as stack:
        with reading(path):
            file = stack.enter_context(path.open("rb"))
            pages = _pages(path, file)
        yield pages


def _pages(path: Path, file: BinaryIO) -> Pages:
    start = file.read(4)
    file.seek(0)
    if start in _TIFF_STARTS:
        from segflow.media.pictures.tiff import TiffPages  # tifffile takes a while to import

        return TiffPages(path, file)
    return FilmPages(path, file, CODECS[start]) if start in CODECS else PillowPages(path, file)


def read_picture(path: Path, advice: str) -> Picture:
    """Read a file that should hold one picture. `advice` says what to do if it holds more."""
    with open_pages(path) as pages:
        if pages.count > 1:
            raise SegflowError(f"{path}: holds {pages.count} pictures, not one; {advice}")
        return pages.read(0)
