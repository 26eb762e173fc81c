"""A batch on this machine's cores.

The standard library's pools lose every job when one process dies. Here each worker has a pipe of its own,
so a clip that crashes its process, or is killed for its memory, takes no other with it.
"""

import multiprocessing
import os
import signal
import threading
from collections import Counter, deque
from collections.abc import Generator, Iterator, Mapping
from contextlib import contextmanager, suppress
from multiprocessing.connection import Connection, wait

import cv2

from segflow.engine.pipeline import warm_up
from segflow.runs.job import Job
from segflow.runs.worker import THREAD_VARIABLES, Failure, Outcome, Report, attempt
from segflow.threads import ahead
from segflow.trackers.base import Options

ATTEMPTS = 3  # at a clip whose process dies; each goes on where the last stopped


def run_locally(
    jobs: Mapping[str, Job], options: Options, processes: int | None
) -> Generator[tuple[str, Report | Outcome], None, None]:
    """Run `jobs` on `processes` workers, by default one for each core, and yield what each job says."""
    cores = cv2.getNumberOfCPUs()  # honours affinity and a container's quota
    processes = min(processes or cores, len(jobs))
    threads = max(1, cores // processes)
    waiting, deaths = deque(jobs), Counter[str]()
    workers: list[_Worker] = []
    try:
        workers.extend(_Worker(threads) for _ in range(processes))
        # Compile once for all workers, and on a thread, since the compiler would delay Ctrl-C.
        with ahead(map(warm_up, [options])) as warming:
            next(warming)
        while waiting or any(worker.clip for worker in workers):
            for worker in workers:
                if waiting and not worker.clip:
                    worker.clip = waiting.popleft()
                    with suppress(OSError):  # a death shows when the pipe is read
                        worker.pipe.send(jobs[worker.clip])
            ready = wait([worker.pipe for worker in workers if worker.clip])
            for index, worker in enumerate(workers):
                if worker.pipe not in ready:
                    continue
                name = worker.clip
                try:
                    message = worker.pipe.recv()
                except (EOFError, OSError):
                    cause = worker.stop()
                    workers[index] = _Worker(threads)
                    deaths[name] += 1
                    if deaths[name] < ATTEMPTS:
                        waiting.appendleft(name)
                        message = f"its process {cause}; going on in another"
                    else:
                        message = Failure(f"its process {cause}, in each of {ATTEMPTS} attempts")
                if isinstance(message, Outcome):
                    worker.clip = ""
                yield name, message
    finally:
        for worker in workers:
            worker.stop()


class _Worker:
    """A process that runs one clip after another."""

    def __init__(self, threads: int) -> None:
        context = multiprocessing.get_context("spawn")  # forking a process that has threads is unsafe
        self.clip = ""  # the name of the one that it is running
        self.pipe, far_end = context.Pipe()
        self._process = context.Process(target=_serve, args=(far_end,), daemon=True)
        with _inheritance(threads):
            self._process.start()
        far_end.close()

    def stop(self) -> str:
        """End the process, which a run survives at any moment, and say how it ended."""
        self._process.kill()
        self._process.join()
        self.pipe.close()
        status = self._process.exitcode or 0
        return f"was killed by signal {-status}" if status < 0 else f"ended with status {status}"


@contextmanager
def _inheritance(threads: int) -> Iterator[None]:
    """Set what a worker needs from its first instruction on: few threads, and Ctrl-C left to its parent."""
    added = {name: str(threads) for name in THREAD_VARIABLES if name not in os.environ}
    os.environ.update(added)
    handler = signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)
        for name in added:
            del os.environ[name]


def _serve(pipe: Connection) -> None:
    threading.Thread(target=_end_with_parent, daemon=True).start()
    with suppress(EOFError, OSError):
        while True:
            pipe.send(attempt(pipe.recv(), pipe.send))


def _end_with_parent() -> None:
    """A worker that outlived a killed batch would keep its clip locked."""
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)
