"""Minimum cuts of 4-neighbour grids, from nothing or from a prediction."""

from dataclasses import dataclass
from time import perf_counter
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from segflow.errors import SegflowError
from segflow.flow import grid_kernels as kernels

Integers = NDArray[np.integer[Any]]

PHASES = ("clip", "sink_side", "source_side", "read_cut")
"""The parts of a solve, in order, as `GridCut.phase_ms` names them."""

_CAPACITY_LIMIT = 2**62


def _integers(name: str, values: ArrayLike, shape: tuple[int, ...]) -> Integers:
    array = np.asarray(values)
    if array.dtype.kind not in "iu":
        raise SegflowError(f"{name} must hold integers, not {array.dtype}")
    if array.shape != shape:
        raise SegflowError(f"{name} must have shape {shape}, not {array.shape}")
    return array


class Grid:
    """Capacities of a grid: `right`, `left` (H, W-1), `down`, `up` (H-1, W), `source`, `sink` (H, W)."""

    def __init__(
        self,
        right: ArrayLike,
        down: ArrayLike,
        source: ArrayLike,
        sink: ArrayLike,
        left: ArrayLike | None = None,
        up: ArrayLike | None = None,
    ) -> None:
        shape = np.shape(source)
        if len(shape) != 2 or 0 in shape:
            raise SegflowError(f"source must have at least one row and one column, not shape {shape}")
        height, width = self.shape = shape
        self.source = _integers("source", source, shape)
        self.sink = _integers("sink", sink, shape)
        self.right = _integers("right", right, (height, width - 1))
        self.down = _integers("down", down, (height - 1, width))
        self.left = self.right if left is None else _integers("left", left, self.right.shape)
        self.up = self.down if up is None else _integers("up", up, self.down.shape)
        arrays = (self.source, self.sink, self.right, self.down, self.left, self.up)
        if min(int(array.min(initial=0)) for array in arrays) < 0:
            raise SegflowError("capacities must not be negative")
        if sum(array.sum(dtype=float) for array in arrays) >= _CAPACITY_LIMIT:
            raise SegflowError("capacities would overflow: their sum must be under 2**62")


@dataclass(frozen=True, eq=False)
class GridPrediction:
    """A guess at the net flow rightwards and downwards, and at the source side. Any part may be missing."""

    right: Integers | None = None
    down: Integers | None = None
    mask: NDArray[np.bool_] | None = None


@dataclass(frozen=True, eq=False)
class GridCut:
    """The minimum cut with the smallest source side, and the pseudo-flow that proves it."""

    mask: NDArray[np.bool_]
    value: int
    right: Integers
    down: Integers
    pushes: int
    relabels: int
    phase_ms: dict[str, float]


def solve_grid(grid: Grid, prediction: GridPrediction | GridCut | None = None) -> GridCut:
    """Find the minimum cut with the smallest source side. A prediction changes only the time taken."""
    times = [perf_counter()]
    height, width = grid.shape
    residual = np.zeros((4, height + 4, width + 1), np.int64)
    excess = np.zeros((height + 4, width + 1), np.int64)
    inside = excess[2:-2, :-1]
    inside[:] = grid.source.astype(np.int64) - grid.sink.astype(np.int64)
    guess = prediction or GridPrediction()
    mask = guess.mask
    if mask is not None and mask.shape != grid.shape:
        raise SegflowError(f"the predicted mask must have shape {grid.shape}, not {mask.shape}")
    for plane, tail, head, forward, backward, flow in (
        (0, np.s_[:, :-1], np.s_[:, 1:], grid.right, grid.left, guess.right),
        (2, np.s_[:-1], np.s_[1:], grid.down, grid.up, guess.down),
    ):
        forward, backward = forward.astype(np.int64), backward.astype(np.int64)
        flow = 0 * forward if flow is None else _integers("the predicted flow", flow, forward.shape)
        flow = np.clip(flow.astype(np.int64), -backward, forward)
        if mask is not None:
            flow = np.where(mask[tail] == mask[head], flow, np.where(mask[tail], forward, -backward))
        residual[plane, 2:-2, :-1][tail] = forward - flow
        residual[plane + 1, 2:-2, :-1][head] = backward + flow
        inside[tail] -= flow
        inside[head] += flow
    times.append(perf_counter())
    planes, flat, stride = residual.reshape(4, -1), excess.reshape(-1), width + 1
    pushes, relabels = kernels.push_relabel(planes, flat, stride)
    times += [perf_counter()] * 2
    side = kernels.reach(planes, flat, stride).reshape(excess.shape)[2:-2, :-1].copy()
    value = int(grid.source.sum(dtype=np.int64)) - int(np.maximum(flat, 0).sum())
    right = grid.right.astype(np.int64) - residual[0, 2:-2, :-2]
    down = grid.down.astype(np.int64) - residual[2, 2:-3, :-1]
    times.append(perf_counter())
    phase_ms = dict(zip(PHASES, (1000 * np.diff(times)).tolist(), strict=True))
    return GridCut(side, value, right, down, pushes, relabels, phase_ms)
