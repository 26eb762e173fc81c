"""Editing and tracking one clip, so that every final mask is the one that `segflow run` gives.

One model serves the live cut and the tracking in turn. To cut a frame as a run would, it is restored to
the last snapshot before that frame and stepped up to it; further strokes there cost only a warm preview.
"""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache, partial
from time import perf_counter
from typing import NamedTuple

from segflow.arrays import Frame
from segflow.media.frames import Frames
from segflow.models import create_model
from segflow.models.base import Options
from segflow.paint.results import Results, Standing
from segflow.paint.sketch import complete_strokes
from segflow.paint.store import SeedStore
from segflow.pipeline import Following, Step, ahead, follow, next_frames, prompt_at, sweeps, warm_up
from segflow.runs.failures import explain
from segflow.seeding import FrameSeeds

FORWARDS, BACKWARDS = 1, -1


class Cut(NamedTuple):
    """What a live cut cost."""

    milliseconds: float  # in the model, of which the solver took the next
    solve_milliseconds: float
    warm: bool


class _Focus(NamedTuple):
    """The frame that the model is ready to preview."""

    position: int
    frame: Frame
    following: Following  # reads the next frames once, so that each stroke brings the same arrays
    final: bool  # whether it has seen the frames before, as in a run


class Session:
    def __init__(self, frames: Frames, store: SeedStore, options: Options) -> None:
        self.frames, self.store = frames, store
        self.results = Results(len(frames), frames.size)
        self.tracking = False
        self.latest: int | None = None  # the position that was tracked last
        self.error: str | None = None  # why tracking stopped early
        self.ready = False
        self._options = options
        self.model = create_model(options)
        self._blank = self.model.state()
        self._lock = threading.Lock()  # held by whoever uses the model or changes the results
        self._stop = threading.Event()
        self._first = min(store, default=None)
        self._focus: _Focus | None = None

    def warm_up(self) -> None:
        """Load or compile the model's kernels, so that the first stroke does not wait for them."""
        try:
            with self._reporting():
                warm_up(self._options)
        finally:
            self.ready = True

    def refresh(self) -> None:
        """Take in seed files that another program has changed."""
        if self.store.refresh():
            with self._interrupting():
                self._start_over()

    def edit(self, position: int, seeds: FrameSeeds) -> Cut | None:
        """Save a frame's seeds, and cut it again."""
        self.store.save(position, self._completed(position, seeds))
        with self._interrupting():
            self._outdate(position)
            return self._preview(position)

    def look_at(self, position: int) -> None:
        """Get ready for strokes on this frame, and cut it if it is next in line or has seeds."""
        if self.tracking:
            return
        with self._lock:
            if self._focus is None or self._focus.position != position:
                self._focus_on(position)
                if self._focus and (self._focus.final or position in self.store):
                    self._preview(position)
                if self._focus and position not in self.store:
                    self._focus.following(position)  # now, so that the first stroke does not wait for them

    def start_tracking(self) -> None:
        self.refresh()
        if not self.tracking and self.store.objects():
            self.tracking, self.error, self.latest = True, None, None
            self._stop.clear()
            threading.Thread(target=self._track, name="segflow-track", daemon=True).start()

    def stop_tracking(self) -> None:
        """Return once the frame in hand is done."""
        with self._interrupting():
            pass

    @contextmanager
    def _interrupting(self) -> Iterator[None]:
        self._stop.set()
        with self._lock:
            yield

    @contextmanager
    def _reporting(self) -> Iterator[None]:
        """Off a request's thread, keep an error for the page to show."""
        try:
            yield
        except Exception as error:
            self.error = explain(error) or f"unexpected {error!r}"
            if explain(error) is None:
                raise

    def _completed(self, position: int, seeds: FrameSeeds) -> FrameSeeds:
        """Tracking starts at the first seeded frame, so a correction before it must mark every object."""
        is_new_start = self._first is not None and position < self._first and not seeds.is_blank
        mask = self.results.mask(position) if is_new_start else None
        return seeds if mask is None else complete_strokes(seeds, mask)

    def _start_over(self) -> None:
        self._first, self._focus = min(self.store, default=None), None
        for direction in (FORWARDS, BACKWARDS):
            self.results.outdate(slice(None), direction, 0)
        if not self.store:
            self.results.standings[:] = Standing.NONE

    def _outdate(self, position: int) -> None:
        """Forget what new seeds on this frame can affect."""
        first, focus = min(self.store, default=None), self._focus
        if first is None or first != self._first or position == first:
            was_start = self._first is None or position <= self._first
            self._start_over()
            if focus and focus.position == position == first and was_start:
                self._focus = focus._replace(final=True)  # the model is blank, and knows this frame
        elif position > first:
            self.results.outdate(slice(position, None), FORWARDS, position - first)
            if focus and focus.position != position:
                self._focus = None

    def _focus_on(self, position: int) -> None:
        self._focus = None
        first = self._first
        if (
            first is not None
            and position > first
            and self._finished(range(first, position)) == position - first
        ):
            for _ in self._steps(range(first, position), position - first):
                pass
            final = True
        else:
            self.model.restore(self._blank)
            final = position == first
        frame = next(self.frames.read(range(position, position + 1)))
        self._focus = _Focus(position, frame, cache(partial(next_frames, self.frames)), final)

    def _preview(self, position: int) -> Cut | None:
        if self._focus is None or self._focus.position != position:
            self._focus_on(position)
        assert self._focus is not None
        prompt = prompt_at(self.store, position, self._focus.following)
        if prompt is None and not self._focus.final:
            if self.results.standings[position] == Standing.DRAFT:
                self.results.standings[position] = Standing.NONE
            return None
        began = perf_counter()
        cut = self.model.preview(self._focus.frame, prompt)
        milliseconds = 1000 * (perf_counter() - began)
        self.results.put_mask(position, cut, final=self._focus.final)
        warm = any(stats.start == "warm" for stats in cut.objects)
        return Cut(milliseconds, sum(stats.solve_ms for stats in cut.objects), warm)

    def _finished(self, sweep: range) -> int:
        """How many frames at the start of a sweep have their final masks."""
        final = self.results.standings[sweep.start :: sweep.step][: len(sweep)] >= Standing.FINAL
        return len(sweep) if final.all() else int(final.argmin())

    def _steps(self, sweep: range, finished: int) -> Iterator[Step]:
        """Step through a sweep from its last snapshot within the `finished` frames, taking new snapshots."""
        done, state = self.results.last_snapshot(sweep.step, finished)
        self.model.restore(self._blank if state is None else state)
        with ahead(zip(sweep[done:], self.frames.read(sweep[done:]), strict=True)) as frames:
            following = partial(next_frames, self.frames)
            for steps, step in enumerate(follow(self.model, frames, self.store, following), done + 1):
                if steps % self.results.interval == 0:
                    self.results.put_snapshot(sweep.step, steps, self.model.state())
                yield step

    def _track(self) -> None:
        with self._lock:
            try:
                with self._reporting():
                    self._focus = None
                    for sweep in [] if self._first is None else sweeps(len(self.frames), [self._first]):
                        self._track_sweep(sweep)
            finally:
                self.tracking = False

    def _track_sweep(self, sweep: range) -> None:
        finished = self._finished(sweep)
        if finished == len(sweep) or self._stop.is_set():
            return
        for step in self._steps(sweep, finished):
            self.results.put_mask(step.position, step.segmentation, final=True)
            if sweep.index(step.position) >= finished:
                self.latest = step.position
            if self._stop.is_set():
                return
