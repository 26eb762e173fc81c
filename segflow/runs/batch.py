"""Many clips, each into a run folder of its own, with `summary.csv` above them."""

from collections.abc import Generator, Iterable, Mapping
from contextlib import closing, suppress
from pathlib import Path

from segflow.errors import SegflowError
from segflow.exports.kinds import Look
from segflow.media.listing import natural_key
from segflow.runs.batch_export import BatchExport, runs_in
from segflow.runs.discovery import Clips
from segflow.runs.export import Request
from segflow.runs.folder import RECORD, SUMMARY, RunFolder, is_cut, locked
from segflow.runs.job import Observer
from segflow.runs.ledger import REPLACED, Ledger
from segflow.runs.tables import save_table
from segflow.runs.worker import Alert, Failure, Outcome, Report

COLUMNS = (
    "clip",
    "status",
    "frames",
    "objects",
    "doubtful_frames",
    "seconds",
    "error",
    "first_count",
    "last_count",
    "divisions",
)


def run_batch(
    clips: Clips,
    news: Generator[tuple[str, Report | Outcome], None, None],
    out: Path,
    overwrite: bool,
    observer: Observer,
    wants_dataset: bool = False,
    look: Look | None = None,
) -> dict[str, Outcome]:
    """Follow `news`, which runs the jobs of `clips` as it is read, and return each clip's outcome.

    `observer` hears of progress in clips, fractions of them included, and of each failure as it happens.
    Without a `look`, the data set keeps its options.
    """
    if not overwrite:
        _refuse_strangers(out, Ledger(out, observer.warn))
    names = sorted([*clips.jobs, *clips.faults], key=natural_key)
    outcomes: dict[str, Outcome] = {}
    running: dict[str, float] = {}
    trouble = None  # with the summary, when it was last written
    with locked(out, observer.warn) as ledger, closing(news):

        def save_summary() -> None:
            nonlocal trouble
            before, trouble = (
                trouble,
                save_table(ledger, out / SUMMARY, COLUMNS, lambda: _rows(names, outcomes)),
            )
            if trouble and trouble != before:
                observer.warn(trouble)

        def record(name: str, outcome: Outcome) -> None:
            outcomes[name] = outcome
            running.pop(name, None)
            if isinstance(outcome, Failure):
                observer.warn(f"{name} failed: {outcome.reason}")
            save_summary()

        for name in clips.skipped:
            observer.notice(f"Skipping {name}, which has neither frames/ nor seeds.")
        for name, reason in clips.faults.items():
            record(name, Failure(reason))
        for name, message in news if clips.jobs else ():
            if isinstance(message, str):
                observer.notice(f"{name}: {message}")
            elif isinstance(message, Alert):
                observer.warn(message.text)
            elif isinstance(message, Outcome):
                record(name, message)
            else:
                running[name] = message
            observer.progress("clips", len(outcomes) + sum(running.values()), len(names))
        export = BatchExport(out, ledger, observer)
        export.export([name for name in runs_in(out) if _is_exportable(out / name)], Request())
        export.update_tracks()
        export.update_dataset(look or (Look() if wants_dataset and not export.has_dataset else None))
        for name in export.result.failures.keys() & outcomes.keys():
            outcomes[name] = Failure(export.result.failures[name])
            save_summary()
        ledger.compact()
    return outcomes


def _is_exportable(out: Path) -> bool:
    with suppress(SegflowError):  # of a later release
        record = RunFolder(out, ()).read_record()
        return bool(record and is_cut(record) and RunFolder(out, record["options"]["write"]).has_masks())
    return False


def _rows(names: Iterable[str], outcomes: Mapping[str, Outcome]) -> Iterable[dict[str, object]]:
    for name in names:
        outcome = outcomes.get(name)
        if outcome is None:
            yield {"clip": name, "status": "waiting"}
        elif isinstance(outcome, Failure):
            yield {"clip": name, "status": "failed", "error": outcome.reason}
        else:
            yield {**vars(outcome), "clip": name, "status": "finished", "seconds": round(outcome.seconds, 2)}


def _refuse_strangers(out: Path, ledger: Ledger) -> None:
    """Each clip's folder is checked by its own run. This guards what lies above them."""
    if (out / RECORD).exists():
        raise SegflowError(
            f"{out}: holds the run of a single clip; choose another --out, or write there with --overwrite"
        )
    summary, header = out / SUMMARY, ",".join(COLUMNS[: COLUMNS.index("error") + 1]).encode()
    if summary.exists() and not ledger.knows(summary) and not summary.read_bytes().startswith(header):
        raise SegflowError(
            f"{out}: holds a {SUMMARY} that segflow did not write; choose another --out, "
            f"or add --overwrite, which moves it to {REPLACED}/"
        )
