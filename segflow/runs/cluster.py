"""A batch on a Dask cluster whose workers see the same files under the same paths.

A clip is one task. When a worker dies, Dask gives its task to another, and the run there resumes.
"""

import logging
import os
import pkgutil
import sys
import uuid
from collections.abc import Callable, Generator, Mapping
from concurrent.futures import CancelledError
from queue import SimpleQueue
from typing import Any

import cv2

from segflow import __version__
from segflow.engine.pipeline import warm_up
from segflow.errors import SegflowError, import_extra
from segflow.runs.job import Job, Observer
from segflow.runs.worker import THREAD_VARIABLES, Alert, Failure, Outcome, Report, attempt
from segflow.trackers.base import Options

CONNECT_SECONDS = 5
HANDOVER_SECONDS = 30  # that a clip waits for its folder, which a worker that is leaving may still hold
_VERSION = "segflow:__version__"  # as `pkgutil.resolve_name` finds it, with no help from either segflow
_OTHER_VERSION = "the Dask worker at {} has segflow {}, and this is {}; install one version on every machine"


class _Cancelled(Exception):
    """The batch has stopped or the worker is leaving, so the clip must let go of its folder."""


def run_on_cluster(
    jobs: Mapping[str, Job], options: Options, address: str, observer: Observer
) -> Generator[tuple[str, Report | Outcome], None, None]:
    """Run `jobs` through the scheduler at `address`, and yield what each job says."""
    distributed = import_extra("distributed", "cluster", "--scheduler")
    client = _connect(address)
    logging.getLogger("distributed.client").setLevel(logging.CRITICAL)  # it logs a lost scheduler at length
    batch = f"segflow-{uuid.uuid4().hex}"
    news: SimpleQueue[tuple[str, Any]] = SimpleQueue()
    with client:
        if not client.nthreads():
            observer.notice(f"Waiting for a worker to join {address}.")
        _refuse_other_versions(client)
        _await_warm_up(client.submit(_on_this_version(_warm_up), options, pure=False), address)
        client.subscribe_topic(batch, lambda event: news.put(_read_event(event[1])))
        futures, task = {}, _on_this_version(_attempt)
        try:
            for index, (name, job) in enumerate(jobs.items()):
                futures[name] = client.submit(task, batch, name, job, key=f"{batch}-{index}", priority=-index)
                futures[name].add_done_callback(lambda future, name=name: news.put((name, future)))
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


def _connect(address: str) -> Any:
    import distributed

    class Client(distributed.Client):
        def start(self, **settings: Any) -> None:
            try:
                super().start(**settings)
            except Exception:
                self.close()  # left to the garbage collector, this can deadlock the next client's thread
                raise

    try:
        distributed.comm.get_address_host_port(address)  # a client cannot close on a malformed address
        return Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise SegflowError(f"--scheduler {address}: no Dask scheduler answers there ({error})") from error
    except (TypeError, RuntimeError) as error:  # TLS without a key, or no TLS where it is required
        raise SegflowError(
            f"--scheduler {address}: does not fit Dask's TLS settings here ({error})"
        ) from error


def _refuse_other_versions(client: Any) -> None:
    for worker, version in client.run(pkgutil.resolve_name, _VERSION, on_error="ignore").items():
        if version != __version__:
            raise SegflowError(_OTHER_VERSION.format(worker, version, __version__))


def _on_this_version(function: Callable[..., Any]) -> Callable[..., Any]:
    """`function` as a task that a worker of another version refuses, should one join later.

    Dask sends a module's function by name, and the worker would run its own. A nested one is sent whole.
    """
    name = f"{function.__module__}:{function.__name__}"

    def task(*arguments: Any) -> Any:
        from distributed import get_worker

        if (version := pkgutil.resolve_name(_VERSION)) != __version__:
            raise SegflowError(_OTHER_VERSION.format(get_worker().address, version, __version__))
        return pkgutil.resolve_name(name)(*arguments)

    return task


def _read_event(event: Mapping[str, Any]) -> tuple[str, Report]:
    return event["clip"], Alert(event["alert"]) if "alert" in event else event["report"]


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
    except (CancelledError, SegflowError):  # these end the batch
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
    from distributed import Event, Reschedule, get_worker

    worker, stopped = get_worker(), Event(batch)

    def is_leaving() -> bool:
        return worker.status.name in ("closing", "closed")

    def send(report: Report) -> None:
        if is_leaving() or stopped.is_set():
            raise _Cancelled
        content = {"alert": report.text} if isinstance(report, Alert) else {"report": report}
        worker.log_event(batch, {"clip": name, **content})

    _use_one_thread()
    outcome = attempt(job, send, HANDOVER_SECONDS)
    if isinstance(outcome, Failure) and is_leaving():
        raise Reschedule
    return outcome
