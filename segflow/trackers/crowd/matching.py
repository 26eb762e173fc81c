"""Says which detection each body lies in, which have divided, and which detections are newcomers."""

from typing import NamedTuple

import numpy as np

from segflow.trackers.crowd.bodies import Bodies, Ints, measure
from segflow.trackers.crowd.linking import (
    MAX_DAUGHTER_RADII,
    MAX_LINK_COST,
    Kind,
    division_costs,
    link,
    link_costs,
    pairs_within,
)
from segflow.trackers.crowd.poses import fit_poses
from segflow.trackers.crowd.view import View
from segflow.vision.regions import FloatMap, Mask

# Ratios between a detection's area and a body's usual one.
MAX_STEADY_RATIO = 1.35  # up to this, the detection is plainly that body alone
MAX_OWN_RATIO = 1.6  # from this on, it holds something else too
MIN_FILL = 0.68  # of all the cells in it together
MIN_COVER = 0.3  # of the smaller of a posed template and a detection, for the one to lie in the other
MIN_GAP = 0.6  # between the centres of two cells, as a share of their radii together
MIN_NEW_AREA = {True: 0.2, False: 0.35}  # of a typical area, for a cell or an animal to be a newcomer
MIN_NEW_LOGITS = 1.0  # and its mean log-odds
MAX_NEW_COVER = 0.5  # a detection that lies more under a template is a part of that body
MAX_SINGLE_AREA = 1.6  # of a typical area; a larger body may turn out to be two
ARRIVAL_COST, EDGE_ARRIVAL_COST = 5.0, 1.0  # of a cell that comes from nowhere, or over the picture's edge
# Cells shrink to divide. One of more typical areas than this may just have been two, at this cost.
MAX_MOTHER_AREA, PARTING_COST = 1.25, 3.5
MAX_DIVISION_COST = 10.0
MIN_MOTHER_AGE = 3  # frames


class Matches(NamedTuple):
    """A row for each body. The new ones come last, and have no serial yet."""

    bodies: Bodies  # where their templates fit
    homes: Ints  # its detection, or -1
    mothers: Ints  # the row of the body that it has just come from by division, or -1
    is_own: Mask  # its detection is its outline; otherwise its template is a better guide
    claims: Mask  # it is there to claim pixels


def match(bodies: Bodies, view: View, kind: Kind, divides: bool) -> Matches:
    """The bodies lie where they are expected."""
    posed, homes, covers = _homes(bodies, view, kind)
    homes = _with_room(posed, homes, view, kind) if kind.are_cells else homes
    mothers = _divisions(bodies, homes, view, kind) if divides else np.full(len(view.seen.areas), -1)
    is_mother, ratios = np.isin(np.arange(len(homes)), mothers), view.areas[homes] / bodies.areas
    is_own = (sharers(homes) == 1) & (ratios < MAX_OWN_RATIO)
    if not kind.is_sharp:
        is_own &= (ratios > 1 / MAX_STEADY_RATIO) | (bodies.areas > MAX_SINGLE_AREA * kind.typical)
        is_own &= (ratios < MAX_STEADY_RATIO) | (not kind.are_cells)
    # A body in no detection may be just too faint for one, unless it lies on another's or has gone.
    is_hidden = np.array([sum(cover.values()) for cover in covers]) > MIN_COVER * bodies.areas
    has_gone = is_hidden | view.is_at_edge(posed.centres, posed.radii) | (bodies.missing > 0)
    claims = ~is_mother & ((homes >= 0) | ~has_gone)

    covered = np.zeros(len(mothers))
    for index in np.flatnonzero(claims & ~is_own).tolist():
        covered[list(covers[index])] += list(covers[index].values())
    is_new = ~np.isin(np.arange(len(mothers)), homes) & (covered <= MAX_NEW_COVER * view.seen.areas)
    is_new &= view.seen.areas >= MIN_NEW_AREA[kind.are_cells] * kind.typical
    is_new &= measure(view.found, len(mothers), view.evidence.odds).lights >= MIN_NEW_LOGITS
    new = np.flatnonzero(is_new | (mothers >= 0))
    fresh = Bodies.of(view.found, view.seen, view.weights).only(new)._replace(serials=np.full(len(new), -1))
    return Matches(
        posed.joined(fresh),
        np.append(np.where(is_mother, -1, homes), new),
        np.append(np.full(len(homes), -1), mothers[new]),
        *(np.append(flags, new >= 0) for flags in (is_own, claims)),
    )


def sharers(homes: Ints) -> Ints:
    """For each body, the number of those in its detection; 0 if it has none."""
    return np.bincount(homes + 1)[homes + 1] * (homes >= 0)


def _homes(bodies: Bodies, view: View, kind: Kind) -> tuple[Bodies, Ints, list[dict[int, int]]]:
    """Those that the assignment leaves open get their poses fitted, and come with what they then cover."""
    linked = link(bodies, view.seen, kind)
    if not kind.are_cells:  # animals do not shrink, so a scrap does not tell where one has gone
        linked[view.areas[linked] < MIN_NEW_AREA[False] * bodies.areas] = -1
    ratios, centres = view.areas[linked] / bodies.areas, np.append(view.seen.centres, 0)[linked]
    is_open = (ratios > MAX_STEADY_RATIO) | (ratios < 1 / MAX_STEADY_RATIO)
    for index in np.flatnonzero(linked < 0).tolist():  # it may be hidden in any detection that it touches
        is_open |= np.isin(linked, list(view.cover(bodies.mask(index))))
    posed = bodies.only(np.arange(len(linked)))._replace(centres=np.where(is_open, bodies.centres, centres))
    homes, covers = np.where(is_open, -1, linked), [dict[int, int]() for _ in linked]
    if not is_open.any():
        return posed, homes, covers
    is_taken = np.isin(np.arange(-1, len(view.seen.areas)), homes[homes >= 0])
    starts = np.where((linked >= 0) & (ratios < MAX_STEADY_RATIO), centres, bodies.centres)[is_open]
    target = view.weights * ~is_taken.take(view.found)
    fitted = fit_poses(bodies.only(is_open), starts, target, kind.radius, not kind.are_cells)
    for column, values in zip(posed, fitted, strict=True):
        column[is_open] = values
    for index in np.flatnonzero(is_open).tolist():
        covers[index] = view.cover(posed.mask(index))
        most, best = max(
            ((n, one) for one, n in covers[index].items() if not is_taken[one + 1]), default=(0, -1)
        )
        homes[index] = best if most >= MIN_COVER * min(view.areas[best], bodies.areas[index]) else -1
    return posed, np.where((homes < 0) & ~np.isin(linked, homes), linked, homes), covers


def _with_room(posed: Bodies, homes: Ints, view: View, kind: Kind) -> Ints:
    """Cells do not hide each other. One that lies on another, in too small a detection, is not there."""
    homes = homes.copy()
    for home in np.unique(homes[sharers(homes) > 1]):
        members = np.flatnonzero(homes == home)
        costs = link_costs(posed.only(members), view.seen.only(np.full(len(members), home)), kind)
        for index in members[np.argsort(-costs, kind="stable")]:
            there = homes == home
            gaps = abs(posed.centres[there] - posed.centres[index]) / (
                posed.radii[there] + posed.radii[index]
            )
            if (gaps < MIN_GAP).sum() > 1 and view.areas[home] < MIN_FILL * posed.areas[there].sum():
                homes[index] = -1
    return homes


def _divisions(bodies: Bodies, homes: Ints, view: View, kind: Kind) -> Ints:
    """For each detection, the body whose daughter it is, or -1. The likeliest divisions are taken first."""
    seen, chosen = view.seen, np.full(len(view.seen.areas), -1)
    free = np.setdiff1d(np.arange(len(chosen)), homes)
    able = np.flatnonzero((sharers(homes) < 2) & (bodies.ages >= MIN_MOTHER_AGE))
    reach = MAX_DAUGHTER_RADII * np.maximum(bodies.radii[able], kind.radius)
    rows, columns = pairs_within(bodies.centres[able], seen.centres[free], reach)
    triples = [
        (mother, first, second)
        for row, mother, first in zip(rows, able[rows], free[columns], strict=True)
        for second in ([homes[mother]] if homes[mother] >= 0 else free[columns[rows == row]])
        if second != first
    ]
    mothers, firsts, seconds = np.array(triples, np.int64).reshape(-1, 3).T
    costs = division_costs(bodies.only(mothers), seen.only(firsts), seen.only(seconds), kind)
    otherwise: FloatMap = np.minimum(
        link_costs(bodies.only(mothers), seen.only(seconds), kind), MAX_LINK_COST
    )
    otherwise += np.where(
        view.is_at_edge(seen.centres[firsts], 1.5 * kind.radius), EDGE_ARRIVAL_COST, ARRIVAL_COST
    )
    otherwise[bodies.areas[mothers] > MAX_MOTHER_AREA * kind.typical] = PARTING_COST
    for index in np.argsort(costs - otherwise, kind="stable"):
        mother, *daughters = triples[index]
        is_free = mother not in chosen and (chosen[daughters] < 0).all()
        if is_free and costs[index] < min(otherwise[index], MAX_DIVISION_COST):
            chosen[daughters] = mother
    return chosen
