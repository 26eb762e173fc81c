"""Crowds of plain discs."""

import numpy as np

from segflow.arrays import UNKNOWN


def discs(*places, radius=9, shape=(100, 160)):
    """A frame and its mask. Each place is (x, y, id), and may add a radius; 0 is a disc that nobody marks."""
    y, x = np.indices(shape)
    labels, grey = np.zeros(shape, np.uint8), np.random.default_rng(len(places)).normal(30, 3, shape)
    for left, top, label, *own in places:
        inside = np.hypot(x - left, y - top) <= (own or [radius])[0]
        labels[inside], grey[inside] = label, grey[inside] % 10 + 150
    return np.dstack([grey.astype(np.uint8)] * 3), labels


RESTING = (25, 20, 1), (60, 20, 2), (95, 20, 3)


def clip(*moving):
    frames, truths = zip(*(discs(*RESTING, *places) for places in moving), strict=True)
    return list(frames), list(truths)


def dots(shape, *places):
    seeds = np.full(shape, UNKNOWN, np.uint8)
    for x, y, label in places:
        seeds[y - 1 : y + 2, x - 1 : x + 2] = label
    return seeds


def dividing(before=5, after=5):
    """Cell 4 turns small, and its daughters 5 and 6 land a width apart."""
    whole = [[(70, 70, 4, 9 - (time == before - 1))] for time in range(before)]
    return clip(*whole, *([(57 - time, 70, 5, 6), (83 + time, 70, 6, 6)] for time in range(after)))
