"""The `track` model.

On each frame, each object gets log-odds per pixel: from its `Follower`, from the sweep in the other
direction, and from a person's marks. Those are the terminal capacities of Boykov and Jolly's graph, and
the object's mask is that graph's exact minimum cut.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from time import perf_counter
from typing import Any

import numpy as np

from segflow.arrays import Frame, Labels
from segflow.errors import SegflowError
from segflow.models.base import ObjectStats, Options, Prompt, Segmentation, State
from segflow.models.cutting import cut_object
from segflow.models.graph import CERTAIN, Marks, build_grid
from segflow.models.marks.corrections import NO_ADVICE, main_strokes, prepare_mending
from segflow.models.marks.marking import Marking
from segflow.models.marks.reach import Hints
from segflow.models.marks.reader import Reader
from segflow.models.marks.scene import Describer, Scene
from segflow.models.odds import Guess
from segflow.models.track.advice import joined, noting
from segflow.models.track.beliefs import SAME, Belief, agreement, fuse
from segflow.models.track.carry import Solved, carry
from segflow.models.track.confidence import DOUBTFUL
from segflow.models.track.evidence import Evidence, from_marks, from_mask
from segflow.models.track.follower import Detection, Follower, Track
from segflow.models.track.rivals import arbitrate
from segflow.models.track.snapshot import pack, unpack
from segflow.vision.regions import Field
from segflow.vision.window import Picture, Point

Beliefs = dict[int, Belief]

READIED = 3  # objects whose surroundings are studied before a correction comes
LEANING = 0.1  # the log-odds of a pixel that the cut has put on the other side than its own odds would


class Tracker:
    """A `Model` that keeps one `Track` for each object."""

    looks_back = True

    def __init__(
        self, options: Options, follower: Follower | None = None, describer: Describer | None = None
    ) -> None:
        self._options = options
        self._follower, self._describer = follower or Follower(), describer
        self._tracks: dict[int, Track | None] = {}  # None for an object that was marked but got no pixel
        self._previous: Picture | None = None
        self._backwards = False
        self._dtype: np.dtype[Any] = np.dtype(np.uint8)  # of the labels, as of the seeds
        self._beliefs: Beliefs = {}
        self._solved: dict[int, Solved] = {}  # only speeds up the next cut, so it is no part of the state
        self._picture: Picture | None = None  # the frame in hand, and what is known of it
        self._reader: Reader | None = None
        self._detections: dict[int, Detection] = {}
        self._looking = 0.0  # the seconds that those took, until a result has counted them
        self._shifts: dict[int, Point] = {}  # motion that an entry of `_solved` has yet to follow

    def preview(self, frame: Frame, prompt: Prompt | None, opposite: State | None = None) -> Segmentation:
        picture = self._take(frame)
        return self._segment(
            picture, Marking.of(prompt, picture) if prompt else None, _unpack_beliefs(opposite)
        )[0]

    def step(self, frame: Frame, prompt: Prompt | None, opposite: State | None = None) -> Segmentation:
        picture, others = self._take(frame), _unpack_beliefs(opposite)
        result, beliefs, evidence = self._segment(
            picture, Marking.of(prompt, picture) if prompt else None, others
        )
        self._dtype = result.labels.dtype
        known, objects = set(self._tracks), []
        introducing = any(
            belief.marked and belief.guess and label not in known for label, belief in beliefs.items()
        )
        for stats in result.objects:
            started, label = perf_counter(), stats.object
            belief, track, other = beliefs[label], self._tracks.get(label), others.get(label)
            rival_strayed = other is not None and other.strayed
            if belief.marked and (found := result.labels == label).any():
                chance = evidence[label].chance(found)
                self._tracks[label] = self._follower.start(
                    picture, chance, belief, track, self._detections.get(label), rival_strayed
                )
            elif track is None:
                if belief.guess and belief.marked:
                    self._tracks[label] = None
            elif not belief.marked:
                detection = self._detections[label]
                overruled = (
                    other is not None and agreement(detection.belief(track).guess, belief.guess) < SAME
                )
                self._tracks[label] = self._follower.advance(
                    picture, track, detection, result.labels, label, overruled
                )
            elif introducing or (self._backwards and not (other and other.marked)):
                # The object may well be there: this mask brings in another, or it is marked only later.
                beliefs[label] = belief._replace(marked=False)
            else:
                self._tracks[label] = self._follower.dismiss(picture, track, rival_strayed)
            objects.append(replace(stats, build_ms=stats.build_ms + 1000 * (perf_counter() - started)))
        self._previous, self._picture, self._reader, self._beliefs = picture, None, None, beliefs
        return replace(result, objects=tuple(objects))

    def prepare(self, frame: Frame, next_frames: Sequence[Frame], expected: Prompt | None = None) -> None:
        picture = self._take(frame)
        reader = self._reader_of(picture, next_frames)
        reader.prepare()
        if expected and not self._tracks and not (marking := Marking.of(expected, picture)).whole:
            for label in sorted(marking.objects)[:READIED]:
                reader.estimate(Hints(*main_strokes(marking.marks(label)), marking.enclosure(label)))
        beliefs = [self._follow(label) for label in self._tracks]
        for guess in [belief.guess for belief in beliefs if belief and belief.guess][:READIED]:
            prepare_mending(reader.plain, guess.patch.whole(frame.shape, -CERTAIN) > 0)

    def beliefs(self) -> State:
        return pack(self._beliefs, "beliefs")

    def turn(self) -> None:
        self._tracks = {label: track and self._follower.turn(track) for label, track in self._tracks.items()}
        self._backwards, self._picture = True, None

    def state(self) -> State:
        state: State = {
            "objects": np.array(sorted(self._tracks), self._dtype),
            "backwards": np.array(self._backwards),
        }
        if self._previous:
            state["previous"] = self._previous.frame
        return state | pack(self._tracks, "tracks")

    def restore(self, state: State) -> None:
        tracks, self._dtype = unpack(dict[str, Track], state, "tracks"), state["objects"].dtype
        self._tracks = {label: tracks.get(str(label)) for label in state["objects"].tolist()}
        for track in tracks.values():
            self._follower.check(track)
        self._previous = Picture(state["previous"]) if "previous" in state else None
        self._backwards, self._picture = bool(state["backwards"]), None

    def _take(self, frame: Frame) -> Picture:
        """Look for the known objects on `frame`, unless it is the one in hand."""
        if self._picture is None or self._picture.frame is not frame:
            picture, started = Picture(frame), perf_counter()
            self._detections = arbitrate(
                {
                    label: self._follower.look(picture, self._previous, track)
                    for label, track in self._tracks.items()
                    if track and self._previous
                }
            )
            self._shifts = {
                label: seen.estimate.sighting.shift
                for label, seen in self._detections.items()
                if seen.estimate
            }
            self._picture, self._looking = picture, perf_counter() - started
        return self._picture

    def _reader_of(self, picture: Picture, next_frames: Sequence[Frame]) -> Reader:
        if self._reader is None or not self._reader.scene.shows(picture.frame, next_frames):
            self._reader = Reader(Scene(picture, next_frames, self._describer))
        return self._reader

    def _segment(
        self, picture: Picture, marking: Marking | None, others: Beliefs
    ) -> tuple[Segmentation, Beliefs, dict[int, Evidence]]:
        if marking is None and self._previous is None:
            raise SegflowError("the first frame needs seeds")
        beliefs, evidence, seconds = {}, {}, {}
        for label in sorted({*self._tracks, *others, *(marking.objects if marking else ())}):
            started = perf_counter()
            beliefs[label], evidence[label] = self._gather(picture, marking, label, others.get(label))
            seconds[label] = perf_counter() - started
        for label in self._detections:
            seconds[label] += self._looking / len(self._detections)
        self._looking = 0.0
        labels = np.zeros(picture.frame.shape[:2], marking.labels.dtype if marking else self._dtype)
        objects = []
        waiting = sorted(evidence, key=lambda label: evidence[label].rank)
        while waiting:
            label = waiting.pop(0)
            belief, rivals = beliefs[label], [evidence[other] for other in waiting]
            stats = self._cut(picture.frame, marking, label, evidence[label], rivals, labels)
            doubtful = not belief.marked and belief.confidence < DOUBTFUL
            build_ms = stats.build_ms + 1000 * seconds[label]
            objects.append(replace(stats, build_ms=build_ms, confidence=belief.confidence, doubtful=doubtful))
        objects.sort(key=lambda stats: stats.object)
        return Segmentation(labels=labels, objects=tuple(objects)), beliefs, evidence

    def _gather(
        self, picture: Picture, marking: Marking | None, label: int, other: Belief | None
    ) -> tuple[Belief, Evidence]:
        if marking is None:
            belief = fuse(self._follow(label), other)
            return belief, Evidence.of(belief.guess)
        strokes = marking.labels == label
        if marking.whole:
            return from_mask(self._follow(label), strokes), Evidence.of_mask(strokes)
        if other and other.marked and not self._backwards:  # settled with both directions in view
            return other, Evidence.of(other.guess, strokes)
        reader, settle = (
            self._reader_of(picture, marking.prompt.next_frames),
            partial(self._settle, picture, label),
        )
        known, advice = track.memory if (track := self._tracks.get(label)) else None, NO_ADVICE
        if track and label in self._detections:
            advice = self._follower.advise(picture, track, self._detections[label])
        advice = joined(advice, other, strokes.shape)
        belief = from_marks(self._follow(label), other, known, advice, marking, label, reader, settle)
        return noting(belief, strokes, advice), Evidence.of(belief.guess, strokes)

    def _follow(self, label: int) -> Belief | None:
        track = self._tracks.get(label)
        return self._detections[label].belief(track) if track and label in self._detections else None

    def _settle(self, picture: Picture, label: int, guess: Guess) -> Field:
        """What a person saw before correcting it: the odds, on the sides of their own cut."""
        patch, zoom = Evidence.of(guess)
        build = partial(build_grid, picture.frame[patch.slices], patch.values, zoom, None)
        inside = cut_object(label, build, None, self._options)[0].mask
        odds = guess.patch.whole(picture.frame.shape, -CERTAIN).clip(-CERTAIN, -LEANING)
        np.putmask(odds[patch.slices], inside, patch.values.clip(LEANING, CERTAIN))
        return odds

    def _cut(
        self,
        frame: Frame,
        marking: Marking | None,
        label: int,
        own: Evidence,
        rivals: list[Evidence],
        labels: Labels,
    ) -> ObjectStats:
        """Draw one object into `labels`. Those that are there keep their pixels; `rivals` are yet to come."""
        where, odds = own.odds.slices, own.against(rivals)
        marks = marking.marks(label, where) if marking else None
        if (taken := labels[where] != 0).any():
            marks = Marks(marks.own, marks.other | taken) if marks else Marks(np.zeros_like(taken), taken)
        last, shift = self._solved.get(label), self._shifts.pop(label, np.zeros(2))
        build = partial(build_grid, frame[where], odds, own.zoom, marks)
        cut, stats = cut_object(label, build, last and partial(carry, last, shift, own.odds), self._options)
        self._solved[label] = Solved(own.odds.left, own.odds.top, cut)
        np.putmask(labels[where], cut.mask, label)
        return stats


def _unpack_beliefs(state: State | None) -> Beliefs:
    return {int(label): belief for label, belief in unpack(dict[str, Belief], state or {}, "beliefs").items()}
