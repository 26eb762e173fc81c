"""Editing and tracking one clip, so that every final mask is the one that `segflow run` gives.

A model is kept ready for the frame in focus, so that strokes there cost only a warm preview.
"""

import math
import threading
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import replace
from functools import cache, partial
from itertools import chain, zip_longest
from time import perf_counter
from typing import NamedTuple

import cv2
import numpy as np

from segflow.arrays import MAX_OBJECTS, Frame, Labels
from segflow.engine.files import TemporaryFiles
from segflow.engine.pipeline import Following, next_frames, prompt_at, samples_of, warm_up
from segflow.engine.plan import Plan
from segflow.engine.route import Route
from segflow.engine.store import Store, spacing_for
from segflow.engine.walker import Inputs, Step, Steps, Walker, record_of
from segflow.media.frames import Frames
from segflow.paint.autosave import Autosave
from segflow.paint.preferences import CHOICES, Preferences
from segflow.paint.results import MaskStatus, Results
from segflow.paint.sketch import complete_strokes
from segflow.paint.store import Conflict, SeedStore
from segflow.paint.underlays import Underlays
from segflow.prompts.prompt import Prompt
from segflow.runs import migration
from segflow.runs.failures import explain
from segflow.runs.job import Settings
from segflow.runs.pinned_seeds import PinnedSeeds
from segflow.runs.tracking import TrackingFolder
from segflow.seeding import ClipSeeds, FrameSeeds, WithPlaces
from segflow.threads import ahead
from segflow.trackers import create_model
from segflow.trackers.base import Model, Options
from segflow.vision.regions import object_ids

# Further snapshots, of a few MB each, wait in a temporary file, so that a model is soon ready for strokes.
MAX_CACHED, MIN_CACHED_SPACING = 250, 3
ROOT, UNTRACKED = -1, -2  # origins: the frame needs no track, or none has come up to it

Sequel = Callable[[Callable[[], bool]], None]


class Cut(NamedTuple):
    """What a live cut cost."""

    milliseconds: float  # in the model, of which the solver took the next
    solve_milliseconds: float
    warm: bool


class Focus(NamedTuple):
    """A model that is ready to preview one frame."""

    position: int
    origin: int  # the cache key of the track that it has come by
    model: Model
    frame: Frame
    following: Following  # reads the next frames once, so that each stroke brings the same arrays
    is_blank: bool  # it has seen nothing


class Session:
    def __init__(
        self, frames: Frames, store: SeedStore, options: Options, forward_only: bool = False
    ) -> None:
        self.frames, self.store, self.preferences = frames, store, Preferences(store, frames)
        self.results = Results(len(frames))
        self.span = range(len(frames))  # the positions to track and export
        with suppress(TypeError, ValueError):
            self.span = self.span[slice(*self.preferences.get("span"))] or self.span
        self.tracking = False  # or exporting, which follows it
        self.latest: int | None = None  # the position for the page to follow
        self.progress = 0  # of tracking, in frames
        self.error: str | None = None  # why tracking stopped early
        self.ready = False
        self.settings = Settings(options=options, reading=store.reading, forward_only=forward_only)
        self._underlays = Underlays(store)
        self._lock = threading.Lock()  # held by whoever uses a model, or changes the seeds or the results
        self._stop = threading.Event()
        self._focus: Focus | None = None
        self._wanted: int | None = None  # the person may have moved on while a request waited for the lock
        self._route: Route | None = None
        self._sequel: Sequel | None = None  # of the tracking in hand
        self._samples = partial(samples_of, frames)
        self._use(options)

    @property
    def can_track(self) -> bool:
        return not self.settings.options.needs_seeds or bool(self.store.objects())

    def change_options(self, options: Options) -> None:
        """The marks stay, and so does the tracking with the old options, for a change back."""
        with self._interrupting():
            self._use(options)
            self.preferences.update(options={key: getattr(options, key) for key in CHOICES})

    def _use(self, options: Options) -> None:
        create_model(options)  # so that bad options are refused at once
        self.settings, self._focus = replace(self.settings, options=options), None
        self._open_results()
        self._replan()

    @property
    def _seeds(self) -> ClipSeeds:
        finds = not self.settings.options.needs_seeds and 0 not in self.store
        return WithPlaces(self.store, [], self.frames.size, seeds_first=True) if finds else self.store

    @property
    def _inputs(self) -> Inputs:
        following, model = partial(next_frames, self.frames), partial(create_model, self.settings.options)
        return Inputs(self._read, self._seeds, following, model, self._samples)

    def warm_up(self) -> None:
        """Load or compile the model's kernels, so that the first stroke does not wait for them."""
        try:
            with self._reporting():
                warm_up(self.settings.options)
        finally:
            self.ready = True

    def refresh(self) -> None:
        """Take in seed files that another program has changed."""
        if self.store.is_stale():
            with self._interrupting():
                self.store.refresh()
                self._focus = None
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
            shown = self.results.mask(position)
            under = shown if self.settings.options.looks_back else None  # else seeds stay put
            self._underlays.save(position, self._completed(position, seeds, shown), under)
            self._replan()
            return self._preview(self._focus_on(position, shown)) if self._route else None

    def look_at(self, position: int) -> None:
        """Get ready for strokes on this frame, and cut it if it is next in line, or has seeds."""
        if self.tracking:
            return
        self._wanted = position
        with self._lock:
            if self._wanted == position and (self._focus is None or self._focus.position != position):
                focus = self._focus_on(position, self.results.mask(position))
                focus.model.prepare(focus.frame, focus.following(position))
                is_due = position in self.store or self._next_key(position) is not None
                if is_due or self.results.is_final(position):
                    self._preview(focus)  # which also warms the next cut

    def expect_stroke(self, position: int, label: int, x: int, y: int, radius: int) -> None:
        """Use the time in which the first stroke is drawn, unless the model is busy."""
        if not self._lock.acquire(blocking=False):
            return
        try:
            if (focus := self._focus) and focus.position == position and focus.is_blank:
                seeds = self.store.find(position) or FrameSeeds.blank(self.frames.size)
                if seeds.is_blank and label <= MAX_OBJECTS:  # further strokes only correct
                    labels = np.asarray(cv2.circle(seeds.labels, (x, y), radius, [label], -1), np.uint8)
                    focus.model.prepare(focus.frame, focus.following(position), Prompt(labels))
        finally:
            self._lock.release()

    def set_span(self, start: int, stop: int) -> None:
        """Tracking goes on, for the new range."""
        if (was_tracking := self.tracking) and self._sequel:
            raise Conflict("The range cannot change during an export. Stop that first.")
        with self._interrupting():
            self.span = range(start, stop)
            self.preferences.update(span=[start, stop])
        if was_tracking:
            self.start_tracking()

    def start_tracking(self, then: Sequel | None = None) -> None:
        """`then` is called once the whole range is final, with a function that says when to stop."""
        self.refresh()
        if not self.tracking and self.can_track:
            self.tracking, self.error, self.latest, self._sequel = True, None, None, then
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

    def _open_results(self) -> None:
        count, self._folder = len(self.frames), self.store.folder
        self.autosave = Autosave(TrackingFolder(self._folder, self.frames, self.settings))
        cached = Store(TemporaryFiles(), max(MIN_CACHED_SPACING, math.ceil(count / MAX_CACHED)))
        steps = Store(self.autosave, spacing_for(count), cached)
        if self.store and steps.is_empty() and not self.settings.options.find:
            migration.adopt_tracking(steps, self._folder, self.frames, self.settings, self._plan())
        if not steps.is_empty():  # from now on, these dates of the frames and this form of the masks hold
            self.autosave.start()
            self.autosave.stop()
        self.results.open(steps)

    def _plan(self, added: dict[int, FrameSeeds] | None = None) -> Plan:
        return self.store.plan(
            added or {}, looks_back=self.settings.looks_back, finds=not self.settings.options.needs_seeds
        )

    def _completed(self, position: int, seeds: FrameSeeds, shown: Labels | None) -> FrameSeeds:
        """A new root must mark every object, unless a keyframe that looks back on it does."""
        if self._route is None or position >= self._route.plan.root or shown is None or seeds.is_blank:
            return seeds
        if (plan := self._plan({position: replace(seeds, drawn_on=shown)})).root != position:
            return seeds
        near = (later for later in self.store if plan.looks_back and position in plan.reach(later))
        marked = {label for later in near for label in self.store.read(later).objects()}
        return seeds if marked.issuperset(object_ids(shown)) else complete_strokes(seeds, shown)

    def _replan(self) -> None:
        """Bring the route and the mask statuses up to date with the seeds and the store."""
        if self.store.folder != self._folder:
            self._open_results()
        self._route = Route.survey(self._plan(), self.results.store) if self._seeds else None
        if self._route:
            self.results.review(self._route)
            self.results.show_only(None if self.settings.options.find else self.store.objects())
        else:
            self.results.remove(range(len(self.frames)))

    def _focus_on(self, position: int, shown: Labels | None) -> Focus:
        """By the way that tracking takes, if that has come so far, and else from the `shown` mask."""
        route, track, origin, direction = self._route, None, ROOT, 1
        if route and position != route.plan.root:
            direction = route.plan.direction(position)
            track = route.tracks.get(position - direction)
            if position == route.plan.root - 1:
                track = route.opening if route.settled else None
            origin = track.key if track else UNTRACKED
        if self._focus is None or self._focus[:2] != (position, origin):
            self._focus, (frame,) = None, self._read(range(position, position + 1))
            is_blank = track is None and (origin == ROOT or shown is None or not shown.any())
            if route and track:
                walker = Walker(route.plan, self._inputs, self.results.store)
                model = walker.model_after(track, position - direction, direction)
            else:
                model = self._inputs.create_model()
                if shown is not None and not is_blank:
                    model.step(frame, Prompt(shown, samples=self._samples))
            self._focus = Focus(position, origin, model, frame, cache(self._inputs.following), is_blank)
        return self._focus

    def _next_key(self, position: int) -> int | None:
        """That of the frame's step, if it is the next one that tracking needs, and a preview can give it."""
        missing = self._route.missing if self._route else []
        return next(
            (need.sweep.key for need in missing if need.position == position and not need.rival), None
        )

    def _preview(self, focus: Focus) -> Cut | None:
        position = focus.position
        prompt = prompt_at(self._seeds, position, focus.following, self._samples)
        if prompt is None and focus.is_blank:
            if not self.results.is_final(position):
                self.results.remove(range(position, position + 1))
            return None
        began = perf_counter()
        cut = focus.model.preview(focus.frame, prompt)
        milliseconds = 1000 * (perf_counter() - began)
        self.results.put_draft(position, cut)
        if (key := self._next_key(position)) is not None and not self.store.is_stale():
            self.results.store.put_record((key, position), record_of(focus.frame, prompt, cut))
            self._replan()
        warm = any(stats.start == "warm" for stats in cut.objects)
        return Cut(milliseconds, sum(stats.solve_ms for stats in cut.objects), warm)

    def _track(self, then: Sequel | None) -> None:
        with self._lock:
            try:
                with self._reporting():
                    self._focus = None
                    self.autosave.start()
                    try:
                        self._walk()
                    finally:
                        self._replan()
                    if self._route and len(self._route.settled) == len(self.frames):
                        self._route.prune()
                    elif self._route:
                        self._route.secure()
                    self.results.save()
                    self.preferences.update()
                    if then and not self._stop.is_set():
                        then(self._stop.is_set)
            finally:
                self.autosave.stop()
                self.tracking = False

    def _walk(self) -> None:
        """On a copy of the seeds, since another program may change their files meanwhile."""
        seeds, results, root = (
            PinnedSeeds(self._seeds),
            self.results,
            None if self.settings.options.needs_seeds else 0,
        )
        plan = seeds.plan(len(self.frames), looks_back=self.settings.looks_back, root=root)
        walker = Walker(plan, self._inputs._replace(seeds=seeds), results.store)
        with closing(_both_ways(walker, self.span)) as steps:
            while not self._stop.is_set() and (step := next(steps, None)):
                if step.key is not None:
                    results.show(step.position, step.key)
                    results.look_for_cut(step.position, step.frame)
                    if step.position >= plan.root or walker.route.settled.stop >= self.span.stop:
                        self.latest = step.position
                results.follow(walker.route)
                self.progress = max(self.progress, len(walker.route.tracks))


def _both_ways(walker: Walker, span: range) -> Steps:
    """The two sides take turns, until `span` is settled. The backward one waits for the root."""
    route = walker.route

    def until(steps: Iterator[Step], is_done: Callable[[], bool]) -> Iterator[Step]:
        while not is_done() and (step := next(steps, None)):
            yield step

    with closing(walker.walk(1)) as forwards, closing(walker.walk(-1)) as backwards:
        yield from until(forwards, lambda: bool(route.settled))
        sides = (
            until(forwards, lambda: route.settled.stop >= span.stop),
            until(backwards, lambda: route.settled.start <= span.start),
        )
        yield from filter(None, chain.from_iterable(zip_longest(*sides)))
