"""Many clips, each into a run folder of its own, with `summary.csv` above them."""

from collections.abc import Generator, Iterable, Mapping
from contextlib import closing
from pathlib import Path

from segflow.errors import SegflowError
from segflow.media.listing import natural_key
from segflow.runs.discovery import Clips
from segflow.runs.folder import RECORD, locked
from segflow.runs.job import Observer
from segflow.runs.ledger import REPLACED, Ledger
from segflow.runs.tables import save_table
from segflow.runs.worker import Alert, Failure, Outcome, Report

SUMMARY = "summary.csv"
COLUMNS = ("clip", "status", "frames", "objects", "doubtful_frames", "seconds", "error")


def run_batch(
    clips: Clips,
    news: Generator[tuple[str, Report | Outcome], None, None],
    out: Path,
    overwrite: bool,
    observer: Observer,
) -> dict[str, Outcome]:
    """Follow `news`, which runs the jobs of `clips` as it is read, and return each clip's outcome.

    `observer` hears of progress in clips, fractions of them included, and of each failure as it happens.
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
        ledger.compact()
    return outcomes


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
    summary, header = out / SUMMARY, ",".join(COLUMNS).encode()
    if summary.exists() and not ledger.knows(summary) and not summary.read_bytes().startswith(header):
        raise SegflowError(
            f"{out}: holds a {SUMMARY} that segflow did not write; choose another --out, "
            f"or add --overwrite, which moves it to {REPLACED}/"
        )
