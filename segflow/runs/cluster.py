"""A batch on a Dask cluster whose workers see the same files under the same paths.

A clip is one task. When a worker dies, Dask gives its task to another, and the run there resumes.
"""

import logging
import os
import sys
import uuid
from collections.abc import Generator, Mapping
from concurrent.futures import CancelledError
from queue import SimpleQueue
from typing import Any

import cv2

from segflow.errors import SegflowError, import_extra
from segflow.models.base import Options
from segflow.pipeline import warm_up
from segflow.runs.job import Job, Observer
from segflow.runs.worker import THREAD_VARIABLES, Failure, Outcome, Report, attempt

CONNECT_SECONDS = 5


class _Cancelled(Exception):
    """The batch has stopped, so its clips must let go of their folders."""


def run_on_cluster(
    jobs: Mapping[str, Job], options: Options, address: str, observer: Observer
) -> Generator[tuple[str, Report | Outcome], None, None]:
    """Run `jobs` through the scheduler at `address`, and yield what each job says."""
    distributed = import_extra("distributed", "cluster", "--scheduler")
    try:
        # A client that is given a malformed address hangs when it is collected, so parse it first.
        distributed.comm.get_address_host_port(address)
        client = distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise SegflowError(f"--scheduler {address}: no Dask scheduler answers there ({error})") from error
    logging.getLogger("distributed.client").setLevel(logging.CRITICAL)  # it logs a lost scheduler at length
    batch = f"segflow-{uuid.uuid4().hex}"
    news: SimpleQueue[tuple[str, Any]] = SimpleQueue()
    with client:
        if not client.nthreads():
            observer.notice(f"Waiting for a worker to join {address}.")
        _await_warm_up(client.submit(_warm_up, options, pure=False), address)
        client.subscribe_topic(batch, lambda event: news.put(tuple(event[1]["news"])))
        futures = {}
        for index, (name, job) in enumerate(jobs.items()):
            futures[name] = client.submit(_attempt, batch, name, job, key=f"{batch}-{index}", priority=-index)
            futures[name].add_done_callback(lambda future, name=name: news.put((name, future)))
        try:
            while futures:
                name, message = news.get()
                if isinstance(message, distributed.Future):
                    yield name, _outcome(futures.pop(name))
                elif name in futures:
                    yield name, message
        except CancelledError as error:  # Dask ends every future this way when its scheduler goes
            futures.clear()
            raise ConnectionError(f"lost the Dask scheduler at {address}; run again to go on") from error
        finally:
            if futures:
                distributed.Event(batch, client).set()  # Dask itself cannot stop a task that has begun


def _await_warm_up(future: Any, address: str) -> None:
    try:
        future.result()
    except SegflowError:
        raise
    except Exception as error:
        raise ConnectionError(
            f"the workers at {address} cannot run this segflow; is it installed there? ({error!r})"
        ) from error


def _outcome(future: Any) -> Outcome:
    try:
        outcome: Outcome = future.result()
    except CancelledError:
        raise
    except Exception as error:  # such as Dask's KilledWorker, after several deaths
        return Failure(f"{type(error).__name__}: {str(error).partition('. ')[0]}")
    return outcome


def _use_one_thread() -> None:
    """A worker runs as many clips at once as it has threads, so each may start no more of its own."""
    if "numba" not in sys.modules:  # numba refuses a change once it has read them
        for name in THREAD_VARIABLES:
            os.environ.setdefault(name, "1")
    cv2.setNumThreads(1)


def _warm_up(options: Options) -> None:
    _use_one_thread()
    warm_up(options)


def _attempt(batch: str, name: str, job: Job) -> Outcome:
    from distributed import Event, get_worker

    worker, stopped = get_worker(), Event(batch)

    def send(report: Report) -> None:
        if stopped.is_set():
            raise _Cancelled
        worker.log_event(batch, {"news": (name, report)})

    _use_one_thread()
    return attempt(job, send)
