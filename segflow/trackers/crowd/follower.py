"""Takes a crowd from one frame to the next. All that it remembers is in the `Crowd`.

Only regions round the bodies are looked at, unless the finder has to search the whole frame.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike, NDArray

from segflow.arrays import Frame
from segflow.trackers.base import UNCUT, ObjectStats, Options
from segflow.trackers.crowd.appearance import AppearanceModel
from segflow.trackers.crowd.background import BackgroundFinder, gain_to
from segflow.trackers.crowd.bodies import Bodies, Ints, Owners, by_place, kept_only, look_up, measure
from segflow.trackers.crowd.cutting import Cuts, cut_bodies
from segflow.trackers.crowd.evidence import Region, regions_round, whole
from segflow.trackers.crowd.identity import recognised
from segflow.trackers.crowd.light import Light
from segflow.trackers.crowd.linking import Kind, division_costs
from segflow.trackers.crowd.matching import MIN_MOTHER_AGE, match
from segflow.trackers.crowd.nuclei import NucleusFinder
from segflow.trackers.crowd.stage import sketch_of, stage_shift
from segflow.trackers.crowd.turnover import departures, mergers, relink
from segflow.trackers.crowd.updating import updated
from segflow.trackers.crowd.view import View, with_clumps_divided
from segflow.vision.regions import FloatMap

SEARCH_RADII = 5.0  # beyond a body's own extent, that are looked at
MIN_CONFIDENCE = 0.6
GUESSED_TRUST = 0.55  # of a body whose id has come from elsewhere
DIVISION_DOUBT = 10.0  # the cost of a division at which its daughters are trusted e times less
GROWN_UP = 100  # the age of a body that a person has marked

Ids = NDArray[np.integer[Any]]


class Crowd(NamedTuple):
    """One of the three finders is set."""

    kind: Kind
    bodies: Bodies
    light: Light
    appearance: AppearanceModel | None = None
    nuclei: NucleusFinder | None = None
    background: BackgroundFinder | None = None
    sketch: FloatMap | None = None  # of the last frame, to tell the stage's motion by

    @property
    def finder(self) -> AppearanceModel | NucleusFinder | BackgroundFinder:
        finder = self.appearance or self.nuclei or self.background
        assert finder
        return finder

    def gain(self, frame: Frame) -> float:
        return gain_to(self.background.picture, frame) if self.background else self.light.gain


class Family(NamedTuple):
    """A division. The side that is older on this sweep has ids, and the other only serials as yet."""

    mother: int
    daughters: list[int]


class Arrival(NamedTuple):
    """A crowd on a new frame, and what was found on the way."""

    crowd: Crowd
    owners: Owners
    stats: list[ObjectStats]  # of each body
    cuts: Cuts
    families: Sequence[Family] = ()

    def painted(self, dtype: DTypeLike = np.int32) -> Ids:
        """Each pixel's id."""
        labels = np.zeros(self.owners.shape, dtype)
        look_up(self.crowd.bodies.labels, self.owners, labels)
        return labels

    def relabelled(self, labels: Ints) -> "Arrival":
        return self._replace(crowd=self.crowd._replace(bodies=self.crowd.bodies._replace(labels=labels)))


def follow(crowd: Crowd, frame: Frame, last: Cuts, options: Options, backwards: bool) -> Arrival:
    """Cut the next frame, starting from the `last` cuts where they fit. On a blank one, all stay put."""
    owners, size = np.zeros(frame.shape[:2], np.int32), complex(*frame.shape[1::-1])
    if (moved := _with_the_stage(crowd, frame)) is None:
        unseen = [replace(UNCUT, confidence=0.5, doubtful=True)] * len(crowd.bodies.areas)
        return Arrival(crowd, owners, unseen, last)
    before, kind, gain = moved.bodies, moved.kind, moved.gain(frame)
    expected, is_first = before.shifted(before.velocities).turned(before.spins), not len(before.areas)
    regions = _regions(moved, expected, frame, gain, bool(options.find))
    views = [View.of(region, size, crowd.finder.see(frame, region, gain), kind) for region in regions]
    if is_first and (wanted := options.count or (crowd.background and crowd.background.most)):
        views = list(with_clumps_divided(views, kind.typical, wanted, bool(options.count)))
    x, y = expected.centres.real.clip(0, size.real - 1), expected.centres.imag.clip(0, size.imag - 1)
    parts, is_away, cuts, count = [], before.labels > 0, Cuts(), 0
    for view in views:
        region = view.region
        here = (region[1].start <= x) & (x < region[1].stop) & (region[0].start <= y) & (y < region[0].stop)
        matches = match(
            expected.only(here).shifted(-view.corner), view, kind, kind.are_cells and not backwards
        )
        own, solved = cut_bodies(matches, view, kind, last, options)
        bodies, trust = updated(before.only(here).shifted(-view.corner), matches, own, view, kind)
        parts.append(
            (bodies.shifted(view.corner), trust, np.where(matches.mothers < 0, -1, matches.mothers + count))
        )
        owners[region], cuts = (
            (own + count) * (own > 0),
            cuts | {row + count: one for row, one in solved.items()},
        )
        is_away, count = is_away & ~here, count + len(trust)
    away = before._replace(missing=before.missing + 1).only(is_away)
    parts.append((away, np.zeros(len(away.areas)), np.full(len(away.areas), -1)))
    groups, trusts, mothers = zip(*parts, strict=True)
    bodies = Bodies.joined(*groups)
    bodies.ages[:] += MIN_MOTHER_AGE * is_first
    arrival = Arrival(moved._replace(bodies=bodies, kind=kind.after(expected, bodies)), owners, [], cuts)
    return _take_stock(
        arrival, before, np.concatenate(trusts), np.concatenate(mothers), bool(options.count), backwards
    )


def amend(arrival: Arrival, frame: Frame, labels: Ids) -> Arrival:
    """Make `labels` the crowd's masks. An object whose mask differs gets a new body; the others stay.

    A body that only loses its id is still followed, so that no other takes its place.
    """
    crowd, old = arrival.crowd, arrival.crowd.bodies
    shown = arrival.painted()
    changed = np.setdiff1d([shown[shown != labels], labels[shown != labels]], [0])
    if not len(changed):
        return arrival
    is_new = np.isin(labels, changed)
    fresh, ids = by_place(labels * is_new)
    added = bodies_in(crowd, frame, fresh)._replace(labels=ids, serials=_fresh_serials(old, len(ids)))
    covered, areas = (
        np.bincount(one, minlength=len(old.areas) + 1)[1:]
        for one in (arrival.owners[is_new], arrival.owners[arrival.owners > 0])
    )
    is_changed = np.isin(old.labels, changed)
    for index in np.flatnonzero(is_changed & np.isin(old.labels, ids) & (covered > 0)):
        added.velocities[ids == old.labels[index]], added.ages[ids == old.labels[index]] = (
            old.velocities[index],
            old.ages[index],
        )
    stays = np.where(is_changed | (old.labels == 0), covered < areas / 3, True)
    kept = old._replace(labels=old.labels * ~is_changed).only(stays)
    return arrival._replace(
        crowd=crowd._replace(bodies=kept.joined(added)),
        owners=np.where(is_new, fresh + len(kept.areas), kept_only(arrival.owners, stays)).astype(np.int32),
        stats=[own for own, one in zip(arrival.stats, stays, strict=True) if one] + [UNCUT] * len(ids),
    )


def bodies_in(crowd: Crowd, frame: Frame, owners: Owners) -> Bodies:
    """They count as old enough to divide."""
    count, gain = int(owners.max()), crowd.gain(frame)
    weights, light = np.zeros((2, *owners.shape), np.float32)
    seen = measure(owners, count, light)
    reaches = (seen.boxes[:, 2:] - seen.boxes[:, :2]).max(
        axis=1, initial=0
    ) + SEARCH_RADII * crowd.kind.radius
    for region in regions_round(seen.centres, reaches, frame.shape):
        evidence = crowd.finder.see(frame, region, gain)
        weights[region], light[region] = (
            evidence.weights(crowd.kind.contrast, crowd.kind.are_cells),
            evidence.light,
        )
    return Bodies.of(owners, measure(owners, count, light), weights)._replace(ages=np.full(count, GROWN_UP))


def _with_the_stage(crowd: Crowd, frame: Frame) -> Crowd | None:
    """In this frame's light, and moved as the whole picture has. None if the frame is blank."""
    if (light := crowd.light.on(frame)) is None:
        return None
    bodies, sketch = crowd.bodies, sketch_of(frame, crowd.kind.radius) if crowd.kind.are_cells else None
    if sketch is not None and crowd.sketch is not None and len(bodies.areas):
        shift = stage_shift(crowd.sketch, sketch, frame.shape[1])
        bodies = bodies.shifted(shift - bodies.velocities.mean()) if shift else bodies
    return crowd._replace(bodies=bodies, light=light, sketch=sketch)


def _regions(crowd: Crowd, expected: Bodies, frame: Frame, gain: float, finds: bool) -> list[Region]:
    margin = SEARCH_RADII * crowd.kind.radius
    if crowd.background:
        (centres, reaches), there = (
            crowd.background.changes(frame, gain),
            expected.only(expected.missing == 0),
        )
        reaches = np.append(reaches + margin / 4, there.extents + margin / 2)
        return regions_round(np.append(centres, there.centres), reaches, frame.shape)
    named = expected.only(expected.labels > 0)
    return [whole(frame)] if finds else regions_round(named.centres, named.extents + margin, frame.shape)


def _fresh_serials(bodies: Bodies, count: int) -> Ints:
    return bodies.serials.max(initial=0) + 1 + np.arange(count)


def _take_stock(
    arrival: Arrival, before: Bodies, trust: FloatMap, mothers: Ints, is_counted: bool, backwards: bool
) -> Arrival:
    """Give serials to the new bodies, and ids to those that were lost. Drop those that have gone."""
    bodies, kind, size = arrival.crowd.bodies, arrival.crowd.kind, complex(*arrival.owners.shape[::-1])
    is_new, is_mother = bodies.serials < 0, np.isin(np.arange(len(mothers)), mothers)
    bodies.serials[is_new] = _fresh_serials(before, is_new.sum())
    families = [
        Family(bodies.labels[one], bodies.serials[mothers == one].tolist())
        for one in np.flatnonzero(is_mother)
    ]
    for one in np.flatnonzero(is_mother):
        pair, mother = np.flatnonzero(mothers == one), before.only(before.rows_of(bodies.serials[[one]]))
        cost = division_costs(mother, bodies.only(pair[:1]), bodies.only(pair[1:]), kind)
        trust[pair] = np.minimum(trust[pair], np.exp(-cost / DIVISION_DOUBT))
    goes = is_mother | departures(bodies, size, kind, is_counted)
    is_spare = (bodies.labels > 0) & ~goes & (bodies.missing + bodies.surplus > 0)
    is_free = (bodies.missing == 0) & (mothers < 0) & (is_new | ((bodies.labels == 0) & is_counted))
    lost, heirs = relink(bodies, is_spare, is_free, kind, is_counted)
    bodies.labels[heirs], bodies.ages[heirs], goes[lost] = bodies.labels[lost], bodies.ages[lost], True
    if not kind.are_cells:
        bodies, exchanged = recognised(bodies)
        heirs = np.append(heirs, exchanged)
    elif backwards:
        for one, sister in zip(*mergers(before, bodies, is_spare & ~goes, kind), strict=True):
            families.append(Family(bodies.serials[sister], bodies.labels[[one, sister]].tolist()))
            goes[one] = True
    trust[heirs] = np.minimum(trust[heirs], GUESSED_TRUST)
    table = ((~goes).cumsum() * ~goes).astype(np.int32)
    is_guest = goes & (bodies.surplus > 0) & np.isin(bodies.partners, bodies.serials)
    table[is_guest] = table[bodies.rows_of(bodies.partners[is_guest])]  # which gets its pixels
    stats = [
        replace(arrival.cuts.get(row, (None, UNCUT))[1], confidence=sure, doubtful=sure < MIN_CONFIDENCE)
        for row, sure in enumerate(trust.tolist())
        if not goes[row]
    ]
    cuts = {int(bodies.serials[row]): one for row, one in arrival.cuts.items()}
    look_up(table, arrival.owners, arrival.owners)
    return Arrival(arrival.crowd._replace(bodies=bodies.only(~goes)), arrival.owners, stats, cuts, families)
