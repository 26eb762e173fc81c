"""Which sweeps a clip's seeds call for.

Tracking sets out from one seeded frame, the *root*, in both directions. Each other seeded frame is a
keyframe on the way. It starts a new track onwards, and a look-back over the frames that led to it:

               root                      keyframe
    <-----------o--------------------------------------------------->   the first track
                                  <---------o------->                   its look-back, and its own track

Both end where their masks have come back to those that were there before; see `route`.
"""

import hashlib
from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from segflow.seeding import FrameSeeds
from segflow.vision.regions import object_ids

REACH = 100  # frames that a keyframe looks back; farther off, a backward track is seldom the better one


@dataclass(frozen=True, eq=False)
class Sweep:
    """Steps of the model in one direction, from the state that `parent` had on the frame before `start`."""

    key: int  # a digest of all the seeds that its masks depend on, but not of the frames
    start: int
    direction: int  # 1 or -1
    parent: "Sweep | None" = field(repr=False)
    is_keyed: bool = False  # it starts on a keyframe
    opposite: Mapping[int, "Sweep"] = field(
        default_factory=dict, repr=False
    )  # a look-back's tracks, by frame

    @classmethod
    def after(cls, parent: "Sweep | None", start: int, direction: int, given: object) -> "Sweep":
        """`given` stands for all else that it is given. Stores hold the cache key, so this cannot change."""
        digest = hashlib.sha256(f"{parent and parent.key} {start} {direction} {given}".encode()).digest()
        return cls(int.from_bytes(digest[:8]) >> 1, start, direction, parent)

    def is_keyed_at(self, position: int) -> bool:
        return self.is_keyed and position == self.start

    def before(self, position: int) -> "tuple[Sweep, int] | None":
        """The step that leads up to this sweep's step on `position`. None on the root."""
        sweep: Sweep | None = self
        position -= self.direction
        while sweep and (position - sweep.start) * sweep.direction < 0:
            sweep = sweep.parent
        return (sweep, position) if sweep else None


class Marked(NamedTuple):
    """What the choice of the root needs to know of a seeded frame."""

    objects: list[int]
    drawn_on: list[int] | None  # the objects in the mask under the marks

    @classmethod
    def of(cls, seeds: FrameSeeds) -> "Marked":
        return cls(seeds.objects(), None if seeds.drawn_on is None else object_ids(seeds.drawn_on))


def choose_root(marked: Iterable[tuple[int, Marked]], *, looks_back: bool) -> int:
    """The first frame that marks an object, but past mere corrections of a track that came from later on.

    `marked` comes in frame order. The root marks every object that an earlier frame marks.
    """
    ranks, earlier = {}, set[int]()
    for position, (objects, drawn_on) in marked:
        if earlier.issubset(objects):
            ranks[position] = len(objects), drawn_on is None
        earlier.update(objects)
        if objects and not (looks_back and drawn_on and set(objects).issubset(drawn_on)):
            break
    return max(ranks, key=ranks.__getitem__)


class Plan:
    """A clip of `count` frames, with the `fingerprints` of its seeds by position."""

    def __init__(self, count: int, fingerprints: Mapping[int, str], root: int, *, looks_back: bool) -> None:
        self.count, self.fingerprints, self.root, self.looks_back = count, fingerprints, root, looks_back
        self._seeded = sorted(fingerprints)

    def way(self, direction: int) -> range:
        """The frames on one side, outwards. The root belongs to the forward side."""
        return range(self.root, self.count) if direction > 0 else range(self.root - 1, -1, -1)

    def direction(self, position: int) -> int:
        return 1 if position >= self.root else -1

    def keyed(self, parent: Sweep | None, position: int) -> Sweep:
        """The track that a seeded frame starts."""
        sweep = Sweep.after(parent, position, self.direction(position), self.fingerprints[position])
        return replace(sweep, is_keyed=True)

    def turned(self, parent: Sweep) -> Sweep:
        """The track that goes backwards from the root."""
        return Sweep.after(parent, self.root - 1, -1, "")

    def reach(self, keyframe: int) -> range:
        """The frames that its look-back may pass, nearest first."""
        if keyframe > self.root:
            return range(keyframe - 1, max(keyframe - REACH, self.root) - 1, -1)
        return range(keyframe + 1, min(keyframe + REACH + 1, self.root))

    def out_of_reach(self, position: int) -> int:
        """The outermost position up to this one that no keyframe farther out looks back on."""
        seeded = self._seeded if self.looks_back else []
        if position >= self.root:
            index = bisect_right(seeded, position)
            return min(position, seeded[index] - REACH - 1) if index < len(seeded) else position
        index = bisect_left(seeded, position)
        return max(position, seeded[index - 1] + REACH + 1) if index else position

    def is_in_reach(self, position: int) -> bool:
        return self.out_of_reach(position) != position

    def lasting_tracks(self) -> Iterator[tuple[int, Sweep]]:
        """Each frame with its track, if no keyframe's track ever ended."""
        track = first = self.keyed(None, self.root)
        for direction in 1, -1:
            track = first if direction > 0 else self.turned(first)
            for position in self.way(direction):
                if position in self.fingerprints and position != self.root:
                    track = self.keyed(track, position)
                yield position, track
