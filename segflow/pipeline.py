"""The one loop, over arrays: frames and seeds go in, and each frame's segmentation comes out.

A clip is followed in up to two sweeps, each by a model of its own. Both start on the first seeded frame:

    frame      0   1   2   3   4   5   6
    seeds              x           x
    forwards           o - o - o - o - o
    backwards  o - o - o                    its answer for frame 2 repeats the other's, and is dropped
"""

import threading
from collections.abc import Generator, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import cache
from queue import Empty, Queue
from typing import Any, NamedTuple, TypeVar

import numpy as np

from segflow.arrays import BACKGROUND, UNKNOWN, Frame, Labels
from segflow.models import create_model
from segflow.models.base import Model, Options, Prompt, Segmentation

Item = TypeVar("Item")

READ_AHEAD = 2  # items; enough to ride out uneven frames, and few enough to hold at 4K


class Step(NamedTuple):
    """One frame, with its place in the clip and its answer."""

    position: int
    frame: Frame
    segmentation: Segmentation


def sweeps(count: int, seeded: Iterable[int]) -> list[range]:
    """The positions that each sweep visits, in order, in a clip of `count` frames."""
    first = min(seeded)
    return [range(first, count), range(first, -1, -1)] if first else [range(count)]


def follow(
    model: Model, frames: Iterable[tuple[int, Frame]], seeds: Mapping[int, Labels]
) -> Generator[Step, None, None]:
    """Step `model` through (position, frame) pairs. A restored model goes on from where it was."""
    for position, frame in frames:
        yield Step(position, frame, model.step(frame, Prompt(seeds[position]) if position in seeds else None))


@cache
def warm_up(options: Options) -> None:
    """Cut a tiny clip, so that the kernels are loaded or compiled, and any weights fetched."""
    frame = np.random.default_rng(0).integers(0, 60, (64, 80, 3), np.uint8)
    frame[20:44, 28:52] += 150
    seeds = np.full(frame.shape[:2], UNKNOWN, np.uint8)
    seeds[30:34, 32:48], seeds[:4] = 1, BACKGROUND
    model = create_model(options)
    for shift in range(3):
        model.step(np.roll(frame, 2 * shift, axis=1), None if shift else Prompt(seeds))


class _End(NamedTuple):
    """Follows the last item in a queue."""

    error: BaseException | None = None


@contextmanager
def ahead(items: Iterable[Item]) -> Iterator[Iterator[Item]]:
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

    def consume() -> Iterator[Item]:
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
