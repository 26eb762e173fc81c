"""From the odds of superpixels to those of pixels, by a U-Net."""

import cv2
import numpy as np

from segflow.arrays import Frame
from segflow.nn.unet import stack
from segflow.prompts.graph_network import Hints
from segflow.threads import both
from segflow.vision.features import describe, draw
from segflow.vision.filters import blur, geodesic, planes, pool
from segflow.vision.forest import grow, vote
from segflow.vision.logits import Cues
from segflow.vision.regions import FloatMap, Mask, distance_to

PIXELS = 52_000  # of the window
TREES, SAMPLES = 5, 1500  # the latter of each side
BACKGROUND_BAND = 42  # window pixels round the rough outline in which the background's looks are learnt
STEP_COST = 1.0  # the Lab distance that a step of one pixel costs by itself

# The cues that the U-Net sees beside the rough odds, each with its usual size.
CUE_SCALES = {
    "looks": 2.0,  # the vote of a forest that has learnt the two sides of the rough outline
    "pooled": 2.0,  # the rough odds of like colours nearby
    "lightness": 64.0,
    "lighter": 1.0,  # than the surroundings
    "tinted": 1.0,  # likewise, towards the object's hue
    "edge": 1.0,
    "way_in": 1.0,  # the change of colour on the way to what is surely object
    "way_out": 1.0,  # or background
    "way_own": 1.0,  # or to a mark
    "way_other": 1.0,
    "near_own": 1.0,
    "near_other": 1.0,
    "enclosed": 1.0,  # by a box or loop
}


def outline_cues(lab: Frame, rough: FloatMap, hints: Hints) -> FloatMap:
    cues = measure(lab, rough, hints)
    return stack(rough.clip(-8, 8), [cues[name] for name in CUE_SCALES], list(CUE_SCALES.values()))


def measure(lab: Frame, rough: FloatMap, hints: Hints) -> Cues:
    rough = rough.clip(-8, 8)
    found = (rough > 0) & ~hints.other | hints.own
    depth, gap = distance_to(~found), distance_to(found)
    inside = hints.own | (found & (depth > min(1.5, depth.max() / 2)))
    outside = hints.other | ((gap > 2) & (gap < BACKGROUND_BAND))

    def by_looks() -> Cues:
        rng = np.random.default_rng(0)
        features = describe(lab, found)
        samples = draw(features, inside, SAMPLES, rng), draw(features, outside, 2 * SAMPLES, rng)
        looks = vote(grow(*samples, TREES, 0), features).reshape(found.shape)
        return {"looks": looks, **_of_hints(hints)}

    def by_place() -> Cues:
        colours = planes(np.asarray(cv2.GaussianBlur(lab, (3, 3), 0), np.uint8))
        cores = hints.own | ((depth > 3) & (rough > 1.5)), hints.other | ((gap > 3) & (rough < -1.5))
        ways = (
            np.log(1 + geodesic(colours, STEP_COST, *cores, hints.own, hints.other).clip(0, 300) / 8) / 2 - 1
        )
        named = dict(zip(("way_in", "way_out", "way_own", "way_other"), ways, strict=True))
        return {"pooled": pool(lab, rough), **named, **_of_picture(lab, inside, outside)}

    seen, placed = both(by_looks, by_place)
    return seen | placed


def _of_picture(lab: Frame, inside: Mask, outside: Mask) -> Cues:
    light, red, yellow = planes(lab)
    own, other = (np.array(cv2.mean(lab, side.view(np.uint8))) for side in (inside, outside))
    hue = (own - other)[1:3]
    hue = (hue / (np.hypot(*hue) + 0.5)).astype(np.float32)
    tint = hue[0] * red + hue[1] * yellow
    spans = cv2.morphologyEx(lab, cv2.MORPH_GRADIENT, np.ones((3, 3), np.uint8)).astype(np.float32)
    return {
        "lightness": light - 128,
        "lighter": np.tanh((light - blur(light, 15)) / 40),
        "tinted": np.tanh((tint - blur(tint, 15)) / 16),
        "edge": np.log(1 + cv2.transform(spans, np.array([[1, 3, 3]], np.float32) / 16)) - 1,
    }


def _of_hints(hints: Hints) -> Cues:
    none = np.zeros(hints.own.shape, np.float32)
    return {
        "near_own": 2 / (1 + distance_to(hints.own) / 6),
        "near_other": 2 / (1 + distance_to(hints.other) / 6),
        "enclosed": none if hints.enclosure is None else np.where(hints.enclosure, none + 1, none - 1),
    }
