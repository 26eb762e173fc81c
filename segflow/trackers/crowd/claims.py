"""How strongly each body of a crowd claims the pixels round it.

The evidence says which pixels are in some body. Which one it is follows from where each is expected, from
the outlines that lie on the way from there, and from its light.
"""

from collections.abc import Sequence
from functools import partial

import numpy as np

from segflow.jit import kernel, unsigned
from segflow.threads import side_by_side
from segflow.trackers.crowd.bodies import Bodies, Ints
from segflow.trackers.crowd.evidence import Evidence
from segflow.trackers.crowd.linking import Kind
from segflow.vision.patch import Patch
from segflow.vision.regions import FloatMap, Mask

MARGIN, OWN_MARGIN = 0.7, 0.2  # radii that a body can reach beyond its template, or its own detection
CORE_DEPTH = 0.5  # of the greatest depth: a cell's ways start from deeper than this
OUTLINE_STEP_COST = 8.0  # what a step on an outline costs more than one elsewhere
LIGHT_COST, LIGHT_SPREAD = 0.06, 0.2  # radii that a light counts as if it is this share off the usual
OWN_BONUS = 1.0  # radii by which a body is nearer to a detection that is its own
NEARER_BODY_LOGITS = 6.0  # log-odds for each radius by which another body is nearer
# Log-odds for lying deep in an expected mask, so that a body that changes its looks is not given up.
INTERIOR_LOGITS = 2.0
DISTANCE_LOGITS = 3.0  # log-odds against each radius of the way beyond the expected mask

_FAR = 1e3


def claim(
    bodies: Bodies, expected: Sequence[Patch], is_own: Mask, evidence: Evidence, kind: Kind
) -> list[Patch]:
    """The log-odds of each body against the background. Its `expected` mask may be its own detection."""
    radii, size = bodies.radii, evidence.odds.shape[::-1]
    boxes = np.array([(x, y, x + mask.shape[1], y + mask.shape[0]) for x, y, mask in expected])
    margins = np.rint(np.where(is_own, OWN_MARGIN, MARGIN) * radii + 2).astype(np.int64)
    corners = (boxes[:, :2] - margins[:, None]).clip(0, np.subtract(size, 1))
    windows = np.hstack([corners, (boxes[:, 2:] + margins[:, None]).clip(corners + 1, size)])
    places = [np.s_[top:bottom, left:right] for left, top, right, bottom in windows.tolist()]
    insides = np.concatenate([mask.over(place).ravel() for mask, place in zip(expected, places, strict=True)])
    starts = np.append(0, np.prod(windows[:, 2:] - corners, axis=1).cumsum())
    depths, costs = np.empty((2, starts[-1]), np.float32)
    spreads = LIGHT_SPREAD * (abs(bodies.lights) + kind.contrast) / LIGHT_COST**0.5 / 2
    cores = CORE_DEPTH * kind.are_cells * ~is_own
    table = np.column_stack([radii, bodies.lights, spreads, cores, OWN_BONUS * is_own])
    barriers = 1 + np.float32(OUTLINE_STEP_COST) * evidence.seams**2
    arrays = insides, barriers, evidence.light, windows, starts, table, depths, costs
    side_by_side([partial(_costs, *arrays, first, 2) for first in range(2)])
    odds = _contest(evidence.odds, windows, starts, depths, costs)
    return [
        Patch(left, top, odds[start:stop].reshape(bottom - top, right - left))
        for (left, top, right, bottom), start, stop in zip(windows.tolist(), starts, starts[1:], strict=False)
    ]


@kernel
def _spread(distances: FloatMap, steps: FloatMap) -> None:
    """Lower each distance to that of a neighbour plus the step, in a sweep down and one up."""
    rows, columns = distances.shape
    for sign in 1, -1:
        for i in range(rows):
            y = i if sign > 0 else rows - 1 - i
            line, step = distances[y], steps[y]
            if i:
                last = distances[y - sign]
                for x in range(columns):
                    slant = min(last[unsigned(max(x - 1, 0))], last[unsigned(min(x + 1, columns - 1))])
                    line[x] = min(line[x], last[x] + step[x], slant + np.float32(1.38) * step[x])
            best = np.float32(np.inf)
            for j in range(columns):
                x = unsigned(j if sign > 0 else columns - 1 - j)
                line[x] = best = min(line[x], best + step[x])


@kernel
def _costs(
    insides: Mask,
    barriers: FloatMap,
    light: FloatMap,
    windows: Ints,
    starts: Ints,
    table: FloatMap,
    depths: FloatMap,
    costs: FloatMap,
    first: int,
    every: int,
) -> None:
    """Fill in, both in radii: the depth in the expected mask, and the cost of the way from its core."""
    for body in range(first, len(windows), every):
        (left, top, right, bottom), (radius, usual, spread, core, bonus) = windows[body], table[body]
        shape, part = (bottom - top, right - left), slice(starts[body], starts[body + 1])
        inside, depth, cost = (
            insides[part].reshape(shape),
            depths[part].reshape(shape),
            costs[part].reshape(shape),
        )
        plain, deepest = np.ones(shape, np.float32), 0.0
        for i, j in np.ndindex(shape):
            depth[i, j], cost[i, j] = (_FAR, -0.5) if inside[i, j] else (-0.5, _FAR)
        _spread(depth, plain)
        _spread(cost, plain)
        for i, j in np.ndindex(shape):
            depth[i, j] = min((depth[i, j] if inside[i, j] else -cost[i, j]) / radius, 1.5)
            deepest = max(deepest, float(depth[i, j]))
        for i, j in np.ndindex(shape):
            cost[i, j] = -depth[i, j] * radius if depth[i, j] > core * deepest else _FAR
        for _ in range(2):
            _spread(cost, barriers[top:bottom, left:right])
        for i, j in np.ndindex(shape):
            unlike = min(((light[top + i, left + j] - usual) / spread) ** 2, 9 * LIGHT_COST)
            cost[i, j] = cost[i, j] / radius + unlike - bonus * inside[i, j]


@kernel
def _contest(odds: FloatMap, windows: Ints, starts: Ints, depths: FloatMap, costs: FloatMap) -> FloatMap:
    """Each body's log-odds in its window."""
    cheapest, favour = np.full(odds.shape, _FAR, np.float32), np.full(odds.shape, -_FAR, np.float32)
    result = np.empty_like(costs)
    for second in False, True:
        for body in range(len(windows)):
            (left, top, right, bottom), at = windows[body], starts[body]
            for y in range(top, bottom):
                for x in range(left, right):
                    if second:
                        result[at] = (
                            odds[y, x] + favour[y, x] - NEARER_BODY_LOGITS * (costs[at] - cheapest[y, x])
                        )
                    else:
                        depth = depths[at]
                        near = INTERIOR_LOGITS * min(3 * depth, 1) if depth > 0 else DISTANCE_LOGITS * depth
                        cheapest[y, x], favour[y, x] = min(cheapest[y, x], costs[at]), max(favour[y, x], near)
                    at += 1
    return result
