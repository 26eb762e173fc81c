"""The paper's warm start, phase by phase. A cold start is the same with an empty prediction.

Clipping a predicted flow and saturating a predicted cut leave excess and deficits on both sides of the
cut. Push-Relabel then moves the cut until all excess is on its source side and every deficit on its
sink side, which makes it a minimum cut. The paper's last phase, which returns both to the terminals,
is left out: a mask does not need it, and the pseudo-flow is as good a prediction.
"""

from time import perf_counter

import numpy as np

from segflow.errors import SegflowError
from segflow.flow.grid.graph import Grid, GridCut, GridPrediction, Integers, integers
from segflow.flow.grid.prediction import clip_flow, saturate_cut, spread_flow, survey
from segflow.flow.grid.push_relabel import push_relabel
from segflow.flow.grid.sides import read_cut, reverse_network, select_sink_side
from segflow.flow.grid.state import DOWN, RIGHT, State, allocate, pixels

PHASES = ("clip", "sink_side", "source_side", "read_cut")
"""The parts of a solve, in order, as `GridCut.phase_ms` names them."""


def solve_grid(grid: Grid, prediction: GridPrediction | GridCut | None = None) -> GridCut:
    """Find the minimum cut with the smallest source side. A prediction changes only the time taken."""
    times = [perf_counter()]
    state = start_from(grid, prediction or GridPrediction())
    times.append(perf_counter())
    sink_work = move_excess_to_source_side(state)
    times.append(perf_counter())
    source_work = move_deficit_to_sink_side(state)
    times.append(perf_counter())
    value = grid._through + read_cut(state, grid._capacities.source)
    mask = pixels(state, state.side, grid.shape).view(np.bool_).copy()
    right = grid.right - pixels(state, state.residual, grid.right.shape, RIGHT)
    down = grid.down - pixels(state, state.residual, grid.down.shape, DOWN)
    times.append(perf_counter())
    pushes, relabels = (int(first + second) for first, second in zip(sink_work, source_work, strict=True))
    phase_ms = {phase: 1000 * (times[index + 1] - times[index]) for index, phase in enumerate(PHASES)}
    return GridCut(mask, value, right, down, pushes, relabels, phase_ms)


def start_from(grid: Grid, prediction: GridPrediction | GridCut) -> State:
    """Make a pseudo-flow that saturates a cut. Start cold if the prediction is plainly worse than none."""
    right, down = _flow("right", prediction.right, grid.right), _flow("down", prediction.down, grid.down)
    state = allocate(grid.shape, grid.right.dtype)
    clip_flow(state, grid._capacities, *grid.shape, right, down)
    if prediction.mask is None:
        return state
    mask = np.asarray(prediction.mask)
    if (mask.dtype, mask.shape) != (np.bool_, grid.shape):
        raise SegflowError(f"the predicted mask must be bool {grid.shape}, not {mask.dtype} {mask.shape}")
    pixels(state, state.side, grid.shape)[:] = mask
    saturate_cut(state)
    blocks, useless = survey(state)
    if useless:
        return start_from(grid, GridPrediction())
    spread_flow(state, blocks)
    return state


def move_excess_to_source_side(state: State) -> tuple[int, int]:
    """Push the sink side's excess to its deficits (Algorithm 5). Return the pushes and relabels.

    Nodes that can reach no deficit join the source side, with their excess.
    """
    select_sink_side(state)
    return push_relabel(state)


def move_deficit_to_sink_side(state: State) -> tuple[int, int]:
    """Fill the source side's deficits from its excess (Algorithm 6). Return the pushes and relabels.

    This is Algorithm 5 on the reversed network, and leaves `state` reversed.
    """
    reverse_network(state)
    return push_relabel(state)


def _flow(name: str, flow: Integers | None, capacity: Integers) -> Integers:
    """A predicted flow as `clip_flow` takes it. What the capacities' type cannot hold is clipped anyway."""
    if flow is None:
        return np.empty(0, capacity.dtype)
    flow = integers(f"the predicted flow {name}", flow, capacity.shape)
    if not np.can_cast(flow.dtype, capacity.dtype):
        own, wanted = np.iinfo(flow.dtype), np.iinfo(capacity.dtype)
        flow = np.clip(flow, max(own.min, wanted.min), min(own.max, wanted.max))
    return np.require(flow, capacity.dtype, ["C", "A", "W"]).reshape(-1)
