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
from segflow.trackers.crowd.evidence import Evidence, Region
from segflow.trackers.crowd.nuclei import CORE_LOGITS, NucleusFinder
from segflow.vision.filters import grey_of, magnitude, sigmoid, smooth
from segflow.vision.forest import Features, Forest, vote
from segflow.vision.regions import FloatMap

COARSE_STRIDE = 4  # pixels between those that are tried first, to skip the empty background
BACKGROUND_LOGITS = -2.5  # log-odds below which a glance settles it
MAX_NUCLEUS_LOGITS = 5.5  # the nucleus network overrules the forest only where that is less sure than this


class AppearanceModel(NamedTuple):
    zoom: float
    scales: FloatMap  # each feature's gain and offset, from its spread on the first seeded frame
    member: Forest
    outline: Forest
    nuclei: NucleusFinder | None  # if that finds the marked members too
    vouches: bool = True  # for what it finds; not where some of that is of another colour

    def see(self, frame: Frame, region: Region, gain: float) -> Evidence:
        grey = levelled(frame, region, gain)
        own = self.rate(describe(frame[region], grey, self.zoom, self.scales)[0], grey)
        if self.nuclei is None:
            return own
        odds, seams, light = self.nuclei.see(frame, region, gain)
        # The forest draws the outline, as the person did. The network vetoes, and vouches for cores.
        added = np.minimum(odds, 0) / 2 + (odds - CORE_LOGITS / 2).clip(0, MAX_NUCLEUS_LOGITS * self.vouches)
        return Evidence(own.odds + added, seams, light)

    def rate(self, features: Frame, grey: FloatMap) -> Evidence:
        """By the forests alone."""
        shape, glanced = features.shape[1:], features[:, ::COARSE_STRIDE, ::COARSE_STRIDE]
        rough = vote(self.member, glanced.reshape(len(features), -1).T).reshape(glanced.shape[1:])
        near = cv2.dilate(
            (rough > BACKGROUND_LOGITS).view(np.uint8), np.ones((2, 2), np.uint8), anchor=(0, 0)
        )
        places = np.flatnonzero(
            near.repeat(COARSE_STRIDE, 0).repeat(COARSE_STRIDE, 1)[: shape[0], : shape[1]]
        )
        rows = rows_of(features, places)

        def field(forest: Forest, elsewhere: float) -> FloatMap:
            odds = np.full(shape, elsewhere, np.float32)
            odds.ravel()[places] = vote(forest, rows)
            return np.asarray(cv2.resize(odds, grey.shape[::-1]), np.float32)

        odds, seams = side_by_side(
            [partial(field, self.member, 2 * BACKGROUND_LOGITS), partial(field, self.outline, 0)]
        )
        return Evidence(odds, sigmoid(seams), smooth(grey, 1 / self.zoom))


def levelled(frame: Frame, region: Region, gain: float) -> FloatMap:
    """Grey levels above the frame's commonest, which is the background's, since lamps flicker."""
    stride = max(1, min(frame.shape[:2]) // 100)
    some = np.sort(grey_of(frame[::stride, ::stride]), axis=None)
    quarter = len(some) // 4
    start = (some[quarter:] - some[: len(some) - quarter]).argmin()
    return np.float32(gain) * (grey_of(frame[region]) - some[start : start + quarter + 1].mean())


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


def rows_of(features: Frame, places: NDArray[np.intp]) -> Features:
    return np.ascontiguousarray(features.reshape(len(features), -1).take(places, axis=1).T)


def _tints(green: FloatMap, *others: FloatMap) -> Iterator[FloatMap]:
    for other in others:
        yield smooth(green - other, 1.5)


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
    near = smooth(grey, 0.8)
    yield from chain([near], _slopes(near), _bends(near))
    for side in 5, 11:
        low, high = (pick(near, np.ones((side, side), np.uint8)) for pick in (cv2.erode, cv2.dilate))
        above, below = near - low, high - near
        yield from (above, below, above / (above + below + 6))


def _coarse(grey: FloatMap) -> Iterator[FloatMap]:
    near, wide, around = smooth(grey, 2), smooth(grey, 4), smooth(grey, 16)
    yield from (near - around, near - wide, wide - around)
    slopes = list(_slopes(near))
    yield from chain(slopes, [smooth(slopes[2], 4)], _bends(near), _slopes(wide))
    yield smooth(np.abs(smooth(grey, 1) - near), 2)
    grain = np.abs(grey - smooth(grey, 1.5))
    for spread in 1, 2, 4:
        yield smooth(grain, spread)
