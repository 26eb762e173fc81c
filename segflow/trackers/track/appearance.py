"""What the object looks like: a forest over colour, texture and place within the object.

Nearly all object samples come from frames that a person marked, so the model cannot drift onto something
else. The few others keep up with the light. Background samples are renewed, since the object moves on.
"""

from collections.abc import Sequence
from typing import NamedTuple

import cv2
import numpy as np
from numpy.typing import NDArray

from segflow.arrays import Frame
from segflow.jit import kernel
from segflow.vision.features import draw
from segflow.vision.forest import Features, Forest, grow, renew, vote
from segflow.vision.regions import FloatMap, Mask

TREES = 8
KEYFRAME_SAMPLES = 3000  # samples of each class kept from marked frames
TREE_SAMPLES = 2000  # samples of the object, of the old background and of the new one, for each tree
WRONG_SAMPLE_LOGITS = -1.0  # log-odds; an old sample that a correction puts below this was a mistake
EARLIER_SHARE = 0.4  # earlier marked frames' share of the object's samples
PARTIAL_VIEW_SHARE = 0.3  # the share of a frame that shows a part of the object, times the size of that part
CORRECTED_SHARE = 0.15  # and at most from parts that corrections added; twice that for the background
PRESENT_SAMPLES = 200  # of the object's, those that come from the present frame
UNSEEN_COLOUR_SHARE = 3e-5  # the share granted to a colour that was never seen


class Samples(NamedTuple):
    """Pixels of one marked frame."""

    inside: Features
    outside: Features
    added: Features  # by a correction
    removed: Features
    exact: bool  # the marks were a whole mask

    @classmethod
    def of(
        cls, features: Features, inside: Mask, outside: Mask, mended: Mask, exact: bool, shown: float
    ) -> "Samples":
        """`shown` is the share of the object that the frame shows."""
        rng = np.random.default_rng(0)
        sides = [draw(features, side, KEYFRAME_SAMPLES, rng) for side in (inside, outside)]
        # The larger the mistake beside the object, the more there is to learn from it.
        whole = inside.sum() / shown
        counts = [
            int(KEYFRAME_SAMPLES * min(1.0, (side & mended).sum() / whole)) for side in (inside, outside)
        ]
        added, removed = (
            draw(features, side & mended, n, rng) for side, n in zip((inside, outside), counts, strict=True)
        )
        return cls(sides[0], sides[1], added, removed, exact)


class Appearance(NamedTuple):
    inside: Features
    outside: Features
    forest: Forest
    colours: (
        FloatMap  # shares in each colour bin: of the marked object, the recent background, the recent object
    )


def learn_appearance(lessons: Sequence[Samples], shown: float = 1.0) -> Appearance:
    """Learn from marked frames, oldest first. The newest supplies most samples, if all is `shown` there."""
    rng = np.random.default_rng(0)
    *earlier, newest = _revised(lessons)
    objects, others = newest.inside, newest.outside
    if earlier:
        forest = grow(objects[:TREE_SAMPLES], others, TREES, seed=0)
        # What was only inferred gives way to the newest frame; what a person marked does not.
        kept = [
            old.inside
            if old.exact or shown < 1
            else old.inside[vote(forest, old.inside) > WRONG_SAMPLE_LOGITS]
            for old in earlier
        ]
        objects = _mixed(objects, kept, EARLIER_SHARE if shown == 1 else 1 - PARTIAL_VIEW_SHARE * shown, rng)
        others = _mixed(
            others, [old.outside for old in earlier], 1 - shown, rng
        )  # a scrap has little round it
    objects = _mixed(objects, [lesson.added for lesson in (*earlier, newest)], CORRECTED_SHARE, rng)
    others = _mixed(others, [lesson.removed for lesson in (*earlier, newest)], 2 * CORRECTED_SHARE, rng)
    forest = grow(objects[:TREE_SAMPLES], draw(others, None, 2 * TREE_SAMPLES, rng), TREES, seed=0)
    return Appearance(
        objects, others, forest, np.stack([_histogram(side) for side in (objects, others, objects)])
    )


def _revised(lessons: Sequence[Samples]) -> list[Samples]:
    """Without the object's samples that look like something a later correction removed."""
    revised: list[Samples] = []
    for lesson in lessons:
        if revised and len(lesson.removed):
            forest = grow(lesson.inside[:TREE_SAMPLES], lesson.removed, TREES, seed=0)
            revised = [
                old._replace(
                    inside=old.inside[vote(forest, old.inside) > 0],
                    added=old.added[vote(forest, old.added) > 0],
                )
                for old in revised
            ]
        revised.append(lesson)
    return revised


def _mixed(samples: Features, extras: Sequence[Features], share: float, rng: np.random.Generator) -> Features:
    """Shuffle in `extras`, which make up `share` of the result at most."""
    extra = np.concatenate(extras)
    if not len(extra):
        return samples
    count = min(len(extra), int(share * KEYFRAME_SAMPLES))
    return rng.permutation(
        np.concatenate([draw(extra, None, count, rng), samples[: KEYFRAME_SAMPLES - count]])
    )


def refresh_appearance(
    appearance: Appearance, features: Features, inside: Mask, held: Mask, outside: Mask, seed: int
) -> Appearance:
    """Replace one tree by one that has seen the present background, and what has long been `held`."""
    rng = np.random.default_rng(seed)
    others = [draw(features, outside, TREE_SAMPLES, rng), draw(appearance.outside, None, TREE_SAMPLES, rng)]
    lately = draw(features, inside & held, PRESENT_SAMPLES, rng)
    objects = [lately, draw(appearance.inside, None, TREE_SAMPLES - len(lately), rng)]
    young = grow(np.concatenate(objects), np.concatenate(others), 1, seed)
    colours = appearance.colours.copy()
    colours[1] += (_histogram(others[0]) - colours[1]) / TREES
    colours[2] += (_histogram(draw(features, inside, TREE_SAMPLES, rng)) - colours[2]) / TREES
    return appearance._replace(forest=renew(appearance.forest, young), colours=colours)


def colour_odds(appearance: Appearance, features: Features) -> FloatMap:
    """Log-odds from colour alone, whatever the pose: by the marked object's, and by the recent one's."""
    shares = appearance.colours + UNSEEN_COLOUR_SHARE
    return np.log(shares[::2] / shares[1]).take(_bins(features), axis=1)


def colour_chance(appearance: Appearance, lab: Frame) -> FloatMap:
    """From 0 to 1 per pixel, by how much more its colour belongs to the object than to this picture."""
    pixels, own = lab.reshape(-1, 3), appearance.colours[::2].mean(axis=0)
    everywhere = _histogram(np.ascontiguousarray(pixels[::7])) + UNSEEN_COLOUR_SHARE
    return (own / (everywhere + own)).take(_bins(pixels)).reshape(lab.shape[:2])


@kernel
def _bins(features: Features) -> NDArray[np.intp]:
    """Bins of 4 levels for a and b, over the range that real colours take, and of 16 for lightness."""
    bins = np.empty(len(features), np.intp)
    for row in range(len(features)):
        red, yellow = min(max(features[row, 1], 64), 191) - 64, min(max(features[row, 2], 64), 191) - 64
        bins[row] = (red >> 2) << 9 | (yellow >> 2) << 4 | features[row, 0] >> 4
    return bins


def _histogram(samples: Features) -> FloatMap:
    counts = np.bincount(_bins(samples), minlength=1 << 14).astype(np.float32) / max(len(samples), 1)
    spread = np.array([0.17, 0.66, 0.17], np.float32)
    by_hue = cv2.sepFilter2D(counts.reshape(32, 32, 16), -1, spread, spread)
    return np.asarray(cv2.filter2D(by_hue.reshape(-1, 16), -1, spread[None]), np.float32).ravel()
