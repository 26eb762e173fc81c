"""Work on several cores. Each task must stand alone, so that no result depends on their number."""

import os
import threading
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from queue import Empty, Queue
from typing import Any, NamedTuple, TypeVar

import cv2

T = TypeVar("T")
U = TypeVar("U")

READ_AHEAD = 2  # items; enough to ride out uneven frames, and few enough to hold at 4K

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


class _End(NamedTuple):
    """Follows the last item in a queue."""

    error: BaseException | None = None


@contextmanager
def ahead(items: Iterable[T]) -> Iterator[Iterator[T]]:
    """Produce `items` on a thread, a few ahead of the caller. An error arrives after the items before it."""
    queue: Queue[Any] = Queue(READ_AHEAD)
    abandoned = threading.Event()

    def produce() -> None:
        end = _End()
        try:
            for item in items:
                queue.put(item)
                if abandoned.is_set():
                    break
            if isinstance(items, Generator):
                items.close()
        except BaseException as error:
            end = _End(error)
        queue.put(end)

    def consume() -> Iterator[T]:
        while not isinstance(item := queue.get(), _End):
            yield item
        if item.error:
            raise item.error

    thread = threading.Thread(target=produce, name="segflow-ahead", daemon=True)
    thread.start()
    interrupted = False
    try:
        yield consume()
    except KeyboardInterrupt:
        interrupted = True  # Ctrl-C does not wait for an item that may take seconds
        raise
    finally:
        abandoned.set()
        with suppress(Empty):  # make room for the item in hand and the end
            while True:
                queue.get_nowait()
        if not interrupted:
            thread.join()
