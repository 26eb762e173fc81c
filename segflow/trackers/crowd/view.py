"""One region of a frame, with its evidence and its detections. Places count from its corner."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from segflow.trackers.crowd.bodies import Measures, Owners, Points
from segflow.trackers.crowd.detection import SURE_NECK, apportion, detect, part
from segflow.trackers.crowd.evidence import Evidence, Region
from segflow.trackers.crowd.linking import Kind
from segflow.vision.patch import Patch
from segflow.vision.regions import FloatMap, Mask

MIN_PART_AREA = {
    True: 0.55,
    False: 0.62,
}  # of a typical area, where the count is sure and where it is a guess


class View(NamedTuple):
    corner: complex
    size: complex  # of the frame
    evidence: Evidence
    weights: FloatMap
    found: Owners
    seen: Measures

    @classmethod
    def of(cls, region: Region, size: complex, evidence: Evidence, kind: Kind) -> "View":
        found, seen = detect(evidence, kind.typical, SURE_NECK * kind.are_cells)
        weights = evidence.weights(kind.contrast, kind.are_cells)
        return cls(complex(region[1].start, region[0].start), size, evidence, weights, found, seen)

    @property
    def region(self) -> Region:
        return Patch(int(self.corner.real), int(self.corner.imag), self.found).slices

    @property
    def areas(self) -> FloatMap:
        """Of the detections. Index -1 gives 0."""
        return np.append(self.seen.areas, 0)

    def mask(self, detection: int) -> Patch:
        left, top, right, bottom = self.seen.boxes[detection].tolist()
        return Patch(left, top, self.found[top:bottom, left:right] == detection + 1)

    def cover(self, mask: Patch) -> dict[int, int]:
        """The pixels of each detection under it."""
        counts = np.bincount(Patch(0, 0, self.found).over(mask.slices)[mask.values])[1:]
        return {int(index): int(counts[index]) for index in np.flatnonzero(counts)}

    def is_at_edge(self, centres: Points, reach: FloatMap | float) -> Mask:
        return is_at_edge(centres + self.corner, reach, self.size)


def with_clumps_divided(views: list[View], typical: float, count: int, is_sure: bool) -> Iterator[View]:
    """As far as it takes to have `count` animals in all."""
    shares = apportion(
        np.concatenate([[], *(view.seen.areas for view in views)]), typical, count, MIN_PART_AREA[is_sure]
    )
    for view in views:
        own, shares = np.split(shares, [len(view.seen.areas)])
        found, seen = part(view.found, own, view.evidence.light)
        yield view._replace(found=found, seen=seen)


def is_at_edge(centres: Points, reach: FloatMap | float, size: complex) -> Mask:
    gaps = [centres.real, centres.imag, size.real - centres.real, size.imag - centres.imag]
    return np.min(gaps, axis=0) < reach
