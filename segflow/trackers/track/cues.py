"""The evidence on each pixel of a window."""

from functools import partial
from typing import NamedTuple

import cv2
import numpy as np

from segflow.arrays import Frame
from segflow.threads import both
from segflow.trackers.track.alignment import (
    MIXED_FLOW_BAND,
    AlignedFeatures,
)
from segflow.trackers.track.appearance import colour_odds
from segflow.trackers.track.memory import Memory
from segflow.vision.filters import blur, difference, log, look_up, magnitude
from segflow.vision.logits import Cues, Part
from segflow.vision.regions import FloatMap, Mask, distance_to

NOISE = 3.0  # Lab distance that compression and resampling alone cause
NOISE_VARIANCE = 4.0  # the variance of that noise, in squared levels of lightness
MATCH_DISTANCE = 12.0  # Lab distance at which a match counts 1/e as much as a perfect one


class Texture(NamedTuple):
    detail: FloatMap  # lightness without its slow changes
    variance: FloatMap

    @classmethod
    def of(cls, lab: Frame | FloatMap) -> "Texture":
        light = cv2.extractChannel(lab, 0).astype(np.float32, copy=False)
        detail = light - blur(light, 5)
        return cls(detail, blur(detail * detail, 5) + NOISE_VARIANCE)

    def correlation(self, other: "Texture") -> FloatMap:
        """From -1 to 1 by how far the two agree; 0 where either is flat."""
        return blur(self.detail * other.detail, 5) / np.sqrt(self.variance * other.variance)


def measure(memory: Memory, aligned: AlignedFeatures) -> Cues:
    """The cues that the whole window needs. `weights` says what each one means."""
    placed, recalled = both(partial(_by_place, memory, aligned), partial(_by_colour, memory, aligned))
    return placed | recalled


def measure_closely(aligned: AlignedFeatures, part: Part) -> Cues:
    """The cues that only the U-Net needs, for a `part` of the window."""
    lab = aligned.lab[part]
    return {
        "near_last": look_up(lab, aligned.previous[part], aligned.carried[part]),
        "near_marked": look_up(lab, aligned.marked_lab[part], aligned.marked_mask[part]),
        **_of_picture(lab, aligned.carried[part] > 0.5),
    }


def _by_place(memory: Memory, aligned: AlignedFeatures) -> Cues:
    inside = aligned.carried > 0.5
    outside_by, inside_by = distance_to(inside), distance_to(~inside)
    size = float(memory.area**0.5 * aligned.window.zoom)
    core, away = inside_by > min(2, 0.5 * inside_by.max()), outside_by > MIXED_FLOW_BAND
    texture = Texture.of(aligned.lab)
    movement, distinct = _movement(aligned.drift, core, away)
    return {
        "constant": np.ones_like(movement),
        "carried": 2 * aligned.carried - 1,
        "mean_mask": 2 * aligned.mean_mask - 1,
        "depth": log(1 + inside_by.clip(0, 30) / 3),
        "bulk": 2 * blur(blur(aligned.carried, 9), 9) - 1,
        "gap": log(1 + outside_by.clip(0, size) / 3),
        "followed": (2 * aligned.mean_mask - 1) * texture.correlation(Texture.of(aligned.previous)),
        "movement": movement,
        "distinct": np.full_like(movement, distinct),
        "moves": distinct * movement,
        "uncovered": distinct * aligned.uncovered,
        **_against_background(aligned, texture, away, distinct),
    }


def _by_colour(memory: Memory, aligned: AlignedFeatures) -> Cues:
    lab, marked_lab, marked_mask = aligned.lab, aligned.marked_lab, aligned.marked_mask
    colour, recent_colour = colour_odds(memory.appearance, aligned.features).reshape(2, *lab.shape[:2])
    return {
        "flow_error": log(1 + blur(difference(lab, aligned.previous), 3) / NOISE),
        "marked": (2 * marked_mask - 1) * np.exp(blur(difference(lab, marked_lab), 9) / -MATCH_DISTANCE),
        "checked": np.full_like(colour, memory.keyframes[-1].checked),
        "looks": aligned.looks,
        "colour": colour,
        "recent_colour": recent_colour,
    }


def _movement(drift: FloatMap, core: Mask, away: Mask) -> tuple[FloatMap, float]:
    """Whether each pixel moves as the object (1) or background (-1), and how far those differ (0 to 1)."""
    x, y = cv2.split(drift)
    speed = magnitude(x, y)
    own = magnitude(x - _typical(x, core), y - _typical(y, core))
    signal, clutter = _typical(speed, core), _typical(speed, away, 0.75)
    jitter = 0.4  # window pixels that the flow errs by at best
    return (speed - own) / (speed + own + jitter), signal / (signal + 2 * clutter + jitter)


def _against_background(aligned: AlignedFeatures, texture: Texture, away: Mask, distinct: float) -> Cues:
    known = aligned.background.known
    lab = aligned.lab.astype(np.float32)
    change = blur(difference(lab, aligned.background.lab), 3) + NOISE
    usual = 2 * max(_typical(change, away & (known > 0.5)), NOISE)
    return {
        "seen_moving": known * distinct,
        "changed": known * distinct * np.clip(log(change / usual), -2, 2),
        "shows_through": known * texture.correlation(Texture.of(aligned.background.lab)),
    }


def _of_picture(lab: Frame, inside: Mask) -> Cues:
    light = cv2.extractChannel(lab, 0).astype(np.float32)
    _, top, _, height = cv2.boundingRect(inside.view(np.uint8))
    down = (np.arange(len(lab), dtype=np.float32)[:, None] - top) / max(height, 1)
    return {
        "lightness": light / 64 - 2,
        "lighter": np.tanh((light - blur(light, 15)) / 40),
        "low": np.broadcast_to(np.tanh(4 * (down - 0.9)), inside.shape),
    }


def _typical(field: FloatMap, where: Mask, rank: float = 0.5) -> float:
    """A quantile of `field`, from a sparse sample of `where`; 0 if that is empty."""
    values = field[::3, ::3][where[::3, ::3]]
    index = int(rank * len(values))
    return float(np.partition(values, index)[index]) if len(values) else 0.0
