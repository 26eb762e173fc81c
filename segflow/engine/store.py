"""The one store of what the model has done, under the API, runs and the painter.

A step is known by its *place*: its sweep's cache key and its frame's position. The same place always has the
same masks, so nothing here is ever out of date, unless the frames change. Each thing is a file,
`KEY/POSITION.KIND`, and one that cannot be read counts as not there. Every later release must read steps and
verdicts. The other kinds hold a model's internals, and serve only the version in their name.
"""

import io
import json
import math
import re
import zipfile
from collections.abc import Callable, Collection
from enum import IntEnum
from itertools import filterfalse
from typing import Any, NamedTuple, TypeVar

import numpy as np
from isal import isal_zlib

from segflow import __version__
from segflow.arrays import Frame, Labels
from segflow.engine.agreement import Trail
from segflow.engine.files import Files
from segflow.engine.plan import Plan
from segflow.trackers.base import ObjectStats, State

STEP, VERDICT = "step", "verdict"
SNAPSHOT, KEYFRAME, PREDICTIONS = (f"{kind}-{__version__}" for kind in ("state", "keyframe", "predictions"))
# A snapshot takes megabytes, so those that stay for later corrections are few and this many frames apart.
MAX_SNAPSHOTS, MIN_SPACING = 20, 50

_NAME = re.compile(r"(\d+)/(\d+)\.(.+)")
DAMAGE: tuple[Any, ...] = (isal_zlib.error, zipfile.BadZipFile, EOFError, ValueError, TypeError, KeyError)

Place = tuple[int, int]  # cache key and position
Value = TypeVar("Value")


class Verdict(IntEnum):
    """How a comparison ended. Until then, the verdict is the number of frames that have agreed."""

    REJOINS = -1
    LASTS = -2
    MERGED = -3  # as it lasts, but the keyframe needs no look-back
    STRAYS = -4  # a look-back has come to an earlier keyframe on something else


class Record(NamedTuple):
    """One step's result."""

    objects: tuple[ObjectStats, ...]
    labels: Labels | None  # None for a frame of an earlier release that kept no mask
    checksum: int | None = None  # of the frame
    next_checksums: list[int] | None = None  # of the frames that its prompt brought along, if any
    version: str = __version__


def checksum(frame: Frame) -> int:
    return isal_zlib.crc32(frame.data if frame.flags.c_contiguous else frame.tobytes())


def spacing_for(count: int) -> int:
    return MIN_SPACING * math.ceil(count / (MIN_SPACING * MAX_SNAPSHOTS))


class Store:
    """It keeps a snapshot on every `spacing`th frame, or none at all. A `cache` holds further ones."""

    def __init__(self, files: Files, spacing: int | None = None, cache: "Store | None" = None) -> None:
        self.spacing, self._files, self._cache = spacing, files, cache
        self._index: dict[int, set[tuple[str, int]]] = {}  # kinds and cache keys, by position
        self._forgotten: list[tuple[str, Place]] = []
        self._verdicts: dict[Place, int | None] = {}
        for name in filter(None, map(_NAME.fullmatch, files.names())):
            self._index.setdefault(int(name[2]), set()).add((name[3], int(name[1])))

    def is_empty(self) -> bool:
        return not any(self._index.values())

    def has(self, kind: str, place: Place) -> bool:
        return (kind, place[0]) in self._index.get(place[1], ())

    def record(self, place: Place) -> Record | None:
        return self._read(STEP, place, _decode_record)

    def put_record(self, place: Place, record: Record) -> None:
        labels = record.labels
        head = {
            **record._asdict(),
            "objects": list(map(vars, record.objects)),
            "labels": None if labels is None else [labels.dtype.str, labels.shape],
        }
        text = json.dumps(head, default=lambda value: value.item()) + "\n"
        self._write(
            STEP, place, isal_zlib.compress(text.encode() + (b"" if labels is None else labels.tobytes()))
        )

    def verdict(self, place: Place) -> int | None:
        if not self.has(VERDICT, place):
            return None
        if self._verdicts.get(place) is None:
            self._verdicts[place] = self._read(VERDICT, place, lambda content: json.loads(content)[0])
        return self._verdicts[place]

    def trail(self, place: Place) -> Trail | None:
        """The one that came with the verdict."""
        return self._read(VERDICT, place, lambda content: json.loads(content)[1])

    def put_verdict(self, place: Place, verdict: int, trail: Trail | None = None) -> None:
        self._write(VERDICT, place, json.dumps([verdict, trail], separators=(",", ":")).encode())

    def arrays(self, kind: str, place: Place) -> State | None:
        """They are `.npz` files, which are never unpickled."""
        found = self._read(
            kind, place, lambda content: dict(np.load(io.BytesIO(content), allow_pickle=False))
        )
        return self._cache.arrays(kind, place) if found is None and self._cache else found

    def put_arrays(self, kind: str, place: Place, arrays: dict[str, Any]) -> None:
        if not self.has(kind, place):
            (np.savez_compressed if kind == KEYFRAME else np.savez)(file := io.BytesIO(), **arrays)
            self._write(kind, place, file.getvalue())

    def is_kept(self, position: int) -> bool:
        return self.spacing is not None and position > 0 and position % self.spacing == 0

    def offer_snapshot(self, place: Place, state: Callable[[], State]) -> None:
        """Take it if it is one of those that stay."""
        if self.is_kept(place[1]):
            self.put_arrays(SNAPSHOT, place, state())
        elif self._cache and self._cache.is_kept(place[1]) and not self._cache.has(SNAPSHOT, place):
            self._cache.discard(place[1])
            self._cache.offer_snapshot(place, state)

    def secure(self, place: Place) -> bool:
        """Let a snapshot of the cache outlast this process, until the next pruning. Say if there is one."""
        if (
            self._cache
            and not self.has(SNAPSHOT, place)
            and (content := self._cache._read(SNAPSHOT, place, bytes))
        ):
            self._write(SNAPSHOT, place, content)
        return self.has(SNAPSHOT, place)

    def adopt(self, plan: Plan, record_at: Callable[[int], Record | None]) -> None:
        """Take masks that were made in another way for these seeds. They hold all that the keyframes do."""
        for position, track in plan.lasting_tracks():
            if record := record_at(position):
                self.put_record((track.key, position), record)
                if position in plan.fingerprints:
                    self.put_verdict((track.key, position), Verdict.MERGED)

    def take(self, other: "Store", keys: Collection[int] | None = None) -> list[int]:
        """Copy what `other` has of these sweeps, or of all. Give the frames where it had other masks."""
        replaced = []
        for kind, place in other._contents():
            if keys is not None and place[0] not in keys:
                continue
            if kind == STEP and (own := self.record(place)) and (its := other.record(place)):
                if np.array_equal(own.labels, its.labels):  # type: ignore[arg-type]
                    continue
                replaced.append(place[1])
            elif self.has(kind, place) and (kind != VERDICT or self.verdict(place) == other.verdict(place)):
                continue
            if content := other._read(kind, place, bytes):
                self._write(kind, place, content)
        return replaced

    def forget(self, is_void: Callable[[str, Place], bool]) -> None:
        """Count these as not there. Their files stay until `clean`."""
        for kind, place in self._contents():
            if is_void(kind, place):
                self._index[place[1]].discard((kind, place[0]))
                self._forgotten.append((kind, place))

    def clean(self) -> None:
        """Delete what was forgotten or left half written. Another painter's new files stay."""
        while self._forgotten:
            if not self.has(*(forgotten := self._forgotten.pop())):
                self._files.delete(_name(*forgotten))
        for name in filterfalse(_NAME.fullmatch, self._files.names()):
            self._files.delete(name)

    def delete(self, kind: str, place: Place) -> None:
        self._index.get(place[1], set()).discard((kind, place[0]))
        self._files.delete(_name(kind, place))

    def discard(self, position: int) -> None:
        for kind, key in self._index.pop(position, ()):
            self._files.delete(_name(kind, (key, position)))
            self._verdicts.pop((key, position), None)

    def _contents(self) -> list[tuple[str, Place]]:
        return [(kind, (key, position)) for position, held in self._index.items() for kind, key in held]

    def _read(self, kind: str, place: Place, decode: Callable[[bytes], Value]) -> Value | None:
        if not self.has(kind, place):
            return None
        try:
            return decode(self._files.read(_name(kind, place)) or b"")
        except DAMAGE:
            self._index[place[1]].discard((kind, place[0]))
            return None

    def _write(self, kind: str, place: Place, content: bytes) -> None:
        self._files.write(_name(kind, place), content)
        self._index.setdefault(place[1], set()).add((kind, place[0]))
        self._verdicts.pop(place, None)


def _name(kind: str, place: Place) -> str:
    return f"{place[0]}/{place[1]}.{kind}"


def _decode_record(content: bytes) -> Record:
    text, _, pixels = isal_zlib.decompress(content).partition(b"\n")
    head = json.loads(text)
    labels = head["labels"] and np.frombuffer(pixels, head["labels"][0]).reshape(head["labels"][1]).copy()
    objects = tuple(
        ObjectStats(**{**one, "daughters": tuple(one.get("daughters", ()))}) for one in head["objects"]
    )
    return Record(**{**head, "objects": objects, "labels": labels})
