"""Where each body lies in a detection that several share: their templates are moved until they explain it.

A template gains by covering what no other explains, and loses by covering background. So look-alikes do not
settle on one place, and an animal that another hides is placed by the parts that stick out.
"""

import numpy as np

from segflow.jit import helper, kernel
from segflow.trackers.crowd.bodies import TEMPLATE_SIDE, Bodies, Points
from segflow.vision.filters import zoomed
from segflow.vision.regions import FloatMap

RADIUS = 7.0  # pixels; the picture is shrunk until a typical body has this one
STEPS = 7  # of the search, to each side
SEARCH_RADII = 1.6  # from the expected place
TURN_STEPS, TURN_STEP = 5, 0.2  # to each side, and in radians
# Explaining all of a template gains 1.
DISTANCE_COST = 0.15  # of straying one radius from the expected place
TURN_COST = 0.25  # of one radian
OUTSIDE_COST = 0.5  # of lying beyond the picture; on background it is 1
LEADS = (0.0, 1.0, -1.0)  # of their velocities, by which the animals begin ahead; the best fit counts
ROUNDS = (1.0, 1.0, 0.4)  # each body moves once a round, in steps of this share


def fit_poses(bodies: Bodies, starts: Points, target: FloatMap, radius: float, turns: bool) -> Bodies:
    """`bodies` lie where they are expected, and the search begins at `starts`."""
    small = zoomed(target, min(1.0, RADIUS / radius))
    zoom = small.shape[1] / target.shape[1]
    shapes, fits = (bodies.templates, zoom * bodies.scales, zoom * bodies.radii), []
    for lead in LEADS if turns and len(starts) > 1 else LEADS[:1]:
        places, expected = (
            (points + 0.5 + 0.5j) * zoom - 0.5 - 0.5j
            for points in (starts + lead * bodies.velocities, bodies.centres)
        )
        angles = bodies.turns + lead * bodies.spins
        gain = _descend(small, *shapes, expected, bodies.turns, places, angles, TURN_STEPS * turns)
        fits.append((gain, places, angles))
    _, places, angles = max(fits, key=lambda fit: fit[0])
    return bodies._replace(centres=(places + 0.5 + 0.5j) / zoom - 0.5 - 0.5j).turned(angles - bodies.turns)


@helper
def _points(template: FloatMap, scale: float, angle: float) -> tuple[FloatMap, FloatMap]:
    """The whole offsets (x, y) that a turned template covers, and its values there."""
    reach, step = int(scale * TEMPLATE_SIDE / 2) + 1, np.exp(-1j * angle) / scale
    offsets, values = (
        np.empty(((2 * reach + 1) ** 2, 2), np.int64),
        np.empty((2 * reach + 1) ** 2, np.float32),
    )
    count = 0
    for y in range(-reach, reach + 1):
        for x in range(-reach, reach + 1):
            at = complex(x, y) * step + TEMPLATE_SIDE / 2 * (1 + 1j)
            if min(at.real, at.imag) >= 0 and max(at.real, at.imag) < TEMPLATE_SIDE:
                offsets[count, 0], offsets[count, 1] = x, y
                values[count] = template[int(at.imag), int(at.real)] / 255
                count += values[count] > 0
    return offsets[:count], values[:count]


@helper
def _paint(explained: FloatMap, points: tuple[FloatMap, FloatMap], place: complex, sign: float) -> None:
    (offsets, values), left, top = points, round(place.real), round(place.imag)
    for index in range(len(values)):
        x, y = left + offsets[index, 0], top + offsets[index, 1]
        if 0 <= y < explained.shape[0] and 0 <= x < explained.shape[1]:
            explained[y, x] += sign * values[index]


@helper
def _gain(target: FloatMap, explained: FloatMap, points: tuple[FloatMap, FloatMap], place: complex) -> float:
    """The fall in the squared error, where a picture shows the greatest of the templates on it."""
    (offsets, values), left, top = points, round(place.real), round(place.imag)
    gain = total = np.float32(0)
    for index in range(len(values)):
        x, y, value = left + offsets[index, 0], top + offsets[index, 1], values[index]
        total += value * value
        if 0 <= y < target.shape[0] and 0 <= x < target.shape[1]:
            others = explained[y, x]
            gain += (target[y, x] - others) ** 2 - (target[y, x] - max(others, value)) ** 2
        else:
            gain -= np.float32(OUTSIDE_COST) * value * value
    return float(gain) / (float(total) + 1e-3)


@kernel
def _descend(
    target: FloatMap,
    templates: FloatMap,
    scales: FloatMap,
    radii: FloatMap,
    expected: Points,
    expected_angles: FloatMap,
    places: Points,
    angles: FloatMap,
    turn_steps: int,
) -> float:
    """Changes `places` and `angles`, and gives the gain of all together."""
    explained, costs = np.zeros_like(target), np.zeros(len(places))
    for body in range(len(places)):
        _paint(explained, _points(templates[body], scales[body], angles[body]), places[body], 1.0)
    for share in ROUNDS:
        for body in range(len(places)):
            start, angle, best = places[body], angles[body], -np.inf
            _paint(explained, _points(templates[body], scales[body], angle), start, -1.0)
            step = share * SEARCH_RADII * radii[body] / STEPS
            for turn in range(-turn_steps, turn_steps + 1):
                tried = angle + share * TURN_STEP * turn
                points = _points(templates[body], scales[body], tried)
                for i in range(-STEPS, STEPS + 1):
                    for j in range(-STEPS, STEPS + 1):
                        place = start + step * complex(j, i)
                        cost = DISTANCE_COST * (abs(place - expected[body]) / radii[body]) ** 2
                        cost += TURN_COST * (tried - expected_angles[body]) ** 2
                        gain = _gain(target, explained, points, place) - cost if 1 - cost > best else best
                        if gain > best:
                            best, places[body], angles[body], costs[body] = gain, place, tried, cost
            _paint(explained, _points(templates[body], scales[body], angles[body]), places[body], 1.0)
    explained[:], total = 0, -costs.sum()
    for body in range(len(places)):
        points = _points(templates[body], scales[body], angles[body])
        total += _gain(target, explained, points, places[body])
        _paint(explained, points, places[body], 1.0)
    return total
