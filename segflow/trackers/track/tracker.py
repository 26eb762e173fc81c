"""The `track` model.

On each frame, each object gets log-odds per pixel: from a keyframe, or else from its `Follower` and from the
sweep in the other direction. Those are the terminal capacities of Boykov and Jolly's graph, and the object's
mask is that graph's exact minimum cut.
"""

from dataclasses import replace
from functools import partial
from time import perf_counter
from typing import Any

import numpy as np

from segflow.arrays import Frame, Labels, unknown_in
from segflow.errors import SegflowError
from segflow.nn.weights import Weights, shipped
from segflow.prompts.keyframe import Keyframe
from segflow.prompts.prompt import Marks
from segflow.prompts.resolving import Tracked
from segflow.trackers.base import ObjectStats, Options, Segmentation, State
from segflow.trackers.cutting import cut_object
from segflow.trackers.graph import build_grid
from segflow.trackers.guides.memory import FramePair
from segflow.trackers.snapshot import pack, unpack
from segflow.trackers.track.carry import Solved, carry
from segflow.trackers.track.confidence import MIN_CONFIDENCE
from segflow.trackers.track.detector import Detection, Track
from segflow.trackers.track.evidence import Evidence, logits_of
from segflow.trackers.track.follower import Follower
from segflow.trackers.track.overlap_network import arbitrate
from segflow.trackers.track.prediction import Prediction, fuse
from segflow.vision.logits import MIN_SAME_IOU, agreement
from segflow.vision.window import Picture, Point

Predictions = dict[int, Prediction]


class Tracker:
    """Keeps one `Track` for each object. Its methods are those of a `Model`, but it takes only keyframes."""

    def __init__(
        self, options: Options, follower: Follower | None = None, weights: Weights = shipped
    ) -> None:
        self._options, self._follower, self._weights = options, follower or Follower(), weights
        self._tracks: dict[int, Track | None] = {}  # None for an object that was marked but got no pixel
        self._previous: FramePair | None = None
        self._dtype: np.dtype[Any] = np.dtype(np.uint8)  # of the labels, as of the seeds
        self._predictions: Predictions = {}
        self._solved: dict[int, Solved] = {}  # only speeds up the next cut, so it is no part of the state
        self._in_hand: FramePair | None = None
        self.detections: dict[int, Detection] = {}  # on the frame in hand, or of the last step
        self._looking = 0.0  # the seconds that those took, until a result has counted them
        self._shifts: dict[int, Point] = {}  # motion that an entry of `_solved` has yet to follow

    def look(self, frame: Frame) -> tuple[Picture, dict[int, Tracked]]:
        """What each track makes of the next frame."""
        picture = self._take(frame).picture
        return picture, {
            label: self._follower.tracked(picture, track, self.detections[label]) if track else Tracked()
            for label, track in self._tracks.items()
        }

    def preview(self, frame: Frame, keyframe: Keyframe | None, opposite: State | None = None) -> Segmentation:
        return self._segment(self._take(frame).picture, keyframe, _unpack_predictions(opposite))[0]

    def step(self, frame: Frame, keyframe: Keyframe | None, opposite: State | None = None) -> Segmentation:
        frames, others = self._take(frame), _unpack_predictions(opposite)
        result, predictions, evidence = self._segment(frames.picture, keyframe, others)
        self._dtype, objects = result.labels.dtype, []
        for stats in result.objects:
            started, label = perf_counter(), stats.object
            prediction, track = predictions[label], self._tracks.get(label)
            detection = self.detections.get(label)
            if keyframe and (key := keyframe.objects.get(label)):
                if (found := result.labels == label).any():
                    key, chance = key._replace(logits=prediction.logits), evidence[label].chance(found)
                    track = self._follower.start(frames, chance, key, track, detection, prediction.strayed)
                elif track and detection:
                    track = self._follower.dismiss(frames, track, detection, prediction.strayed)
                self._tracks[label] = track
            elif track and detection and keyframe and keyframe.is_whole_mask:
                predictions[label] = detection.prediction(track)  # the mask says nothing of this object
            elif track and detection:
                own = detection.prediction(track).logits
                overruled = label in others and agreement(own, prediction.logits) < MIN_SAME_IOU
                self._tracks[label] = self._follower.advance(
                    frames, track, detection, result.labels, label, overruled
                )
            objects.append(replace(stats, build_ms=stats.build_ms + 1000 * (perf_counter() - started)))
        self._previous, self._in_hand, self._predictions = frames, None, predictions
        return replace(result, objects=tuple(objects))

    def predictions(self) -> State:
        return pack(self._predictions, "predictions")

    def turn(self) -> None:
        self._tracks = {label: track and self._follower.turn(track) for label, track in self._tracks.items()}
        self._in_hand = None

    def state(self) -> State:
        state: State = {"objects": np.array(sorted(self._tracks), self._dtype)}
        if self._previous:
            state["previous"] = self._previous.picture.frame
        return state | pack(self._tracks, "tracks")

    def restore(self, state: State) -> None:
        tracks, self._dtype = unpack(dict[int, Track], state, "tracks"), state["objects"].dtype
        self._tracks = {label: tracks.get(label) for label in state["objects"].tolist()}
        self._previous = FramePair.of(Picture(state["previous"]), None) if "previous" in state else None
        self._in_hand = None

    def _take(self, frame: Frame) -> FramePair:
        """Look for the known objects on `frame`, unless it is the one in hand."""
        if self._in_hand is None or self._in_hand.picture.frame is not frame:
            started, frames = perf_counter(), FramePair.of(Picture(frame), self._previous)
            tracks = {label: track for label, track in self._tracks.items() if track}
            self.detections = arbitrate(self._follower.look(frames, tracks), self._weights("overlap.onnx"))
            self._shifts = {
                label: seen.estimate.aligned.shift for label, seen in self.detections.items() if seen.estimate
            }
            self._in_hand, self._looking = frames, perf_counter() - started
        return self._in_hand

    def _segment(
        self, picture: Picture, keyframe: Keyframe | None, others: Predictions
    ) -> tuple[Segmentation, Predictions, dict[int, Evidence]]:
        if keyframe is None and self._previous is None:
            raise SegflowError("the first frame needs seeds")
        predictions, evidence, seconds = {}, {}, {}
        for label in sorted({*self._tracks, *others, *(keyframe.objects if keyframe else ())}):
            started = perf_counter()
            predictions[label], evidence[label] = self._gather(keyframe, label, others.get(label))
            seconds[label] = perf_counter() - started
        for label in self.detections:
            seconds[label] += self._looking / len(self.detections)
        self._looking = 0.0
        labels = np.zeros(
            picture.frame.shape[:2],
            np.promote_types(keyframe.labels.dtype if keyframe else np.uint8, self._dtype),
        )
        objects = []
        waiting = sorted(evidence, key=lambda label: evidence[label].rank)
        while waiting:
            label = waiting.pop(0)
            prediction, rivals = predictions[label], [evidence[other] for other in waiting]
            stats = self._cut(picture.frame, keyframe, label, evidence[label], rivals, labels)
            doubtful = not (keyframe and label in keyframe.objects) and prediction.confidence < MIN_CONFIDENCE
            build_ms = stats.build_ms + 1000 * seconds[label]
            objects.append(
                replace(stats, build_ms=build_ms, confidence=prediction.confidence, doubtful=doubtful)
            )
        objects.sort(key=lambda stats: stats.object)
        return Segmentation(labels=labels, objects=tuple(objects)), predictions, evidence

    def _gather(
        self, keyframe: Keyframe | None, label: int, other: Prediction | None
    ) -> tuple[Prediction, Evidence]:
        track = self._tracks.get(label)
        own = self.detections[label].prediction(track) if track else None
        if keyframe is None or not (label in keyframe.objects or keyframe.is_whole_mask):
            prediction = fuse(own, other)
            return prediction, Evidence.of(prediction.logits)
        pinned = keyframe.labels == label
        if keyframe.is_whole_mask:
            logits, confidence, evidence = logits_of(pinned), 1.0, Evidence.of_mask(pinned)
        else:
            logits, confidence = keyframe.objects[label][:2]
            evidence = Evidence.of(logits, pinned)
        strayed = bool(own and own.logits and agreement(own.logits, logits) < MIN_SAME_IOU)
        return Prediction(logits, confidence, 0, other.strayed if other else strayed), evidence

    def _cut(
        self,
        frame: Frame,
        keyframe: Keyframe | None,
        label: int,
        own: Evidence,
        rivals: list[Evidence],
        labels: Labels,
    ) -> ObjectStats:
        """Draw one object into `labels`. Those that are there keep their pixels; `rivals` are yet to come."""
        where, odds = own.odds.slices, own.against(rivals)
        marks = None
        if keyframe:
            pinned = keyframe.labels[where]
            marks = Marks(pinned == label, (pinned != label) & (pinned != unknown_in(pinned)))
        if (taken := labels[where] != 0).any():
            marks = Marks(marks.own, marks.other | taken) if marks else Marks(np.zeros_like(taken), taken)
        last, shift = self._solved.get(label), self._shifts.pop(label, np.zeros(2))
        build = partial(build_grid, frame[where], odds, own.zoom, marks)
        cut, stats = cut_object(label, build, last and partial(carry, last, shift, own.odds), self._options)
        self._solved[label] = Solved(own.odds.left, own.odds.top, cut)
        np.putmask(labels[where], cut.mask, label)
        return stats


def _unpack_predictions(state: State | None) -> Predictions:
    predictions: Predictions = unpack(Predictions, state or {}, "predictions")
    return predictions
