"""What the members of a crowd have in common, and where a frame shows it.

Two forests serve them all. One tells members from background, the other their outlines from their insides.
"""

from collections.abc import Iterator
from functools import partial
from itertools import chain
from typing import NamedTuple

import cv2
import numpy as np
from numpy.typing import NDArray

from segflow.arrays import Frame
from segflow.threads import side_by_side
from segflow.trackers.crowd.bodies import Owners
from segflow.vision.filters import magnitude, sigmoid
from segflow.vision.forest import Features, Forest, grow, renew, vote
from segflow.vision.regions import FloatMap, Mask, distance_to

RADIUS = 24.0  # pixels; a frame with larger members is shrunk until they have this one
TREES, SAMPLES = 12, 6000  # that a seeded frame gives to each forest; the latter of each side
COARSE_STRIDE = 4  # pixels between those that are tried first, to skip the empty background
BACKGROUND_LOGITS = -2.5  # log-odds below which a glance settles it
SAMPLING_BAND = 4.0  # pixels from an outline within which half of the samples are drawn
OUTLINE_WIDTH = 1.0  # pixels to either side of an outline that count as on it


class AppearanceModel(NamedTuple):
    zoom: float
    scales: FloatMap  # each feature's gain and offset, from its spread on the first seeded frame
    member: Forest
    outline: Forest


class FrameFeatures(NamedTuple):
    """Each field covers the frame."""

    odds: FloatMap  # of being in some member
    seams: FloatMap  # the chance of being on an outline
    light: FloatMap


def levelled(frame: Frame, owners: Owners, gain: float = 1.0) -> FloatMap:
    """Grey levels above that of the background, since lamps flicker."""
    grey = np.asarray(cv2.transform(frame, np.full((1, 3), 1 / 3)), np.float32)
    some, empty = grey[::2, ::2], owners[::2, ::2] == 0
    low, high = np.quantile(some[empty] if empty.any() else some, [0.25, 0.75])
    return np.asarray(
        gain * (grey - some[(some >= np.floor(low)) & (some <= np.ceil(high))].mean()), np.float32
    )


def describe(
    frame: Frame, grey: FloatMap, zoom: float, scales: FloatMap | None = None
) -> tuple[Frame, FloatMap]:
    """The features at `zoom`, as (features, rows, columns), and the scales that fit them into bytes."""
    size = max(1, round(frame.shape[1] * zoom)), max(1, round(frame.shape[0] * zoom))
    red, green, blue = cv2.split(cv2.resize(frame, size, interpolation=cv2.INTER_AREA))
    small = cv2.resize(grey, size, interpolation=cv2.INTER_AREA)
    groups = [
        _tints(*(plane.astype(np.float32) for plane in (green, red, blue))),
        _fine(small),
        _coarse(small),
    ]
    if scales is None:
        layers = [*groups[0], *groups[1], *reversed(list(groups[2]))]
        low, high = np.array([np.quantile(layer[::2, ::2], [0.002, 0.998]) for layer in layers]).T
        gain = 170 / np.maximum(high - low, 1e-2)
        return describe(frame, grey, zoom, np.column_stack([gain, 128 - gain * (low + high) / 2]))
    features = np.empty((len(scales), *small.shape), np.uint8)

    def store(layers: Iterator[FloatMap], places: range) -> None:
        for layer, place in zip(layers, places, strict=False):
            gain, offset = scales[place]
            cv2.addWeighted(layer, gain, layer, 0, offset, features[place], cv2.CV_8U)

    rising = range(len(scales))  # one task fills the planes from the front, the other from the back
    side_by_side([partial(store, chain(*groups[:2]), rising), partial(store, groups[2], rising[::-1])])
    return features, scales


def teach(
    frame: Frame, grey: FloatMap, owners: Owners, radius: float, before: AppearanceModel | None = None
) -> AppearanceModel:
    """Learn from a seeded frame. Half of what earlier ones taught is kept."""
    if before is None:
        zoom = min(1.0, RADIUS / radius)
        features, scales = describe(frame, grey, zoom)
        return AppearanceModel(zoom, scales, *_grow(features, owners, TREES))
    member, outline = _grow(describe(frame, grey, before.zoom, before.scales)[0], owners, TREES // 2)
    return before._replace(member=renew(before.member, member), outline=renew(before.outline, outline))


def see(appearance: AppearanceModel, frame: Frame, grey: FloatMap) -> FrameFeatures:
    features, member, outline = (
        describe(frame, grey, appearance.zoom, appearance.scales)[0],
        appearance.member,
        appearance.outline,
    )
    shape, size = features.shape[1:], frame.shape[1::-1]
    glanced = features[:, ::COARSE_STRIDE, ::COARSE_STRIDE]
    rough = vote(member, glanced.reshape(len(features), -1).T).reshape(glanced.shape[1:])
    near = cv2.dilate((rough > BACKGROUND_LOGITS).view(np.uint8), np.ones((2, 2), np.uint8), anchor=(0, 0))
    places = np.flatnonzero(near.repeat(COARSE_STRIDE, 0).repeat(COARSE_STRIDE, 1)[: shape[0], : shape[1]])
    rows = _rows(features, places)

    def field(forest: Forest, elsewhere: float) -> FloatMap:
        odds = np.full(shape, elsewhere, np.float32)
        odds.ravel()[places] = vote(forest, rows)
        return np.asarray(cv2.resize(odds, size), np.float32)

    odds, seams = side_by_side([partial(field, member, 2 * BACKGROUND_LOGITS), partial(field, outline, 0)])
    return FrameFeatures(odds, sigmoid(seams), _smooth(grey, 1 / appearance.zoom))


def _rows(features: Frame, places: NDArray[np.intp]) -> Features:
    return np.ascontiguousarray(features.reshape(len(features), -1).take(places, axis=1).T)


def _grow(features: Frame, owners: Owners, trees: int) -> list[Forest]:
    small = cv2.resize(owners, features.shape[:0:-1], interpolation=cv2.INTER_NEAREST_EXACT)
    inside, rng = small > 0, np.random.default_rng(0)
    changes, seams = np.zeros((2, *small.shape), bool)
    for first, second in (np.s_[1:], np.s_[:-1]), (np.s_[:, 1:], np.s_[:, :-1]):
        differs = small[first] != small[second]
        for side in first, second:
            changes[side] |= differs
            seams[side] |= differs & inside[first] & inside[second]
    depth = distance_to(changes)

    def sample(*groups: Mask) -> Features:
        """As many from each group that has any, whatever its size."""
        places = [
            rng.choice(np.flatnonzero(group), SAMPLES // len(groups)) for group in groups if group.any()
        ]
        return _rows(features, np.concatenate([np.zeros(0, np.intp), *places]))

    members, others = (
        sample(inside, inside & (depth < SAMPLING_BAND)),
        sample(~inside, ~inside & (depth < SAMPLING_BAND)),
    )
    rims, cores = sample(depth < OUTLINE_WIDTH, seams), sample(inside & (depth >= OUTLINE_WIDTH + 1))
    return side_by_side([partial(grow, members, others, trees, 0), partial(grow, rims, cores, trees, 0)])


def _smooth(field: FloatMap, spread: float) -> FloatMap:
    if spread > 3:  # two boxes are nearly as round, and their cost does not grow
        side = 2 * round(1.2 * spread) + 1
        return np.asarray(cv2.blur(cv2.blur(field, (side, side)), (side, side)), np.float32)
    return np.asarray(cv2.GaussianBlur(field, (2 * round(2.5 * spread) + 1,) * 2, spread), np.float32)


def _tints(green: FloatMap, *others: FloatMap) -> Iterator[FloatMap]:
    for other in others:
        yield _smooth(green - other, 1.5)


def _slopes(field: FloatMap) -> Iterator[FloatMap]:
    x, y = cv2.Sobel(field, cv2.CV_32F, 1, 0), cv2.Sobel(field, cv2.CV_32F, 0, 1)
    yield from map(np.asarray, (x, y, magnitude(x, y)))


def _bends(field: FloatMap) -> Iterator[FloatMap]:
    """The mean curvature, the greatest and the least."""
    xx, yy, xy = (cv2.Sobel(field, cv2.CV_32F, x, 2 - x, scale=1 + x % 2) for x in (2, 0, 1))
    bend, ridge = np.asarray(xx + yy), np.asarray(magnitude(xx - yy, xy))
    yield from (bend, bend + ridge, bend - ridge)


def _fine(grey: FloatMap) -> Iterator[FloatMap]:
    """With the place between the darkest and the brightest nearby, which suits dim and bright members."""
    near = _smooth(grey, 0.8)
    yield from chain([near], _slopes(near), _bends(near))
    for side in 5, 11:
        low, high = (pick(near, np.ones((side, side), np.uint8)) for pick in (cv2.erode, cv2.dilate))
        above, below = near - low, high - near
        yield from (above, below, above / (above + below + 6))


def _coarse(grey: FloatMap) -> Iterator[FloatMap]:
    near, wide, around = _smooth(grey, 2), _smooth(grey, 4), _smooth(grey, 16)
    yield from (near - around, near - wide, wide - around)
    slopes = list(_slopes(near))
    yield from chain(slopes, [_smooth(slopes[2], 4)], _bends(near), _slopes(wide))
    yield _smooth(np.abs(_smooth(grey, 1) - near), 2)
    grain = np.abs(grey - _smooth(grey, 1.5))
    for spread in 1, 2, 4:
        yield _smooth(grain, spread)
