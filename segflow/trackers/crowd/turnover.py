"""Bodies come and go: the lost are found again, some leave, and backwards in time sisters become one."""

import numpy as np

from segflow.trackers.crowd.bodies import Bodies, Ints
from segflow.trackers.crowd.linking import (
    MAX_DAUGHTER_RADII,
    Kind,
    assign,
    division_costs,
    pairs_within,
    unlikeness,
)
from segflow.trackers.crowd.view import is_at_edge
from segflow.vision.regions import Mask

MAX_MISSING = {True: 4, False: 50}  # frames without a pixel, after which a cell, or an animal, is given up
MAX_SURPLUS = {True: 2, False: 50}  # likewise, in a detection that has no room for it
RELINK_RADII, MAX_RELINK_COST = 2.0, 11.0  # the usual leap of a body that was lost, and the limit of its cost
MAX_MERGER_COST = 6.0  # of a division that is seen backwards


def departures(bodies: Bodies, size: complex, kind: Kind, is_counted: bool) -> Mask:
    """Animals that are counted never leave."""
    is_lost, is_named = bodies.missing > 0, bodies.labels > 0
    is_overdue = (bodies.missing > MAX_MISSING[kind.are_cells]) | (
        bodies.surplus > MAX_SURPLUS[kind.are_cells]
    )
    has_left = is_lost & (~is_named | is_at_edge(bodies.centres, bodies.radii, size))
    return (is_overdue | has_left) & ~(is_named & is_counted)


def relink(bodies: Bodies, is_spare: Mask, is_free: Mask, kind: Kind, is_counted: bool) -> tuple[Ints, Ints]:
    """Bodies that are lost or surplus, and the free ones that are really them."""
    lost, free = bodies.only(is_spare), bodies.only(is_free)
    leaps = RELINK_RADII * kind.radius * np.sqrt(np.maximum(lost.missing, 1))
    limits = np.where(is_counted & (lost.missing > 0), np.inf, MAX_RELINK_COST)
    rows, columns = pairs_within(lost.centres, free.centres, leaps * np.sqrt(limits))
    costs = (abs(lost.centres[rows] - free.centres[columns]) / leaps[rows]) ** 2
    costs += unlikeness(lost.only(rows), free.only(columns), kind)
    allowed = (costs < limits[rows]) & (free.areas[columns] > lost.areas[rows] / 3)
    heirs = assign(len(leaps), rows[allowed], columns[allowed], np.log1p(costs[allowed]), 100)
    return np.flatnonzero(is_spare)[heirs >= 0], np.flatnonzero(is_free)[heirs[heirs >= 0]]


def mergers(before: Bodies, bodies: Bodies, is_spare: Mask, kind: Kind) -> tuple[Ints, Ints]:
    """Cells that have just vanished or become surplus, and their sisters, which are now the mothers."""
    gone = np.flatnonzero(is_spare & (bodies.missing + bodies.surplus == 1))
    left = np.flatnonzero((bodies.labels > 0) & ~is_spare & np.isin(bodies.serials, before.serials))
    rows, columns = pairs_within(bodies.centres[gone], bodies.centres[left], MAX_DAUGHTER_RADII * kind.radius)
    ones, mothers = bodies.only(gone[rows]), bodies.only(left[columns])
    is_shared = (ones.surplus > 0) & (ones.partners == mothers.serials)
    mothers.areas[is_shared] += ones.areas[is_shared]
    mothers.centres[is_shared] = (mothers.centres + ones.centres)[is_shared] / 2
    first, second = (before.only(before.rows_of(side.serials)) for side in (ones, mothers))
    chosen = assign(len(gone), rows, columns, division_costs(mothers, first, second, kind), MAX_MERGER_COST)
    return gone[chosen >= 0], left[chosen[chosen >= 0]]
