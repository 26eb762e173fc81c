"""`graph_cut`: pictures and volumes of real capacities, laid out for the grid solver."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from segflow.errors import SegflowError
from segflow.flow.grid.graph import Capacities
from segflow.flow.grid.prediction import Guess
from segflow.flow.grid.result import read_flow_across
from segflow.flow.grid.scaling import Scale, capacities, choose_scale, surplus_of
from segflow.flow.grid.solve import run_phases
from segflow.flow.grid.state import Array, allocate
from segflow.flow.lanes import LANES


@dataclass(frozen=True, eq=False)
class GraphCut:
    """The minimum cut with the smallest source side. It also serves as a prediction for the same shape."""

    mask: NDArray[np.bool_]  # the source side
    value: float  # the sum of the given capacities that it cuts; an int if all are integers
    _guess: Guess = field(repr=False)
    _scale: Scale = field(repr=False)


class _Layout(NamedTuple):
    """A volume as rows, slices and columns. The shortest axis gives the slices, which need no padding."""

    axes: tuple[int, int, int]  # a picture has a third axis, of length 1
    shape: tuple[int, ...]  # in that order

    @classmethod
    def of(cls, shape: tuple[int, ...]) -> "_Layout":
        shape = (*shape, 1)[:3]
        slices = min((2, 1, 0), key=shape.__getitem__)
        rows, columns = (axis for axis in range(3) if axis != slices)
        return cls((rows, slices, columns), (shape[rows], shape[slices], shape[columns]))

    @property
    def padded(self) -> tuple[int, int, int]:
        return self.shape[0], self.shape[1], -(-self.shape[2] // LANES) * LANES

    def plane(self, values: Array, scale: Scale, limit: int) -> Array:
        """Scaled, with the slices side by side, and with zeros beyond its ends."""
        turned, plane = np.atleast_3d(values).transpose(self.axes), np.zeros(self.padded, scale.dtype)
        scale.apply(turned, limit, plane[tuple(map(slice, turned.shape))])
        return plane.reshape(len(plane), -1)

    def restored(self, plane: Array) -> Array:
        return plane.reshape(self.padded)[:, :, : self.shape[2]].transpose(np.argsort(self.axes)).copy()


def graph_cut(
    edges: Sequence[ArrayLike], source: ArrayLike, sink: ArrayLike, prediction: GraphCut | None = None
) -> GraphCut:
    """Find a minimum cut of a picture or a volume, in which each node is linked to its 4 or 6 neighbours.

    Args:
        edges: For each axis, the capacities both ways between neighbours. Each array is one shorter than
            `source` along its axis, as `np.diff` gives it.
        source: The capacity from the source to each node. Infinity, here or elsewhere, is never cut.
        sink: That from each node to the sink.
        prediction: An earlier result. It changes only the time taken.

    Raises:
        SegflowError: A shape is wrong, a capacity is NaN or negative, or every cut is infinite.
    """
    shape = np.shape(source)
    if len(shape) not in (2, 3) or 0 in shape:
        raise SegflowError(f"source must have two or three dimensions, and not be empty, not shape {shape}")
    if len(edges) != len(shape):
        raise SegflowError(f"edges must have an array for each of the {len(shape)} axes, not {len(edges)}")
    if prediction is not None and (not isinstance(prediction, GraphCut) or prediction.mask.shape != shape):
        raise SegflowError(f"the prediction must be a result of graph_cut for shape {shape}")
    source, sink = capacities("source", source, shape), capacities("sink", sink, shape)
    checked = [
        capacities(f"edges[{axis}]", edge, (*shape[:axis], shape[axis] - 1, *shape[axis + 1 :]))
        for axis, edge in enumerate(edges)
    ]
    is_whole = all(array.dtype.kind != "f" for array in (*checked, source, sink))
    layout, surplus = _Layout.of(shape), surplus_of(source, sink)
    scale = choose_scale(checked, surplus, is_whole)
    grid = _laid_out(checked, surplus, layout, scale)

    state = allocate((grid.height, grid.width), scale.dtype, layout.shape[1])
    cut = run_phases(state, grid, _guess_from(prediction, scale))  # its value is of no use, and may wrap
    right, down = cut.right.ravel(), cut.down.ravel()
    across = read_flow_across(state, grid).ravel() if grid.across.size else right[:0]
    mask = layout.restored(cut.mask).reshape(shape)

    parts = [source[~mask], sink[mask], *(e[np.diff(mask, axis=axis)] for axis, e in enumerate(checked))]
    value = sum(sum(part.tolist()) if is_whole else float(part.sum(dtype=float)) for part in parts)
    if math.isinf(value):
        raise SegflowError("no cut is finite: infinite edges link an infinite source to an infinite sink")
    return GraphCut(mask, value, Guess(right, down, across, cut.mask.view(np.uint8).ravel()), scale)


def _laid_out(edges: Sequence[Array], surplus: Array, layout: _Layout, scale: Scale) -> Capacities:
    none = surplus[:0, :0]  # along a picture's third axis
    down, across, right = (layout.plane([*edges, none][axis], scale, scale.hard) for axis in layout.axes)
    net = layout.plane(surplus, scale, scale.tied)
    source = np.maximum(net, 0)
    planes = right[:, :-1], down[:-1], across if layout.shape[1] > 1 else across[:0], source, source - net
    right, down, across, source, sink = flat = [plane.ravel() for plane in planes]
    for plane in flat:
        plane.setflags(write=False)
    return Capacities(len(net), net.shape[1], right, right, down, down, across, source, sink)


def _guess_from(prediction: GraphCut | None, scale: Scale) -> Guess:
    if prediction is None:
        none = np.empty(0, scale.dtype)
        return Guess(none, none, none, np.empty(0, np.uint8))
    guess, was = prediction._guess, prediction._scale
    if (was.exponent, was.dtype) == (scale.exponent, scale.dtype):
        return guess
    right, down, across = (np.empty(len(flow), scale.dtype) for flow in guess[:3])
    for flow, out in zip(guess[:3], (right, down, across), strict=True):
        scale._replace(exponent=scale.exponent - was.exponent).apply(flow, scale.hard, out)
    return Guess(right, down, across, guess.mask)
