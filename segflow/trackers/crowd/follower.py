"""Takes a crowd from one frame to the next. All that it remembers is in the `Crowd`."""

from dataclasses import replace
from typing import Any, NamedTuple

import cv2
import numpy as np
from numpy.typing import NDArray

from segflow.arrays import Frame
from segflow.flow.grid import GridPrediction
from segflow.trackers.base import UNCUT, ObjectStats, Options
from segflow.trackers.crowd.appearance import AppearanceModel, FrameFeatures, levelled, see, teach
from segflow.trackers.crowd.bodies import Bodies, Owners, measure
from segflow.trackers.crowd.claims import claim
from segflow.trackers.crowd.confidence import with_confidence
from segflow.trackers.crowd.light import Light
from segflow.trackers.crowd.lineage import take_stock
from segflow.trackers.crowd.motion import find_shifts
from segflow.trackers.expansion import Capacities, added, settle
from segflow.trackers.graph import UNIT
from segflow.trackers.track.carry import Solved, carry
from segflow.vision.filters import sigmoid
from segflow.vision.logits import MAX_LOGITS
from segflow.vision.regions import FloatMap

SMOOTHNESS = 1.0  # the cost, in log-odds, of one pixel of outline at the looks' zoom, where none is seen
MIN_EDGE_SHARE = 0.15  # what is left of that cost on a plain outline

Ids = NDArray[np.integer[Any]]


class Crowd(NamedTuple):
    appearance: AppearanceModel
    bodies: Bodies
    owners: Owners
    signature: FloatMap  # of the last frame, to measure motion against
    typical: float  # a member's area
    spread: float  # of the light within a member
    contrast: float  # of the light, between members and background
    light: Light


class Arrival(NamedTuple):
    """A crowd on a new frame, and what was found on the way."""

    crowd: Crowd
    frame_features: FrameFeatures
    stats: dict[int, ObjectStats]  # by id, of those that have a body
    solved: dict[int, Solved]  # by serial
    is_blank: bool = False  # the frame shows nothing, so the crowd is only remembered


def begin(frame: Frame, labels: Ids) -> Crowd:
    """Learn from a frame's masks, and start from them. There must be at least one."""
    owners, ids = _by_place(labels)
    typical, grey = float(np.median(np.bincount(owners.ravel())[1:])), levelled(frame, owners)
    appearance = teach(frame, grey, owners, (typical / np.pi) ** 0.5)
    frame_features = see(appearance, frame, grey)
    seen, light = measure(owners, len(ids), frame_features.light), frame_features.light[owners > 0]
    spread = float((light - seen.lights[owners[owners > 0] - 1]).std()) + 1
    contrast = float(np.abs(light).mean()) + 1
    bodies, owners, _ = take_stock(Bodies.of(ids, seen), owners, frame_features, typical)
    signature = _signature(frame_features, contrast)
    return Crowd(appearance, bodies, owners, signature, typical, spread, contrast, Light.of(frame))


def follow(crowd: Crowd, frame: Frame, solved: dict[int, Solved], options: Options) -> Arrival:
    """Cut the next frame, starting from the cuts `solved` where they fit. On a blank one, all stay put."""
    light, before = crowd.light.on(frame), crowd.bodies
    crowd = crowd._replace(light=light or crowd.light)
    frame_features = see(crowd.appearance, frame, levelled(frame, crowd.owners, crowd.light.gain))
    if light is None:
        unseen = {
            label: replace(UNCUT, object=label, confidence=0.5, doubtful=True)
            for label in before.labels.tolist()
        }
        return Arrival(crowd, frame_features, unseen, solved, is_blank=True)
    signature, serials = _signature(frame_features, crowd.contrast), before.serials.tolist()
    if not serials:
        return Arrival(crowd._replace(signature=signature), frame_features, {}, {})
    seen = measure(crowd.owners, len(serials), frame_features.light)
    shifts = find_shifts(before, seen, crowd.owners, crowd.signature, signature)
    odds = claim(before, seen, crowd.owners, shifts, frame_features, crowd.spread)
    pulls = [
        one._replace(values=(one.values.clip(-4 * MAX_LOGITS, MAX_LOGITS) * UNIT).astype(np.int16))
        for one in odds
    ]

    def predict(index: int) -> GridPrediction | None:
        last = None if options.cold else solved.get(serials[index])
        return last and carry(last, shifts[index], odds[index])

    owners, cuts = settle(pulls, _edges(frame_features, crowd.appearance.zoom), predict, options)
    stats: dict[int, ObjectStats] = {}
    for label, (_, own) in zip(before.labels.tolist(), cuts, strict=True):
        stats[label] = added(stats[label], own) if label in stats else own
    bodies, owners, divided = take_stock(before, owners, frame_features, crowd.typical)
    return Arrival(
        crowd._replace(bodies=bodies, owners=owners, signature=signature),
        frame_features,
        with_confidence(stats, bodies, owners, frame_features, divided),
        {key: Solved(one.left, one.top, cut) for key, one, (cut, _) in zip(serials, odds, cuts, strict=True)},
    )


def amend(crowd: Crowd, frame_features: FrameFeatures, labels: Ids) -> Crowd:
    """Make `labels` the crowd's masks. An object whose mask differs gets new bodies; the others stay."""
    shown = crowd.bodies.paint(crowd.owners)
    changed = np.setdiff1d([shown[shown != labels], labels[shown != labels]], [0])
    if not len(changed):
        return crowd
    stays, is_new = ~np.isin(crowd.bodies.labels, changed), np.isin(labels, changed)
    kept, (fresh, ids) = crowd.bodies.only(stays), _by_place(labels * is_new)
    owners = np.where(is_new, fresh + len(kept.labels), np.append(0, stays.cumsum() * stays)[crowd.owners])
    joined = kept.joined(Bodies.of(ids, measure(fresh, len(ids), frame_features.light)))
    bodies, owners, _ = take_stock(joined, owners.astype(np.int32), frame_features, crowd.typical)
    bodies.velocities[np.isin(bodies.serials, kept.serials)] = kept.velocities[
        np.isin(kept.serials, bodies.serials)
    ]
    return crowd._replace(bodies=bodies, owners=owners)


def learn(crowd: Crowd, frame: Frame) -> Crowd:
    """Add what a seeded frame shows of the members' looks."""
    if not crowd.owners.any():
        return crowd
    radius = (crowd.typical / np.pi) ** 0.5
    return crowd._replace(
        appearance=teach(
            frame, levelled(frame, crowd.owners, crowd.light.gain), crowd.owners, radius, crowd.appearance
        )
    )


def _by_place(labels: Ids) -> tuple[Owners, Ids]:
    """Number the objects from 1 in reading order. Also gives their ids."""
    ids, firsts = np.unique(labels[labels != 0], return_index=True)
    ids, table = ids[firsts.argsort()], np.zeros(int(labels.max()) + 1, np.int32)
    table[ids] = np.arange(1, len(ids) + 1)
    return table.take(labels), ids


def _edges(frame_features: FrameFeatures, zoom: float) -> tuple[Capacities, Capacities]:
    cost = min(UNIT * SMOOTHNESS / zoom, 1000) / 4 * (MIN_EDGE_SHARE + 1 - frame_features.seams)
    right, down = cost[:, 1:] + cost[:, :-1], cost[1:] + cost[:-1]
    return 2 * np.rint(right).astype(np.int16), 2 * np.rint(down).astype(np.int16)


def _signature(frame_features: FrameFeatures, contrast: float) -> FloatMap:
    chance = sigmoid(frame_features.odds)
    layers = [chance, chance * (1 - frame_features.seams), frame_features.light * np.float32(1 / contrast)]
    return np.asarray(cv2.blur(cv2.merge(layers), (3, 3)), np.float32)
