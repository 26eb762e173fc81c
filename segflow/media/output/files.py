"""Writing files so that each appears whole or not at all, and so that a failure names its file."""

import csv
import os
import re
import uuid
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

# A spreadsheet runs a cell that starts with one of these as a formula.
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "\n")


@contextmanager
def blame(path: Path) -> Iterator[None]:
    """Put `path` into any `OSError`: that of a full disk names no file."""
    try:
        yield
    except OSError as error:
        raise OSError(error.errno, f"cannot write: {error.strerror or error}", str(path)) from error


def temporary_in(folder: Path) -> Path:
    return folder / f".{uuid.uuid4().hex}.part"


def is_temporary(path: Path) -> bool:
    return re.fullmatch(r"\.[0-9a-f]{32}\.part", path.name) is not None


@contextmanager
def whole_file(path: Path, scratch: Path | None = None) -> Iterator[Path]:
    """Give a temporary path to write, and move it to `path` once the block has succeeded.

    The temporary file lies beside `path`, or in `scratch`, a folder on the same file system.
    """
    temporary = temporary_in(scratch or path.parent)
    try:
        with blame(path):
            yield temporary
            os.replace(temporary, path)
    except BaseException:
        with suppress(OSError):
            temporary.unlink()
        raise


def write_table(path: Path, columns: Sequence[str], rows: Iterable[Mapping[str, object]]) -> None:
    """Write CSV in UTF-8. Text that a spreadsheet would run gets an apostrophe in front."""
    with path.open("w", newline="", encoding="utf-8", errors="backslashreplace") as file:
        writer = csv.writer(file)
        writer.writerow(columns)
        writer.writerows([_as_text(row.get(column)) for column in columns] for row in rows)


def _as_text(cell: object) -> object:
    is_formula = isinstance(cell, str) and cell.lstrip(" ").startswith(_FORMULA_STARTS)
    return f"'{cell}" if is_formula else cell
