"""States of a run's model to go on from. They are `.npz` files, which are never unpickled."""

import io
import math
import zipfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from segflow.engine.plan import Plan
from segflow.media.output.files import whole_file
from segflow.trackers.base import State

SNAPSHOT_INTERVAL = 10  # frames; outside legs, the most that a resumed run cuts a second time
# Each snapshot replaces the one before, but for those that stay for later corrections: one at the end of each
# leg, and a few more. A snapshot takes megabytes, so the latter are at least this many frames apart, and at
# most this many.
KEPT_INTERVAL, KEPT_SNAPSHOTS = 50, 20


def pack_state(state: State) -> memoryview:
    """In memory, since older NumPy prints a traceback where the disk fails under it."""
    file = io.BytesIO()
    arrays: dict[str, Any] = state
    np.savez(file, **arrays)  # before NumPy 2.2, `allow_pickle` would be stored as one more array
    return file.getbuffer()


def unpack_state(packed: bytes) -> State:
    return dict(np.load(io.BytesIO(packed), allow_pickle=False))


class Snapshots:
    """In `folder`, each named after the position and the basis of the answer that it follows."""

    def __init__(self, folder: Path, plan: Plan, count: int) -> None:
        self._folder, self._plan, self._count = folder, plan, count
        self._spacing = KEPT_INTERVAL * math.ceil(count / (KEPT_INTERVAL * KEPT_SNAPSHOTS))

    def wants(self, position: int) -> bool:
        return self._is_due(position, SNAPSHOT_INTERVAL)

    def save(self, position: int, basis: int, state: State, scratch: Path) -> None:
        self._folder.mkdir(exist_ok=True)
        with whole_file(self._path(position, basis), scratch) as path:
            path.write_bytes(pack_state(state))
        self.keep(lambda other, its_basis: its_basis == basis if other == position else self.is_kept(other))

    def load(self, position: int, basis: int) -> State | None:
        try:
            return unpack_state(self._path(position, basis).read_bytes())
        except (OSError, ValueError, EOFError, zipfile.BadZipFile):
            return None  # an earlier one costs only time

    def is_kept(self, position: int) -> bool:
        return self._is_due(position, self._spacing)

    def keep(self, is_of_use: Callable[[int, int], bool]) -> None:
        """Delete those for whose position and basis the function is false."""
        for path in self._folder.glob("*.npz"):
            position, _, basis = path.stem.partition("-")
            if not (position.isdecimal() and basis.isdecimal()):
                continue
            if int(position) >= self._count or not is_of_use(int(position), int(basis)):
                path.unlink()

    def _is_due(self, position: int, interval: int) -> bool:
        stretch = self._plan.stretch_of(position)
        if not 0 < position < self._count - 1:
            return False
        if stretch.is_leg:
            return position == stretch.positions[-1]
        return (abs(position - self._plan.first) + 1) % interval == 0

    def _path(self, position: int, basis: int) -> Path:
        return self._folder / f"{position}-{basis}.npz"
