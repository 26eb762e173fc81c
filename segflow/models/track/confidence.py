"""The J to expect of a tracked mask, from signs that need no truth."""

import numpy as np

from segflow.models.odds import Cues
from segflow.models.track.memory import Memory
from segflow.models.track.sighting import Sighting
from segflow.vision.filters import blur, sigmoid
from segflow.vision.regions import Field, overlap

DOUBTFUL = 0.75  # below this confidence, a person should look
LINGER = 0.2  # the newest frame's share in the running mean of the signs, since an error outlasts its cause
CONSTANT = 3.0
# In log-odds, for each sign now and for its running mean. `benchmarks.accuracy.fit_confidence` fits them.
WEIGHTS = {
    "unclear": (-2.0, -2.0),  # the odds are near even on many pixels
    "unsteady": (-1.0, -1.0),  # the mask is not the last one, carried along the flow
    "unmatched": (-0.5, -0.5),  # the marked frame does not vouch for it
    "unlike": (-0.5, -0.5),  # the forest does not
    "resized": (-0.3, -0.3),  # its area is not the marked one
    "surprising": (0.0, 0.0),  # the last frame does not explain it
    "thin": (0.0, 0.0),  # much of it is near its outline
    "old": (0.0, 0.0),
    "shaky_start": (0.0, 0.0),
    "left_out": (0.0, 0.0),
    "stale": (0.0, 0.0),
}


def clarity(odds: Field) -> float:
    """The J that the odds themselves expect of their mask."""
    chance, mask = sigmoid(odds), odds > 0
    return float(chance[mask].sum() / max(np.count_nonzero(mask) + chance[~mask].sum(), 1))


def read_signs(memory: Memory, sighting: Sighting, cues: Cues, odds: Field) -> Field:
    """The signs of `WEIGHTS`, and their running means: (signs, 2). The mask must not be empty."""
    mask = odds > 0
    inside, area = np.flatnonzero(mask)[::3], np.count_nonzero(mask)

    def on_mask(field: Field) -> Field:
        return field.ravel().take(inside)

    now = np.array(
        [
            1 - clarity(odds),
            1 - overlap(mask, sighting.carried > 0.5),
            1 - on_mask(cues["marked"]).mean(),
            (on_mask(cues["looks"]) < 0).mean(),
            min(abs(np.log(area / sighting.window.zoom**2 / memory.marked.area)), 2),
            on_mask(cues["flow_error"]).mean() / 2,
            1 - on_mask(blur(mask.astype(np.float32), 9)).mean(),
            np.log1p(min(memory.age, 60)) / 4,
            1 - memory.anchors[-1].confidence,
            min(np.count_nonzero((cues["looks"] > 0) & ~mask) / area, 1),
            (on_mask(cues["shows_through"]) > 0.3).mean(),
        ],
        np.float32,
    )
    usual = now if memory.signs is None else memory.signs + LINGER * (now - memory.signs)
    return np.column_stack([now, usual])


def confidence(signs: Field) -> float:
    return float(sigmoid(CONSTANT + (signs * list(WEIGHTS.values())).sum()))
