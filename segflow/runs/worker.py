"""What a worker of a batch does, whether it is a local process or part of a cluster."""

import time
from collections.abc import Callable
from dataclasses import dataclass

from segflow.runs.failures import explain
from segflow.runs.folder import LOCK_SECONDS
from segflow.runs.job import Job, Summary
from segflow.runs.run import run_job

REPORT_SECONDS = 0.5  # between reports of progress
# What OpenMP (and so torch), the BLAS libraries, numba and OpenCV read for their number of threads.
THREAD_VARIABLES = (
    *("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"),
    *("NUMBA_NUM_THREADS", "OPENCV_FOR_THREADS_NUM"),
)


@dataclass(frozen=True)
class Failure:
    """Why a clip did not finish."""

    reason: str


@dataclass(frozen=True)
class Alert:
    """A notice that is shown even to a person who asked for quiet."""

    text: str


Outcome = Summary | Failure
Report = float | str | Alert
"""From a clip that is running: the share of its frames that is done, or a notice."""


def attempt(job: Job, send: Callable[[Report], None], patience: float = LOCK_SECONDS) -> Outcome:
    """Run `job`. Whatever goes wrong is this clip's failure alone."""
    try:
        return run_job(job, _Reporter(send), patience)
    except Exception as error:
        return Failure(explain(error) or f"unexpected {error!r}; `segflow run` on this clip shows where")


class _Reporter:
    """An `Observer` that passes on notices, and progress now and then."""

    def __init__(self, send: Callable[[Report], None]) -> None:
        self._send = send
        self._due = self._share = 0.0

    def notice(self, text: str) -> None:
        self._send(text)

    def warn(self, text: str) -> None:
        self._send(Alert(text))

    def progress(self, stage: str, done: float, total: int) -> None:
        if stage == "frames":
            self._share = done / total
        if time.monotonic() >= self._due:
            self._due = time.monotonic() + REPORT_SECONDS
            self._send(self._share)
