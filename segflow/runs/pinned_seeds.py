"""The seeds as they were when a run began, whatever happens to their files while it goes on."""

from collections.abc import Iterator, Mapping

import numpy as np
from isal import isal_zlib

from segflow.classes import ClassList
from segflow.engine.files import TemporaryFiles
from segflow.engine.plan import Marked, Plan, choose_root
from segflow.seeding import Boxes, ClipSeeds, FrameSeeds, ObjectInfo


class PinnedSeeds(ClipSeeds):
    """A copy of `seeds`, in which each frame's seeds and their fingerprint come from one reading."""

    def __init__(self, seeds: ClipSeeds) -> None:
        self.fingerprints: dict[int, str] = {}
        self._files, self._marked = TemporaryFiles(), dict[int, Marked]()
        self._frames: dict[int, tuple[tuple[int, ...], str, Boxes]] = {}  # the planes' shape and type
        for position in sorted(seeds):
            one = seeds.read(position)
            self.fingerprints[position], self._marked[position] = one.fingerprint(), Marked.of(one)
            planes = np.array([one.labels] if one.drawn_on is None else [one.labels, one.drawn_on])
            self._files.write(str(position), isal_zlib.compress(planes.tobytes()))
            self._frames[position] = planes.shape, planes.dtype.str, one.boxes
        self.objects = sorted({label for one in self._marked.values() for label in one.objects})
        self._is_wide, self._info, self._classes = seeds.is_wide, dict(seeds.info()), seeds.classes()

    def plan(self, count: int, *, looks_back: bool, root: int | None = None) -> Plan:
        root = choose_root(self._marked.items(), looks_back=looks_back) if root is None else root
        return Plan(count, self.fingerprints, root, looks_back=looks_back)

    def read(self, position: int) -> FrameSeeds:
        (shape, dtype, boxes), packed = self._frames[position], self._files.read(str(position)) or b""
        labels, *drawn_on = np.frombuffer(isal_zlib.decompress(packed), dtype).reshape(shape).copy()
        return FrameSeeds(labels, boxes, *drawn_on)

    @property
    def is_wide(self) -> bool:
        return self._is_wide

    def info(self) -> Mapping[int, ObjectInfo]:
        return self._info

    def classes(self) -> ClassList:
        return self._classes

    def __contains__(self, position: object) -> bool:
        return position in self._frames

    def __iter__(self) -> Iterator[int]:
        return iter(self._frames)

    def __len__(self) -> int:
        return len(self._frames)
