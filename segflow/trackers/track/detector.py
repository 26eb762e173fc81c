"""Finds one object on a new frame. Its guide says where it is, and the outline which pixels are its own.

Either may fail by itself, so the object counts as seen while one of them holds. If the guide is sure and the
outline has gone astray, the outline starts again from the guide's shape.
"""

from collections.abc import Mapping
from functools import partial
from typing import NamedTuple

import numpy as np

from segflow.nn.weights import shipped
from segflow.trackers.guides.correlation import Guide
from segflow.trackers.guides.memory import MIN_SCORE, SURE_SCORE, FramePair, GuideMemory, Location
from segflow.trackers.guides.search import merit_of
from segflow.trackers.track.alignment import align
from segflow.trackers.track.appearance import colour_chance
from segflow.trackers.track.confidence import MIN_CONFIDENCE
from segflow.trackers.track.decoder import MaskDecoder, load_decoder
from segflow.trackers.track.estimate import MIN_AREA_RATIO, MIN_TRUSTED_CONFIDENCE, Estimate, estimate_outline
from segflow.trackers.track.memory import Memory, relearn, relocate
from segflow.trackers.track.prediction import Prediction
from segflow.vision.logits import Logits
from segflow.vision.tone import AS_IT_IS, slow_change, sudden_change

# The outline is tried at a search's best match if that has this merit, or so much of the object's colours.
MIN_CANDIDATE_MERIT, MIN_CANDIDATE_COLOUR = 0.45, 0.6
MIN_LEADING_SCORE = 0.55  # enough to start an outline that has gone astray again
MIN_WEAK_SCORE = 0.2  # enough to go on with, if something else speaks for the match
MIN_VISIBLE_AREA_RATIO = 0.1  # of the guide's shape; less is no object
SEARCH_INTERVAL = 5  # frames between searches for a better match than a weak or unconfirmed one
# The confidence in an empty mask: where the object may as well be lost, and where it has plainly left.
EMPTY_CONFIDENCE, LEFT_CONFIDENCE = 0.3, 0.9
MIN_MARKED_SHARE = 0.45  # if less goes back to the keyframe's mask, the mask has taken in something else
UNGUIDED_SHARE = 0.8  # what is left of the confidence where the guide cannot vouch for the object


class Track(NamedTuple):
    memory: Memory
    guide: GuideMemory
    strayed: bool  # as in a `Prediction`
    age: int = 0  # frames since the last mark, hidden ones included
    hidden: bool = False
    broken: bool = False  # as in a `Prediction`
    met: bool = False  # as in the last `Detection`


class Detection(NamedTuple):
    estimate: Estimate | None  # None while the object is not to be seen
    location: Location
    confidence: float
    met: bool = False  # another tracked object is beside it, and so may hide a part

    @classmethod
    def of(cls, estimate: Estimate, location: Location, track: Track) -> "Detection":
        if estimate.signs is None:
            return cls(None, location, EMPTY_CONFIDENCE)
        has_grown = estimate.marked < MIN_MARKED_SHARE and not track.broken  # a pick-up may have seen a part
        is_doubted = has_grown or track.guide.is_unconfirmed or track.guide.may_be_twin
        vouched = location.is_final or (not is_doubted and (location.score >= MIN_SCORE or estimate.sound))
        return cls(estimate, location, estimate.confidence * (1 if vouched else UNGUIDED_SHARE))

    def prediction(self, track: Track) -> Prediction:
        if self.estimate is None:
            return Prediction(None, self.confidence, track.age + 1, track.strayed)
        logits = Logits(self.estimate.aligned.window, self.estimate.odds)
        broken = track.broken or self.location.shift is None
        return Prediction(logits, self.confidence, track.age + 1, track.strayed, broken)


class Detector:
    def __init__(self, guide: Guide | None = None, decoder: MaskDecoder | None = None) -> None:
        """The `decoder` weighs the cues, those of the `guide` included."""
        self._guide, self._decoder = guide or Guide(), decoder or load_decoder(shipped, "track")

    def look(self, frames: FramePair, tracks: Mapping[int, Track]) -> dict[int, Detection]:
        """Estimate each object's place on the new frame."""
        frames = self._guide.prepare(frames, (track.guide for track in tracks.values()))
        return {
            label: self._detect(frames.toned(track.memory.tone), track) for label, track in tracks.items()
        }

    def _detect(self, frames: FramePair, track: Track) -> Detection:
        """Near the last place, or by a search: at once if nothing is there, and now and then if little is."""
        weak, known = None, track.guide
        if not (track.hidden or frames.is_new_scene):
            near = self._guide.follow(frames, known, track.memory.last)
            if near.is_final:
                return self._pick_up(frames, track, near)
            if frames.is_relit and near.score >= MIN_WEAK_SCORE:  # which lowers every match
                near = near._replace(score=max(near.score, SURE_SCORE))
            estimate = self._estimate(frames, track, track.memory, near)
            if near.other_shift is not None and not estimate.trust:
                other = self._estimate(frames, track, track.memory, near._replace(shift=near.other_shift))
                estimate = max(estimate, other, key=lambda one: one.merit)
            if estimate.has_parted:
                near = near._replace(score=min(near.score, MIN_SCORE))
            matched = near.score >= (MIN_SCORE if estimate.sound else MIN_LEADING_SCORE)
            enough = MIN_WEAK_SCORE if estimate.fits else MIN_SCORE
            holds = matched or estimate.confidence >= MIN_CONFIDENCE
            is_visible = estimate.area >= MIN_VISIBLE_AREA_RATIO
            # The little that another object leaves of it need not have its usual looks.
            is_behind = track.met and estimate.area < MIN_AREA_RATIO and estimate.likeness > 0
            if holds or is_behind or (is_visible and (estimate.alike or near.score >= enough)):
                weak = self._settle(frames, track, estimate, near)
                is_search_due = frames.is_cut or not track.age % SEARCH_INTERVAL
                if (holds and not known.is_unconfirmed) or not is_search_due:
                    return weak
        far = self._guide.search(frames, known, partial(colour_chance, track.memory.appearance))
        if weak and not far.is_final and (far.score < SURE_SCORE or far.pose.is_near(weak.location.pose)):
            return weak
        found = self._pick_up(frames, track, far)
        return found if found.estimate or far.is_final else weak or found

    def _pick_up(self, frames: FramePair, track: Track, location: Location) -> Detection:
        """Try the outline at a place that does not follow from the last outline."""
        is_other_shot = track.guide.is_in_other_shot(frames)
        has_left = is_other_shot or self._guide.miss(frames, track.guide, location).has_left
        has_colours = location.colour >= MIN_CANDIDATE_COLOUR
        is_candidate = has_colours or merit_of(location) >= MIN_CANDIDATE_MERIT
        if is_other_shot:  # things of like colours are common, so only the guide's word counts there
            is_candidate = location.stands_out
        if is_candidate and (found := location.mask(frames.picture.frame.shape)).any():
            memory = track.memory
            if location.shift is None:
                memory = relocate(frames.picture, memory, found, self._decoder.pixels)
            estimate = self._estimate(frames, track, memory, location)
            is_expected = not has_left and location.pose.is_near(track.guide.expected(frames))
            likely = estimate.area >= MIN_VISIBLE_AREA_RATIO and (estimate.alike or is_expected)
            is_sure = likely and location.score >= SURE_SCORE
            is_clear = location.stands_out and not (estimate.is_foreign or is_other_shot)
            if location.is_final or is_sure or is_clear or estimate.is_plain(location.score):
                return self._settle(frames, track, estimate, location)
            has_left &= not likely
        has_left &= not (has_colours or location.score >= SURE_SCORE)
        return Detection(None, location, LEFT_CONFIDENCE if has_left else EMPTY_CONFIDENCE)

    def _settle(self, frames: FramePair, track: Track, estimate: Estimate, location: Location) -> Detection:
        """Start an outline that has gone astray from the guide's shape, and if need be learn that afresh."""
        for restart, least in (relocate, MIN_LEADING_SCORE), (relearn, SURE_SCORE):
            if location.score < least or estimate.fits:
                break
            holds = estimate.sound or estimate.confidence >= MIN_TRUSTED_CONFIDENCE or track.met
            is_partly_hidden = estimate.alike and MIN_VISIBLE_AREA_RATIO < estimate.area < 1
            if (holds or (is_partly_hidden and restart is relearn)) and not location.is_final:
                break
            if (found := location.mask(frames.picture.frame.shape)).any():
                picture = frames.picture.toned(estimate.memory.tone)
                memory = restart(picture, estimate.memory, found, self._decoder.pixels)
                estimate = self._estimate(frames, track, memory, location._replace(shift=None))
        return Detection.of(estimate, location, track)

    def _estimate(self, frames: FramePair, track: Track, memory: Memory, location: Location) -> Estimate:
        picture = frames.picture.toned(memory.tone)
        shift = np.zeros(2) if location.shift is None else location.shift
        aligned = align(picture, memory, shift, track.met, self._decoder.pixels)
        plain = partial(picture.toned(AS_IT_IS).sample, aligned.window.to_frame, aligned.window.size)
        if frames.is_relit and (tone := sudden_change(memory.tone, plain(), aligned.previous)):
            aligned = align(picture.toned(tone), memory, shift, track.met, self._decoder.pixels)
        else:
            marked = memory.marked
            tone = slow_change(
                memory.tone, aligned.lab, aligned.previous, aligned.carried, marked.lab, marked.mask
            )
        cues = self._guide.cues(track.guide, location, aligned)
        return estimate_outline(
            self._decoder, memory._replace(tone=tone), aligned, cues, location, track.guide.trust
        )
