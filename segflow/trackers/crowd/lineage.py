"""Bodies come and go: unmarked ones appear, members divide, and some leave the picture."""

import cv2
import numpy as np

from segflow.trackers.crowd.appearance import FrameFeatures
from segflow.trackers.crowd.bodies import Bodies, Owners, measure, pieces
from segflow.vision.regions import FloatMap, Mask

MIN_PIECE_AREA = 0.2  # of a body's usual area: a separate piece of this size is a body of its own
MIN_NEW_AREA = 0.12  # of a typical member's area: an unclaimed region of this size is an unmarked body
MAX_PARENT_AREA = 0.75  # of its usual area: a body that is left with less may be the mother of a newcomer
MIN_PARENT_AREA = 0.1  # of the same: with less, she has not divided but moved
MAX_DAUGHTER_DISTANCE = 1.8  # of her radii, from where she lay
MAX_RELINK_DISTANCE = 6.0  # radii within which a newcomer is taken for a body that has got no pixel
MAX_EMPTY_FRAMES = 5  # frames without a pixel, after which a body is given up


def take_stock(
    before: Bodies, owners: Owners, frame_features: FrameFeatures, typical: float
) -> tuple[Bodies, Owners, set[int]]:
    """The bodies and their pixels after a cut, and the ids of the members that have just divided."""
    count = len(before.labels)
    numbers, values = pieces(
        np.where(_unclaimed(owners, frame_features, typical), np.int32(count + 1), owners)
    )
    found, parents = measure(numbers, len(values), frame_features.light), values - 1
    is_new = parents == count
    by_size = np.argsort(-found.areas, kind="stable")
    is_half = ~is_new & (found.areas > MIN_PIECE_AREA * np.append(before.areas, 0)[parents])
    is_half[by_size[np.unique(parents[by_size], return_index=True)[1]]] = False  # the largest stays the body
    is_born = is_half | (is_new & (found.areas > MIN_NEW_AREA * typical))
    renumbered = np.where(is_born, count + is_born.cumsum(), np.where(is_new, 0, values))
    owners = np.append(0, renumbered).astype(np.int32)[numbers]

    seen = measure(owners, count + int(is_born.sum()), frame_features.light)
    mothers, left = parents[is_born], seen.areas[:count].copy()
    left[(left == 0) & _at_edge(before, owners)] = np.inf  # gone from the picture
    for index in np.flatnonzero(mothers == count):
        centre, area = seen.centres[count + index], seen.areas[count + index]
        mothers[index] = mother = _mother(before, left, centre, area)
        left[mother : mother + 1] += area
    labels = np.append(before.labels, 0)[mothers]
    fresh = Bodies.of(np.append(before.labels, labels), seen)
    bodies = before.joined(fresh.only(np.arange(count, len(fresh.labels)))).updated(seen)
    divided, moved = set(), np.zeros(len(bodies.labels), bool)
    for mother in mothers[mothers < count]:
        moved[mother] = seen.areas[mother] <= MIN_PARENT_AREA * before.areas[mother]
        if not moved[mother]:
            divided.add(int(before.labels[mother]))
            bodies.areas[mother], bodies.forms[mother] = seen.areas[mother], seen.forms[mother]
            bodies.velocities[mother] = 0

    stays = ~moved & (
        bodies.missing <= np.where(_at_edge(bodies, owners) | (bodies.labels == 0), 0, MAX_EMPTY_FRAMES)
    )
    owners = np.append(0, stays.cumsum() * stays).astype(np.int32)[owners]
    return bodies.only(stays), owners, divided - {0}


def _at_edge(bodies: Bodies, owners: Owners) -> Mask:
    return np.minimum(bodies.centres, owners.shape[::-1] - bodies.centres).min(axis=1) < bodies.radii


def _unclaimed(owners: Owners, frame_features: FrameFeatures, typical: float) -> Mask:
    """What looks like a member and has no owner, without the thin shreds along outlines."""
    side = 2 * round(0.12 * typical**0.5) + 1
    disc = cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (max(side, 3),) * 2)
    return (
        cv2.morphologyEx(((owners == 0) & (frame_features.odds > 0)).view(np.uint8), cv2.MORPH_OPEN, disc) > 0
    )


def _mother(before: Bodies, areas: FloatMap, centre: FloatMap, area: float) -> int:
    """The nearest body that has lost about what the newcomer has. The number of bodies if there is none."""
    gaps = np.hypot(*(before.centres - centre).T) / before.radii
    gaps[(areas > MAX_PARENT_AREA * before.areas) | (area < MIN_PIECE_AREA * before.areas)] = np.inf
    gaps /= np.where(areas > MIN_PARENT_AREA * before.areas, MAX_DAUGHTER_DISTANCE, MAX_RELINK_DISTANCE)
    return int(gaps.argmin()) if gaps.min(initial=np.inf) < 1 else len(gaps)
