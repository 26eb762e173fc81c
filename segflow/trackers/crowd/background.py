"""Finds what differs from a fixed camera's background, which is worked out from frames all over the clip.

The background is their median, but for its *ghosts*: places where an animal rested for most of the time.
"""

from collections.abc import Iterable, Iterator
from itertools import islice
from typing import NamedTuple

import cv2
import numpy as np
from numpy.typing import NDArray

from segflow.arrays import Frame
from segflow.prompts.prompt import Samples
from segflow.trackers.crowd.bodies import Points, look_up, measure, radius_of
from segflow.trackers.crowd.evidence import Evidence, Region
from segflow.vision.filters import smooth, square
from segflow.vision.regions import FloatMap

THRESHOLD = 0.3  # of an animal's contrast; shadows, wings and ripples have less
MIN_NOISES, MIN_LEVELS = 6.0, 8  # a change that is less than either is none
THRESHOLD_LOGITS = 6.0  # for each threshold by which a pixel is beyond it
MIN_GAIN = 0.3  # a sample that is this much darker or brighter shows nothing
MAX_GHOST_EDGES = 0.8  # of those round a ghost, that the true ground has there
MIN_ATTENDANCE = 0.8  # the share of the samples in which the rest of an animal lies beside its still part
MEASURED_EVERY = 3  # of the samples

Levels = NDArray[np.uint8]


class BackgroundFinder(NamedTuple):
    picture: Frame
    contrast: float  # of an animal, in grey levels
    threshold: float
    typical: float  # an animal's area
    most: int  # animals in one sample

    def see(self, frame: Frame, region: Region, gain: float) -> Evidence:
        light = smooth(_difference(frame[region], self.picture[region], gain).astype(np.float32), 0.7)
        return Evidence(
            np.float32(THRESHOLD_LOGITS) * (light / self.threshold - 1), np.zeros_like(light), light
        )

    def changes(self, frame: Frame, gain: float) -> tuple[Points, FloatMap]:
        """The centres and reaches of the places that are worth a closer look, from a few of the pixels."""
        stride = max(int(radius_of(self.typical) / 4), 1)
        some = np.s_[::stride, ::stride]
        changed = _difference(frame[some].copy(), self.picture[some].copy(), gain) > self.threshold
        left, top, width, height, area = (
            cv2.connectedComponentsWithStats(changed.view(np.uint8))[2][1:].T * stride
        )
        large = area * stride > 0.05 * self.typical
        return (left + width / 2 + 1j * (top + height / 2))[large], np.maximum(width, height)[large] / 2


def gain_to(picture: Frame, frame: Frame) -> float:
    """The factor that gives `frame` the light of `picture`. Lit pixels tell it best."""
    wanted, got = (_some(one).mean(axis=2) + 1 for one in (picture, frame))
    lit = wanted >= np.median(wanted)
    return float(np.median(wanted[lit] / got[lit]))


def survey_background(samples: Samples, count: int | None) -> BackgroundFinder | None:
    """None if nothing moves."""
    picture, *extremes = _median_and_extremes(_evenly_lit(samples()))
    while extremes:
        _remove_ghosts(picture, extremes.pop())
    for frame in _measured_samples(picture, samples):  # for an animal that is both darker and brighter
        _remove_ghosts(picture, frame)
    finder, changes = _measured(picture, samples, count)
    if finder and (cleared := _without_still_parts(finder, changes, count)) is not None:
        del changes
        finder = _measured(cleared, samples, count)[0]
    return finder


def _some(frame: Frame) -> Frame:
    stride = max(1, min(frame.shape[:2]) // 64)
    return frame[::stride, ::stride].copy()


def _difference(frame: Frame, picture: Frame, gain: float = 1) -> Levels:
    """In the channel that differs most."""
    red, green, blue = cv2.split(
        cv2.absdiff(frame if gain == 1 else cv2.convertScaleAbs(frame, alpha=gain), picture)
    )
    return np.asarray(cv2.max(cv2.max(red, green), blue), np.uint8)


def _evenly_lit(frames: Iterable[Frame]) -> Iterator[Frame]:
    """In the light of the first that is not blank."""
    first = None
    for frame in frames:
        if first is None and np.ptp(frame[::3, ::3]) > MIN_LEVELS:
            first = _some(frame)
        if first is not None and MIN_GAIN < (gain := gain_to(first, _some(frame))) < 1 / MIN_GAIN:
            yield np.asarray(cv2.convertScaleAbs(frame, alpha=gain), np.uint8)
    if first is None:
        yield frame.copy()


def _median_and_extremes(frames: Iterator[Frame]) -> tuple[Frame, Frame, Frame]:
    """The remedian (Rousseeuw and Bassett, 1990), in threes, so that few frames are held. It uses them up."""
    levels = [[next(frames)]]
    low, high = levels[0][0].copy(), levels[0][0].copy()
    for frame in frames:
        np.minimum(low, frame, out=low)
        np.maximum(high, frame, out=high)
        levels[0].append(frame)
        for level, held in enumerate(levels):
            if len(held) == 3:
                a, b, c = held.pop(), held.pop(), held.pop()
                levels.extend([[]] if level + 1 == len(levels) else [])
                np.minimum(np.maximum(a, b), c, out=c)
                levels[level + 1].append(np.maximum(np.minimum(a, b, out=a), c, out=c))
                del a, b, c
    return levels[-1][0], low, high


def _noise_floor(difference: Levels) -> float:
    return max(MIN_NOISES * float(np.median(difference[::5, ::5])) / 1.5, MIN_LEVELS)


def _remove_ghosts(picture: Frame, other: Frame) -> None:
    """Where the two differ, the one with weaker edges round that place shows the ground."""
    difference = np.asarray(cv2.blur(_difference(other, picture), (3, 3)), np.uint8)
    differs = (difference > _noise_floor(difference) / 1.5).view(np.uint8)
    count, places = cv2.connectedComponents(differs)
    rim = np.flatnonzero(cv2.erode(differs, square(2)) < differs)
    theirs, ours = (np.bincount(places.flat[rim], _slopes(one, rim), count) for one in (other, picture))
    is_ghost = np.zeros_like(differs)
    look_up((theirs < MAX_GHOST_EDGES * ours)[1:], np.asarray(places, np.int32), is_ghost)
    cv2.copyTo(other, cv2.dilate(is_ghost, square(1)), picture)


def _measured_samples(picture: Frame, samples: Samples) -> Iterator[Frame]:
    """In the light of the `picture`."""
    for frame in islice(samples(), 0, None, MEASURED_EVERY):
        if MIN_GAIN < (gain := gain_to(picture, frame)) < 1 / MIN_GAIN:
            yield np.asarray(cv2.convertScaleAbs(frame, alpha=gain), np.uint8)


def _slopes(frame: Frame, places: NDArray[np.intp]) -> FloatMap:
    """At these flat indices, summed over the channels."""
    pixels, width = frame.reshape(-1, 3), frame.shape[1]
    pairs = (
        (pixels.take(places + way * step, axis=0, mode="clip") for way in (1, -1)) for step in (1, width)
    )
    return np.sum([abs(after.astype(np.int16) - before).sum(axis=1) for after, before in pairs], axis=0)


class _Change(NamedTuple):
    """Of one sample against the background."""

    difference: Levels
    lift: float  # positive if what differs is brighter


def _measured(
    picture: Frame, samples: Samples, count: int | None
) -> tuple[BackgroundFinder | None, list[_Change]]:
    changes, counts, floors = [], np.zeros(256), []
    for frame in _measured_samples(picture, samples):
        difference = np.asarray(cv2.GaussianBlur(_difference(frame, picture), (3, 3), 0.7), np.uint8)
        floors.append(_noise_floor(difference))
        differs = (difference > floors[-1]).view(np.uint8)
        changes.append(_Change(difference, sum(cv2.mean(frame, differs)) - sum(cv2.mean(picture, differs))))
        counts += cv2.calcHist([difference], [0], differs, [256], [0, 256]).ravel()
    if not counts.any():
        return None, changes
    contrast = _weighted_quantile(np.arange(256), counts * np.arange(256) ** 2, 0.5)
    threshold = max(THRESHOLD * contrast, float(np.median(floors)))
    blobs = [_areas(change.difference > threshold) for change in changes]
    if not len(areas := np.concatenate(blobs)):
        return None, changes
    typical = _weighted_quantile(areas, areas, 0.35)  # below the middle, since some blobs are several animals
    typical = min(typical, max(one.sum() for one in blobs) / count) if count else typical
    most = max(int((one > typical / 3).sum()) for one in blobs)
    return BackgroundFinder(picture, contrast, threshold, typical, most), changes


def _areas(mask: NDArray[np.bool_]) -> FloatMap:
    return np.asarray(cv2.connectedComponentsWithStats(mask.view(np.uint8))[2][1:, 4], float)


def _weighted_quantile(values: FloatMap, weights: FloatMap, share: float) -> float:
    return float(np.quantile(values, share, weights=weights, method="inverted_cdf"))


def _without_still_parts(finder: BackgroundFinder, changes: list[_Change], count: int | None) -> Frame | None:
    """Paints over what never left: spots of the background with about an animal's contrast and size.

    Such a spot counts if something changes beside it all the time, or if `count` calls for a further animal.
    """
    is_bright, radius = sum(change.lift for change in changes) > 0, float(radius_of(finder.typical))
    ground = cv2.morphologyEx(
        finder.picture, cv2.MORPH_OPEN if is_bright else cv2.MORPH_CLOSE, square(2 * radius)
    )
    height = _difference(finder.picture, np.asarray(ground, np.uint8))
    number, spots = cv2.connectedComponents((height > finder.threshold).view(np.uint8))
    seen = measure(np.asarray(spots, np.int32), number - 1, height)
    is_like = (
        (seen.lights > finder.contrast / 2)
        & (seen.areas > finder.typical / 20)
        & (seen.areas < 4 * finder.typical)
    )
    attendance = np.zeros(number)
    for change in changes:
        beside = cv2.dilate((change.difference > finder.threshold).view(np.uint8), square(2)) > 0
        attendance[np.unique(spots[beside])] += 1 / len(changes)
    is_still = is_like & (attendance[1:] >= MIN_ATTENDANCE)
    misfits = np.where(is_like & ~is_still, abs(np.log(seen.areas / finder.typical)), np.inf)
    further = np.argsort(misfits, kind="stable")[: max((count or 0) - finder.most, 0)]
    is_still[further[misfits[further] < np.log(1.6)]] = True
    if not is_still.any():
        return None
    where = cv2.dilate(np.append(False, is_still).take(np.asarray(spots, np.int32)).view(np.uint8), square(2))
    return np.asarray(cv2.copyTo(ground, where, finder.picture.copy()), np.uint8)
