"""Searches the whole frame for a lost object, and keeps its look-alikes apart from it.

Whatever resembled the object while the object was still seen elsewhere is a look-alike. Those are
followed from frame to frame, so that only something new can be taken for the object.
"""

from typing import NamedTuple

import cv2
import numpy as np
from numpy.typing import NDArray

from segflow.trackers.track.memory import Memory
from segflow.vision.matching import PixelCost, Template
from segflow.vision.view import View
from segflow.vision.window import Picture, Point

CELLS = 12  # per object size; coarse, so that a change of pose matters little
MAX_CELLS = 400  # cells per picture size at most, which bounds the cost of searching for a small object
SCALES = (0.7, 1.0, 1.4)  # of the marked view, since the object may come back nearer or farther
MOST_MATCHES = 100
SAME_PLACE_DISTANCE = 0.75  # object sizes
BETTER_COST_RATIO = 0.8  # a match that costs less than this share of another's is a different thing
JITTER = 0.05  # of the clutter's cost: what a match gains or loses by how it happens to lie on the cells
FADE_RATE = 0.2  # the rate at which a look-alike that has left, and so fits worse, turns into clutter
CLEAR_COST_RATIO = 0.6  # of the clutter's cost

LookAlikes = NDArray[np.float64]
"""A row for each: x, y, and the cost of its match."""


class Match(NamedTuple):
    centre: Point
    cost: float
    view: View
    shift: Point  # from where `view` had the object
    striking: bool = False  # it fits far better than the clutter does


def survey(picture: Picture, memory: Memory, pixel_cost: PixelCost, *, visible: bool) -> LookAlikes:
    """List what resembles the object in a picture, but for the object itself if it is `visible` there."""
    box = memory.last.box
    reach = 0.5 * SAME_PLACE_DISTANCE * memory.good.area**0.5
    rows = [
        (*match.centre, match.cost)
        for match in _matches(picture, memory, pixel_cost)
        if not visible or (match.centre < box[:2] - reach).any() or (match.centre > box[2:] + reach).any()
    ]
    return np.array(rows, np.float64).reshape(-1, 3)


def search(
    picture: Picture, memory: Memory, pixel_cost: PixelCost, known: LookAlikes
) -> tuple[Match | None, LookAlikes]:
    """Give the best match that is new and stands out, if any, and where the look-alikes are now."""
    matches = _matches(picture, memory, pixel_cost)
    if not matches:
        return None, known
    centres, costs = np.array([m.centre for m in matches]), np.array([m.cost for m in matches])
    moved, new, clutter = known.copy(), np.ones(len(matches), bool), _clutter(costs)
    for row in moved:
        distance = np.hypot(*(centres - row[:2]).T)
        distance[costs < BETTER_COST_RATIO * row[2] - JITTER * clutter] = np.inf
        nearest = distance.argmin()
        if followed := distance[nearest] < SAME_PLACE_DISTANCE * memory.good.area**0.5:
            row[:2], new[nearest] = centres[nearest], False
        row[2] += FADE_RATE * max((costs[nearest] if followed else clutter) - row[2], 0)
    best = next(
        (matches[index] for index in np.flatnonzero(new & (costs < BETTER_COST_RATIO * clutter))), None
    )
    return best and best._replace(striking=best.cost < CLEAR_COST_RATIO * clutter), moved


def is_look_alike(centre: Point, memory: Memory, known: LookAlikes) -> bool:
    """Whether a look-alike that stands out from the clutter is at `centre`."""
    if not len(known):
        return False
    near = np.hypot(*(known[:, :2] - centre).T) < 0.5 * SAME_PLACE_DISTANCE * memory.good.area**0.5
    return bool((near & (known[:, 2] < BETTER_COST_RATIO * _clutter(known[:, 2]))).any())


def _clutter(costs: NDArray[np.float64]) -> float:
    """What a match with nothing in particular costs, even where half of them are look-alikes."""
    return float(np.quantile(costs, 0.75))


def _matches(picture: Picture, memory: Memory, pixel_cost: PixelCost) -> list[Match]:
    """The places that fit a remembered view better than their surroundings do, best first."""
    found = []
    cells = float(np.clip(memory.good.area**0.5 * MAX_CELLS / picture.size, CELLS / 3, CELLS))
    earlier = (
        keyframe.view for keyframe in memory.keyframes[:-1] if not keyframe.is_partial
    )  # a scrap fits anywhere
    for view in memory.good, *(memory.marked.scaled(scale) for scale in SCALES), *earlier:
        template = Template.of(view, cells)
        first = -template.centre
        costs = template.slide(
            picture, np.concatenate([first, first + picture.frame.shape[1::-1]]), pixel_cost
        )
        y, x = np.nonzero(costs == cv2.erode(costs, np.ones((CELLS | 1, CELLS | 1), np.uint8)))
        for index in np.argsort(costs[y, x], kind="stable")[:MOST_MATCHES]:
            centre = template.step * np.array([x[index], y[index]])
            found.append(Match(centre, float(costs[y[index], x[index]]), view, centre + first))
    found.sort(key=lambda match: match.cost)
    centres = np.array([match.centre for match in found])
    close = np.linalg.norm(centres[:, None] - centres, axis=2) < 0.5 * memory.good.area**0.5
    return [
        match for match, outdone in zip(found, np.tril(close, -1).any(axis=1), strict=True) if not outdone
    ]
