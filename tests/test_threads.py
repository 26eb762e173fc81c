import subprocess
import sys
import threading
from functools import partial

import pytest

from segflow import threads


@pytest.mark.parametrize("cores", [1, 2, 5])
def test_results_keep_their_order_and_errors_get_through(monkeypatch, cores):
    monkeypatch.setattr(threads, "cores", lambda: cores)
    assert threads.side_by_side([partial(pow, 2, n) for n in range(9)]) == [2**n for n in range(9)]
    with pytest.raises(ZeroDivisionError):
        threads.side_by_side([int, partial(divmod, 1, 0), int])


def test_tasks_do_run_at_the_same_time(monkeypatch):
    monkeypatch.setattr(threads, "cores", lambda: 2)
    meeting = threading.Barrier(2, timeout=60)
    assert sorted(threads.side_by_side([meeting.wait, meeting.wait])) == [0, 1]


def test_both_does_not_wait_for_a_thread_that_is_busy(monkeypatch):
    monkeypatch.setattr(threads, "cores", lambda: 2)
    begun, released = threading.Event(), threading.Event()

    def block():
        begun.set()
        return released.wait(60)

    def meanwhile():
        begun.wait(60)
        idents = threads.both(threading.get_ident, threading.get_ident)
        released.set()
        return idents

    assert threads.both(meanwhile, block) == ((threading.get_ident(),) * 2, True)


def test_both_can_be_nested_and_works_in_a_fork(monkeypatch):
    monkeypatch.setattr(threads, "cores", lambda: 2)
    inner = partial(threads.both, int, str)
    assert threads.both(inner, inner) == ((0, ""), (0, ""))
    with pytest.raises(ZeroDivisionError):
        threads.both(int, partial(divmod, 1, 0))
    script = (
        "import os, signal; from segflow import threads; threads.cores = lambda: 2; threads.both(int, int)\n"
        "if not os.fork(): signal.alarm(30); threads.both(int, int); os._exit(0)\n"
        "raise SystemExit(os.wait()[1])"
    )
    assert subprocess.run([sys.executable, "-c", script], timeout=60).returncode == 0
