"""The evidence on each pixel of a window."""

from functools import partial
from typing import NamedTuple

import cv2
import numpy as np

from segflow.arrays import Frame
from segflow.models.odds import Cues, Part
from segflow.models.track.appearance import colour_odds
from segflow.models.track.memory import Memory
from segflow.models.track.sighting import HALO, SURELY_BACKGROUND, WHOLE, Sighting
from segflow.threads import both
from segflow.vision.filters import blur, difference, log, look_up
from segflow.vision.regions import Field, Mask, distance_to

NOISE = 3.0  # Lab distance that compression and resampling alone cause
GRAIN = 4.0  # the variance of that noise, in squared levels of lightness
MATCH = 12.0  # Lab distance at which a match counts 1/e as much as a perfect one
FAMILIAR = 1.7  # a region with less `flow_error` than this was in view on the last frame already


class Texture(NamedTuple):
    detail: Field  # lightness without its slow changes
    variance: Field

    @classmethod
    def of(cls, lab: Frame | Field) -> "Texture":
        light = cv2.extractChannel(lab, 0).astype(np.float32, copy=False)
        detail = light - blur(light, 5)
        return cls(detail, blur(detail * detail, 5) + GRAIN)

    def correlation(self, other: "Texture") -> Field:
        """From -1 to 1 by how far the two agree; 0 where either is flat."""
        return blur(self.detail * other.detail, 5) / np.sqrt(self.variance * other.variance)


def measure(memory: Memory, sighting: Sighting) -> Cues:
    """The cues that the whole window needs. `weights` says what each one means."""
    placed, recalled = both(partial(_by_place, memory, sighting), partial(_by_colour, memory, sighting))
    return placed | recalled


def measure_closely(sighting: Sighting, part: Part) -> Cues:
    """The cues that only the U-Net needs, for a `part` of the window."""
    lab = sighting.lab[part]
    return {
        "near_last": look_up(lab, sighting.previous[part], sighting.carried[part]),
        "near_marked": look_up(lab, sighting.marked_lab[part], sighting.marked_mask[part]),
        **_of_picture(lab, sighting.carried[part] > 0.5),
    }


def _by_place(memory: Memory, sighting: Sighting) -> Cues:
    inside = sighting.carried > 0.5
    outside_by, inside_by = distance_to(inside), distance_to(~inside)
    size = float(memory.area**0.5 * sighting.window.zoom)
    core, away = inside_by > min(2, 0.5 * inside_by.max()), outside_by > HALO
    texture = Texture.of(sighting.lab)
    movement, distinct = _movement(sighting.drift, core, away)
    return {
        "constant": np.ones_like(movement),
        "carried": 2 * sighting.carried - 1,
        "belief": 2 * sighting.belief - 1,
        "depth": log(1 + inside_by.clip(0, 30) / 3),
        "bulk": 2 * blur(blur(sighting.carried, 9), 9) - 1,
        "gap": log(1 + outside_by.clip(0, size) / 3),
        "followed": (2 * sighting.belief - 1) * texture.correlation(Texture.of(sighting.previous)),
        "movement": movement,
        "distinct": np.full_like(movement, distinct),
        "moves": distinct * movement,
        "uncovered": distinct * sighting.uncovered,
        **_against_backdrop(sighting, texture, away, distinct),
    }


def _by_colour(memory: Memory, sighting: Sighting) -> Cues:
    lab, marked_lab, marked_mask = sighting.lab, sighting.marked_lab, sighting.marked_mask
    colour, recent_colour = colour_odds(memory.appearance, sighting.features).reshape(2, *lab.shape[:2])
    return {
        "flow_error": log(1 + blur(difference(lab, sighting.previous), 3) / NOISE),
        "marked": (2 * marked_mask - 1) * np.exp(blur(difference(lab, marked_lab), 9) / -MATCH),
        "checked": np.full_like(colour, memory.anchors[-1].checked),
        "looks": sighting.looks,
        "colour": colour,
        "recent_colour": recent_colour,
    }


def shun_bystanders(odds: Field, cues: Cues, memory: Memory, sighting: Sighting) -> Field:
    """Rule out neighbours that look and move like the object, and so have nearly every cue on their side."""
    leaning = odds > 0
    count, labels = cv2.connectedComponents(leaning.view(np.uint8))
    if count == 2 and sighting.carried.sum(where=leaning) >= 0.5:  # as on most frames
        return odds
    parts = np.asarray(labels, np.intp)[leaning]
    areas = np.bincount(parts, minlength=count)
    carried, errors, marked = (
        np.bincount(parts, field[leaning], count)
        for field in (sighting.carried, cues["flow_error"], cues["marked"])
    )
    pixel = sighting.window.zoom**-2  # in frame pixels

    # A new region apart from the mask is let in only as a missing part that has just come into view.
    apart = carried < 0.5
    whole = pixel * areas[~apart].sum() >= WHOLE * memory.area
    shunned = apart & (whole | (errors < FAMILIAR * areas))

    # A neighbour that was taken in while it touched the object is let go as they part.
    main, shares = marked.argmax(), pixel * areas / memory.marked.area
    if WHOLE <= shares[main] < 1.5:  # one part alone is the marked object, at about its size
        shunned |= (shares > 0.5) & (marked < 0.5 * marked[main]) & (np.arange(count) != main)
    odds = odds.copy()
    odds[leaning] = np.where(shunned[parts], 2 * SURELY_BACKGROUND, odds[leaning])
    return odds


def _movement(drift: Field, core: Mask, away: Mask) -> tuple[Field, float]:
    """Whether each pixel moves as the object (1) or background (-1), and how far those differ (0 to 1)."""
    x, y = cv2.split(drift)
    speed = cv2.magnitude(x, y)
    own = cv2.magnitude(x - _typical(x, core), y - _typical(y, core))
    signal, clutter = _typical(speed, core), _typical(speed, away, 0.75)
    jitter = 0.4  # window pixels that the flow errs by at best
    return (speed - own) / (speed + own + jitter), signal / (signal + 2 * clutter + jitter)


def _against_backdrop(sighting: Sighting, texture: Texture, away: Mask, distinct: float) -> Cues:
    known = sighting.backdrop.known
    lab = sighting.lab.astype(np.float32)
    change = blur(difference(lab, sighting.backdrop.lab), 3) + NOISE
    usual = 2 * max(_typical(change, away & (known > 0.5)), NOISE)
    return {
        "seen_moving": known * distinct,
        "changed": known * distinct * np.clip(log(change / usual), -2, 2),
        "shows_through": known * texture.correlation(Texture.of(sighting.backdrop.lab)),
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


def _typical(field: Field, where: Mask, rank: float = 0.5) -> float:
    """A quantile of `field`, from a sparse sample of `where`; 0 if that is empty."""
    values = field[::3, ::3][where[::3, ::3]]
    index = int(rank * len(values))
    return float(np.partition(values, index)[index]) if len(values) else 0.0
