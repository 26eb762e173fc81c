"""How strongly each body of a crowd claims the pixels round it.

The shared looks say which pixels are in some body. Which one it is follows from each body's last mask,
moved; from the outlines that lie on the way; and from its usual form, size and light.
"""

from functools import partial

import numpy as np
from numpy.typing import NDArray

from segflow.jit import kernel, unsigned
from segflow.threads import side_by_side
from segflow.trackers.crowd.appearance import FrameFeatures
from segflow.trackers.crowd.bodies import Bodies, Measures, Owners, measure
from segflow.vision.patch import Patch
from segflow.vision.regions import FloatMap

MARGIN = 0.7  # radii round the moved mask that a body can reach
CORE_DEPTH = 0.5  # of the greatest depth: ways start from deeper than this
OUTLINE_STEP_COST = 8.0  # what a step on an outline costs more than one elsewhere
ELLIPSE_WEIGHT = 0.5  # the say of the usual ellipse, where the last mask has 1
BRIGHTNESS_COST = 0.06  # radii that a light of one `spread` from the usual counts as
EMPTY_BODY_BONUS = 0.3  # radii by which a body that has got nothing pushes harder
NEARER_BODY_LOGITS = 6.0  # log-odds for each radius by which another body is nearer
# Log-odds for lying deep in a moved mask, so that a body that changes its looks is not given up.
INTERIOR_LOGITS = 2.0
DISTANCE_LOGITS = 3.0  # log-odds against each radius of the way beyond the moved mask

_FAR = 1e3


def claim(
    bodies: Bodies,
    seen: Measures,
    owners: Owners,
    shifts: FloatMap,
    frame_features: FrameFeatures,
    spread: float,
) -> list[Patch]:
    """The log-odds of each body against the background.

    `seen` measures the last masks, `owners`. `spread` is how much the light varies within a body.
    """
    radii, count, shape = bodies.radii, len(bodies.labels), owners.shape
    reach = np.column_stack([bodies.centres - radii[:, None], bodies.centres + radii[:, None]])
    boxes = np.where(seen.areas[:, None] > 0, seen.boxes, reach) + (MARGIN * radii + 2)[:, None] * [
        -1,
        -1,
        1,
        1,
    ]
    push, barriers = np.zeros(count), 1 + np.float32(OUTLINE_STEP_COST) * frame_features.seams**2
    for is_trial in True, False:  # places and sizes are fitted to what the bodies get in a trial
        windows = np.rint(boxes + np.tile(shifts, 2)).astype(np.int64)
        windows[:, :2] = windows[:, :2].clip(0, np.subtract(shape[::-1], 1))
        windows[:, 2:] = windows[:, 2:].clip(windows[:, :2] + 1, shape[::-1])
        starts = np.append(0, np.prod(windows[:, 2:] - windows[:, :2], axis=1).cumsum())
        depths, ways, costs = np.empty((3, starts[-1]), np.float32)
        table = np.column_stack([bodies.centres + shifts, bodies.forms, radii, bodies.lights, push])
        moves = np.rint(shifts).astype(np.int64)
        weights = CORE_DEPTH, ELLIPSE_WEIGHT, BRIGHTNESS_COST, spread
        arrays = owners, barriers, frame_features.light, windows, starts, moves, table, depths, ways, costs
        side_by_side([partial(_costs, *arrays, weights, first, 2) for first in range(2)])
        odds, winners = _contest(
            frame_features.odds,
            windows,
            starts,
            depths,
            ways,
            costs,
            (NEARER_BODY_LOGITS, INTERIOR_LOGITS, DISTANCE_LOGITS),
        )
        if is_trial:
            got = measure(winners, count, frame_features.light)
            shifts = np.where(got.areas[:, None] > 0, got.centres - bodies.centres, shifts)
            push += EMPTY_BODY_BONUS * (1 - got.areas / bodies.areas).clip(-1, 1)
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
    owners: Owners,
    barriers: FloatMap,
    light: FloatMap,
    windows: NDArray[np.int64],
    starts: NDArray[np.int64],
    moves: NDArray[np.int64],
    table: FloatMap,
    depths: FloatMap,
    ways: FloatMap,
    costs: FloatMap,
    weights: tuple[float, float, float, float],
    first: int,
    every: int,
) -> None:
    """Fill in, all in radii: the depth in the moved mask, the way from its core, and the whole cost."""
    core, form, lighting, spread = weights
    for body in range(first, len(windows), every):
        left, top, right, bottom = windows[body]
        centre_x, centre_y, xx, xy, yy, radius, usual, push = table[body]
        shape, part = (bottom - top, right - left), slice(starts[body], starts[body + 1])
        depth, way, cost = depths[part].reshape(shape), ways[part].reshape(shape), costs[part].reshape(shape)
        scale, found = 1 / (max(xx * yy - xy * xy, 1e-3) ** 0.5 * radius**2), False
        for i in range(shape[0]):
            line = owners[min(max(top + i - moves[body, 1], 0), len(owners) - 1)]
            for j in range(shape[1]):
                inside = line[min(max(left + j - moves[body, 0], 0), len(line) - 1)] == body + 1
                depth[i, j], way[i, j] = (_FAR, -0.5) if inside else (-0.5, _FAR)
                found |= inside
                x, y = left + j - centre_x, top + i - centre_y
                cost[i, j] = max(scale * (yy * x * x - 2 * xy * x * y + xx * y * y), 0) ** 0.5 - 1
        if found:
            plain = np.ones(shape, np.float32)
            _spread(depth, plain)
            _spread(way, plain)
            depth[:] = np.minimum(np.where(depth > 0, depth, -way) / radius, 1.5)
        else:
            depth[:] = -cost
        way[:] = np.where(depth >= min(core * depth.max(), depth.max()), -depth * radius, _FAR)
        for _ in range(2):
            _spread(way, barriers[top:bottom, left:right])
        for i in range(shape[0]):
            for j in range(shape[1]):
                way[i, j] /= radius
                unlike = min(((light[top + i, left + j] - usual) / spread) ** 2, 9)
                cost[i, j] = way[i, j] + form * cost[i, j] + lighting * unlike - push


@kernel
def _contest(
    odds: FloatMap,
    windows: NDArray[np.int64],
    starts: NDArray[np.int64],
    depths: FloatMap,
    ways: FloatMap,
    costs: FloatMap,
    weights: tuple[float, float, float],
) -> tuple[FloatMap, Owners]:
    """Each body's log-odds in its window, and each pixel's winner if there were no smoothing."""
    rivalry, hold, stray = weights
    cheapest, favour = np.full(odds.shape, _FAR, np.float32), np.full(odds.shape, -_FAR, np.float32)
    result, winners = np.empty_like(costs), np.zeros(odds.shape, np.int32)
    for second in False, True:
        for body in range(len(windows)):
            (left, top, right, bottom), at = windows[body], starts[body]
            for y in range(top, bottom):
                for x in range(left, right):
                    if second:
                        shared = odds[y, x] + favour[y, x]
                        result[at] = shared - rivalry * (costs[at] - cheapest[y, x])
                        if shared > 0 and costs[at] == cheapest[y, x]:
                            winners[y, x] = body + 1
                    else:
                        near = hold * min(3 * depths[at], 1) if depths[at] > 0 else stray * depths[at]
                        cheapest[y, x], favour[y, x] = min(cheapest[y, x], costs[at]), max(favour[y, x], near)
                    at += 1
    return result, winners
