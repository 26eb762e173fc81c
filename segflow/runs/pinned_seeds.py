"""The seeds as they were when a run began, whatever happens to their files while it goes on."""

import threading
from collections.abc import Iterator, Mapping
from tempfile import SpooledTemporaryFile

import numpy as np
from isal import isal_zlib

from segflow.classes import ClassList
from segflow.seeding import Boxes, ClipSeeds, FrameSeeds, ObjectInfo

_MEMORY_BYTES = 2**22  # of compressed labels; any more go to a temporary file


class PinnedSeeds(ClipSeeds):
    """A copy of `seeds`, in which each frame's seeds and their fingerprint come from one reading."""

    def __init__(self, seeds: ClipSeeds) -> None:
        self.fingerprints: dict[int, str] = {}
        self._store = SpooledTemporaryFile(_MEMORY_BYTES)  # noqa: SIM115 (it lives until `close`)
        self._places: dict[int, tuple[int, int, tuple[int, ...]]] = {}  # offset, length and shape
        self._boxes: dict[int, Boxes] = {}
        self._lock, objects = threading.Lock(), set[int]()
        try:
            for position in seeds:
                marked = seeds.read(position)
                labels, self._boxes[position] = marked.labels, marked.boxes
                self.fingerprints[position] = marked.fingerprint()
                objects.update(marked.objects())
                planes = np.array([labels] if marked.drawn_on is None else [labels, marked.drawn_on])
                packed = isal_zlib.compress(planes.tobytes())
                self._places[position] = self._store.tell(), len(packed), planes.shape
                self._store.write(packed)
            self.objects = sorted(objects)
            self._is_wide, self._info, self._classes = seeds.is_wide, dict(seeds.info()), seeds.classes()
        except BaseException:
            self.close()
            raise

    def read(self, position: int) -> FrameSeeds:
        offset, length, shape = self._places[position]
        with self._lock:
            self._store.seek(offset)
            packed = self._store.read(length)
        dtype = "uint16" if self._is_wide else "uint8"
        labels, *drawn_on = np.frombuffer(isal_zlib.decompress(packed), dtype).reshape(shape).copy()
        return FrameSeeds(labels, self._boxes[position], *drawn_on)

    @property
    def is_wide(self) -> bool:
        return self._is_wide

    def info(self) -> Mapping[int, ObjectInfo]:
        return self._info

    def classes(self) -> ClassList:
        return self._classes

    def __contains__(self, position: object) -> bool:
        return position in self._places

    def __iter__(self) -> Iterator[int]:
        return iter(self._places)

    def __len__(self) -> int:
        return len(self._places)

    def close(self) -> None:
        self._store.close()
