"""Following a plan through the store, to learn which sweep answers each frame, and which steps are missing.

From a keyframe on, its track runs beside the *reference*, the track as it is without that keyframe. Once
their masks have agreed for some frames, the reference goes on alone, and so every later mask is what it was.
If they are still apart after `HORIZON` frames, the error was a lasting one, and the keyframe's track goes on.
A look-back likewise ends where it agrees with the masks that it would replace.

All of this follows from the frames and the seeds alone. The store only spares the steps.
"""

from collections.abc import Generator, Iterator
from dataclasses import replace
from typing import NamedTuple

from segflow.engine.plan import Plan, Sweep
from segflow.engine.store import KEYFRAME, SNAPSHOT, STEP, VERDICT, Place, Store, Verdict

HORIZON = 150  # frames
# Keyframes within this many frames of the first of them share its reference. If a keyframe's track is still
# apart when a later one comes, it counts as lasting.
GROUP_FRAMES = 30


class Need(NamedTuple):
    """A step that the store lacks, or its verdict against the `rival`'s step on the same frame."""

    sweep: Sweep
    position: int
    rival: Sweep | None
    agreed: int  # the verdict on the frame before: for how many frames the two have agreed


class Route:
    def __init__(self, plan: Plan, store: Store) -> None:
        self.plan, self._store = plan, store
        self.tracks: dict[int, Sweep] = {}  # by position, as far as the route has come
        self.answers: dict[int, Sweep] = {}  # likewise, but with the look-backs laid over the tracks
        self.settled = range(plan.root, plan.root)  # the positions whose answers are final
        self.keys: set[int] = set()  # of every sweep that was met
        self.missing: list[Need] = []  # where a survey stopped
        self.opening = plan.keyed(None, plan.root)  # the sweep from which the backward side sets out

    @classmethod
    def survey(cls, plan: Plan, store: Store) -> "Route":
        """As far as the store takes it."""
        route = cls(plan, store)
        for direction in 1, -1:
            if (direction > 0 or route.settled) and (need := next(route.needs(direction), None)):
                route.missing.append(need)
        return route

    def needs(self, direction: int) -> Iterator[Need]:
        """Meet each before asking for the next. The backward side waits until the root is settled."""
        plan, reference, grouped, agreed = self.plan, None, 0, 0
        track = self.opening if direction > 0 else plan.turned(self.opening)
        for position in plan.way(direction):
            is_keyframe = position in plan.fingerprints and position != plan.root
            if is_keyframe:
                if reference is None or abs(position - grouped) > GROUP_FRAMES:
                    reference, grouped = track, position
                track, agreed = plan.keyed(track, position), 0
            elif abs(position - track.start) > HORIZON:
                reference = None
            agreed = yield from self._verdict(Need(track, position, reference, agreed))
            if reference and agreed < 0:
                track, reference = reference if agreed == Verdict.REJOINS else track, None
            self.tracks[position] = self.answers[position] = track
            if is_keyframe and plan.looks_back and agreed != Verdict.MERGED:
                yield from self._look_back(track)
            if (edge := plan.out_of_reach(position)) in plan.way(direction):
                self.settled = range(min(edge, self.settled.start), max(edge + 1, self.settled.stop))

    def release(self, position: int) -> None:
        """Forget a settled frame, so that a stream of any length takes the same memory."""
        del self.tracks[position], self.answers[position]
        self._store.discard(position - 1)  # the next comparison needs this one's trail

    def prune(self) -> None:
        """For a finished clip, leave in the store only these sweeps and its tracks' lasting snapshots."""

        def is_void(kind: str, place: Place) -> bool:
            if kind == SNAPSHOT:
                return (
                    not self._store.is_kept(place[1])
                    or place[0] != self.tracks.get(place[1], self.opening).key
                )
            return place[0] not in self.keys or kind not in (STEP, VERDICT, KEYFRAME)

        self._store.forget(is_void)
        self._store.clean()

    def secure(self) -> None:
        """For a walk that was stopped on a keyframe or in its look-back, keep what that will need."""
        for sweep, position, *_ in self.missing:
            keyed = sweep.parent if sweep.opposite else sweep if sweep.is_keyed_at(position) else None
            at = keyed and keyed.before(keyed.start)
            while keyed and at:
                if self._store.secure((at[0].key, at[1])) and at[1] not in self.plan.reach(keyed.start):
                    break
                at = at[0].before(at[1])

    def _look_back(self, track: Sweep) -> Iterator[Need]:
        reach, agreed = self.plan.reach(track.start), 0
        tracks = {position: self.tracks[position] for position in reach}
        given = sorted({(one.key, self.answers[position].key) for position, one in tracks.items()})
        sweep = replace(Sweep.after(track, reach.start, reach.step, given), opposite=tracks)
        replaced = {position: self.answers[position] for position in reach}
        for position in tracks:
            agreed = yield from self._verdict(Need(sweep, position, self.answers[position], agreed))
            if agreed == Verdict.STRAYS:  # so each of the two keyframes keeps the half that is nearer to it
                passed = reach[: reach.index(position)]
                self.answers.update((far, replaced[far]) for far in passed[len(passed) // 2 :])
            if agreed in (Verdict.REJOINS, Verdict.STRAYS):
                return
            self.answers[position] = sweep
            if agreed == Verdict.LASTS:  # it brings further objects to the root
                self.opening = sweep

    def _verdict(self, need: Need) -> Generator[Need, None, int]:
        place = need.sweep.key, need.position
        self.keys.update([place[0], *([need.rival.key] if need.rival else ())])
        while not self._store.has(STEP, place) or (need.rival and self._store.verdict(place) is None):
            yield need
        return (self._store.verdict(place) or 0) if need.rival else 0
