"""Editing and tracking one clip, so that every final mask is the one that `segflow run` gives.

One model serves the live cut and the tracking in turn. Once it has a frame in focus, strokes there cost only
a warm preview.
"""

import threading
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from functools import partial
from time import perf_counter
from typing import NamedTuple

import cv2
import numpy as np

from segflow.arrays import Frame
from segflow.engine.handover import handover_state
from segflow.engine.pipeline import next_frames, prompt_at, warm_up
from segflow.engine.plan import Plan, Stretch
from segflow.engine.survey import BLANK, survey
from segflow.engine.walker import Inputs, Step, Steps, Walker
from segflow.media.frames import Frames
from segflow.paint import order
from segflow.paint.autosave import Autosave
from segflow.paint.focus import Focus, approach, match_shown
from segflow.paint.results import MaskStatus, Results
from segflow.paint.sketch import complete_strokes
from segflow.paint.store import Conflict, SeedStore
from segflow.paint.underlays import Underlays
from segflow.prompts.prompt import Prompt
from segflow.runs.failures import explain
from segflow.runs.job import Settings
from segflow.seeding import FrameSeeds
from segflow.threads import ahead
from segflow.trackers import create_model
from segflow.trackers.base import Model, Options, State
from segflow.vision.regions import object_ids

Sequel = Callable[[Callable[[], bool]], None]


class Cut(NamedTuple):
    """What a live cut cost."""

    milliseconds: float  # in the model, of which the solver took the next
    solve_milliseconds: float
    warm: bool


class Session:
    def __init__(
        self, frames: Frames, store: SeedStore, options: Options, forward_only: bool = False
    ) -> None:
        self.frames, self.store = frames, store
        self.results = Results(len(frames), frames.size, self._handover)
        self.span = range(len(frames))  # the positions to track and export
        self.tracking = False  # or exporting, which follows it
        self.latest: int | None = None  # the position for the page to follow
        self.progress = 0  # of tracking, in frames
        self.error: str | None = None  # why tracking stopped early
        self.ready = False
        self._options, self._underlays = options, Underlays(store)
        self.model = create_model(options)
        self._looks_back = self.model.looks_back and not forward_only
        self._blank = self.model.state()
        self._inputs = Inputs(self._read, store, partial(next_frames, frames))
        self._lock = threading.Lock()  # held by whoever uses the model, or changes the seeds or the results
        self._stop = threading.Event()
        self._focus: Focus | None = None
        self._wanted: int | None = None  # the person may have moved on while a request waited for the lock
        self._edited: int | None = None  # the last frame edited since tracking last started
        self._plan: Plan | None = None
        self._bases: dict[Stretch, int] = {}  # as far as they are known
        settings = Settings(options=options, reading=store.reading, forward_only=forward_only)
        self.autosave = Autosave(self.results, frames, settings, store)
        self.autosave.load()
        self._replan()

    def warm_up(self) -> None:
        """Load or compile the model's kernels, so that the first stroke does not wait for them."""
        try:
            with self._reporting():
                warm_up(self._options)
        finally:
            self.ready = True

    def refresh(self) -> None:
        """Take in seed files that another program has changed."""
        if self.store.is_stale():
            with self._interrupting():
                self.store.refresh()
                self._focus = None
                self.results.void()  # tracking may have read the new files as if they were the old ones
                self._replan()

    def edit(self, position: int, seeds: FrameSeeds, was: str | None = None, cut: bool = True) -> Cut | None:
        """Save a frame's seeds, and `cut` it again. `was` is their version from before the edit."""
        self._wanted = position
        with self._interrupting():
            if was not in (None, self.store.version(position)):
                raise Conflict(
                    "Another tab has changed this frame. The page now shows that; make your edit again."
                )
            if not cut:
                self._underlays.save(position, seeds, None)
                self._focus = None
                self._replan()
                return None
            shown = self.results.mask(position) if self.model.looks_back else None  # else seeds stay put
            try:
                focus = self._focus_on(position)  # while the seeds are still those of the shown mask
            finally:
                self._underlays.save(position, self._completed(position, seeds), shown)
                self._edited = position
                self._replan()
            if not self.store and focus.origin != BLANK:
                self._focus = None
            return self._preview(focus) if self.store else None

    def look_at(self, position: int) -> None:
        """Get ready for strokes on this frame, and cut it if it is next in line, or has seeds and no mask."""
        if self.tracking:
            return
        self._wanted = position
        with self._lock:
            if self._wanted == position and (self._focus is None or self._focus.position != position):
                focus = self._focus_on(position)
                self.model.prepare(focus.frame, focus.next_frames)
                is_bare = position in self.store and self.results.statuses[position] == MaskStatus.NONE
                if is_bare or self._final_basis(focus) is not None:
                    self._preview(focus)

    def expect_stroke(self, position: int, label: int, x: int, y: int, radius: int) -> None:
        """Use the time in which a stroke on the first seeded frame is drawn, unless the model is busy."""
        if not self._lock.acquire(blocking=False):
            return
        try:
            if (focus := self._focus) and focus.position == position and focus.origin == BLANK:
                seeds = self.store.find(position) or FrameSeeds.blank(self.frames.size)
                labels = cv2.circle(seeds.labels.copy(), (x, y), radius, [label], -1)
                self.model.prepare(focus.frame, focus.next_frames, Prompt(np.asarray(labels), seeds.boxes))
        finally:
            self._lock.release()

    def set_span(self, start: int, stop: int) -> None:
        with self._interrupting():
            self.span = range(start, stop)

    def start_tracking(self, then: Sequel | None = None) -> None:
        """`then` is called once the whole range is final, with a function that says when to stop."""
        self.refresh()
        if not self.tracking and self.store.objects():
            self.tracking, self.error, self.latest = True, None, None
            self.progress = int((self.results.statuses >= MaskStatus.FINAL).sum())
            self._stop.clear()
            threading.Thread(target=self._track, args=[then], name="segflow-track", daemon=True).start()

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

    def _read(self, positions: range) -> Iterator[Frame]:
        with ahead(self.frames.read(positions)) as frames:
            yield from frames

    def _handover(self, position: int) -> State | None:
        if self._plan is None or position == self._plan.first:
            return None
        direction, results = 1 if position > self._plan.first else -1, self.results
        cut = range(self._plan.first, position + direction, direction)
        return handover_state(
            self._options, self.frames, self.store, cut, results.objects_at, results.answer_mask
        )

    def _completed(self, position: int, seeds: FrameSeeds) -> FrameSeeds:
        """A new first seeded frame must mark every object, unless it looks ahead to frames that do."""
        is_new_start = self._plan is not None and position < self._plan.first and not seeds.is_blank
        if not is_new_start or (mask := self.results.mask(position)) is None:
            return seeds
        opening = Plan(len(self.frames), [position, *self.store], looks_back=self._looks_back).opening
        marked = {label for later in opening.seeded[1:] for label in self.store.read(later).objects()}
        return seeds if marked.issuperset(object_ids(mask)) else complete_strokes(seeds, mask)

    def _replan(self) -> None:
        """Bring the plan and the mask statuses up to date with the seeds and the answers."""
        if not self.store:
            self._plan, self._bases = None, {}
            self.results.remove(slice(None))
            return
        self._plan = Plan(len(self.frames), self.store, looks_back=self._looks_back)
        parts = list(survey(self._plan, self.store.fingerprints(), self.results))
        self._bases = {part.stretch: part.basis for part in parts}
        self.results.review(parts)
        self.results.show_only(self.store.objects())

    def _focus_on(self, position: int) -> Focus:
        if self._focus is None or self._focus.position != position:
            self._focus, first = None, self._plan.first if self._plan else position
            focus = approach(self.model, self._blank, self._inputs, self.results, first, position)
            if self._final_basis(focus) is None and self.results.statuses[position] != MaskStatus.NONE:
                prompt = prompt_at(self.store, position, focus.following)
                focus = match_shown(self.model, self._blank, focus, self.results, prompt)
            self._focus = focus
        return self._focus

    def _final_basis(self, focus: Focus) -> int | None:
        """The basis of the frame's answer, if a preview gives that very answer."""
        plan, position, results = self._plan, focus.position, self.results
        if plan is None or position < plan.first or focus.opposite is not None:
            return None
        if position == plan.first:
            is_in_line = focus.origin == BLANK
        else:
            is_in_line = results.is_final(position - 1) and focus.origin == results.basis(position - 1)
        stretch = plan.stretch_of(position)
        return self._bases.get(stretch) if is_in_line and not stretch.is_leg else None

    def _preview(self, focus: Focus) -> Cut | None:
        position = focus.position
        prompt = prompt_at(self.store, position, focus.following)
        if prompt is None and focus.origin == BLANK:
            if not self.results.is_final(position):
                self.results.remove(slice(position, position + 1))
            return None
        began = perf_counter()
        cut = self.model.preview(focus.frame, prompt, focus.opposite)
        milliseconds = 1000 * (perf_counter() - began)
        if (basis := self._final_basis(focus)) is None:
            self.results.put_draft(position, cut)
        elif not self.results.is_final(position):  # another version's mask stays as it was checked
            self.results.put_answer(Step(position, focus.frame, cut, basis), seeded=prompt is not None)
        warm = any(stats.start == "warm" for stats in cut.objects)
        return Cut(milliseconds, sum(stats.solve_ms for stats in cut.objects), warm)

    def _track(self, then: Sequel | None) -> None:
        with self._lock:
            try:
                with self._reporting():
                    if self._plan:
                        with closing(self._tracked(self._plan, create_model(self._options))) as steps:
                            while not self._stop.is_set() and next(steps, None):
                                self.autosave.save_if_due()
                        self.autosave.save()
                        if then and not self._stop.is_set():
                            then(self._stop.is_set)
            finally:
                self.tracking = False

    def _is_done(self, positions: range) -> bool:
        """Whether those of them that lie in the range are all final."""
        start, stop = max(positions.start, self.span.start), min(positions.stop, self.span.stop)
        return bool((self.results.statuses[start:stop] >= MaskStatus.FINAL).all())

    def _tracked(self, plan: Plan, spare: Model) -> Steps:
        """Walk the plan, and give each step once its mask is stored."""
        results, edited, self._edited = self.results, self._edited, None
        self._underlays.settle()
        if (
            edited is not None
            and edited in self.store
            and plan.stretch_of(edited).is_leg
            and not results.is_final(edited)
        ):
            focus, self._focus = self._focus_on(edited), None
            with closing(order.nearby(self.model, spare, self._inputs, focus, len(self.frames))) as steps:
                for step in steps:
                    results.put_draft(step.position, step.segmentation)
                    self.latest = max(step.position, self.latest or edited)
                    yield step
        self._focus = None
        for model in (self.model, spare):
            model.restore(self._blank)
        walker = Walker(plan, self._inputs, results, self.store.fingerprints())
        with closing(order.both_ways(walker, plan, (self.model, spare), self._is_done)) as steps:
            for step in steps:
                self._take(step, plan)
                self.progress = walker.progress
                yield step

    def _take(self, step: Step, plan: Plan) -> None:
        position, results = step.position, self.results
        if step.basis is not None:
            results.put_answer(step, seeded=position in self.store)
            if step.outcome is not None:
                self._replan()
        elif results.statuses[position] == MaskStatus.NONE:
            results.put_draft(position, step.segmentation)
        else:
            return
        if position >= plan.first or (results.statuses[plan.first :] >= MaskStatus.FINAL).all():
            self.latest = position
