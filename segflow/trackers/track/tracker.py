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
from segflow.nn.weights import Weights, shipped
from segflow.prompts.corrections import NO_ADVICE, main_strokes, prepare_mending
from segflow.prompts.graph_network import Hints
from segflow.prompts.marking import Marking
from segflow.prompts.prompt import Marks, Prompt
from segflow.prompts.reader import Reader
from segflow.prompts.scene import Describer, Scene
from segflow.trackers.base import ObjectStats, Options, Segmentation, State
from segflow.trackers.cutting import cut_object
from segflow.trackers.graph import build_grid
from segflow.trackers.track.advice import joined, noting
from segflow.trackers.track.carry import Solved, carry
from segflow.trackers.track.confidence import MIN_CONFIDENCE
from segflow.trackers.track.evidence import Evidence, from_marks, from_mask
from segflow.trackers.track.follower import Detection, Follower, Track
from segflow.trackers.track.overlap_network import arbitrate
from segflow.trackers.track.prediction import MIN_SAME_IOU, Prediction, agreement, fuse
from segflow.trackers.track.snapshot import pack, unpack
from segflow.vision.logits import MAX_LOGITS, Logits
from segflow.vision.regions import FloatMap
from segflow.vision.window import Picture, Point

Predictions = dict[int, Prediction]

PREPARED_OBJECTS = 3  # objects whose surroundings are studied before a correction comes
# The log-odds of a pixel that the cut has put on the other side than its own odds would.
MIN_SETTLED_LOGITS = 0.1


class Tracker:
    """A `Model` that keeps one `Track` for each object."""

    looks_back = True

    def __init__(
        self,
        options: Options,
        follower: Follower | None = None,
        describer: Describer | None = None,
        weights: Weights = shipped,
    ) -> None:
        self._options, self._weights = options, weights
        self._follower, self._describer = follower or Follower(), describer
        self._tracks: dict[int, Track | None] = {}  # None for an object that was marked but got no pixel
        self._previous: Picture | None = None
        self._backwards = False
        self._dtype: np.dtype[Any] = np.dtype(np.uint8)  # of the labels, as of the seeds
        self._predictions: Predictions = {}
        self._solved: dict[int, Solved] = {}  # only speeds up the next cut, so it is no part of the state
        self._picture: Picture | None = None  # the frame in hand, and what is known of it
        self._reader: Reader | None = None
        self.detections: dict[int, Detection] = {}  # on the frame in hand, or of the last step
        self._looking = 0.0  # the seconds that those took, until a result has counted them
        self._shifts: dict[int, Point] = {}  # motion that an entry of `_solved` has yet to follow

    def preview(self, frame: Frame, prompt: Prompt | None, opposite: State | None = None) -> Segmentation:
        picture = self._take(frame)
        return self._segment(
            picture, Marking.of(prompt, picture) if prompt else None, _unpack_predictions(opposite)
        )[0]

    def step(self, frame: Frame, prompt: Prompt | None, opposite: State | None = None) -> Segmentation:
        picture, others = self._take(frame), _unpack_predictions(opposite)
        result, predictions, evidence = self._segment(
            picture, Marking.of(prompt, picture) if prompt else None, others
        )
        self._dtype = result.labels.dtype
        known, objects = set(self._tracks), []
        introducing = any(
            prediction.marked and prediction.logits and label not in known
            for label, prediction in predictions.items()
        )
        for stats in result.objects:
            started, label = perf_counter(), stats.object
            prediction, track, other = predictions[label], self._tracks.get(label), others.get(label)
            rival_strayed = other is not None and other.strayed
            if prediction.marked and (found := result.labels == label).any():
                chance = evidence[label].chance(found)
                self._tracks[label] = self._follower.start(
                    picture, chance, prediction, track, self.detections.get(label), rival_strayed
                )
            elif track is None:
                if prediction.logits and prediction.marked:
                    self._tracks[label] = None
            elif not prediction.marked:
                detection = self.detections[label]
                overruled = (
                    other is not None
                    and agreement(detection.prediction(track).logits, prediction.logits) < MIN_SAME_IOU
                )
                self._tracks[label] = self._follower.advance(
                    picture, track, detection, result.labels, label, overruled
                )
            elif introducing or (self._backwards and not (other and other.marked)):
                # The object may well be there: this mask brings in another, or it is marked only later.
                predictions[label] = prediction._replace(marked=False)
            else:
                self._tracks[label] = self._follower.dismiss(picture, track, rival_strayed)
            objects.append(replace(stats, build_ms=stats.build_ms + 1000 * (perf_counter() - started)))
        self._previous, self._picture, self._reader, self._predictions = picture, None, None, predictions
        return replace(result, objects=tuple(objects))

    def prepare(self, frame: Frame, next_frames: Sequence[Frame], expected: Prompt | None = None) -> None:
        picture = self._take(frame)
        reader = self._reader_of(picture, next_frames)
        reader.prepare()
        if expected and not self._tracks and not (marking := Marking.of(expected, picture)).whole:
            for label in sorted(marking.objects)[:PREPARED_OBJECTS]:
                reader.estimate(Hints(*main_strokes(marking.marks(label)), marking.enclosure(label)))
        predictions = [self._follow(label) for label in self._tracks]
        for logits in [prediction.logits for prediction in predictions if prediction and prediction.logits][
            :PREPARED_OBJECTS
        ]:
            prepare_mending(reader.plain, logits.patch.whole(frame.shape, -MAX_LOGITS) > 0)

    def predictions(self) -> State:
        return pack(self._predictions, "predictions")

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
            self.detections = arbitrate(
                {
                    label: self._follower.look(picture, self._previous, track)
                    for label, track in self._tracks.items()
                    if track and self._previous
                },
                self._weights("overlap"),
            )
            self._shifts = {
                label: seen.estimate.aligned.shift for label, seen in self.detections.items() if seen.estimate
            }
            self._picture, self._looking = picture, perf_counter() - started
        return self._picture

    def _reader_of(self, picture: Picture, next_frames: Sequence[Frame]) -> Reader:
        if self._reader is None or not self._reader.scene.shows(picture.frame, next_frames):
            self._reader = Reader(Scene(picture, next_frames, self._describer), self._weights)
        return self._reader

    def _segment(
        self, picture: Picture, marking: Marking | None, others: Predictions
    ) -> tuple[Segmentation, Predictions, dict[int, Evidence]]:
        if marking is None and self._previous is None:
            raise SegflowError("the first frame needs seeds")
        predictions, evidence, seconds = {}, {}, {}
        for label in sorted({*self._tracks, *others, *(marking.objects if marking else ())}):
            started = perf_counter()
            predictions[label], evidence[label] = self._gather(picture, marking, label, others.get(label))
            seconds[label] = perf_counter() - started
        for label in self.detections:
            seconds[label] += self._looking / len(self.detections)
        self._looking = 0.0
        labels = np.zeros(picture.frame.shape[:2], marking.labels.dtype if marking else self._dtype)
        objects = []
        waiting = sorted(evidence, key=lambda label: evidence[label].rank)
        while waiting:
            label = waiting.pop(0)
            prediction, rivals = predictions[label], [evidence[other] for other in waiting]
            stats = self._cut(picture.frame, marking, label, evidence[label], rivals, labels)
            doubtful = not prediction.marked and prediction.confidence < MIN_CONFIDENCE
            build_ms = stats.build_ms + 1000 * seconds[label]
            objects.append(
                replace(stats, build_ms=build_ms, confidence=prediction.confidence, doubtful=doubtful)
            )
        objects.sort(key=lambda stats: stats.object)
        return Segmentation(labels=labels, objects=tuple(objects)), predictions, evidence

    def _gather(
        self, picture: Picture, marking: Marking | None, label: int, other: Prediction | None
    ) -> tuple[Prediction, Evidence]:
        if marking is None:
            prediction = fuse(self._follow(label), other)
            return prediction, Evidence.of(prediction.logits)
        strokes = marking.labels == label
        if marking.whole:
            return from_mask(self._follow(label), strokes), Evidence.of_mask(strokes)
        if other and other.marked and not self._backwards:  # settled with both directions in view
            return other, Evidence.of(other.logits, strokes)
        reader, settle = (
            self._reader_of(picture, marking.prompt.next_frames),
            partial(self._settle, picture, label),
        )
        known, advice = track.memory if (track := self._tracks.get(label)) else None, NO_ADVICE
        if track and label in self.detections:
            advice = self._follower.advise(picture, track, self.detections[label])
        advice = joined(advice, other, strokes.shape)
        prediction = from_marks(self._follow(label), other, known, advice, marking, label, reader, settle)
        return noting(prediction, strokes, advice), Evidence.of(prediction.logits, strokes)

    def _follow(self, label: int) -> Prediction | None:
        track = self._tracks.get(label)
        return self.detections[label].prediction(track) if track and label in self.detections else None

    def _settle(self, picture: Picture, label: int, logits: Logits) -> FloatMap:
        """What a person saw before correcting it: the odds, on the sides of their own cut."""
        patch, zoom = Evidence.of(logits)
        build = partial(build_grid, picture.frame[patch.slices], patch.values, zoom, None)
        inside = cut_object(label, build, None, self._options)[0].mask
        odds = logits.patch.whole(picture.frame.shape, -MAX_LOGITS).clip(-MAX_LOGITS, -MIN_SETTLED_LOGITS)
        np.putmask(odds[patch.slices], inside, patch.values.clip(MIN_SETTLED_LOGITS, MAX_LOGITS))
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


def _unpack_predictions(state: State | None) -> Predictions:
    return {
        int(label): prediction
        for label, prediction in unpack(dict[str, Prediction], state or {}, "predictions").items()
    }
