"""Where each body of a crowd has gone. Look-alikes are many, so no two may settle on one place."""

from functools import partial

import cv2
import numpy as np
from numpy.typing import NDArray

from segflow.jit import kernel, unsigned
from segflow.threads import side_by_side
from segflow.trackers.crowd.bodies import Bodies, Measures, Owners
from segflow.vision.regions import FloatMap

SEARCH_RADIUS = 1.4  # radii from the expected place that are searched
STEPS = 8  # of the search, to each side
POINTS = 35  # of a body that are compared, roughly
DISTANCE_COST = 0.18  # the cost of straying one radius from the expected place; a full mismatch costs about 1
OVERLAP_COST = 0.5  # the cost of lying wholly on other bodies
ROUNDS = 3  # of giving way
MIN_CORRELATION_PEAK = 0.25  # the peak of phase correlation from which the whole picture counts as moved


def find_shifts(bodies: Bodies, seen: Measures, owners: Owners, before: FloatMap, now: FloatMap) -> FloatMap:
    """Compare the pictures `before` and `now`, (rows, columns, features), on each of the last masks."""
    radii, count = bodies.radii, len(bodies.labels)
    steps = np.maximum(np.rint(SEARCH_RADIUS * radii / STEPS), 1).astype(np.int64)
    spacing = np.maximum(np.rint(np.sqrt(seen.areas / POINTS)), 1).astype(np.int64)
    expected = np.rint(_with_the_stage(bodies.velocities, before, now, float(np.median(radii)))).astype(
        np.int64
    )
    points, starts = _points(owners, seen.boxes, spacing)
    costs = np.empty((count, 2 * STEPS + 1, 2 * STEPS + 1))
    match = partial(_mismatches, points, starts, expected, steps, before, now, costs)
    side_by_side([partial(match, first, 2) for first in range(2)])
    away = np.arange(-STEPS, STEPS + 1) ** 2
    costs += DISTANCE_COST * (steps / radii)[:, None, None] ** 2 * (away[:, None] + away)
    return _share_out(costs, bodies.centres + expected, radii, steps, OVERLAP_COST) + expected


def _with_the_stage(velocities: FloatMap, before: FloatMap, now: FloatMap, radius: float) -> FloatMap:
    """If the whole picture has plainly moved, that replaces what the bodies' motions have in common."""
    shrink = max(radius / 3, 1)
    size = max(round(now.shape[1] / shrink), 8), max(round(now.shape[0] / shrink), 8)
    pictures = (
        cv2.resize(cv2.extractChannel(one, 1), size, interpolation=cv2.INTER_AREA) for one in (before, now)
    )
    shift, peak = cv2.phaseCorrelate(*pictures)
    jolt = np.multiply(shift, shrink) - np.median(velocities, axis=0)
    return velocities + jolt if peak > MIN_CORRELATION_PEAK and np.hypot(*jolt) > radius / 2 else velocities


@kernel
def _points(
    owners: Owners, boxes: NDArray[np.int64], spacing: NDArray[np.int64]
) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """Places on each body and just beside it, and where those of each start."""
    rows, columns = owners.shape
    points, starts = [0][:0], np.zeros(len(boxes) + 1, np.int64)
    for body in range(len(boxes)):
        (left, top, right, bottom), step = boxes[body], spacing[body]
        for y in range(max(top - step, 0), min(bottom + step, rows), step):
            for x in range(max(left - step, 0), min(right + step, columns), step):
                wanted = owners[y, x] == body + 1
                if owners[y, x] == 0:
                    for v, u in (y - step, x), (y + step, x), (y, x - step), (y, x + step):
                        wanted |= 0 <= v < rows and 0 <= u < columns and owners[v, u] == body + 1
                if wanted:
                    points.append(y * columns + x)
        starts[body + 1] = len(points)
    return np.array(points, np.int64), starts


@kernel
def _mismatches(
    points: NDArray[np.int64],
    starts: NDArray[np.int64],
    expected: NDArray[np.int64],
    steps: NDArray[np.int64],
    before: FloatMap,
    now: FloatMap,
    costs: FloatMap,
    first: int,
    every: int,
) -> None:
    rows, columns = now.shape[:2]
    values, across = now.reshape(-1), np.empty(2 * STEPS + 1, np.uint64)
    for body in range(first, len(costs), every):
        total, step = costs[body], steps[body]
        total[:] = 0
        for point in points[starts[body] : starts[body + 1]]:
            y, x = divmod(point, columns)
            a, b, c = before[y, x, 0], before[y, x, 1], before[y, x, 2]
            for j in range(2 * STEPS + 1):
                across[j] = 3 * min(max(x + expected[body, 0] + (j - STEPS) * step, 0), columns - 1)
            for i in range(2 * STEPS + 1):
                line = 3 * columns * min(max(y + expected[body, 1] + (i - STEPS) * step, 0), rows - 1)
                for j in range(2 * STEPS + 1):
                    at = unsigned(line) + across[j]
                    d, e, f = values[at] - a, values[at + unsigned(1)] - b, values[at + unsigned(2)] - c
                    total[i, j] += d * d + e * e + min(f * f, 0.5)
        total /= max(starts[body + 1] - starts[body], 1)


@kernel
def _share_out(
    costs: FloatMap, places: FloatMap, radii: FloatMap, steps: NDArray[np.int64], crowding: float
) -> FloatMap:
    """Each body in turn takes its cheapest shift, given those of the others, which count as discs."""
    count = len(costs)
    shifts, by_x = np.zeros((count, 2)), np.argsort(places[:, 0], kind="mergesort")
    xs, farthest = places[by_x, 0], 2 * (radii.max() + STEPS * steps.max())
    best = np.array([cost.min() for cost in costs])
    for turn in range(ROUNDS + 1):
        for body in np.argsort(-best, kind="mergesort"):  # the least sure gives way first
            total, step = costs[body].copy(), steps[body]
            low, high = np.searchsorted(xs, [places[body, 0] - farthest, places[body, 0] + farthest])
            for other in by_x[low : high if turn else low]:
                x = places[other, 0] + shifts[other, 0] - places[body, 0]
                y = places[other, 1] + shifts[other, 1] - places[body, 1]
                touch = 0.85 * (radii[body] + radii[other])
                if other != body and max(abs(x), abs(y)) < touch + STEPS * step:
                    for i in range(2 * STEPS + 1):
                        for j in range(2 * STEPS + 1):
                            gap = ((x - (j - STEPS) * step) ** 2 + (y - (i - STEPS) * step) ** 2) ** 0.5
                            total[i, j] += crowding * max(1 - gap / touch, 0)
            i, j = divmod(total.argmin(), 2 * STEPS + 1)
            shifts[body, 0], shifts[body, 1] = (j - STEPS) * step, (i - STEPS) * step
    return shifts
