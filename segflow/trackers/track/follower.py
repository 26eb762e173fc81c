"""Follows one object from frame to frame, through being hidden and coming back."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from segflow.arrays import Frame, Labels
from segflow.errors import SegflowError
from segflow.nn.weights import shipped
from segflow.prompts.keyframe import KeyObject
from segflow.prompts.recognition import Known
from segflow.prompts.resolving import Tracked
from segflow.trackers.track.advice import advise
from segflow.trackers.track.alignment import AlignedFeatures, absorb, align
from segflow.trackers.track.appearance import colour_cost
from segflow.trackers.track.confidence import confidence, read_signs
from segflow.trackers.track.cues import measure, measure_closely, shun_bystanders
from segflow.trackers.track.decoder import DecoderInputs, MaskDecoder, load_decoder
from segflow.trackers.track.memory import Memory, begin, corrected, relocate, rewind
from segflow.trackers.track.prediction import Prediction
from segflow.trackers.track.search import LookAlikes, is_look_alike, search, survey
from segflow.trackers.track.sources import Observation, Source
from segflow.vision.logits import MIN_SAME_IOU, Cues, Logits, agreement
from segflow.vision.matching import PixelCost, locate
from segflow.vision.regions import FloatMap, Mask
from segflow.vision.window import Matrix, Picture, Point

# The likeness of a region is the forest's mean vote on it, in log-odds.
MIN_LIKENESS_RATIO = 0.45  # under this share of the usual likeness, a track or a found object is in doubt
MIN_USUAL_LIKENESS = 1.0  # the least that counts as a usual likeness
LIKENESS_RATE = 0.1  # the newest sound frame's share in the usual likeness
MIN_LIKENESS = -0.25  # below this, the region is not the object at all
# An area ratio is a region's area over the object's area in full view.
MIN_AREA_RATIO = 0.5  # below this, a track is in doubt
MIN_PICKUP_AREA_RATIO = 0.2  # enough to pick the object up again, if it looks right
MIN_CORRECTION_AREA_RATIO = 0.1  # a correction that finds less tells nothing of the whole object
MIN_VISIBLE_AREA_RATIO = 0.02  # below this, the object is hidden
MAX_AREA_RATIO = 1.8  # so sudden a growth is a run over the background, unless it looks right
MAX_FLOW_ERROR = 3.0  # a mean `flow_error` that motion alone does not cause: a Lab distance of 57
LIKENESS_MARGIN = 1.4  # the factor by which one likeness must exceed another to count as greater
MAX_JUMP = 0.5  # object sizes from the expected place: beyond this, the track may be on a look-alike
# With this confidence an unbroken track is trusted, however the light changes its appearance.
TRUSTED_CONFIDENCE = 0.8
# The confidence in an empty mask, since a track cannot tell a lost object from a hidden one.
EMPTY_CONFIDENCE = 0.3
SOURCE_WEIGHT = 2.0  # in the search for a lost object, where colour has a weight of 1
SEARCH_CONFIDENCE_SHARE = 0.9  # what is left of the confidence while a track is in doubt


class Track(NamedTuple):
    memory: Memory
    strayed: bool  # as in a `Prediction`
    age: int = 0  # frames since the last mark, hidden ones included
    hidden: bool = False
    broken: bool = False  # as in a `Prediction`
    look_alikes: LookAlikes | None = None  # followed while the track is in doubt
    met: bool = False  # as in the last `Detection`


class Estimate(NamedTuple):
    """Where an object seems to be, before the cut."""

    memory: Memory  # that the features were aligned with
    aligned: AlignedFeatures
    cues: Cues
    observations: dict[str, Observation]
    odds: FloatMap
    decoder_inputs: DecoderInputs | None
    area: float  # as a share of the area in full view
    likeness: float
    surprise: float  # the region's mean `flow_error` cue
    signs: FloatMap | None = None  # of doubt; None if there is no region

    @property
    def sound(self) -> bool:
        return self.area >= MIN_AREA_RATIO and self.likeness >= MIN_LIKENESS_RATIO * self.memory.likeness

    @property
    def confidence(self) -> float:
        return 0.0 if self.signs is None else confidence(self.signs)

    @property
    def typical(self) -> bool:
        return LIKENESS_MARGIN * self.likeness >= self.memory.likeness

    @property
    def merit(self) -> float:
        return self.likeness * min(self.area, MIN_AREA_RATIO)

    @property
    def centre(self) -> Point:
        y, x = np.nonzero(self.odds > 0)
        return (self.aligned.window.to_frame @ [x.mean(), y.mean(), 1])[:2]


class Detection(NamedTuple):
    estimate: Estimate | None  # None while the object is not to be seen
    look_alikes: LookAlikes | None
    searched: bool  # the track was in doubt, so the whole frame was searched
    met: bool = False  # another tracked object is beside it, and so may hide a part

    def prediction(self, track: Track) -> Prediction:
        estimate = self.estimate
        if estimate is None or estimate.signs is None:
            return Prediction(None, EMPTY_CONFIDENCE, track.age + 1, track.strayed)
        logits = Logits(estimate.aligned.window, estimate.odds)
        broken = track.broken or track.hidden or estimate.memory is not track.memory
        expected = estimate.confidence * (SEARCH_CONFIDENCE_SHARE if self.searched else 1)
        return Prediction(logits, expected, track.age + 1, track.strayed, broken)


class Follower:
    """The rules for following an object. All that it remembers is in the `Track`."""

    def __init__(self, sources: Sequence[Source] = (), decoder: MaskDecoder | None = None) -> None:
        """The `decoder` weighs the cues, those of the `sources` included."""
        self._sources, self._decoder = sources, decoder or load_decoder(shipped, "track")

    def start(
        self,
        picture: Picture,
        chance: FloatMap,
        key: KeyObject,
        before: Track | None,
        detection: Detection | None,
        strayed: bool,
    ) -> Track:
        """Begin on a keyframe, or add it to what was known `before`."""
        found = chance > 0.5
        if before and detection:
            sound = detection.estimate and detection.estimate.sound
            small = np.count_nonzero(found) < MIN_CORRECTION_AREA_RATIO * before.memory.good.area
            scrap = small and not sound and key.confidence < 1
            if scrap and found[before.memory.last.window.slices].any():  # where it was expected: no news
                went_on = self.advance(picture, before, detection, found.view(np.uint8), 1, overruled=False)
                return went_on._replace(strayed=strayed)
            if scrap or key.sketchy:  # either may find the surroundings, so it only says where to look
                return Track(
                    relocate(picture, before.memory, found, self._decoder.pixels), strayed, hidden=True
                )
        memory = begin(picture, chance, key, before.memory if before else None, self._decoder.pixels)
        keyframe = memory.keyframes[-1]
        if before and detection and not keyframe.samples.exact:
            overruled = agreement(detection.prediction(before).logits, key.logits) < MIN_SAME_IOU
            if keyframe.is_partial or not overruled:
                memory = corrected(
                    memory,
                    self.advance(picture, before, detection, found.view(np.uint8), 1, overruled).memory,
                )
        if keyframe.is_partial:
            return Track(memory, strayed)
        states = {
            source.name: source.begin(
                picture, keyframe.view, before.memory.sources[source.name] if before else None
            )
            for source in self._sources
        }
        return Track(memory._replace(sources=states), strayed)

    def tracked(self, picture: Picture, track: Track, detection: Detection) -> Tracked:
        """All that the track can add to the reading of a correction."""
        memory, prediction = track.memory, detection.prediction(track)
        followed = None if prediction.broken else detection.estimate
        advice = advise(picture, memory, followed and followed.aligned, self._sources)
        known = Known(memory.appearance.inside[:, :3], memory.good.area)
        return Tracked(prediction.logits, prediction.confidence, advice, known)

    def dismiss(self, picture: Picture, track: Track, strayed: bool) -> Track:
        """A person says that the object is not in `picture`: all that resembles it there is a look-alike."""
        return Track(
            track.memory,
            strayed,
            hidden=True,
            look_alikes=self._survey(picture, track.memory, visible=False),
        )

    def check(self, track: Track) -> None:
        """A track from a snapshot must have had the same sources."""
        if track.memory.sources.keys() != {source.name for source in self._sources}:
            raise SegflowError(
                "the run was begun with other networks than have been loaded now; "
                "make those available again, or start again with --overwrite"
            )

    def turn(self, track: Track) -> Track:
        memory = track.memory
        background = memory.background._replace(
            motion=np.linalg.inv(memory.background.motion).astype(np.float64)
        )
        return track._replace(memory=memory._replace(velocity=-memory.velocity, background=background))

    def look(self, picture: Picture, previous: Picture, track: Track) -> Detection:
        """Estimate the object's place in `picture`, the frame after `previous`."""
        memory = track.memory
        expected = np.zeros(2) if track.hidden else memory.velocity
        shift = locate(picture, memory.last, expected)
        estimate = self._estimate(picture, memory, shift, in_doubt=track.hidden, met=track.met)
        seen = _believable(estimate, track)
        leapt = np.hypot(*(shift - expected)) > MAX_JUMP * memory.good.area**0.5
        if seen and (estimate.sound or track.met) and not track.hidden and not leapt:
            return Detection(estimate, None, False)

        known = track.look_alikes
        if known is None:
            known = self._survey(previous, memory, visible=True)
        match, known = search(picture, memory, self._pixel_cost(picture, memory), known)
        seen = seen and not is_look_alike(estimate.centre, memory, known)
        if match and not (seen and estimate.sound):
            found = self._estimate(picture, rewind(memory, match.view), match.shift, in_doubt=True)
            better = not seen or (
                found.merit > LIKENESS_MARGIN * estimate.merit and found.confidence > estimate.confidence
            )
            convincing = found.sound or (not seen and found.area >= MIN_PICKUP_AREA_RATIO and found.typical)
            if convincing and better and (match.striking or _believable(found, track)):
                return Detection(found, None, True)
        return Detection(estimate if seen else None, known, True)

    def advance(
        self,
        picture: Picture,
        track: Track,
        detection: Detection,
        labels: Labels,
        label: int,
        overruled: bool,
    ) -> Track:
        """Take in the cut. If `overruled`, it shows where the other direction saw the object."""
        track = track._replace(age=track.age + 1, look_alikes=detection.look_alikes, met=detection.met)
        estimate = detection.estimate
        if overruled and (found := labels == label).any():
            return track._replace(
                memory=relocate(picture, track.memory, found, self._decoder.pixels),
                hidden=False,
                look_alikes=None,
            )
        if estimate is None or not (found := labels[estimate.aligned.window.slices] == label).any():
            return track._replace(hidden=True)
        memory = self._absorb(estimate, found, (labels[estimate.aligned.window.slices] != 0) & ~found)
        if estimate.memory is not track.memory or track.hidden:  # a jump in time, which is no motion
            track = track._replace(broken=True)
            at_rest = memory.background._replace(motion=np.eye(3))
            memory = memory._replace(velocity=np.zeros(2), background=at_rest)
        if estimate.sound:
            change = max(LIKENESS_RATE, 1 / memory.age) * (estimate.likeness - memory.likeness)
            memory = memory._replace(likeness=max(MIN_USUAL_LIKENESS, memory.likeness + change))
        return track._replace(memory=memory, hidden=False)

    def _estimate(
        self, picture: Picture, memory: Memory, shift: Point, in_doubt: bool, met: bool = False
    ) -> Estimate:
        aligned = align(picture, memory, shift, met, self._decoder.pixels)
        cues = measure(memory, aligned)
        observations = {
            source.name: source.observe(picture, memory.sources[source.name], aligned, memory.age, in_doubt)
            for source in self._sources
        }
        for observation in observations.values():
            cues |= observation.cues
        odds, decoder_inputs = self._decoder.odds(cues, aligned.lab, partial(measure_closely, aligned))
        odds = shun_bystanders(odds, cues, memory, aligned)
        region = odds > 0
        area = np.count_nonzero(region) / aligned.window.zoom**2 / memory.good.area
        if not area or decoder_inputs is None:
            return Estimate(memory, aligned, cues, observations, odds, decoder_inputs, 0.0, -np.inf, np.inf)
        opinions = [cues["looks"], *(observation.likeness for observation in observations.values())]
        likeness = float(np.mean([opinion[region].mean() for opinion in opinions]))
        surprise = float(cues["flow_error"][region].mean())
        return Estimate(
            memory,
            aligned,
            cues,
            observations,
            odds,
            decoder_inputs,
            area,
            likeness,
            surprise,
            read_signs(memory, aligned, cues, odds, decoder_inputs.part),
        )

    def _absorb(self, estimate: Estimate, found: Mask, others: Mask) -> Memory:
        memory = absorb(estimate.memory, estimate.aligned, found, others, estimate.odds, estimate.typical)
        states = {
            source.name: source.learn(
                memory.sources[source.name], estimate.observations[source.name], memory.last, estimate.sound
            )
            for source in self._sources
        }
        return memory._replace(sources=states, signs=None if estimate.signs is None else estimate.signs[:, 1])

    def _pixel_cost(self, picture: Picture, memory: Memory) -> PixelCost:
        costs = [
            own
            for source in self._sources
            if (own := source.pixel_cost(picture, memory.sources[source.name]))
        ]

        def pixel_cost(lab: Frame, to_frame: Matrix) -> FloatMap:
            total = colour_cost(memory.appearance, lab) + SOURCE_WEIGHT * sum(
                own(lab, to_frame) for own in costs
            )
            return total / (1 + SOURCE_WEIGHT * len(costs))

        return pixel_cost

    def _survey(self, picture: Picture, memory: Memory, *, visible: bool) -> LookAlikes:
        return survey(picture, memory, self._pixel_cost(picture, memory), visible=visible)


def _believable(estimate: Estimate, track: Track) -> bool:
    """Whether the estimate shows the object at all, and not whatever has taken its place."""
    usual = track.memory.likeness
    replaced = (estimate.surprise > MAX_FLOW_ERROR or estimate.area > MAX_AREA_RATIO) and not estimate.typical
    alike = estimate.likeness >= (MIN_LIKENESS_RATIO * usual if track.hidden else MIN_LIKENESS)
    plain = not track.hidden and estimate.confidence >= TRUSTED_CONFIDENCE
    return estimate.area >= MIN_VISIBLE_AREA_RATIO and (plain or (alike and not replaced))
