"""The guide of `track`: a correlation filter on gradients, with a bank of past views.

The filter follows what is rigid, however faint, and is blind to the light. The outline follows what bends or
tumbles, if it stands out. So the guide takes over the outline's place, size and shape as far as it trusts it.
"""

from collections.abc import Iterable
from functools import partial
from typing import NamedTuple

import cv2
import numpy as np

from segflow.prompts.corrections import Opinion
from segflow.threads import both
from segflow.trackers.guides.memory import (
    MIN_CELL,
    PATCH,
    SURE_SCORE,
    FramePair,
    GuideMemory,
    Location,
    PastView,
    Pose,
)
from segflow.trackers.guides.search import ColourChance, search, survey
from segflow.trackers.guides.twins import NO_TWINS, keep_off_twins, note_twins
from segflow.trackers.track.alignment import AlignedFeatures
from segflow.trackers.track.memory import MAX_KEYFRAMES
from segflow.vision.correlation import SIDE, Filter, Spectra, peak_of, shifted, spectra_of
from segflow.vision.gradients import cell_features
from segflow.vision.logits import Cues
from segflow.vision.matching import Template
from segflow.vision.regions import FloatMap, Mask
from segflow.vision.shots import thumbnail_of
from segflow.vision.view import View
from segflow.vision.window import Picture, Point, translation, warp

REACH = 15  # cells from the expected place at which the object is looked for
DISTANCE_PENALTY = 0.4  # the share of a score that is lost at that distance
SCALE_STEP, SCALE_PENALTY = 1.03, 0.01  # a larger and a smaller size are tried in turn
MAX_RESIZING_TRUST = 0.7  # with more trust, the outline alone tells the size
MIN_PEAK_HEIGHT = 15.0  # standard deviations of the response that it takes for a score of 1
TRUSTED_FILTER_WEIGHT = 0.3  # beside the last view's colours, where the outline is fully trusted
UNTRUSTED_COLOUR_WEIGHT = 0.5  # and the other way round
MIN_COLOUR_LED_TRUST = 0.5  # with more trust, the outline first tries the shift of its own colours
MIN_OTHER_DISTANCE = 1.5  # cells; optical flow bridges less
MARGIN = 2  # cells round the shape that the filter sees
MIN_USUAL = 7.5  # lengths of the filter; a usual response below this is one that anything might give
FIRST_RESPONSE = 0.4  # what a filter gives on the next frames, as a share of that on its own first patch
# The newest frame's share in each running mean.
FILTER_RATE, USUAL_RATE, TRUST_RATE, VELOCITY_RATE = 0.035, 0.03, 0.4, 0.7
MIN_SHAPE_RATE, SHAPE_RATE = 0.005, 0.2  # for an outline that has no trust, and for one that has all
SIZE_RATE_RATIO = 2.0  # the size follows so much faster, since an object that comes near grows fast
CROPPED_SHARE = 0.1  # of that rate, for a smaller outline at the picture's edge: the object may be leaving
UNSURE_CENTRE_RATE = 0.5  # for a sound outline, where the filter has no match
RESTART_RATE = 0.5  # in the filter, for an object that was found anew
LIKELY_SPEED = 0.1  # object sizes on each frame that it is hidden
UNSEEN_VELOCITY_SHARE = 0.8  # what is kept of the velocity on a frame without the object
SOLVE_INTERVAL = 3  # frames
MAX_VIEWS, VIEW_INTERVAL = 7, 10  # beside those of keyframes; and the frames between two
MIN_VIEW_SCORE = 0.8  # a view is kept if it has this score, and no older one is sure of it

_NEAR = np.s_[SIDE // 2 - REACH : SIDE // 2 + REACH + 1]
_NEARNESS = 1 - DISTANCE_PENALTY / REACH * np.hypot(*np.ogrid[-REACH : REACH + 1, -REACH : REACH + 1])


class Outlined(NamedTuple):
    """What the outline came to on a frame."""

    view: View
    trust: float  # from 0 to 1
    is_sound: bool
    is_clear: bool
    cues: Cues


class Guide:
    """All that it remembers is in the `GuideMemory`."""

    def begin(self, picture: Picture, view: View, before: GuideMemory | None) -> GuideMemory:
        """Learn the object from a keyframe."""
        pose = Pose.of(view.window, view.mask)
        shape, patch = pose.shape_of(view.window, view.mask), _patch_at(picture, pose)
        fitted = Filter.of(patch).solve(_support(shape)).solve(_support(shape))
        usual = max(FIRST_RESPONSE * float(fitted.respond(patch).max()), MIN_USUAL * fitted.length, 1e-3)
        known = GuideMemory(
            pose, shape, fitted, usual, before.views if before else [], NO_TWINS, np.zeros(2), {}
        )
        return _with_view(known, is_marked=True)

    def prepare(self, frames: FramePair, objects: Iterable[GuideMemory]) -> FramePair:
        """Settle what all the objects share on this frame."""
        return frames

    def follow(self, frames: FramePair, known: GuideMemory, last: View) -> Location:
        """The best place near the expected one. `last` is the object on the frame before."""
        expected, twins = known.expected(frames), known.twins + np.append(frames.camera, 1)
        resized = max(expected.cell * SCALE_STEP ** (1 if known.age % 2 else -1), MIN_CELL)
        poses = [(expected, 1.0), (expected._replace(cell=resized), 1 - SCALE_PENALTY)]
        match = partial(_match_colours, frames.picture, last, expected.centre - known.pose.centre)
        if known.trust > MAX_RESIZING_TRUST:
            best, colours = both(
                partial(_best_size, frames.picture, known, poses[:1]), partial(match, expected.cell)
            )
        else:
            best = _best_size(frames.picture, known, poses)
            colours = match(best[0].cell)
        pose, patch, response = best
        response /= max(1, MIN_PEAK_HEIGHT * np.minimum(abs(response), 0.4 * response.max()).std())

        weights = known.trust * np.array([TRUSTED_FILTER_WEIGHT, 1])
        weights += (1 - known.trust) * np.array([1, UNTRUSTED_COLOUR_WEIGHT])
        scores, to_frame = weights[0] * response + weights[1] * colours, pose.to_frame(response.shape, 1)
        place, _ = peak_of(keep_off_twins(scores, to_frame, twins, expected) * _NEARNESS)
        left, top = np.rint(place - 1).astype(int).clip(0)
        exact, score = peak_of(response[top : top + 3, left : left + 3])
        offset = (exact + np.array([left, top]) if score > 0.5 else place) - REACH
        pose = pose._replace(centre=pose.centre + pose.cell * offset)
        twins, shift = (
            note_twins(response, to_frame, twins, pose, score >= SURE_SCORE and not known.is_unconfirmed),
            pose.centre - known.pose.centre,
        )
        other = peak_of(keep_off_twins(colours, to_frame, twins, expected) * _NEARNESS)[0] - REACH - offset
        shifts = [shift, shift + pose.cell * other][:: -1 if known.trust > MIN_COLOUR_LED_TRUST else 1]
        other_shift = shifts[1] if np.hypot(*other) > MIN_OTHER_DISTANCE else None
        patch = shifted(patch, *offset)
        return Location(pose, known.shape, score, twins, shifts[0], patch, other_shift=other_shift)

    def search(self, frames: FramePair, known: GuideMemory, chance: ColourChance) -> Location:
        """The best place anywhere."""
        return search(frames, known, chance)

    def cues(self, known: GuideMemory, location: Location, aligned: AlignedFeatures) -> Cues:
        """What it has for the mask decoder."""
        return {}

    def opinion(self, picture: Picture, known: GuideMemory) -> Opinion | None:
        """How it reads a correction, if it can."""
        return None

    def learn(
        self, frames: FramePair, known: GuideMemory, location: Location, outlined: Outlined
    ) -> GuideMemory:
        """Take in the outline, as far as it deserves trust."""
        (window, _, mask, _), trust, sound, is_clear, _ = outlined
        seen, drawn, rate = location.pose, Pose.of(window, mask), max(SHAPE_RATE * trust, MIN_SHAPE_RATE)
        if drawn.cell < seen.cell and max(mask[[0, -1]].max(), mask[:, [0, -1]].max()) > 0.5:
            rate *= CROPPED_SHARE
        pull = max(rate, UNSURE_CENTRE_RATE * (1 - location.sureness) * sound)
        pose = Pose(
            seen.centre + pull * (drawn.centre - seen.centre),
            seen.cell * (drawn.cell / seen.cell) ** (SIZE_RATE_RATIO * rate),
        )
        shape = location.shape + np.float32(rate) * (drawn.shape_of(window, mask) - location.shape)
        if location.patch is None:
            patch = _patch_at(frames.picture, pose)
        else:
            patch = shifted(location.patch, *((pose.centre - seen.centre) / seen.cell))
        new = known._replace(
            pose=pose,
            shape=shape,
            twins=location.twins,
            trust=known.trust + TRUST_RATE * (trust - known.trust),
            age=known.age + 1,
            unseen=0,
            has_left=False,
            scene=None,
            was_certain=(is_clear or location.score >= SURE_SCORE) and not known.is_unconfirmed,
        )
        if location.shift is None:
            fitted = known.filter.blend(patch, RESTART_RATE).solve(_support(shape))
            is_unconfirmed = location.score < MIN_VIEW_SCORE
            way = np.hypot(*(pose.centre - known.pose.centre)) / known.pose.size
            has_leapt = not known.is_away(frames) and way > 2 + LIKELY_SPEED * known.unseen
            new = new._replace(
                is_unconfirmed=is_unconfirmed, may_be_twin=bool(known.may_be_twin or has_leapt)
            )
            return new._replace(filter=fitted, velocity=np.zeros(2), was_certain=False)
        weight, early = max(location.sureness, trust, 0.5 * sound), 1 / (known.age + 4)
        fitted = known.filter.blend(patch, weight * max(FILTER_RATE, early))
        moved = pose.centre - known.pose.centre - frames.camera
        new = new._replace(
            filter=fitted.solve(_support(shape)) if known.age % SOLVE_INTERVAL == 1 else fitted,
            velocity=known.velocity + VELOCITY_RATE * (moved - known.velocity),
        )
        if location.patch is not None:
            response = max(float(known.filter.respond(location.patch)[SIDE // 2, SIDE // 2]), 1e-3)
            usual = known.usual + weight * max(USUAL_RATE, early) * (response - known.usual)
            new = new._replace(usual=max(usual, MIN_USUAL * new.filter.length))
        return (
            _reviewed(new, patch, location.score)
            if new.is_unconfirmed or not new.age % VIEW_INTERVAL
            else new
        )

    def miss(self, frames: FramePair, known: GuideMemory, location: Location) -> GuideMemory:
        """The object is not on this frame."""
        pose, frame = known.expected(frames), np.array(frames.picture.frame.shape[1::-1])
        at_edge = not known.unseen and np.minimum(pose.centre, frame - pose.centre).min() < 0.3 * pose.size
        return known._replace(
            pose=known.pose if known.is_away(frames) else pose,  # it may well come back the same way
            twins=location.twins,
            velocity=UNSEEN_VELOCITY_SHARE * known.velocity,
            unseen=known.unseen + 1,
            has_left=bool(known.has_left or (at_edge and not frames.is_cut)),
            scene=thumbnail_of(frames.previous) if frames.is_cut and known.scene is None else known.scene,
        )

    def move(self, known: GuideMemory, view: View) -> GuideMemory:
        """A person, or the track from the other direction, has the object elsewhere."""
        pose = known.pose._replace(centre=Pose.of(view.window, view.mask).centre)
        return known._replace(
            pose=pose, velocity=np.zeros(2), twins=NO_TWINS, unseen=0, has_left=False, scene=None
        )

    def dismiss(self, frames: FramePair, known: GuideMemory, location: Location) -> GuideMemory:
        """A person says that the object is not on this frame, so all that matches there is a twin."""
        twins = survey(frames.picture, known, location.pose)
        return self.miss(frames, known, location._replace(twins=twins))._replace(has_left=True)


def _best_size(
    picture: Picture, known: GuideMemory, poses: list[tuple[Pose, float]]
) -> tuple[Pose, Spectra, FloatMap]:
    """The pose with the best response, its patch, and that response. Each pose comes with a factor on it."""
    trials = []
    for pose, share in poses:
        patch = _patch_at(picture, pose)
        response = known.filter.respond(patch)[_NEAR, _NEAR] / known.usual
        trials.append((share * peak_of(response * _NEARNESS)[1], (pose, patch, response)))
    return max(trials, key=lambda trial: trial[0])[1]


def _patch_at(picture: Picture, pose: Pose) -> Spectra:
    return spectra_of(cell_features(picture.sample(pose.to_frame(), PATCH)))


def _support(shape: FloatMap) -> Mask:
    """The cells in which the filter may have weights."""
    cells = cv2.resize(shape, (SIDE, SIDE), interpolation=cv2.INTER_AREA)
    return np.asarray(cv2.dilate(cells, np.ones((2 * MARGIN + 1,) * 2, np.uint8)) >= 0.3 * cells.max())


def _reviewed(known: GuideMemory, patch: Spectra, score: float) -> GuideMemory:
    """Compare the present `patch` with the past views."""
    features = np.fft.irfft2(patch)
    matching = [view for view in known.views if (view.template * features).sum() >= SURE_SCORE]
    if known.is_unconfirmed:
        return known._replace(is_unconfirmed=not matching)
    return known if matching or score < MIN_VIEW_SCORE else _with_view(known, is_marked=False)


def _with_view(known: GuideMemory, *, is_marked: bool) -> GuideMemory:
    """Keep the present one. The first marked view stays, and else the oldest of its kind gives way."""
    template = (known.filter.template / known.usual).astype(np.float16)
    views = [
        *known.views,
        PastView(template, (255 * known.shape).astype(np.uint8), known.pose.cell, is_marked),
    ]
    marked, others = ([view for view in views if view.is_marked == kind] for kind in (True, False))
    return known._replace(views=[marked[0], *marked[1:][1 - MAX_KEYFRAMES :], *others[-MAX_VIEWS:]])


def _match_colours(picture: Picture, last: View, motion: Point, cell: float) -> FloatMap:
    """For each shift round `motion`, how much better than most the colours of `last` fit there, up to 1."""
    template, reach = Template.of(last, cell / 2), REACH * cell
    costs = template.slide(picture, np.concatenate([motion - reach, motion + reach]))
    noise = 2.0  # Lab distance
    fits = cv2.dilate(1 - (costs + noise) / (np.median(costs) + noise), np.ones((2, 2), np.uint8))
    return warp(fits, translation(np.full(2, 0.5)) @ np.diag([2.0, 2, 1]), _NEARNESS.shape).clip(0)
