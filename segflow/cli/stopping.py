"""Ctrl-C and SIGTERM, which mean the same. This loads before anything slow, so it imports little."""

import _thread
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager

STOPPED = 130  # the exit status
_RETRY_SECONDS = 0.01  # until a finalizer that swallowed the interruption has surely returned


def stop_at_once() -> AbstractContextManager[None]:
    """For start-up, when there is nothing to tidy, and libraries being imported mangle an interruption."""
    return _handling(lambda number, frame: os._exit(STOPPED))


@contextmanager
def stop_by_interrupt() -> Iterator[None]:
    """Either signal ends the block with `KeyboardInterrupt`, even if a library makes another error of it."""
    stopping = False

    def interrupt(number: int, frame: object) -> None:
        nonlocal stopping
        if stopping and number == signal.SIGTERM:  # `timeout` sends two, and the tidying up must finish
            return
        stopping = True
        raise KeyboardInterrupt

    def retry(unraisable: "sys.UnraisableHookArgs") -> None:
        nonlocal stopping
        if unraisable.exc_type is KeyboardInterrupt:
            stopping = False
            threading.Timer(_RETRY_SECONDS, _thread.interrupt_main, [signal.SIGTERM]).start()
        else:
            usual_hook(unraisable)

    usual_hook, sys.unraisablehook = sys.unraisablehook, retry
    try:
        with _handling(interrupt):
            yield
    except Exception as error:
        if stopping:
            raise KeyboardInterrupt from error
        raise
    finally:
        sys.unraisablehook = usual_hook


def leave_sigterm_alone() -> None:
    """Within `stop_by_interrupt`, for a command that is one long kernel, which no handler could stop."""
    if threading.current_thread() is threading.main_thread() and callable(signal.getsignal(signal.SIGTERM)):
        signal.signal(signal.SIGTERM, signal.SIG_DFL)


@contextmanager
def _handling(handler: Callable[[int, object], None]) -> Iterator[None]:
    """A signal that was set to be ignored, as Ctrl-C is for a script's background job, stays so."""
    before = {}
    if threading.current_thread() is threading.main_thread():
        for number in (signal.SIGINT, signal.SIGTERM):
            if signal.getsignal(number) not in (signal.SIG_IGN, None):
                before[number] = signal.signal(number, handler)
    try:
        yield
    finally:
        for number, previous in before.items():
            signal.signal(number, previous)
