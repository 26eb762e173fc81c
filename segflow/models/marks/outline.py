"""From the odds of superpixels to those of pixels."""

import cv2
import numpy as np

from segflow.arrays import Frame
from segflow.models.marks.reach import Hints
from segflow.models.perceptron import Parameters, perceptron
from segflow.threads import side_by_side
from segflow.vision.features import describe, draw
from segflow.vision.filters import blur, geodesic, planes, pool, sigmoid
from segflow.vision.forest import grow, vote
from segflow.vision.regions import Field, Mask, distance_to

PIXELS = 52_000  # of the window
TREES, SAMPLES = 6, 1500  # the latter of each side
BAND = 14  # window pixels round the rough outline, or round a mark that it got wrong, that are decided anew
STRIDE = 1.0  # the Lab distance that a step of one pixel costs by itself


def outline_cues(lab: Frame, rough: Field, hints: Hints) -> tuple[Mask, Field]:
    """The pixels that are in question, and a row of cues for each."""
    rough = np.clip(rough, -8, 8)
    found, rng = (rough > 0) & ~hints.other | hints.own, np.random.default_rng(0)
    depth, gap = distance_to(~found), distance_to(found)
    open_ = (np.maximum(depth, gap) < BAND) | (abs(rough) < 3)
    inside = hints.own | (found & (depth > min(1.5, depth.max() / 2)))
    outside = hints.other | ((gap > 2) & (gap < 3 * BAND))

    def by_looks() -> tuple[list[Field], list[Field]]:
        features = describe(lab, found.astype(np.float32))
        samples = draw(features, inside, SAMPLES, rng), draw(features, outside, 2 * SAMPLES, rng)
        looks = rough / 2
        looks[open_] = vote(grow(*samples, TREES, 0), features[open_.ravel()])
        return [looks / 2], [pool(lab, looks) / 2, blur(looks, 5) / 2]

    def by_place() -> tuple[list[Field], list[Field]]:
        colours, chance = planes(np.asarray(cv2.GaussianBlur(lab, (3, 3), 0), np.uint8)), sigmoid(rough)
        cores = hints.own | ((depth > 3) & (rough > 1.5)), hints.other | ((gap > 3) & (rough < -1.5))
        shape = [2 * blur(chance, side) - 1 for side in (3, 7, 19)] + [np.tanh((depth - gap) / 6)]
        ways = geodesic(colours, STRIDE, *cores, hints.own, hints.other)
        return [pool(lab, rough) / 2, *shape], [distance_to(hints.own), distance_to(hints.other), *ways]

    (looks, smoothed), ((pooled, *shape), distances) = side_by_side([by_looks, by_place])
    cues = [rough / 4, *looks, pooled, *smoothed, *shape]
    fields = [*cues, *distances]
    if hints.tracked is not None:
        fields += [hints.tracked, blur(sigmoid(hints.tracked), 7)]
    rows = np.stack([field[open_] for field in fields]).astype(np.float32, copy=False)
    plain, near, ways, tracked = np.split(rows, np.cumsum([len(cues), 2, 4]))
    before = np.zeros((4, rows.shape[1]), np.float32)
    if len(tracked):
        before[:] = np.tanh(tracked[0] / 4), np.sign(tracked[0]), 2 * tracked[1] - 1, np.ones(rows.shape[1])
    return open_, np.vstack(
        [plain, 2 / (1 + near / 4), np.log1p(np.minimum(ways, 300) / 8) / 2 - 1, before]
    ).T


def refine(parameters: Parameters, lab: Frame, rough: Field, hints: Hints) -> Field:
    """The log-odds of each pixel of a window, given those of its superpixels."""
    open_, cues = outline_cues(lab, rough, hints)
    odds = rough.copy()
    if len(cues):
        odds[open_] = perceptron(parameters, "outline", cues)[:, 0]
    return odds
