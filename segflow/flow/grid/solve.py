"""The paper's warm start, phase by phase. A cold start is the same with no flow and a cut of its own.

Clipping a predicted flow and saturating a predicted cut leave excess and deficits on both sides of the
cut. Push-Relabel then moves the cut until all excess is on its source side and every deficit on its
sink side, which makes it a minimum cut. The paper's last phase, which returns both to the terminals,
is left out: a mask does not need it, and the pseudo-flow is as good a prediction.
"""

from time import perf_counter

import numpy as np

from segflow.errors import SegflowError
from segflow.flow.grid.graph import Capacities, Grid, GridCut, GridPrediction, Integers, integers
from segflow.flow.grid.prediction import Guess, start_from
from segflow.flow.grid.push_relabel import push_relabel
from segflow.flow.grid.result import read_cut
from segflow.flow.grid.state import Array, State, allocate

PHASES = ("clip", "sink_side", "source_side", "read_cut")
"""The parts of a solve, in order, as `GridCut.phase_ms` names them."""

_TRIM_ROUNDS = 3  # enough to move a deficit a few pixels, which is how far an outline moves in a frame
_TO_THE_END = -1


def solve_grid(grid: Grid, prediction: GridPrediction | GridCut | None = None) -> GridCut:
    """Find the minimum cut with the smallest source side. A prediction changes only the time taken."""
    guess = _check(prediction or GridPrediction(), grid)
    return run_phases(allocate(grid.shape, grid.right.dtype), grid._capacities, guess, grid._through)


def run_phases(state: State, capacities: Capacities, guess: Guess, through: int = 0) -> GridCut:
    """`through` is flow from source to sink that the capacities leave out."""
    times = [perf_counter()]
    trimmed = start_from(state, capacities, guess)
    trim_work = trim_source_side(state) if trimmed else (0, 0)
    times.append(perf_counter())
    sink_work = move_excess_to_source_side(state, trimmed)
    times.append(perf_counter())
    source_work = move_deficit_to_sink_side(state)
    times.append(perf_counter())
    value, mask, right, down = read_cut(state, capacities)
    times.append(perf_counter())
    pushes, relabels = (int(sum(counts)) for counts in zip(trim_work, sink_work, source_work, strict=True))
    phase_ms = {phase: 1000 * (times[index + 1] - times[index]) for index, phase in enumerate(PHASES)}
    return GridCut(mask, through + int(value), right, down, pushes, relabels, phase_ms)


def trim_source_side(state: State) -> tuple[int, int]:
    """Run the first rounds of Algorithm 6 ahead of 5, and leave `state` reversed. Return as they do.

    Where the object has drawn back, the predicted cut crosses wide arcs. Saturating them makes an excess
    that Algorithm 5 would carry all the way to the sink, and a deficit just behind it. Those deficits are
    soon cut off. They join the sink side, where the excess finds them.
    """
    return push_relabel(state, True, _TRIM_ROUNDS)


def move_excess_to_source_side(state: State, is_reversed: bool) -> tuple[int, int]:
    """Push the sink side's excess to its deficits (Algorithm 5). Return the pushes and relabels.

    Nodes that can reach no deficit join the source side, with their excess.
    """
    return push_relabel(state, is_reversed, _TO_THE_END)


def move_deficit_to_sink_side(state: State) -> tuple[int, int]:
    """Fill the source side's deficits from its excess (Algorithm 6). Return the pushes and relabels.

    This is Algorithm 5 on the reversed network, and leaves `state` reversed.
    """
    return push_relabel(state, True, _TO_THE_END)


def _check(prediction: GridPrediction | GridCut, grid: Grid) -> Guess:
    right, down = _flow("right", prediction.right, grid.right), _flow("down", prediction.down, grid.down)
    return Guess(right, down, right[:0], _mask(prediction.mask, grid.shape))


def _mask(mask: Array | None, shape: tuple[int, int]) -> Array:
    if mask is None:
        return np.empty(0, np.uint8)
    mask = np.asarray(mask)
    if (mask.dtype, mask.shape) != (np.bool_, shape):
        raise SegflowError(f"the predicted mask must be bool {shape}, not {mask.dtype} {mask.shape}")
    return _flat(mask.view(np.uint8))


def _flow(name: str, flow: Integers | None, capacity: Integers) -> Integers:
    """A predicted flow in the capacities' type. What that cannot hold would be clipped anyway."""
    if flow is None:
        return np.empty(0, capacity.dtype)
    flow = integers(f"the predicted flow {name}", flow, capacity.shape)
    if flow.dtype != capacity.dtype:
        own, wanted = np.iinfo(flow.dtype), np.iinfo(capacity.dtype)
        flow = np.clip(flow, max(own.min, wanted.min), min(own.max, wanted.max)).astype(capacity.dtype)
    return _flat(flow)


def _flat(array: Array) -> Array:
    """A read-only or unaligned array is copied, since numba would compile again for it."""
    return array.ravel() if array.flags.behaved else array.flatten()
