"""From strokes to log-odds, by fitting the object's appearance and cutting in turn, as GrabCut does."""

from collections.abc import Callable
from functools import partial

import cv2
import numpy as np

from segflow.arrays import Frame
from segflow.models.graph import CERTAIN, Marks
from segflow.models.marks import weights
from segflow.models.odds import Cues, Guess, weigh
from segflow.vision.features import describe, draw
from segflow.vision.filters import blur, geodesic, planes, sigmoid
from segflow.vision.forest import grow, vote
from segflow.vision.regions import Field, Mask, distance_to, far_distance, far_from
from segflow.vision.window import Picture, Window, box_of, widen

ROUNDS = 3
WINDOW_PIXELS, TREES, DRAWN = 28_000, 8, 2000
GROWTH = 1.8  # an object that reaches the window's rim is tried again with this much more room
TRIES = 3
RIM = 0.8  # of the window's margin: from here outwards is background
NEAR_RIM = 6  # window pixels
CORRECTION_REACH = 0.5  # a correction frees the mask this far from it, in object sizes or its own extents
TRACKED_WEIGHT = 0.2  # of the tracker's own evidence, within that reach

Cut = Callable[[Frame, Field, Marks], Mask]
"""Gives the minimum cut for a Lab picture and its log-odds."""


class StrokeReader:
    """Finds the object that strokes point at."""

    weights = weights.STROKES

    def __init__(self, picture: Picture, cut: Cut) -> None:
        self.picture, self._cut = picture, cut

    def find(self, marks: Marks) -> Guess:
        """Find an object from its strokes alone. `marks` cover the frame."""
        margin = far_distance(marks.own)
        if _surrounded(marks):  # a large object under short strokes can reach up to the others
            reach = np.median(distance_to(marks.own)[marks.other]) / RIM
            margin = float(np.clip(reach, margin, GROWTH * margin))
        first = None
        for _ in range(TRIES):
            window = self._window(marks.own, margin)
            local = _shrink(marks, window)
            rim = _rim(local.own, RIM * margin * window.zoom)
            guess = Guess(window, self._fit(window, Marks(local.own, local.other | rim), None))
            first, found = first or guess, guess.odds > 0
            if np.count_nonzero(found & (distance_to(rim) < NEAR_RIM)) < 0.5 * np.count_nonzero(found) ** 0.5:
                return guess
            margin *= GROWTH
        assert first is not None
        return first  # what grows with every window is a leak into plain background

    def correct(self, tracked: Guess, marks: Marks) -> Guess:
        """Mend what the tracker found, near the strokes that contradict it and nowhere else."""
        before = tracked.patch.whole(marks.own.shape, -CERTAIN)
        held = before > 0
        size = np.count_nonzero(held) ** 0.5
        missed, wrong = marks.own & ~held, marks.other & held
        if marks.own.any() and (not size or distance_to(held)[marks.own].min() > size):
            return self.find(marks)  # the track was somewhere else altogether
        window = self._window(held | marks.own, max(0.6 * size, far_distance(missed) if missed.any() else 0))
        prior = window.shrink(before[window.slices])
        local, inside = _shrink(marks, window), prior > 0
        free = np.zeros_like(inside)
        for side, strokes in zip((~inside, inside), _shrink(Marks(missed, wrong), window), strict=True):
            if strokes.any():
                extent = max(cv2.boundingRect(strokes.view(np.uint8))[2:])
                free |= side & (distance_to(strokes) < CORRECTION_REACH * max(extent, size * window.zoom))
        own, other = local.own | (inside & ~free & ~local.other), local.other | (~inside & ~free & ~local.own)
        if not own.any():
            return Guess(window, np.full_like(prior, -CERTAIN))
        odds = self._fit(window, Marks(own, other), TRACKED_WEIGHT * np.clip(prior, -4, 4))
        return Guess(window, np.where(free, odds, prior))

    def measure(self, window: Window, marks: Marks, lab: Frame) -> Cues:
        """The cues that do not change from round to round."""
        colours = planes(np.asarray(cv2.GaussianBlur(lab, (3, 3), 0), np.uint8))
        return {
            "constant": np.ones(marks.own.shape, np.float32),
            "nearer": _contest(distance_to, marks, 2),
            "smoother": _contest(partial(geodesic, colours, 0.2), marks, 10),
        }

    def weigh(self, cues: Cues, window: Window, lab: Frame, marks: Marks) -> Field:
        return weigh(cues, lab, self.weights)

    def _window(self, region: Mask, margin: float) -> Window:
        return Window.around(widen(box_of(region), margin), region.shape, WINDOW_PIXELS)

    def _fit(self, window: Window, marks: Marks, prior: Field | None) -> Field:
        lab = self.picture.sample(window.to_frame, window.size)
        features, cues = describe(lab), self.measure(window, marks, lab)
        rng = np.random.default_rng(0)
        # The first round learns from the strokes, and from what lies clearly on one side.
        inside, outside = marks.own | (cues["smoother"] > 2), marks.other | (cues["smoother"] < -1)
        for turn in range(ROUNDS):
            samples = draw(features, inside, DRAWN // 2, rng), draw(features, outside, DRAWN, rng)
            cues["looks"] = vote(grow(*samples, TREES, turn), features).reshape(inside.shape)
            chance = blur(sigmoid(cues["looks"]), 3)[None]
            cues["likelier"] = _contest(partial(geodesic, chance, 0.005), marks, 0.2)
            odds = self.weigh(cues, window, lab, marks) + (0 if prior is None else prior)
            cut = self._cut(lab, odds, marks)
            found = _attached(cut, marks.own)
            odds[cut & ~found] = -CERTAIN  # a look-alike nearby
            inside, outside = marks.own | (found & (odds > 0.5)), marks.other | (~found & (odds < -0.5))
        return np.where(marks.own, CERTAIN, np.where(marks.other, -CERTAIN, odds)).astype(np.float32)


def _surrounded(marks: Marks) -> bool:
    """Whether the other strokes lie round the object's, and not just to one side."""
    middle, around = box_of(marks.own).reshape(2, 2).mean(axis=0), box_of(marks.other)
    return bool((around[:2] < middle).all() and (middle < around[2:]).all())


def _rim(strokes: Mask, reach: float) -> Mask:
    """What is taken for background: all beyond `reach`, and the picture's edge from half as far."""
    edge = np.pad(np.zeros((len(strokes) - 2, strokes.shape[1] - 2), bool), 1, constant_values=True)
    return far_from(strokes, reach) | (edge & (distance_to(strokes) > reach / 2))


def _shrink(marks: Marks, window: Window) -> Marks:
    """Marks in window pixels. However thin a stroke is, it survives."""
    own, other = (
        cv2.resize(side[window.slices].astype(np.float32), window.size, interpolation=cv2.INTER_AREA)
        for side in marks
    )
    kept = (own > 0) & (own >= 0.5 * own.max())
    return Marks(kept, (other > 0) & (other >= 0.5 * other.max()) & ~kept)


def _contest(distance: Callable[[Mask], Field], marks: Marks, slack: float) -> Field:
    """Positive where the object's strokes are nearer. `slack` is a distance too short to matter."""
    return np.clip(np.log((distance(marks.other) + slack) / (distance(marks.own) + slack)), -4, 4)


def _attached(mask: Mask, strokes: Mask) -> Mask:
    """The connected parts of `mask` that hold a stroke."""
    count, parts = cv2.connectedComponents(mask.view(np.uint8))
    keep = np.bincount(parts[strokes & mask], minlength=count) > 0
    return keep.take(np.asarray(parts, np.intp))
