"""Settles the outlines of the bodies in one view by exact cuts."""

import numpy as np

from segflow.flow.grid import GridPrediction
from segflow.trackers.base import ObjectStats, Options
from segflow.trackers.crowd.bodies import Owners, largest_pieces
from segflow.trackers.crowd.claims import claim
from segflow.trackers.crowd.linking import Kind
from segflow.trackers.crowd.matching import Matches
from segflow.trackers.crowd.view import View
from segflow.trackers.expansion import Capacities, settle
from segflow.trackers.graph import UNIT
from segflow.trackers.track.carry import Solved, carry
from segflow.vision.logits import MAX_LOGITS

SMOOTHNESS = 1.0  # the cost, in log-odds, of one pixel of outline where none is seen
# Pixels. The outline of a larger cell, or animal, costs more in proportion; an animal has thin parts to keep.
SMOOTH_RADIUS = {True: 10.0, False: 24.0}
MIN_EDGE_SHARE = 0.15  # what is left of that cost on a plain outline

Cuts = dict[int, tuple[Solved, ObjectStats]]
"""By row or by serial. A cut's corner counts from its body's centre."""


def cut_bodies(matches: Matches, view: View, kind: Kind, last: Cuts, options: Options) -> tuple[Owners, Cuts]:
    """A cell keeps only its largest piece. An animal may lie to both sides of one that crosses it."""
    rows, bodies = np.flatnonzero(matches.claims).tolist(), matches.bodies
    if not rows:
        return np.zeros_like(view.found), {}
    masks = [view.mask(matches.homes[row]) if matches.is_own[row] else bodies.mask(row) for row in rows]
    odds = claim(bodies.only(matches.claims), masks, matches.is_own[rows], view.evidence, kind)
    centres = np.rint(np.column_stack([bodies.centres.real, bodies.centres.imag])[rows]).astype(int)

    def predict(index: int) -> GridPrediction | None:
        before = None if options.cold else last.get(bodies.serials[rows[index]])
        return before and carry(before[0], centres[index], odds[index])

    limit = 4 * MAX_LOGITS
    pulls = [one._replace(values=(one.values.clip(-limit, limit) * UNIT).astype(np.int16)) for one in odds]
    owners, cuts = settle(pulls, _edges(view, kind), predict, options)
    solved = {
        row: (Solved(one.left - x, one.top - y, cut), stats)
        for row, one, (x, y), (cut, stats) in zip(rows, odds, centres.tolist(), cuts, strict=True)
    }
    return np.array([-1, *rows], np.int32).take(
        largest_pieces(owners) if kind.are_cells else owners
    ) + 1, solved


def _edges(view: View, kind: Kind) -> tuple[Capacities, Capacities]:
    full = min(UNIT * SMOOTHNESS * max(kind.radius / SMOOTH_RADIUS[kind.are_cells], 1), 1000)
    cost = full / 4 * (MIN_EDGE_SHARE + 1 - view.evidence.seams)
    right, down = cost[:, 1:] + cost[:, :-1], cost[1:] + cost[:-1]
    return 2 * np.rint(right).astype(np.int16), 2 * np.rint(down).astype(np.int16)
