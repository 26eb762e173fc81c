"""The `track` model.

On each frame, each object gets log-odds per pixel: from its `Follower`, from a `StrokeReader` where a
person painted, or from a whole mask. Those are the terminal capacities of Boykov and Jolly's graph, and
the object's mask is that graph's exact minimum cut.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from time import perf_counter

import numpy as np

from segflow.arrays import UNKNOWN, Frame, Labels
from segflow.errors import SegflowError
from segflow.flow.grid import GridCut
from segflow.models.base import ObjectStats, Options, Prompt, Segmentation, State
from segflow.models.cutting import cut_object
from segflow.models.graph import Marks, build_grid
from segflow.models.marks.strokes import Cut, StrokeReader
from segflow.models.odds import Guess
from segflow.models.track.carry import Solved, carry
from segflow.models.track.evidence import Evidence, from_mask, from_strokes, from_track, marks_for
from segflow.models.track.follower import Follower, Outlook, Track
from segflow.models.track.snapshot import pack, unpack
from segflow.vision.regions import Field, Mask, object_ids
from segflow.vision.window import Picture, Point


class Tracker:
    """A `Model` that keeps one `Track` for each object."""

    def __init__(
        self,
        options: Options,
        follower: Follower | None = None,
        reader: Callable[[Picture, Cut], StrokeReader] = StrokeReader,
    ) -> None:
        self._reader = reader
        self._options = options
        self._follower = follower or Follower()
        self._tracks: dict[int, Track | None] = {}  # None for an object that was marked but got no pixel
        self._previous: Picture | None = None
        self._solved: dict[int, Solved] = {}  # only speeds up the next cut, so it is no part of the state
        self._picture: Picture | None = None  # the frame in hand, and what is known of it
        self._outlooks: dict[int, Outlook] = {}
        self._shifts: dict[int, Point] = {}  # motion that an entry of `_solved` has yet to follow

    def preview(self, frame: Frame, prompt: Prompt | None) -> Segmentation:
        seeds = None if prompt is None else prompt.labels
        return self._segment(self._take(frame), seeds)[0]

    def step(self, frame: Frame, prompt: Prompt | None) -> Segmentation:
        seeds = None if prompt is None else prompt.labels
        picture = self._take(frame)
        result, evidence = self._segment(picture, seeds)
        introducing, objects = len(evidence) > len(self._tracks), []
        for stats in result.objects:
            started, label = perf_counter(), stats.object
            self._tracks[label] = self._learn(picture, label, evidence[label], result.labels, introducing)
            objects.append(replace(stats, build_ms=stats.build_ms + 1000 * (perf_counter() - started)))
        self._previous, self._picture = picture, None
        return replace(result, objects=tuple(objects))

    def state(self) -> State:
        state: State = {"objects": np.array(list(self._tracks), np.uint8)}
        if self._previous:
            state["previous"] = self._previous.frame
        for label, track in self._tracks.items():
            state |= pack(track, f"track{label}")
        return state

    def restore(self, state: State) -> None:
        labels = state["objects"].tolist()
        self._tracks = {label: unpack(Track | None, state, f"track{label}") for label in labels}
        self._previous = Picture(state["previous"]) if "previous" in state else None
        self._picture = None

    def _take(self, frame: Frame) -> Picture:
        if self._picture is None or self._picture.frame is not frame:
            self._picture, self._outlooks, self._shifts = Picture(frame), {}, {}
        return self._picture

    def _segment(self, picture: Picture, seeds: Labels | None) -> tuple[Segmentation, dict[int, Evidence]]:
        if seeds is None and self._previous is None:
            raise SegflowError("the first frame needs seeds")
        evidence, seconds = {}, {}
        for label in sorted({*self._tracks, *(() if seeds is None else object_ids(seeds))}):
            started = perf_counter()
            evidence[label] = self._gather(picture, seeds, label)
            seconds[label] = perf_counter() - started
        labels = np.zeros(picture.frame.shape[:2], np.uint8)
        objects = []
        for label, own in evidence.items():
            stats = self._cut(picture.frame, seeds, label, evidence, labels)
            outlook = self._outlooks.get(label)
            doubtful = not own.marked and outlook is not None and outlook.doubtful
            objects.append(replace(stats, build_ms=stats.build_ms + 1000 * seconds[label], doubtful=doubtful))
        return Segmentation(labels=labels, objects=tuple(objects)), evidence

    def _gather(self, picture: Picture, seeds: Labels | None, label: int) -> Evidence:
        if seeds is None:
            return from_track(self._follow(picture, label))
        if not (seeds == UNKNOWN).any():
            return from_mask(seeds == label)
        reader = self._reader(picture, self._trial_cuts(label))
        return from_strokes(self._follow(picture, label), marks_for(seeds, label), reader)

    def _follow(self, picture: Picture, label: int) -> Guess | None:
        track = self._tracks.get(label)
        if track is None or self._previous is None:
            return None
        if label not in self._outlooks:
            self._outlooks[label] = self._follower.look(picture, self._previous, track)
            if estimate := self._outlooks[label].estimate:
                self._shifts[label] = estimate.sighting.shift
        estimate = self._outlooks[label].estimate
        return Guess(estimate.sighting.window, estimate.odds) if estimate else None

    def _trial_cuts(self, label: int) -> Cut:
        """Solves the rounds of a `StrokeReader`, each warm-started from the one before."""
        cuts: list[GridCut] = []

        def cut(lab: Frame, odds: Field, marks: Marks) -> Mask:
            predict = cuts.pop if cuts and cuts[-1].mask.shape == odds.shape else None
            solved, _ = cut_object(label, partial(build_grid, lab, odds, 1.0, marks), predict, self._options)
            cuts.append(solved)
            return solved.mask

        return cut

    def _cut(
        self, frame: Frame, seeds: Labels | None, label: int, evidence: dict[int, Evidence], labels: Labels
    ) -> ObjectStats:
        """Draw one object into `labels`. Those with lower ids are there already, and keep their pixels."""
        own = evidence[label]
        where = own.odds.slices
        odds = own.against(other for key, other in evidence.items() if key > label)
        marks = None if seeds is None else marks_for(seeds[where], label)
        if (taken := labels[where] != 0).any():
            marks = Marks(marks.own, marks.other | taken) if marks else Marks(np.zeros_like(taken), taken)
        last, shift = self._solved.get(label), self._shifts.pop(label, np.zeros(2))
        build = partial(build_grid, frame[where], odds, own.zoom, marks)
        cut, stats = cut_object(label, build, last and partial(carry, last, shift, own.odds), self._options)
        self._solved[label] = Solved(own.odds.left, own.odds.top, cut)
        np.putmask(labels[where], cut.mask, label)
        return stats

    def _learn(
        self, picture: Picture, label: int, evidence: Evidence, labels: Labels, introducing: bool
    ) -> Track | None:
        track = self._tracks.get(label)
        if evidence.marked and (found := labels == label).any():
            return self._follower.start(picture, evidence.chance(found), track)
        if track is None:
            return None
        if evidence.marked:
            # A mask that brings in a new object often leaves out the others, though they are still there.
            return track if introducing else self._follower.dismiss(picture, track)
        outlook = self._outlooks[label]
        window = outlook.estimate.sighting.window if outlook.estimate else None
        return self._follower.advance(track, outlook, labels[window.slices] == label if window else None)
