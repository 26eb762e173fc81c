"""Divides what looks like members into single ones, from one frame alone."""

import cv2
import numpy as np
from numpy.typing import NDArray

from segflow.jit import helper, kernel, wide
from segflow.trackers.crowd.bodies import Ints, Measures, Owners, kept_only, measure, radius_of
from segflow.trackers.crowd.evidence import Evidence
from segflow.vision.filters import smooth
from segflow.vision.regions import FloatMap, Mask, distance_to

# Two cores are two members where the neck between them has less than this share of the smaller one's width.
SURE_NECK, POSSIBLE_NECK = 0.45, 0.75
MIN_CORE_RADII = 0.15  # a core that is less deep is no member of its own
MIN_AREA_RATIO = 0.1  # of a typical member's area
MAX_HOLE_AREA = 0.05  # likewise, for a hole in a core to be a flaw
DEPTH_LEVELS = 256  # to a typical member's radius


def detect(evidence: Evidence, typical: float, neck: float) -> tuple[Owners, Measures]:
    """A watershed of the depth within the outlines. With a `neck` of 0, whatever touches is one."""
    inside, radius = evidence.odds > 0, radius_of(typical)
    if neck:
        blur = max(radius / 12, 0.5)
        is_core = (smooth(evidence.odds.clip(-2, 2), blur) > 0) & (smooth(evidence.seams, blur / 2) < 0.5)
        depth = smooth(distance_to(~_without_holes(is_core, MAX_HOLE_AREA * typical)), blur) / radius
        levels = (
            (DEPTH_LEVELS * (depth - 0.1 * evidence.seams + 0.1)).clip(0, 65535).astype(np.uint16).ravel()
        )
        places = np.flatnonzero(inside)
        found = _flood(depth, places[np.argsort(~levels[places], kind="stable")], neck)
    else:
        found = np.asarray(cv2.connectedComponents(inside.view(np.uint8))[1], np.int32)
    seen = measure(found, int(found.max()), evidence.light)
    stays = seen.areas >= MIN_AREA_RATIO * typical
    return kept_only(found, stays), seen.only(stays)


def _without_holes(mask: Mask, area: float) -> Mask:
    _, holes, stats, _ = cv2.connectedComponentsWithStats((~mask).view(np.uint8))
    return mask | (stats[:, 4] < area).take(np.asarray(holes, np.int32))


@helper
def _root(parents: NDArray[np.int32], basin: int) -> int:
    while parents[basin] != basin:
        parents[basin] = parents[parents[basin]]
        basin = parents[basin]
    return basin


@kernel
def _flood(depth: NDArray[np.float32], order: NDArray[np.intp], neck: float) -> Owners:
    """Visit the pixels from the deepest down. Basins are numbered as they begin, so the lower is deeper."""
    rows, columns = depth.shape
    basins, count = np.zeros((rows, columns), np.int32), 0
    parents, peaks = np.zeros(len(order) + 1, np.int32), np.zeros(len(order) + 1, np.float32)
    for place in order:
        y, x = divmod(place, columns)
        own, deepest = 0, -1.0
        for v, u in (y - 1, x), (y + 1, x), (y, x - 1), (y, x + 1):
            if 0 <= v < rows and 0 <= u < columns and basins[v, u]:
                other = _root(parents, wide(basins[v, u]))
                first, second = min(own, other), max(own, other)
                if own and (depth[y, x] >= neck * peaks[second] or peaks[second] < MIN_CORE_RADII):
                    parents[second] = own = first
                elif depth[v, u] > deepest:
                    own = other
                deepest = max(deepest, depth[v, u])
        if not own:
            own = count = count + 1
            parents[own], peaks[own] = own, depth[y, x]
        basins[y, x] = own
    for place in order:
        y, x = divmod(place, columns)
        basins[y, x] = _root(parents, wide(basins[y, x]))
    return basins


def apportion(areas: FloatMap, typical: float, count: int, least: float) -> Ints:
    """The number of animals in each detection. The largest get more, up to `count` in all.

    Each animal in a clump needs at `least` that share of a typical area.
    """
    shares = (areas > typical / 3).astype(np.int64)
    while 0 < shares.sum() < count and (each := areas / (shares + 1)).max() > least * typical:
        shares[each.argmax()] += 1
    return shares


def part(found: Owners, shares: Ints, light: FloatMap) -> tuple[Owners, Measures]:
    """Divide each detection among so many animals."""
    found = found.copy()
    for index in np.flatnonzero(shares > 1):
        rows, columns = np.nonzero(found == index + 1)
        parts = _mixture(np.column_stack([columns, rows]).astype(float), shares[index])
        found[rows, columns] = np.where(parts > 0, found.max() + parts, index + 1)
    found = kept_only(found, np.bincount(found.ravel())[1:] > 0)
    return found, measure(found, int(found.max()), light)


def _mixture(points: FloatMap, count: int) -> NDArray[np.intp]:
    """Each point's ellipse, of `count` that weigh the same. The fit starts from slices at several angles."""
    fits = []
    for angle in np.linspace(0, np.pi, 6, endpoint=False):
        ranks = (points @ [np.cos(angle), np.sin(angle)]).argsort(kind="stable").argsort()
        shares = np.eye(count)[ranks * count // len(points)].T
        for _ in range(20):
            offsets = points - (shares @ points / shares.sum(axis=1, keepdims=True))[:, None]
            forms = np.einsum(
                "kn,kni,knj->kij", shares / shares.sum(axis=1, keepdims=True), offsets, offsets
            ) + np.eye(2)
            distances = np.einsum("kni,kij,knj->kn", offsets, np.linalg.inv(forms), offsets)
            densities = np.exp(-distances / 2) / np.sqrt(np.linalg.det(forms))[:, None] + 1e-30
            shares = densities / densities.sum(axis=0)
        fits.append((np.log(densities.sum(axis=0)).sum(), shares.argmax(axis=0)))
    return np.asarray(max(fits, key=lambda fit: fit[0])[1])


def best_detections(owners: Owners, found: Owners) -> tuple[Ints, FloatMap, FloatMap]:
    """For each body, the detection that covers most of it, the share that it covers, and their IoU."""
    both = (owners > 0) & (found > 0)
    pairs, shared = np.unique(np.array([owners[both], found[both]]), axis=1, return_counts=True)
    areas, order = np.bincount(owners.ravel())[1:], shared.argsort(kind="stable")
    best, most = np.zeros((2, len(areas)), np.int64)
    best[pairs[0, order] - 1], most[pairs[0, order] - 1] = pairs[1, order], shared[order]
    return (
        best,
        most / np.maximum(areas, 1),
        most / np.maximum(areas + np.bincount(found.ravel())[best] - most, 1),
    )
