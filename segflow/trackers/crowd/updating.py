"""What a frame's masks teach of each body in one view."""

import cv2
import numpy as np

from segflow.trackers.crowd.bodies import Bodies, Ints, Owners, Points, measure
from segflow.trackers.crowd.detection import POSSIBLE_NECK, detect
from segflow.trackers.crowd.evidence import Evidence
from segflow.trackers.crowd.linking import Kind
from segflow.trackers.crowd.matching import MAX_OWN_RATIO, Matches, sharers
from segflow.trackers.crowd.view import View
from segflow.vision.filters import sigmoid
from segflow.vision.regions import FloatMap, Mask

INERTIA = {True: 0.5, False: 0.9}  # the share of its last motion that a cell, or an animal, repeats
SPIN_INERTIA = {True: 0.0, False: 0.6}  # and of its last turn
# A long animal's template is renewed only while it is straight, since a bent one fits few other poses.
MIN_ELONGATION, ELONGATION_FADING = 0.7, 0.002  # the latter a frame
MIN_SHARER_AREA = 0.55  # of a typical area, that a detection needs for each body unless it has as many cores
YOUNG_FRAMES, YOUNG_SHARER_AREA = 10, 0.75  # a young body needs more, since it may be a part that split off


def updated(
    before: Bodies, matches: Matches, owners: Owners, view: View, kind: Kind
) -> tuple[Bodies, FloatMap]:
    """The bodies, and how far each mask can be trusted. `before` are the old ones, moved with the stage.

    An animal in a clump keeps the looks that it had by itself, since its mask is mostly a guess.
    """
    bodies, homes, count = matches.bodies, matches.homes, len(before.areas)
    now = measure(owners, len(homes), view.evidence.light)
    is_there, is_shared = now.areas > 0, sharers(homes) > 1
    if not kind.are_cells:
        is_shared |= view.areas[homes] > MAX_OWN_RATIO * np.maximum(bodies.areas, kind.typical)
    is_seen = is_there & (kind.are_cells | ~is_shared)
    is_straight = (
        kind.are_cells | (abs(now.axes) > bodies.elongations) | (bodies.elongations < MIN_ELONGATION)
    )
    after = bodies.updated(Bodies.of(owners, now, view.weights), is_seen, is_seen & is_straight)
    steps: Points = np.append(after.centres[:count] - before.centres, np.zeros(len(homes) - count))
    turns = np.append(np.angle(after.axes[:count] * before.axes.conj()) / 2, np.zeros(len(homes) - count))
    is_alone = is_there & ~is_shared & ~view.is_at_edge(after.centres, after.extents)
    after = after._replace(
        areas=np.where(is_shared, bodies.areas, after.areas),
        velocities=INERTIA[kind.are_cells] * steps * (after.missing == 0),
        spins=SPIN_INERTIA[kind.are_cells] * turns,
        partners=_partners(bodies, homes),
        elongations=after.elongations - ELONGATION_FADING * is_seen,
        ages=after.ages + 1,
        missing=(after.missing + 1) * ~is_there,
        shared=(after.shared + 1) * is_shared,
        alone=(after.alone + 1) * is_alone,
        surplus=(after.surplus + 1) * _is_surplus(bodies, homes, view, kind),
    )
    chances = measure(owners, len(homes), sigmoid(view.evidence.odds)).lights
    return after, np.minimum(now.areas, after.areas) / np.maximum(now.areas, after.areas) * np.sqrt(chances)


def _partners(bodies: Bodies, homes: Ints) -> Ints:
    partners = bodies.partners.copy()
    for index in np.flatnonzero(sharers(homes) > 1):
        gaps = np.where(homes == homes[index], abs(bodies.centres - bodies.centres[index]), np.inf)
        gaps[index] = np.inf
        partners[index] = bodies.serials[gaps.argmin()]
    return partners


def _is_surplus(bodies: Bodies, homes: Ints, view: View, kind: Kind) -> Mask:
    """One body in each detection that has more bodies than cores, and is too small for them."""
    is_surplus, counts = np.zeros(len(homes), bool), sharers(homes)
    needs = np.where(bodies.ages < YOUNG_FRAMES, YOUNG_SHARER_AREA, MIN_SHARER_AREA) * counts * kind.typical
    for home in np.unique(homes[(counts > 1) & (view.areas[homes] < needs)]):
        patch, members = view.mask(home), np.flatnonzero(homes == home)
        fields = (
            cv2.copyMakeBorder(one[patch.slices] * patch.values, 2, 2, 2, 2, 0) for one in view.evidence
        )
        if len(detect(Evidence(*fields), kind.typical, POSSIBLE_NECK * kind.are_cells)[1].areas) < len(
            members
        ):
            some = bodies.only(members)
            is_surplus[members[np.lexsort((some.areas, some.ages, -some.surplus, some.labels > 0))[0]]] = True
    return is_surplus
