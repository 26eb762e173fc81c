"""Reads marks on animals that stand out plainly, as in a tank or an arena, by a threshold round each.

A general reader takes such small things together with a wall or a neighbour, and costs far more.
"""

import cv2
import numpy as np

from segflow.arrays import Frame, Labels, unknown_in
from segflow.trackers.crowd.bodies import by_place, measure, radius_of
from segflow.vision.filters import grey_of, smooth, square, zoomed
from segflow.vision.regions import attached, distance_to

REACH = 1 / 7  # of the picture's shorter side, to each side of a mark; an animal must fit in
MIN_SPREADS = 6.0  # by which a marked spot differs from the ground, in units of the ground's own spread
THRESHOLD = 0.4  # of that difference
MAX_AREA_RATIO = 2.5  # to the median; more is a wall, or several animals
MIN_PLAIN_SHARE = 0.7  # of the marks, that must give such a silhouette
MIN_ELONGATION = 0.45  # of an animal, as `Measures.axes` has it: a length of 1.6 widths
MAX_ROUND_SHARE, SKETCH_AREA = 0.2, 300  # of the things in a picture, and the pixels that one is shrunk to


def silhouettes(frame: Frame, marks: Labels) -> Labels | None:
    """None unless most marks lie on things of one size that all stand out from the ground alike."""
    (owners, ids), reach = by_place(marks * (marks != unknown_in(marks))), round(REACH * min(marks.shape))
    found = []
    for number, (left, top, right, bottom) in enumerate(measure(owners, len(ids), owners).boxes.tolist(), 1):
        where = np.s_[max(top - reach, 0) : bottom + reach, max(left - reach, 0) : right + reach]
        grey, own, pen = smooth(grey_of(frame[where]), 0.7), owners[where] == number, square(reach / 3)
        light, near = grey - np.median(grey), cv2.dilate(own.view(np.uint8), square(1)) > 0
        peak = light[near][abs(light[near]).argmax()]
        # A wall is as dark, but wider than an animal.
        height = cv2.morphologyEx(grey, cv2.MORPH_TOPHAT if peak > 0 else cv2.MORPH_BLACKHAT, pen)
        mask = attached(height > THRESHOLD * abs(peak), near)
        is_plain = abs(peak) > MIN_SPREADS * (np.median(abs(light)) + 1)
        others = (owners[where] > 0) & ~own & mask
        found.append(
            (where, (mask & (distance_to(own) < distance_to(others))) | own, np.sign(peak) * is_plain)
        )
    areas, signs = np.array([(mask.sum(), sign) for _, mask, sign in found]).T
    is_usual = (abs(np.log(areas / np.median(areas))) < np.log(MAX_AREA_RATIO)) & (signs != 0)
    if (is_usual & (signs == np.median(signs))).mean() < MIN_PLAIN_SHARE:
        return None
    labels = np.zeros_like(marks)
    for number in np.argsort(-areas, kind="stable"):
        where, mask, _ = found[number]
        gaps = distance_to(owners[where] == number + 1)
        limit = np.sort(gaps[mask])[
            : round(np.median(areas)) if areas[number] > MAX_AREA_RATIO * np.median(areas) else None
        ][-1]
        labels[where][mask & (gaps <= limit)] = ids[number]
    return labels


def lie_among_round_things(frame: Frame, labels: Labels) -> bool:
    """If so, long silhouettes are more likely clumps of cells than animals."""
    (ids, areas), marked = np.unique(labels[labels > 0], return_counts=True), (labels > 0).view(np.uint8)
    area, grey = float(np.median(areas)), grey_of(frame)
    zoom, light = (
        min(1.0, (SKETCH_AREA / area) ** 0.5),
        float(np.median(grey[labels > 0]) - np.median(grey[::4, ::4])),
    )
    pen = square(2 * radius_of(area) * zoom)
    height = cv2.morphologyEx(zoomed(grey, zoom), cv2.MORPH_TOPHAT if light > 0 else cv2.MORPH_BLACKHAT, pen)
    count, things = cv2.connectedComponents((height > abs(light) / 2).view(np.uint8))
    seen = measure(np.asarray(things, np.int32), count - 1, height)
    others = np.setdiff1d(
        np.flatnonzero(seen.areas > area * zoom**2 / 4), things[zoomed(marked, zoom) > 0] - 1
    )
    is_round = abs(seen.axes[others]) < MIN_ELONGATION
    return bool(is_round.sum() > MAX_ROUND_SHARE * (len(others) + len(ids)))
