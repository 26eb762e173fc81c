"""A batch's `tracks.csv`: the rows of all its clips, each with its clip's name."""

import csv
from collections.abc import Iterator, Sequence
from itertools import islice
from pathlib import Path

from segflow.exports.kinds import CLIP_KINDS, Look, looks_in
from segflow.exports.tracks import COLUMNS, Row, track_rows
from segflow.runs.export import finished_run
from segflow.runs.job import Observer
from segflow.runs.ledger import Ledger
from segflow.runs.tables import save_table

TRACKS = CLIP_KINDS["tracks"]
_TEXT = ("name", "unit", "time_unit")


def join_tracks(out: Path, ledger: Ledger, clips: Sequence[str], observer: Observer) -> None:
    """`ledger` is that of the locked folder `out`. Clips may differ in their channels."""

    def rows_of(clip: str) -> Iterator[Row]:
        with finished_run(out / clip, observer) as run:
            if run.is_untouched(TRACKS):
                with (out / clip / TRACKS).open(encoding="utf-8", newline="") as file:
                    yield from map(_with_numbers, csv.DictReader(file))
            else:  # a spreadsheet may have saved it in any way
                yield from track_rows(
                    run.material(), looks_in(run.record).get("tracks", Look()), lambda _: None
                )

    def rows() -> Iterator[Row]:
        return ({"clip": clip, **row} for clip in clips for row in rows_of(clip))

    columns = dict.fromkeys(
        ["clip", *COLUMNS, *(key for clip in clips for row in islice(rows_of(clip), 1) for key in row)]
    )
    if trouble := save_table(ledger, out / TRACKS, list(columns), rows):
        observer.warn(trouble)


def _with_numbers(row: dict[str, str]) -> Row:
    """As text, a negative number would be taken for a formula."""
    return {
        key: float(text) if key not in _TEXT and text.startswith("-") else text for key, text in row.items()
    }
