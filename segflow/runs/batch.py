"""Many clips, each into a run folder of its own, with `summary.csv` above them."""

from collections.abc import Generator, Iterable, Mapping
from contextlib import closing
from pathlib import Path
from typing import Protocol

from segflow.errors import SegflowError
from segflow.media.listing import natural_key
from segflow.media.output.files import whole_file, write_table
from segflow.runs.discovery import Clips
from segflow.runs.folder import RECORD, locked
from segflow.runs.job import Observer
from segflow.runs.worker import Failure, Outcome, Report

SUMMARY = "summary.csv"
COLUMNS = ("clip", "status", "frames", "objects", "doubtful_frames", "seconds", "error")


class BatchObserver(Observer, Protocol):
    """Hears of progress in clips, fractions of them included, and of each failure as it happens."""

    def warn(self, text: str) -> None: ...


def run_batch(
    clips: Clips,
    news: Generator[tuple[str, Report | Outcome], None, None],
    out: Path,
    overwrite: bool,
    observer: BatchObserver,
) -> dict[str, Outcome]:
    """Follow `news`, which runs the jobs of `clips` as it is read, and return each clip's outcome."""
    if not overwrite:
        _refuse_strangers(out)
    names = sorted([*clips.jobs, *clips.faults], key=natural_key)
    outcomes: dict[str, Outcome] = {}
    running: dict[str, float] = {}
    with locked(out) as scratch, closing(news):

        def record(name: str, outcome: Outcome) -> None:
            outcomes[name] = outcome
            running.pop(name, None)
            if isinstance(outcome, Failure):
                observer.warn(f"{name} failed: {outcome.reason}")
            with whole_file(out / SUMMARY, scratch) as path:
                write_table(path, COLUMNS, _rows(names, outcomes))

        for name in clips.skipped:
            observer.notice(f"Skipping {name}, which has neither frames/ nor seeds.")
        for name, reason in clips.faults.items():
            record(name, Failure(reason))
        for name, message in news if clips.jobs else ():
            if isinstance(message, str):
                observer.notice(f"{name}: {message}")
            elif isinstance(message, Outcome):
                record(name, message)
            else:
                running[name] = message
            observer.progress("clips", len(outcomes) + sum(running.values()), len(names))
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


def _refuse_strangers(out: Path) -> None:
    """Each clip's folder is checked by its own run. This guards what lies above them."""
    advice = "choose another --out, or write there with --overwrite"
    if (out / RECORD).exists():
        raise SegflowError(f"{out}: holds the run of a single clip; {advice}")
    header = ",".join(COLUMNS).encode()
    if (out / SUMMARY).exists() and not (out / SUMMARY).read_bytes().startswith(header):
        raise SegflowError(f"{out}: holds a {SUMMARY} that segflow did not write; {advice}")
