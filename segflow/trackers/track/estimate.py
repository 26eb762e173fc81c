"""The outline's log-odds on one frame, within what the guide allows, and how far they can be trusted."""

from functools import partial
from typing import NamedTuple

import numpy as np

from segflow.trackers.guides.memory import MIN_SCORE, Location
from segflow.trackers.track.alignment import AlignedFeatures
from segflow.trackers.track.confidence import confidence, read_signs
from segflow.trackers.track.cues import measure, measure_closely
from segflow.trackers.track.decoder import DecoderInputs, MaskDecoder
from segflow.trackers.track.islands import drop_islands
from segflow.trackers.track.memory import Memory
from segflow.vision.filters import pool
from segflow.vision.logits import Cues
from segflow.vision.regions import FloatMap, overlap

# The likeness of a region is the forest's mean vote on it, in log-odds.
MIN_LIKENESS_RATIO = 0.45  # under this share of the usual likeness, a region is something else
TYPICAL_LIKENESS_RATIO, PLAIN_LIKENESS_RATIO = 0.7, 0.85  # to tell its full size; to be picked up
MAX_LIKENESS_FALL = 3.5  # log-odds below the usual likeness; only telling colours can fall so far
MIN_AREA_RATIO, MAX_AREA_RATIO = 0.6, 1.8  # of a sound outline's area to that of the guide's shape
MIN_PICKUP_AREA_RATIO = 0.3  # enough to pick the object up again, if it looks right
MIN_TRUSTED_CONFIDENCE, TRUSTED_CONFIDENCE = 0.72, 0.88  # trust rises from 0 to 1 between these
TRUST_AREAS = (0.45, 0.8, 1.8, 3.5)  # the area ratios between which it rises, holds and falls
MIN_GUIDE_IOU = 0.45  # an outline that overlaps the guide's shape less has gone astray
# The guide's log-odds at full weight, by the distance from its shape's edge in object sizes.
PRIOR_DEPTHS, PRIOR_LOGITS = (-0.7, -0.08, 0.04, 0.2), (-20.0, 0.0, 0.0, 4.0)
MIN_SURENESS = 0.3  # even a guide without a match keeps an untrusted outline from spreading
MIN_PRIOR_WEIGHT = 0.05  # less is not worth its time
# Outline and guide have parted if each has this share of the area to itself, and the guide is unsure
# or its part has so much less likeness.
MIN_PARTED_SHARE, PARTED_LIKENESS = 0.3, 1.0
# A shape that is found anew and is not alike, but for this share of it, has something in front of it.
MIN_SHOWN_SHARE = 0.15


class Estimate(NamedTuple):
    """Where an object seems to be, before the cut."""

    memory: Memory  # that the features were aligned with
    aligned: AlignedFeatures
    cues: Cues
    odds: FloatMap
    decoder_inputs: DecoderInputs | None
    guided_likeness: float  # that of the guide's shape
    area: float = 0.0  # as a share of the guide's shape
    overlap: float = 0.0  # with that shape
    likeness: float = -np.inf
    marked: float = 0.0  # the share of it that goes back to the keyframe's mask
    has_parted: bool = False  # from the guide, which is on something less like the object
    signs: FloatMap | None = None  # of doubt; None if there is no region

    @property
    def alike(self) -> bool:
        return self.likeness >= MIN_LIKENESS_RATIO * self.memory.likeness

    @property
    def typical(self) -> bool:
        return self.likeness >= TYPICAL_LIKENESS_RATIO * self.memory.likeness

    @property
    def is_foreign(self) -> bool:
        """Colours that have set the object apart speak against the guide's shape."""
        return self.guided_likeness < self.memory.likeness - MAX_LIKENESS_FALL

    @property
    def sound(self) -> bool:
        return self.alike and MIN_AREA_RATIO <= self.area <= MAX_AREA_RATIO

    def is_plain(self, score: float) -> bool:
        """Enough to pick the object up. A new start has little confidence, so some `score` may stand in."""
        is_supported = score >= MIN_SCORE and self.likeness >= PLAIN_LIKENESS_RATIO * self.memory.likeness
        is_clear = self.typical and self.confidence >= MIN_TRUSTED_CONFIDENCE
        return MIN_PICKUP_AREA_RATIO <= self.area <= MAX_AREA_RATIO and (is_clear or is_supported)

    @property
    def fits(self) -> bool:
        """It lies on the guide's shape, and the forest does not take it for background."""
        return self.overlap >= MIN_GUIDE_IOU and self.likeness > 0

    @property
    def confidence(self) -> float:
        return 0.0 if self.signs is None else confidence(self.signs)

    @property
    def merit(self) -> float:
        """To choose between two."""
        return self.confidence * min(self.area, 1) * self.alike

    @property
    def trust(self) -> float:
        """From 0 to 1. A clear outline of a scrap, or of the object and its neighbour, deserves little."""
        if self.has_parted:
            return 1.0
        return trust_in(self.confidence) * float(np.interp(self.area, TRUST_AREAS, (0.1, 1, 1, 0.1)))


def trust_in(expected: float) -> float:
    """From 0 to 1, for an outline with this `expected` J."""
    return float(np.interp(expected, (MIN_TRUSTED_CONFIDENCE, TRUSTED_CONFIDENCE), (0, 1)))


def estimate_outline(
    decoder: MaskDecoder,
    memory: Memory,
    aligned: AlignedFeatures,
    further: Cues,
    location: Location,
    trust: float,
) -> Estimate:
    """The guide gives `further` cues. The less `trust` the outline has had, the more `location` counts."""
    cues, mean_shape = measure(memory, aligned) | further, location.within(aligned.window, location.shape)
    odds, inputs = decoder.odds(cues, aligned.lab, partial(measure_closely, aligned))
    odds = drop_islands(odds, cues, memory, aligned, mean_shape)
    shape, looks = mean_shape > location.edge, cues["looks"]
    expected = max(float(mean_shape.sum()), 1)
    alike, guided = MIN_LIKENESS_RATIO * memory.likeness, float(looks[shape].mean()) if shape.any() else 0.0
    if location.shift is None and not location.is_final and guided < alike:
        own = np.count_nonzero(shape & (looks > TYPICAL_LIKENESS_RATIO * memory.likeness))
        if own > MIN_SHOWN_SHARE * expected:
            odds = np.minimum(odds, 2 * pool(aligned.lab, looks - alike / 2))
    beyond, missed = (odds > 0) & ~shape, shape & (odds <= 0)
    has_parted = bool(
        not location.is_final
        and min(np.count_nonzero(beyond), np.count_nonzero(missed)) > MIN_PARTED_SHARE * expected
        and looks[beyond].mean() > alike
        and (location.sureness < 0.5 or looks[beyond].mean() > looks[missed].mean() + PARTED_LIKENESS)
    )
    weight = (1 - trust) ** 2 * max(location.sureness, MIN_SURENESS)
    if weight > MIN_PRIOR_WEIGHT and not has_parted:
        prior = np.interp(location.depth, PRIOR_DEPTHS, PRIOR_LOGITS).astype(np.float32)
        odds += np.float32(weight) * location.within(aligned.window, prior)
    region = odds > 0
    if inputs is None or not region[inputs.part].any():
        return Estimate(memory, aligned, cues, odds, inputs, guided)
    return Estimate(
        memory,
        aligned,
        cues,
        odds,
        inputs,
        guided,
        area=np.count_nonzero(region) / expected,
        overlap=overlap(region, shape),
        likeness=float(looks[region].mean()),
        marked=float(aligned.marked_mask[region].mean()),
        has_parted=has_parted,
        signs=read_signs(memory, aligned, cues, odds, inputs.part),
    )
