"""What it costs to take a detection for a body, or two for its daughters, and the cheapest assignment.

A cost is a sum of squared differences, each in units of its usual size.
"""

from typing import Any, NamedTuple

import numpy as np

from segflow.trackers.crowd.bodies import Bodies, Ints, Measures, Points, radius_of
from segflow.vision.regions import FloatMap

MAX_LINK_COST = 12.0
MIN_STEP = 0.8
AREA_CHANGE = {True: 0.35, False: 0.2}  # log ratio from frame to frame, for cells and for animals
LIGHT_CHANGE = 0.3  # as a share of the light
AXIS_CHANGE, TAIL_CHANGE = 0.7, 0.6
MAX_TERM = 3.0  # no one look rules a link out: a nucleus turns small and bright at once before it divides

MAX_UNSEEN = 3  # frames; for so long, a body that is lost or lies in a clump may be ever farther off

MAX_DAUGHTER_RADII = 4.5  # from the mother
MIDPOINT_RADII = 0.9  # between the mother and the middle of her daughters
SISTER_AREA, SISTER_LIGHT = 0.45, 0.35  # by which sisters differ
MOTHER_AREA = 0.6  # log ratio of her area to theirs together
MAX_DAUGHTER_AREA, LARGE_DAUGHTER = 0.7, 0.12  # of a typical area, and the log ratio beyond it


class Kind(NamedTuple):
    """What the members of a crowd have in common."""

    typical: float  # area
    contrast: float  # grey levels between a member and the background
    are_cells: bool  # they divide, and press on each other; animals lie over each other, and turn
    is_sharp: bool = False  # the finder's outlines between neighbours can be trusted
    step: float = MIN_STEP  # radii by which a body misses its expected place

    @property
    def radius(self) -> float:
        return float(radius_of(self.typical))

    def after(self, expected: Bodies, found: Bodies) -> "Kind":
        """With a `step` that has learnt how far they were from where they were expected."""
        seen = found.only((found.serials >= 0) & (found.missing == 0))
        misses = abs(seen.centres - expected.centres[expected.rows_of(seen.serials)]) / self.radius
        step = max(1.5 * float(np.median(misses)), MIN_STEP) if len(misses) else self.step
        return self._replace(step=0.7 * self.step + 0.3 * step)


def pairs_within(first: Points, second: Points, reach: Any) -> tuple[Ints, Ints]:
    """The indices of the points that are so near each other. `reach` may differ among the `first`."""
    from scipy.spatial import KDTree  # SciPy takes a while to import, and only crowds need it

    if not (len(first) and len(second)):
        return np.zeros(0, np.int64), np.zeros(0, np.int64)
    tree = KDTree(np.column_stack([second.real, second.imag]))
    near = tree.query_ball_point(np.column_stack([first.real, first.imag]), reach, return_sorted=True)
    return np.repeat(np.arange(len(first)), list(map(len, near))), np.concatenate(near).astype(np.int64)


def assign(count: int, rows: Ints, columns: Ints, costs: FloatMap, limit: float) -> Ints:
    """For each of `count` rows its column, or -1 at a cost of `limit`. No column is taken twice."""
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import min_weight_full_bipartite_matching

    if not (allowed := costs < limit).any():
        return np.full(count, -1)
    width, own = int(columns.max()) + 1, np.arange(count)
    places = np.array([np.append(rows[allowed], own), np.append(columns[allowed], width + own)], np.int32)
    # Whole numbers, so that rounding cannot make the solver circle; and none is 0, which means no edge.
    weights = 1 + np.rint(1000 * np.append(costs[allowed], np.full(count, limit)))
    chosen = min_weight_full_bipartite_matching(csr_array((weights, tuple(places))))[1]
    return np.where(chosen < width, chosen, -1).astype(np.int64)


def unlikeness(bodies: Bodies, seen: Measures | Bodies, kind: Kind) -> FloatMap:
    """Row by row, wherever they lie."""
    terms = (
        np.log(seen.areas / bodies.areas) / AREA_CHANGE[kind.are_cells],
        _light_gap(bodies.lights, seen.lights, kind) / LIGHT_CHANGE,
        abs(seen.axes - bodies.axes) / AXIS_CHANGE,
        abs(seen.tails - bodies.tails) / TAIL_CHANGE,
    )
    return np.minimum(np.square(terms), MAX_TERM).sum(axis=0)


def link_costs(bodies: Bodies, seen: Measures, kind: Kind) -> FloatMap:
    """Row by row. The bodies lie where they are expected."""
    return (abs(seen.centres - bodies.centres) / _usual_miss(bodies, kind)) ** 2 + unlikeness(
        bodies, seen, kind
    )


def link(bodies: Bodies, seen: Measures, kind: Kind) -> Ints:
    """Each body's detection, or -1."""
    rows, columns = pairs_within(bodies.centres, seen.centres, MAX_LINK_COST**0.5 * _usual_miss(bodies, kind))
    costs = link_costs(bodies.only(rows), seen.only(columns), kind)
    return assign(len(bodies.areas), rows, columns, costs, MAX_LINK_COST)


def division_costs(
    mothers: Bodies | Measures, first: Bodies | Measures, second: Bodies | Measures, kind: Kind
) -> FloatMap:
    """Row by row. Daughters are small, alike, and to either side of their mother."""
    both, radii = first.areas + second.areas, np.maximum(radius_of(mothers.areas), kind.radius)
    terms = (
        abs((first.centres + second.centres) / 2 - mothers.centres) / (MIDPOINT_RADII * radii),
        abs(first.centres - second.centres) / (MAX_DAUGHTER_RADII * radii),
        np.log(first.areas / second.areas) / SISTER_AREA,
        _light_gap(first.lights, second.lights, kind) / SISTER_LIGHT,
        np.log(both / mothers.areas) / MOTHER_AREA,
        np.log(both / (2 * MAX_DAUGHTER_AREA * kind.typical)).clip(0) / LARGE_DAUGHTER,
    )
    return np.square(terms).sum(axis=0)


def _usual_miss(bodies: Bodies, kind: Kind) -> FloatMap:
    unseen = bodies.missing + (0 if kind.are_cells else bodies.shared)
    return kind.step * np.maximum(bodies.radii, kind.radius) * np.sqrt(1 + np.minimum(unseen, MAX_UNSEEN))


def _light_gap(first: FloatMap, second: FloatMap, kind: Kind) -> FloatMap:
    return abs(first - second) / ((abs(first) + abs(second)) / 2 + 0.2 * kind.contrast)
