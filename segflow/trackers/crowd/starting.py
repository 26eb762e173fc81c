"""Whether some objects are a crowd, and how a crowd begins: from a mask, or from nothing but the frames."""

from weakref import WeakKeyDictionary

import cv2
import numpy as np

from segflow.arrays import BACKGROUND, Frame, Labels
from segflow.errors import NothingFound
from segflow.prompts.prompt import Prompt, Samples
from segflow.trackers.base import Options
from segflow.trackers.crowd.background import survey_background
from segflow.trackers.crowd.bodies import Bodies, by_place, measure
from segflow.trackers.crowd.follower import Crowd, bodies_in
from segflow.trackers.crowd.light import Light
from segflow.trackers.crowd.linking import Kind
from segflow.trackers.crowd.nuclei import survey_nuclei
from segflow.trackers.crowd.silhouettes import MIN_ELONGATION, lie_among_round_things, silhouettes
from segflow.trackers.crowd.teaching import teach
from segflow.vision.filters import grey_of, square
from segflow.vision.regions import FloatMap, object_ids
from segflow.vision.tone import has_one_hue

MIN_CROWD, SURE_CROWD = 3, 24  # objects: fewer than the first are never a crowd, and the second always are
MIN_SOLIDITY = 0.8  # the share of its convex hull that a typical cell fills
MAX_AREA_RATIO = 5.0  # the ratio of areas, between the upper and the lower quartile
MAX_LIMBED_SOLIDITY, MIN_TAIL = 0.87, 0.07  # the latter as `Measures.tails` has it
MIN_PLAIN_SHARE = 0.8  # of an animal's pixels, that are darker than nearly all round it, or brighter

_surveyed: WeakKeyDictionary[Samples, dict[object, Crowd]] = WeakKeyDictionary()


def is_crowd(frame: Frame, labels: Labels) -> bool:
    """Many objects, or a few of one colour and size that are solid, like cells, or stand out alike."""
    count = len(object_ids(labels))
    if not MIN_CROWD <= count < SURE_CROWD:
        return count >= SURE_CROWD
    areas, solidities, darker, brighter = _shapes(frame, labels)
    small, large = np.quantile(areas, [0.25, 0.75])
    is_alike = (
        np.median(solidities) >= MIN_SOLIDITY
        or max(np.median(darker), np.median(brighter)) >= MIN_PLAIN_SHARE
    )
    return bool(has_one_hue(frame) and large <= MAX_AREA_RATIO * small and is_alike)


def are_animals(frame: Frame, labels: Labels) -> bool:
    """Nearly all are long, and they have limbs or a tail. Other members of a crowd are taken for cells."""
    owners, ids = by_place(labels)
    seen = measure(owners, len(ids), owners)
    is_uneven = (
        np.median(_shapes(frame, labels)[1]) < MAX_LIMBED_SOLIDITY or np.median(abs(seen.tails)) > MIN_TAIL
    )
    return bool(is_uneven and np.quantile(abs(seen.axes), 0.25) > MIN_ELONGATION)


def as_animals(frame: Frame, prompt: Prompt) -> Labels | None:
    """The mask for strokes on a crowd of animals that stand out plainly. None for any other prompt."""
    if prompt.boxes or len(object_ids(prompt.labels)) < MIN_CROWD or not has_one_hue(frame):
        return None
    if (labels := silhouettes(frame, prompt.labels)) is None or labels[prompt.labels == BACKGROUND].any():
        return None
    are_alike = is_crowd(frame, labels) and are_animals(frame, labels)
    return labels if are_alike and not lie_among_round_things(frame, labels) else None


def marked_crowd(frame: Frame, labels: Labels, options: Options) -> Crowd:
    owners, look_like_animals = by_place(labels)[0], are_animals(frame, labels)
    appearance = teach(frame, 1, owners, are_animals=look_like_animals)
    are_cells = not (options.count or look_like_animals)
    kind = Kind(
        float(np.median(np.bincount(owners[owners > 0])[1:])), 1.0, are_cells, appearance.nuclei is not None
    )
    crowd = Crowd(kind, Bodies.none(), Light.of(frame), appearance)
    contrast = float(np.median(abs(bodies_in(crowd, frame, owners).lights))) + 5
    return crowd._replace(kind=kind._replace(contrast=contrast))


def found_crowd(frame: Frame, samples: Samples, options: Options) -> Crowd:
    """For `--find cells` or `moving`. The models of one clip share its `samples`, and so one survey."""
    known, key = _surveyed.setdefault(samples, {}), (options.find, options.count)
    if key not in known:
        known[key] = _survey(frame, samples, options)
    return known[key]._replace(light=Light.of(frame))


def _survey(frame: Frame, samples: Samples, options: Options) -> Crowd:
    if options.find == "moving":
        if (background := survey_background(samples, options.count)) is None:
            raise NothingFound(
                "--find moving: nothing moves against the background; mark the objects, or try --find cells"
            )
        kind = Kind(background.typical, 0.6 * background.contrast, False, True)
        return Crowd(kind, Bodies.none(), Light.of(frame), background=background)
    if (nuclei := survey_nuclei(samples())) is None:
        raise NothingFound(
            "--find cells: no compact bright or dark things are seen; mark a few, and use --find similar"
        )
    return Crowd(
        Kind(np.pi * nuclei.radius**2, nuclei.brightness / 4, not options.count, True),
        Bodies.none(),
        Light.of(frame),
        nuclei=nuclei,
    )


def _shapes(frame: Frame, labels: Labels) -> FloatMap:
    """Each object's area, its solidity, and its shares that are darker and brighter than all round it."""
    rows, columns = np.nonzero(labels)
    ids, found = labels[rows, columns], []
    order = ids.argsort(kind="stable")
    for own in np.split(order, np.flatnonzero(np.diff(ids[order])) + 1):
        y, x, reach = rows[own], columns[own], len(own) ** 0.5 / 3 + 2
        where = np.s_[
            max(y.min() - int(reach), 0) : y.max() + int(reach) + 1,
            max(x.min() - int(reach), 0) : x.max() + int(reach) + 1,
        ]
        mask, grey = (labels[where] == ids[own[0]]).view(np.uint8), grey_of(frame[where])
        around = grey[(cv2.dilate(mask, square(reach)) > 0) & (labels[where] == 0)]
        low, high = np.quantile(around, [0.15, 0.85]) if len(around) else (0, 255)
        inside, hull = (
            grey[mask > 0],
            cv2.fillConvexPoly(mask.copy(), cv2.convexHull(cv2.findNonZero(mask)), [1]),
        )
        found.append((len(own), len(own) / hull.sum(), (inside < low).mean(), (inside > high).mean()))
    return np.array(found).T
