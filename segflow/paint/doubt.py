"""The frames' confidences as the page uses them. NaN stands for a frame without one."""

from collections.abc import Collection

import numpy as np
from numpy.typing import NDArray

BARS = 600  # at most; about what a timeline can show
SMOOTHING = 2  # frames to each side: an error lasts, whereas a dip on one frame is mostly noise
SEEDED_REACH = 5  # frames within which the marks of a seeded frame have already done their part
MIN_SPACING = 10  # frames; one stroke mends at least so many to each side
MAX_PLACES = 50
SURE_ABSENCE = 0.8  # the confidence of an empty mask whose object has plainly left


def bars(confidences: NDArray[np.float32]) -> list[int | None]:
    """The lowest confidence in each of some equal parts of the clip, in percent."""
    count = min(len(confidences), BARS)
    lowest = np.fmin.reduceat(confidences, np.arange(count) * len(confidences) // count)
    return [None if np.isnan(value) else round(100 * value) for value in lowest.tolist()]


def worth_a_look(
    confidences: NDArray[np.float32], is_empty: NDArray[np.bool_], seeded: Collection[int], span: range
) -> NDArray[np.float32]:
    """With NaN outside the range, and where the object has rightly gone.

    A stretch of empty masks counts with its first frame, unless the track is sure or a person has said so.
    """
    edges, wanted = np.flatnonzero(np.diff(is_empty, prepend=False, append=False)), np.zeros_like(is_empty)
    wanted[span.start : span.stop] = True
    for start, stop in edges.reshape(-1, 2).tolist():
        is_right = confidences[start] > SURE_ABSENCE or any(start <= position < stop for position in seeded)
        wanted[start + (not is_right) : stop] = False
    return np.where(wanted, confidences, np.float32("nan"))


def places_to_correct(confidences: NDArray[np.float32], seeded: Collection[int]) -> list[int]:
    """The frames where a stroke would help most, best first, and each in a neighbourhood of its own."""
    known = ~np.isnan(confidences)
    weights = SMOOTHING + 1 - np.abs(np.arange(-SMOOTHING, SMOOTHING + 1))

    def smoothed(values: NDArray[np.generic]) -> NDArray[np.float64]:
        return np.convolve(values.astype(np.float64), weights)[SMOOTHING:-SMOOTHING]

    gains = np.where(known, smoothed(np.nan_to_num(1 - confidences)) / np.maximum(smoothed(known), 1), 0)
    distances = np.full(len(gains), SEEDED_REACH)
    for position in seeded:
        near = np.arange(max(position - SEEDED_REACH, 0), min(position + SEEDED_REACH, len(gains)))
        distances[near] = np.minimum(distances[near], np.abs(near - position))
    gains *= distances / SEEDED_REACH
    apart, places = min(MIN_SPACING, 1 + len(gains) // MIN_SPACING), list[int]()
    while len(places) < MAX_PLACES and gains[best := int(gains.argmax())] > 0:
        places.append(best)
        gains[max(best - apart, 0) : best + apart + 1] = 0
    return places
