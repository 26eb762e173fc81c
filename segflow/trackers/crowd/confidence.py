"""How far each member's mask can be trusted."""

from dataclasses import replace

import numpy as np

from segflow.trackers.base import ObjectStats
from segflow.trackers.crowd.appearance import FrameFeatures
from segflow.trackers.crowd.bodies import Bodies, Owners, measure
from segflow.vision.filters import sigmoid

MIN_CONFIDENCE = 0.6


def with_confidence(
    stats: dict[int, ObjectStats],
    bodies: Bodies,
    owners: Owners,
    frame_features: FrameFeatures,
    divided: set[int],
) -> dict[int, ObjectStats]:
    """A body is trusted as far as it has its usual area and looks like a member. An object has its worst."""
    seen = measure(owners, len(bodies.labels), sigmoid(frame_features.odds))
    trust = np.minimum(seen.areas, bodies.areas) / np.maximum(seen.areas, bodies.areas) * np.sqrt(seen.lights)
    least: dict[int, float] = {}
    for label, own in zip(bodies.labels.tolist(), trust.tolist(), strict=True):
        least[label] = min(own, least.get(label, 1.0))
    return {
        label: replace(
            stats[label], object=label, confidence=own, doubtful=own < MIN_CONFIDENCE or label in divided
        )
        for label, own in least.items()
        if label
    }
