"""Proof that a grid's cut is minimal, in plain NumPy that shares no code with the solver."""

import numpy as np

from segflow.flow.grid import Grid, GridCut


class CertificateError(RuntimeError):
    """A cut failed its proof. That is a fault in segflow, not in the input."""


def check_cut(grid: Grid, cut: GridCut) -> None:
    """Raise `CertificateError` unless `cut` is a minimum cut of `grid` with the value that it states.

    A pseudo-flow that saturates a cut, with no excess on the sink side and no deficit on the source
    side, proves that cut minimal. Every terminal arc counts as saturated.
    """
    mask = cut.mask
    if (mask.shape, cut.right.shape, cut.down.shape) != (grid.shape, grid.right.shape, grid.down.shape):
        raise CertificateError("the cut has another shape than the grid")
    source, sink = grid.source.astype(np.int64), grid.sink.astype(np.int64)
    excess = source - sink
    value = int(source[~mask].sum()) + int(sink[mask].sum())
    for tail, head, *arrays in (
        (np.s_[:, :-1], np.s_[:, 1:], cut.right, grid.right, grid.left),
        (np.s_[:-1], np.s_[1:], cut.down, grid.down, grid.up),
    ):
        flow, forward, backward = (array.astype(np.int64) for array in arrays)
        leaving, entering = mask[tail] & ~mask[head], ~mask[tail] & mask[head]
        _refuse((flow > forward) | (flow < -backward), "the flow exceeds a capacity")
        _refuse(leaving & (flow < forward) | entering & (flow > -backward), "the cut is not saturated")
        excess[tail] -= flow
        excess[head] += flow
        value += int(forward[leaving].sum()) + int(backward[entering].sum())
    _refuse(~mask & (excess > 0), "excess is left on the sink side")
    _refuse(mask & (excess < 0), "a deficit is left on the source side")
    if value != cut.value:
        raise CertificateError(f"the cut states the value {cut.value}, but its capacity is {value}")


def _refuse(faults: np.ndarray, reason: str) -> None:
    if faults.any():
        row, column = np.argwhere(faults)[0]
        raise CertificateError(f"{reason} at row {row}, column {column}")
