"""Picture files to arrays: upright, at their full depth, whatever the format."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from segflow.errors import SegflowError
from segflow.media.pictures.decoding import Pages, Picture, PillowPages, reading
from segflow.media.pictures.tiff import TiffPages, is_tiff

__all__ = ["Pages", "Picture", "open_pages", "read_picture"]


@contextmanager
def open_pages(path: Path) -> Iterator[Pages]:
    """Open a picture file of one or more pages. Its content tells the format, not its name."""
    with ExitStack() as stack:
        with reading(path):
            file = stack.enter_context(path.open("rb"))
            pages = TiffPages(path, file) if is_tiff(file) else PillowPages(path, file)
        yield pages


def read_picture(path: Path, advice: str) -> Picture:
    """Read a file that should hold one picture. `advice` says what to do if it holds more."""
    with open_pages(path) as pages:
        if pages.count > 1:
            raise SegflowError(f"{path}: holds {pages.count} pictures, not one; {advice}")
        return pages.read(0)
