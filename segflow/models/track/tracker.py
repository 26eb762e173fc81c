"""The `track` model.

On each frame, each object gets log-odds per pixel: from its `Follower`, from a `StrokeReader` where a
person painted, or from a whole mask. Those are the terminal capacities of Boykov and Jolly's graph, and
the object's mask is that graph's exact minimum cut. The graph covers the box in which any pixel leans
towards object; all else is background.
"""

from dataclasses import replace
from functools import partial
from time import perf_counter
from typing import NamedTuple

import numpy as np

from segflow.arrays import UNKNOWN, Frame, Labels
from segflow.errors import SegflowError
from segflow.models.base import ObjectStats, Options, Segmentation, State
from segflow.models.cutting import cut_object
from segflow.models.regions import Field, Mask, object_ids
from segflow.models.track.carry import Solved, carry
from segflow.models.track.filters import sigmoid
from segflow.models.track.follower import Follower, Outlook, Track
from segflow.models.track.graph import CERTAIN, Marks, build_grid
from segflow.models.track.patch import Patch
from segflow.models.track.snapshot import pack, unpack
from segflow.models.track.strokes import Guess, StrokeReader
from segflow.models.track.window import Picture, box_of, widen

BORDER = 4  # window pixels of graph round those that lean towards object


class Evidence(NamedTuple):
    """What speaks for one object on one frame."""

    odds: Patch  # in frame pixels
    zoom: float  # of the window that they come from
    marked: bool  # a person's marks decided, so tracking starts afresh from the answer


NOWHERE = Patch(0, 0, np.full((1, 1), -CERTAIN, np.float32))


class Tracker:
    def __init__(self, options: Options, follower: Follower | None = None) -> None:
        self._options = options
        self._follower = follower or Follower()
        self._tracks: dict[int, Track | None] = {}  # None for an object that was marked but got no pixel
        self._previous: Picture | None = None
        self._solved: dict[int, Solved] = {}  # only speeds up the next cut, so it is no part of the state
        self._picture: Picture | None = None  # the frame in hand, and what is known of it
        self._outlooks: dict[int, Outlook] = {}
        self._moved: set[int] = set()  # objects whose entry in `_solved` is of the frame in hand

    def preview(self, frame: Frame, seeds: Labels | None) -> Segmentation:
        return self._segment(self._take(frame), seeds)[0]

    def step(self, frame: Frame, seeds: Labels | None) -> Segmentation:
        picture = self._take(frame)
        result, evidence = self._segment(picture, seeds)
        objects = []
        for stats in result.objects:
            started = perf_counter()
            self._learn(picture, stats.object, evidence[stats.object], result.labels)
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
            self._picture, self._outlooks, self._moved = Picture(frame), {}, set()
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
            stats = self._cut(picture, seeds, label, evidence, labels)
            outlook = self._outlooks.get(label)
            doubtful = not own.marked and outlook is not None and outlook.doubtful
            objects.append(replace(stats, build_ms=stats.build_ms + 1000 * seconds[label], doubtful=doubtful))
        return Segmentation(labels=labels, objects=tuple(objects)), evidence

    def _gather(self, picture: Picture, seeds: Labels | None, label: int) -> Evidence:
        if seeds is not None and not (seeds == UNKNOWN).any():
            odds = np.where(seeds == label, np.float32(CERTAIN), np.float32(-CERTAIN))
            return Evidence(_trim(Patch(0, 0, odds), 1), 1.0, marked=True)
        guess, marked = self._follow(picture, label), False
        if seeds is not None:
            marks = _marks(seeds, label)
            if _contradicted(guess, marks):
                reader = self._stroke_reader(picture, label)
                guess, marked = reader.correct(guess, marks) if guess else reader.find(marks), True
        if guess is None:
            return Evidence(NOWHERE, 1.0, marked)
        odds_patch = guess.patch
        if seeds is not None and (seeds == label).any():
            rows, columns = seeds.shape
            everywhere = odds_patch.over(np.s_[0:rows, 0:columns], -CERTAIN)
            odds_patch = Patch(0, 0, np.where(seeds == label, np.float32(CERTAIN), everywhere))
        return Evidence(_trim(odds_patch, BORDER / guess.window.zoom), guess.window.zoom, marked)

    def _follow(self, picture: Picture, label: int) -> Guess | None:
        track = self._tracks.get(label)
        if track is None or self._previous is None:
            return None
        if label not in self._outlooks:
            self._outlooks[label] = self._follower.look(picture, self._previous, track)
        estimate = self._outlooks[label].estimate
        return Guess(estimate.sighting.window, estimate.odds) if estimate else None

    def _stroke_reader(self, picture: Picture, label: int) -> StrokeReader:
        last = None

        def cut(lab: Frame, odds: Field, marks: Marks) -> Mask:
            nonlocal last
            before = last if last is not None and last.mask.shape == odds.shape else None
            build = partial(build_grid, lab, odds, 1.0, marks)
            last, _ = cut_object(label, build, before and (lambda: before), self._options)
            return last.mask

        return self._follower.stroke_reader(picture, cut)

    def _cut(
        self,
        picture: Picture,
        seeds: Labels | None,
        label: int,
        evidence: dict[int, Evidence],
        labels: Labels,
    ) -> ObjectStats:
        """Draw one object into `labels`, which holds those with lower ids."""
        patch, zoom, _ = evidence[label]
        where, odds = patch.slices, patch.values
        marks = None if seeds is None else _marks(seeds[where], label)
        if len(evidence) > 1:
            # Where several objects claim a pixel, each must beat the others as well as the background.
            rivals = [other.odds.over(where) for key, other in evidence.items() if key != label]
            odds = odds - np.max(rivals, axis=0, initial=0)
            taken = labels[where] != 0
            marks = Marks(marks.own, marks.other | taken) if marks else Marks(np.zeros_like(taken), taken)
        last, outlook = self._solved.get(label), self._outlooks.get(label)
        moving = outlook and outlook.estimate and label not in self._moved
        shift = outlook.estimate.sighting.shift if moving and outlook and outlook.estimate else np.zeros(2)
        build = partial(build_grid, picture.frame[where], odds, zoom, marks)
        cut, stats = cut_object(label, build, last and partial(carry, last, shift, patch), self._options)
        self._solved[label] = Solved(patch.left, patch.top, cut)
        self._moved.add(label)
        np.putmask(labels[where], cut.mask, label)
        return stats

    def _learn(self, picture: Picture, label: int, evidence: Evidence, labels: Labels) -> None:
        track, outlook = self._tracks.get(label), self._outlooks.get(label)
        if evidence.marked and (found := labels == label).any():
            # The cut decides the side, and the odds how sure that is.
            chance = sigmoid(evidence.odds.over(np.s_[0 : len(labels), 0 : labels.shape[1]], -CERTAIN))
            track = self._follower.start(
                picture, np.where(found, np.maximum(chance, 0.51), np.minimum(chance, 0.49)), track
            )
        elif track and (evidence.marked or outlook is None):
            track = self._follower.dismiss(picture, track)
        elif track and outlook:
            window = outlook.estimate.sighting.window if outlook.estimate else None
            track = self._follower.advance(track, outlook, labels[window.slices] == label if window else None)
        self._tracks[label] = track


def _marks(seeds: Labels, label: int) -> Marks:
    own = seeds == label
    return Marks(own, ~own & (seeds != UNKNOWN))


def _contradicted(guess: Guess | None, marks: Marks) -> bool:
    """Whether the strokes say more than the tracker knew."""
    if guess is None:
        return bool(marks.own.any())
    patch = guess.patch
    held = patch.values > 0
    strokes = np.count_nonzero(marks.own)
    missed = strokes - np.count_nonzero(held & marks.own[patch.slices])
    return bool(missed or (held & marks.other[patch.slices]).any())


def _trim(odds: Patch, border: float) -> Patch:
    """Keep the box in which some pixel leans towards object, and a `border` round it."""
    leaning = odds.values > 0
    if not leaning.any():
        return NOWHERE
    left, top, right, bottom = (max(0, int(side)) for side in widen(box_of(leaning), np.ceil(border)))
    return Patch(odds.left + left, odds.top + top, odds.values[top:bottom, left:right])
