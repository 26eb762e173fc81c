"""Keeps one object's `Track` up to date, from each frame's cut and from keyframes."""

from functools import partial

import numpy as np

from segflow.arrays import Labels
from segflow.prompts.keyframe import KeyObject
from segflow.prompts.recognition import Known
from segflow.prompts.resolving import Tracked
from segflow.threads import both
from segflow.trackers.guides.correlation import Outlined
from segflow.trackers.guides.memory import FramePair
from segflow.trackers.track.advice import advise
from segflow.trackers.track.alignment import absorb
from segflow.trackers.track.confidence import MIN_CONFIDENCE
from segflow.trackers.track.detector import Detection, Detector, Track
from segflow.trackers.track.estimate import Estimate, trust_in
from segflow.trackers.track.memory import Memory, begin, corrected, relocate, stretched
from segflow.vision.logits import MIN_SAME_IOU, agreement
from segflow.vision.regions import FloatMap, Mask
from segflow.vision.view import View
from segflow.vision.window import Picture

LIKENESS_RATE = 0.1  # the newest sound frame's share in the usual likeness
MIN_USUAL_LIKENESS = 1.0
MIN_CORRECTION_AREA_RATIO = 0.1  # a correction that finds less tells nothing of the whole object


class Follower(Detector):
    """All that it remembers is in the `Track`."""

    def start(
        self,
        frames: FramePair,
        chance: FloatMap,
        key: KeyObject,
        before: Track | None,
        detection: Detection | None,
        strayed: bool,
    ) -> Track:
        """Begin on a keyframe, or add it to what was known `before`."""
        found, pixels = chance > 0.5, self._decoder.pixels
        if not (before and detection):
            picture = stretched(frames.picture, found)
            memory = begin(picture, chance, key, None, pixels)
            guide = self._guide.begin(picture, memory.last, None)
            return Track(memory, guide._replace(trust=trust_in(key.confidence)), strayed)
        picture = frames.picture.toned((detection.estimate or before).memory.tone)
        sound = detection.estimate and detection.estimate.sound
        small = np.count_nonzero(found) < MIN_CORRECTION_AREA_RATIO * before.memory.full_area
        scrap = small and not sound and key.confidence < 1
        follow = partial(self.advance, frames, before, detection, found.view(np.uint8), 1)
        if scrap and found[before.memory.last.window.slices].any():  # where it was expected: no news
            return follow(overruled=False)._replace(strayed=strayed)
        if scrap or key.sketchy:  # either may find the surroundings, so it only says where to look
            moved = self._moved(picture, before, found)
            return Track(moved.memory, moved.guide._replace(unseen=1), strayed, hidden=True)
        memory = begin(picture, chance, key, before.memory, pixels)
        keyframe = memory.keyframes[-1]
        if not keyframe.samples.exact:
            overruled = agreement(detection.prediction(before).logits, key.logits) < MIN_SAME_IOU
            if keyframe.is_partial:
                followed = follow(overruled)
                return Track(corrected(memory, followed.memory), followed.guide, strayed)
            if not overruled:
                memory = corrected(memory, follow(overruled).memory)
        return Track(memory, self._guide.begin(picture, keyframe.view, before.guide), strayed)

    def tracked(self, picture: Picture, track: Track, detection: Detection) -> Tracked:
        """All that the track can add to the reading of a correction."""
        memory, prediction = track.memory, detection.prediction(track)
        followed = (
            detection.estimate and not prediction.broken and detection.estimate.memory.marked is memory.marked
        )
        aligned = detection.estimate.aligned if detection.estimate and followed else None
        advice = advise(picture, memory, aligned, self._guide.opinion(picture, track.guide))
        known = Known(memory.tone.undo(memory.appearance.inside[:, :3]), memory.full_area)
        return Tracked(prediction.logits, prediction.confidence, advice, known)

    def dismiss(self, frames: FramePair, track: Track, detection: Detection, strayed: bool) -> Track:
        """A person says that the object is not on this frame."""
        guide = self._guide.dismiss(frames.toned(track.memory.tone), track.guide, detection.location)
        return Track(track.memory, guide, strayed, hidden=True)

    def turn(self, track: Track) -> Track:
        background = track.memory.background
        background = background._replace(motion=np.linalg.inv(background.motion).astype(np.float64))
        guide = track.guide._replace(velocity=-track.guide.velocity)
        return track._replace(memory=track.memory._replace(background=background), guide=guide)

    def advance(
        self,
        frames: FramePair,
        track: Track,
        detection: Detection,
        labels: Labels,
        label: int,
        overruled: bool,
    ) -> Track:
        """Take in the cut. If `overruled`, it shows where the other direction saw the object."""
        track = track._replace(age=track.age + 1, met=detection.met)
        estimate, location = detection.estimate, detection.location
        if overruled and (found := labels == label).any():
            return self._moved(frames.picture.toned(track.memory.tone), track, found)
        if estimate is None or not (found := labels[estimate.aligned.window.slices] == label).any():
            return track._replace(hidden=True, guide=self._guide.miss(frames, track.guide, location))
        window, lab, to_marked = estimate.aligned.window, estimate.aligned.lab, estimate.aligned.to_marked
        view, is_sound = (
            View(window, lab, window.shrink_mask(found), to_marked),
            estimate.sound or estimate.has_parted,
        )
        outlined = Outlined(
            view, estimate.trust, is_sound, estimate.confidence >= MIN_CONFIDENCE, estimate.cues
        )
        memory, guide = both(
            partial(self._absorb, estimate, found, (labels[window.slices] != 0) & ~found),
            partial(self._guide.learn, frames.toned(estimate.memory.tone), track.guide, location, outlined),
        )
        if estimate.sound:
            change = max(LIKENESS_RATE, 1 / memory.age) * (estimate.likeness - memory.likeness)
            memory = memory._replace(likeness=max(MIN_USUAL_LIKENESS, memory.likeness + change))
        return track._replace(
            memory=memory, guide=guide, hidden=False, broken=track.broken or location.shift is None
        )

    def _absorb(self, estimate: Estimate, found: Mask, others: Mask) -> Memory:
        memory = absorb(estimate.memory, estimate.aligned, found, others, estimate.odds, estimate.typical)
        return memory._replace(signs=None if estimate.signs is None else estimate.signs[:, 1])

    def _moved(self, picture: Picture, track: Track, found: Mask) -> Track:
        """Go on from what was `found` of the object, and learn nothing from it."""
        memory = relocate(picture, track.memory, found, self._decoder.pixels)
        return track._replace(memory=memory, guide=self._guide.move(track.guide, memory.last), hidden=False)
