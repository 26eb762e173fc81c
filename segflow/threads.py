"""Work on several cores. Each task must stand alone, so that no result depends on their number."""

import os
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

import cv2

T = TypeVar("T")
U = TypeVar("U")

_own = threading.local()  # each caller of `both` keeps a thread, since starting one costs as much as a task


def cores() -> int:
    """As many as OpenCV uses, which heeds the process's affinity and a batch worker's share."""
    return max(1, cv2.getNumThreads())


def side_by_side(tasks: Sequence[Callable[[], T]]) -> list[T]:
    """The results, in order. The gain comes from kernels and array operations, which release the GIL."""
    if len(tasks) < 2 or cores() < 2:
        return [task() for task in tasks]
    pool = ThreadPoolExecutor(min(cores(), len(tasks)), "segflow-task")
    try:
        return [future.result() for future in [pool.submit(task) for task in tasks]]
    finally:
        pool.shutdown(cancel_futures=True)


def both(first: Callable[[], T], second: Callable[[], U]) -> tuple[T, U]:
    """The results of two tasks of different kinds. The first runs in this thread.

    So does the second, if it has not begun by then: the other core may be busy with reading or writing.
    """
    if cores() < 2:
        return first(), second()
    if getattr(_own, "process", None) != os.getpid():  # a fork has the pool, but not its thread
        _own.process, _own.pool = os.getpid(), ThreadPoolExecutor(1, "second-task")
    other = _own.pool.submit(second)
    try:
        result = first()
    finally:
        if not other.cancel():
            other.exception()  # waits
    return result, second() if other.cancelled() else other.result()
