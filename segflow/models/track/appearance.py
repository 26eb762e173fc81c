"""What the object looks like: a forest over colour, texture and place within the object.

Object samples come only from frames that a person marked, so the model cannot drift onto
something else. Background samples are renewed, since the object moves into new surroundings.
"""

from typing import Any, NamedTuple

import cv2
import numpy as np
from numpy.typing import NDArray

from segflow.arrays import Frame
from segflow.models.regions import Field, Mask
from segflow.models.track.forest import Features, Forest, grow, renew, vote

TREES = 8
KEPT = 3000  # samples of each class kept from marked frames
DRAWN = 2000  # samples of the object, of the old background and of the new one, for each tree
DISOWNED = -1.0  # log-odds; an old sample that a correction puts below this was a mistake
RARE = 3e-5  # the share granted to a colour that was never seen
PLACE_LEVELS = 50  # feature levels per object size


class Appearance(NamedTuple):
    inside: Features
    outside: Features
    forest: Forest
    colours: Field  # the share of the object (row 0) and of the recent background (row 1) in each colour bin


def describe(lab: Frame, mask: Field | None = None) -> Features:
    """A row per pixel: colour at three scales, texture and, given a `mask`, the place relative to it."""
    light = cv2.extractChannel(lab, 0)
    slopes = [cv2.convertScaleAbs(cv2.Sobel(light, cv2.CV_16S, x, 1 - x), alpha=0.5) for x in (0, 1)]
    near, square = cv2.blur(lab, (5, 5)), np.ones((5, 5), np.uint8)
    layers = [lab, near, cv2.blur(near, (13, 13)), cv2.erode(light, square), cv2.dilate(light, square)]
    layers += [cv2.blur(slope, (5, 5)) for slope in slopes]
    layers.append(cv2.blur(cv2.addWeighted(slopes[0], 0.5, slopes[1], 0.5, 0), (13, 13)))
    if mask is not None:
        moments = cv2.moments(mask)
        area = max(moments["m00"], 1.0)
        unit = PLACE_LEVELS / area**0.5
        x = (np.arange(mask.shape[1], dtype=np.float32) - moments["m10"] / area) * unit
        y = (np.arange(mask.shape[0], dtype=np.float32)[:, None] - moments["m01"] / area) * unit
        for along, across in (1, 0), (0, 1), (0.7, 0.7), (0.7, -0.7):
            layers.append(np.clip(along * x + 128 + across * y, 0, 255).astype(np.uint8))
    return np.asarray(cv2.merge(layers), np.uint8).reshape(light.size, -1)


def draw(features: Features, where: Mask | None, count: int, rng: np.random.Generator) -> Features:
    """Draw rows at random from those that `where` allows, or from all; none if it allows none."""
    allowed = np.arange(len(features)) if where is None else np.flatnonzero(where)
    return features.take(allowed[rng.integers(0, len(allowed), count)] if len(allowed) else allowed, axis=0)


def learn_appearance(
    features: Features, inside: Mask, outside: Mask, before: Appearance | None
) -> Appearance:
    """Learn from a marked frame. Up to a third of the object's samples stay from `before`."""
    rng = np.random.default_rng(0)
    objects, others = draw(features, inside, KEPT, rng), draw(features, outside, KEPT, rng)
    against = draw(others, None, 2 * DRAWN, rng)
    forest = grow(objects[:DRAWN], against, TREES, seed=0)
    if before is not None:
        old = draw(before.inside, None, KEPT // 3, rng)
        old = old[vote(forest, old) > DISOWNED]
        objects[: len(old)] = old
        forest = grow(objects[:DRAWN], against, TREES, seed=0)
    return Appearance(objects, others, forest, np.stack([_histogram(objects), _histogram(others)]))


def refresh_appearance(appearance: Appearance, features: Features, outside: Mask, seed: int) -> Appearance:
    """Replace one tree by one that has seen the present background."""
    rng = np.random.default_rng(seed)
    others = [draw(features, outside, DRAWN, rng), draw(appearance.outside, None, DRAWN, rng)]
    young = grow(draw(appearance.inside, None, DRAWN, rng), np.concatenate(others), 1, seed)
    colours = appearance.colours.copy()
    colours[1] += (_histogram(others[0]) - colours[1]) / TREES
    return appearance._replace(forest=renew(appearance.forest, young), colours=colours)


def colour_odds(appearance: Appearance, features: Features) -> Field:
    """Log-odds from colour alone, which hold whatever the object's pose."""
    inside, outside = appearance.colours + RARE
    return np.log(inside / outside).take(_bins(features))


def foreignness(appearance: Appearance, lab: Frame) -> Field:
    """From 0 to 1 per pixel, by how much more its colour belongs to this picture than to the object."""
    pixels = lab.reshape(-1, 3)
    everywhere = _histogram(pixels) + RARE
    return (everywhere / (everywhere + appearance.colours[0])).take(_bins(pixels)).reshape(lab.shape[:2])


def _bins(features: Features) -> NDArray[np.integer[Any]]:
    """Bins of 4 levels for a and b, over the range that real colours take, and of 16 for lightness."""
    light = features[:, 0]
    red, yellow = ((np.clip(features[:, axis].astype(np.uint16), 64, 191) - 64) >> 2 for axis in (1, 2))
    return (red << 9) | (yellow << 4) | (light >> 4)


def _histogram(samples: Features) -> Field:
    counts = np.bincount(_bins(samples), minlength=1 << 14).astype(np.float32) / max(len(samples), 1)
    spread = np.array([0.17, 0.66, 0.17], np.float32)
    by_hue = cv2.sepFilter2D(counts.reshape(32, 32, 16), -1, spread, spread)
    return np.asarray(cv2.filter2D(by_hue.reshape(-1, 16), -1, spread[None]), np.float32).ravel()
