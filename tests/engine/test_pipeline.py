import threading
from itertools import count

import pytest

from segflow.threads import READ_AHEAD, ahead


def test_items_keep_their_order_and_come_before_the_error():
    def failing():
        yield from range(20)
        raise KeyError("late")

    seen = []
    with pytest.raises(KeyError, match="late"), ahead(failing()) as items:
        for item in items:
            seen.append(item)
    assert seen == list(range(20))


def test_an_endless_producer_stays_a_few_ahead_and_is_closed():
    made, closed = [], []

    def endless():
        try:
            for number in count():
                made.append(number)
                yield number
        finally:
            closed.append(True)

    threads = threading.active_count()
    with ahead(endless()) as items:
        assert [next(items) for _ in range(50)] == list(range(50))
    assert len(made) <= 50 + READ_AHEAD + 2
    assert closed and threading.active_count() <= threads


def test_ctrl_c_does_not_wait_for_a_slow_item():
    release, made = threading.Event(), []

    def slow():
        release.wait(60)
        made.append("item")
        yield

    with pytest.raises(KeyboardInterrupt), ahead(slow()):
        raise KeyboardInterrupt
    assert not made
    release.set()
