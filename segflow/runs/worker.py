"""What a worker of a batch does, whether it is a local process or part of a cluster."""

import time
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from segflow.arrays import BACKGROUND, UNKNOWN
from segflow.models import create_model
from segflow.models.base import Options
from segflow.runs.failures import explain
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


Outcome = Summary | Failure
Report = float | str
"""From a clip that is running: the share of its frames that is done, or a notice."""


def attempt(job: Job, send: Callable[[Report], None]) -> Outcome:
    """Run `job`. Whatever goes wrong is this clip's failure alone."""
    try:
        return run_job(job, _Reporter(send))
    except Exception as error:
        return Failure(explain(error) or f"unexpected {error!r}; `segflow run` on this clip shows where")


def warm_up(options: Options) -> None:
    """Cut a tiny clip, so that kernels are compiled and weights fetched once and not by every worker."""
    frame = np.random.default_rng(0).integers(0, 60, (64, 80, 3), np.uint8)
    frame[20:44, 28:52] += 150
    seeds = np.full(frame.shape[:2], UNKNOWN, np.uint8)
    seeds[30:34, 32:48], seeds[:4] = 1, BACKGROUND
    model = create_model(options)
    for shift in range(3):
        model.step(np.roll(frame, 2 * shift, axis=1), None if shift else seeds)


class _Reporter:
    """An `Observer` that passes on notices, and progress now and then."""

    def __init__(self, send: Callable[[Report], None]) -> None:
        self._send = send
        self._due = 0.0

    def notice(self, text: str) -> None:
        self._send(text)

    def progress(self, stage: str, done: float, total: int) -> None:
        if time.monotonic() >= self._due:
            self._due = time.monotonic() + REPORT_SECONDS
            self._send(done / total if stage == "frames" else 1.0)
