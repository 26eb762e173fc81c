"""Which body has which id: those of the newborn, of newcomers, and those that a keyframe gives."""

import numpy as np

from segflow.arrays import Frame, unknown_in
from segflow.prompts.keyframe import Keyframe
from segflow.trackers.crowd.bodies import Ints
from segflow.trackers.crowd.follower import Arrival, Ids, amend
from segflow.trackers.crowd.register import NEVER, UNMARKED, Register
from segflow.vision.regions import FloatMap, Mask

MIN_SAME_IOU = 0.5  # two masks of an object that overlap less than this show different things
MIN_COUNTED_AREA = 0.33  # of a typical area, for a body to get one of the ids that `count` allows


def with_newborn(arrival: Arrival, register: Register, backwards: bool) -> tuple[Arrival, Register]:
    """Daughters get ids if their mother had one. Backwards in time, she is the one who is new."""
    labels, serials = arrival.crowd.bodies.labels.copy(), arrival.crowd.bodies.serials
    for mother, daughters in arrival.families:
        if backwards:
            register, ids = register.with_new(1, True, min(daughters))
            labels[serials == mother] = register.parents[daughters] = ids
        elif mother:
            register, ids = register.with_new(len(daughters), False, mother)
            labels[np.isin(serials, daughters)], register.parents[ids] = ids, mother
    return arrival.relabelled(labels), register


def with_ids(
    arrival: Arrival, register: Register, wanted: Mask, count: int | None, backwards: bool
) -> tuple[Arrival, Register]:
    """Give one to each `wanted` body that has none. With a `count`, only the likeliest get one."""
    bodies, typical = arrival.crowd.bodies, arrival.crowd.kind.typical
    chosen, labels = (
        np.flatnonzero(wanted & (bodies.labels == 0) & (bodies.missing == 0)),
        bodies.labels.copy(),
    )
    if count:
        chosen = chosen[bodies.areas[chosen] > MIN_COUNTED_AREA * typical]
        order = np.argsort(abs(np.log(bodies.areas[chosen] / typical)), kind="stable")
        chosen = chosen[order[: max(count - np.count_nonzero(labels), 0)]]
    chosen = chosen[np.argsort(bodies.centres.imag[chosen], kind="stable")]  # from the top down
    register, labels[chosen] = register.with_new(len(chosen), backwards)
    return arrival.relabelled(labels), register


def with_orphans(
    arrival: Arrival,
    register: Register,
    keyframe: Keyframe,
    serials: Ints,
    count: int | None,
    backwards: bool,
) -> tuple[Arrival, Register]:
    """Those of `serials` that have lost their ids get new ones, unless they are called background."""
    bodies = arrival.crowd.bodies
    is_refused = np.isin(np.arange(len(bodies.labels)) + 1, arrival.owners[keyframe.labels == 0])
    named, register = with_ids(
        arrival, register, np.isin(bodies.serials, serials) & ~is_refused, count, backwards
    )
    ids = named.crowd.bodies.labels[named.crowd.bodies.labels != bodies.labels]
    register.lives[ids] = NEVER  # so that a look-back takes them along
    return named, register


def keyed(
    keyframe: Keyframe, frame: Frame, arrival: Arrival, register: Register
) -> tuple[Arrival, Register, Ints]:
    """Also gives the ages for turning. Objects that a whole mask does not speak of may well be there."""
    given, named, was = keyframe.labels, np.array(list(keyframe.objects), np.int64), arrival.painted()
    is_open = given == (0 if keyframe.is_whole_mask else unknown_in(given))
    labels = np.where(is_open, np.where(np.isin(was, named), 0, was), given).astype(np.int32)
    arrival, register = amend(arrival, frame, labels), register.holding(int(named.max(initial=0)))
    ages, parents, lives = register.ages.copy(), register.parents.copy(), register.lives.copy()
    moved = named[_overlaps(was, labels, len(ages))[named] < MIN_SAME_IOU]
    replaced = []
    for label in moved[(ages[moved] >= UNMARKED) & np.isin(moved, labels)] if was.any() else ():
        former = np.bincount(was[labels == label], minlength=1).argmax()
        if former in moved or former not in arrival.crowd.bodies.labels:  # it is that object by another id
            register.parents[label], register.lives[label] = parents[former], lives[former]
            replaced.append(former)
    register.ages[named], wrong = 0, moved[ages[moved] < NEVER]
    turned = register.ages.copy()
    turned[replaced] = 0
    turned[wrong] = -abs(ages * (ages < UNMARKED))[wrong]
    return arrival, register, turned


def _overlaps(first: Ids, second: Ids, count: int) -> FloatMap:
    """J for each id; 1 for one that neither has."""
    a, b, both = (
        np.bincount(ids[ids > 0], minlength=count) for ids in (first, second, first[first == second])
    )
    return np.where(a + b > 0, both / np.maximum(a + b - both, 1), 1)
