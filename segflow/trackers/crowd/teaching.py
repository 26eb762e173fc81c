"""Fits a crowd's appearance model to a seeded frame, on which not every member need be marked."""

from functools import partial

import cv2
import numpy as np

from segflow.arrays import Frame
from segflow.threads import side_by_side
from segflow.trackers.crowd.appearance import AppearanceModel, describe, levelled, rows_of
from segflow.trackers.crowd.bodies import Ints, Owners, measure, radius_of
from segflow.trackers.crowd.detection import SURE_NECK, best_detections, detect
from segflow.trackers.crowd.evidence import whole
from segflow.trackers.crowd.nuclei import NucleusFinder
from segflow.vision.filters import grey_of, square
from segflow.vision.forest import Features, Forest, grow, renew
from segflow.vision.regions import Mask, distance_to

RADIUS = 24.0  # pixels; a frame with larger members is shrunk until they have this one
TREES, SAMPLES = 12, 6000  # that a seeded frame gives to each forest; the latter of each side
SAMPLING_BAND = 4.0  # pixels from an outline within which half of the samples are drawn
OUTLINE_WIDTH = 1.0  # pixels to either side of an outline that count as on it
MAX_PIXELS, TILE = 1_200_000, 192  # that are learnt from; of a larger frame, tiles are chosen
ROUNDS = 3  # of leaving unmarked look-alikes out of the background
LOOK_ALIKE_LOGITS = -1.0  # low, since the forest has been told that they are background
# The nucleus network helps if it covers so much of nearly every marked member with one detection.
MIN_NUCLEUS_COVER, MIN_WHOLE_NUCLEI, MIN_NUCLEUS_IOU = 0.8, 0.88, 0.5
MIN_HUE_COSINE, MIN_LIKE_SHARE = 0.95, 0.95  # for nuclei to be of one stain, and the share that must be


def teach(
    frame: Frame,
    gain: float,
    owners: Owners,
    before: AppearanceModel | None = None,
    are_animals: bool = False,
) -> AppearanceModel:
    """Half of what earlier frames taught is kept."""
    typical = float(np.median(np.bincount(owners[owners > 0])[1:]))
    zoom = before.zoom if before else min(1.0, RADIUS / float(radius_of(typical)))
    grey = levelled(frame, whole(frame), gain)
    if owners.size * zoom**2 > MAX_PIXELS:
        frame, grey, owners = _mosaic(frame, grey, owners, round(TILE / zoom))
    nuclei = before.nuclei if before else None if are_animals else _nucleus_finder(frame, owners, typical)
    features, scales = describe(frame, grey, zoom, before and before.scales)
    unmarked = owners == 0
    unsure, vouches = ~unmarked, False
    if nuclei:
        found = detect(nuclei.see(frame, whole(frame), gain), typical, SURE_NECK)[0]
        marked = best_detections(owners, found)[0]
        is_like = _has_their_hue(frame, found, marked)
        others, vouches = (
            is_like.take(found) & ~np.isin(found, [0, *marked]),
            bool(is_like.sum() >= MIN_LIKE_SHARE * found.max()),
        )
        unsure = cv2.dilate(others.view(np.uint8), square(1)) > 0
    for _ in range(1 if nuclei else ROUNDS):
        member, outline = _grow(features, owners, unsure, TREES // 2 if before else TREES)
        model = AppearanceModel(zoom, scales, member, outline, nuclei, vouches)
        evidence = model.rate(features, grey)
        like = cv2.morphologyEx(
            (evidence.odds > LOOK_ALIKE_LOGITS).view(np.uint8) & unmarked,
            cv2.MORPH_OPEN,
            square(radius_of(typical) / 5),
        )
        if not like.any():
            break
        unsure = cv2.dilate(like, square(1 / zoom)) > 0
    return (
        model._replace(member=renew(before.member, member), outline=renew(before.outline, outline))
        if before
        else model
    )


def _mosaic(frame: Frame, grey: Frame, owners: Owners, side: int) -> tuple[Frame, Frame, Owners]:
    """In a column: a tile round each member, and then those with most contrast."""
    seen, size = measure(owners, int(owners.max()), grey), np.array(owners.shape[::-1])
    corners = np.indices(size // side).reshape(2, -1).T * side
    contrasts = [grey[y : y + side : 4, x : x + side : 4].std() for x, y in corners]
    rounds = (np.column_stack([seen.centres.real, seen.centres.imag]) - side / 2).astype(int)
    count = MAX_PIXELS // TILE**2
    chosen = np.vstack([rounds[: 3 * count // 4], corners[np.argsort(contrasts, kind="stable")[::-1]]])[
        :count
    ]
    tiles = [np.s_[y : y + side, x : x + side] for x, y in chosen.clip(0, (size - side).clip(0))]
    return tuple(np.vstack([picture[tile] for tile in tiles]) for picture in (frame, grey, owners))  # type: ignore[return-value]


def _nucleus_finder(frame: Frame, owners: Owners, typical: float) -> NucleusFinder | None:
    grey, inside = grey_of(frame), owners > 0
    around = (cv2.dilate(inside.view(np.uint8), square(radius_of(typical) / 2)) > 0) & ~inside
    if not around.any():
        return None
    finder = NucleusFinder.of(
        frame, 1 if grey[inside].mean() > grey[around].mean() else -1, float(radius_of(typical))
    )
    _, covers, overlaps = best_detections(
        owners, detect(finder.see(frame, whole(frame), 1), typical, SURE_NECK)[0]
    )
    is_whole = (covers > MIN_NUCLEUS_COVER).mean() >= MIN_WHOLE_NUCLEI
    return finder if is_whole and np.median(overlaps) > MIN_NUCLEUS_IOU else None


def _has_their_hue(frame: Frame, found: Owners, marked: Ints) -> Mask:
    """For each value of `found`, whether it has the stain of a `marked` one, in any strength."""
    sums = [np.bincount(found.ravel(), channel.ravel()) for channel in cv2.split(frame)]
    colours = np.column_stack(sums) / np.maximum(np.bincount(found.ravel()), 1)[:, None]
    hues = (colours - colours[0]) / (np.linalg.norm(colours - colours[0], axis=1, keepdims=True) + 1e-3)
    return (abs(hues @ hues[marked].T) > MIN_HUE_COSINE).any(axis=1)


def _grow(features: Frame, owners: Owners, unsure: Mask, trees: int) -> list[Forest]:
    """`unsure` is no background to learn from."""
    small, left_out = (
        cv2.resize(one, features.shape[:0:-1], interpolation=cv2.INTER_NEAREST_EXACT)
        for one in (owners, unsure.view(np.uint8))
    )
    inside, rng = small > 0, np.random.default_rng(0)
    changes, seams = np.zeros((2, *small.shape), bool)
    for first, second in (np.s_[1:], np.s_[:-1]), (np.s_[:, 1:], np.s_[:, :-1]):
        differs = small[first] != small[second]
        for side in first, second:
            changes[side] |= differs
            seams[side] |= differs & inside[first] & inside[second]
    depth, outside = distance_to(changes), ~inside & (left_out == 0)

    def sample(*groups: Mask) -> Features:
        """As many from each group that has any, whatever its size."""
        places = [
            rng.choice(np.flatnonzero(group), SAMPLES // len(groups)) for group in groups if group.any()
        ]
        return rows_of(features, np.concatenate([np.zeros(0, np.intp), *places]))

    members, others = (sample(side, side & (depth < SAMPLING_BAND)) for side in (inside, outside))
    rims, cores = sample(depth < OUTLINE_WIDTH, seams), sample(inside & (depth >= OUTLINE_WIDTH + 1))
    return side_by_side([partial(grow, members, others, trees, 0), partial(grow, rims, cores, trees, 0)])
