"""CSV files that a person may have open. On Windows, Excel lets nobody else replace such a file."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path

from segflow.media.output.files import write_table
from segflow.runs.ledger import Ledger


def stand_in(path: Path) -> Path:
    """Where a table goes while `path` is locked."""
    return path.with_suffix(".new.csv")


def save_table(
    ledger: Ledger, path: Path, columns: Sequence[str], rows: Callable[[], Iterable[Mapping[str, object]]]
) -> str | None:
    """Write `path`. If it is locked, write its stand-in, and return a line that says so."""
    spare = stand_in(path)
    try:
        with ledger.writing(path) as temporary:
            write_table(temporary, columns, rows())
    except PermissionError:
        locked = f"{path} cannot be replaced, perhaps since a spreadsheet has it open"
        try:
            with ledger.writing(spare) as temporary:
                write_table(temporary, columns, rows())
        except PermissionError:
            if not spare.exists():  # so the folder is at fault, and not a lock
                raise
            return f"{locked}, and neither can {spare.name}; both are out of date"
        return f"{locked}; the new table is {spare}"
    if ledger.knows(spare):
        with suppress(PermissionError):
            ledger.discard(spare)
    return None
