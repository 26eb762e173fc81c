"""Gives each pixel to one of several claimants, or to none, by a series of exact cuts.

The energy is the log-odds that the chosen claimants lose, plus a capacity for each pair of neighbours with
different owners. In a move, every pixel of one claimant's patch chooses between that claimant and one other
owner: its present one, or for the claimant's own pixels the runner-up. That is an expansion move (Boykov,
Veksler and Zabih, 2001) which can also shrink. Each is solved exactly, so the energy never rises.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from segflow.flow.grid import Grid, GridCut, GridPrediction
from segflow.jit import inline, kernel
from segflow.trackers.base import ObjectStats, Options
from segflow.trackers.cutting import cut_object
from segflow.vision.patch import Patch

SWEEPS = 2  # at most; a later one takes only those who claim a pixel that has changed since their move

Owners = NDArray[np.int32]
Capacities = NDArray[np.int16]


def settle(
    pulls: Sequence[Patch],
    edges: tuple[Capacities, Capacities],
    predict: Callable[[int], GridPrediction | None],
    options: Options,
) -> tuple[Owners, list[tuple[GridCut, ObjectStats]]]:
    """Each pixel's claimant, counted from 1, and each claimant's last cut and costs.

    `pulls` are log-odds as int16 capacities. `edges` cover the frame, to the right and down, and are even.
    """
    right, down = edges
    shape = right.shape[0], down.shape[1]
    ranks, gains = np.zeros((2, *shape), np.int32), np.zeros((2, *shape), np.int16)
    for index, pull in enumerate(pulls, 1):
        _rank(pull.values, pull.left, pull.top, index, ranks, gains)
    owners, held = ranks[0].copy(), gains[0].copy()
    changed = np.zeros(shape, np.int32)  # the number of the last move that changed each pixel
    moves: dict[int, tuple[int, GridCut, ObjectStats]] = {}
    for move, index in enumerate(list(range(len(pulls))) * SWEEPS, 1):
        pull, last = pulls[index], moves.get(index)
        if last and not _changed_since(pull.values, pull.left, pull.top, changed, last[0]):
            continue
        state = pull.values, pull.left, pull.top, index + 1, owners, held, ranks, gains
        guess = last[1] if last else predict(index)
        cut, stats = cut_object(
            index, partial(_grid, state, edges), None if guess is None else partial(_same, guess), options
        )
        _apply(*state, cut.mask, changed, move)
        moves[index] = move, cut, added(last[2], stats) if last else stats
    return owners, [moves[index][1:] for index in range(len(pulls))]


def added(first: ObjectStats, second: ObjectStats) -> ObjectStats:
    """The costs of two cuts together, with the value of the second."""
    return replace(
        first,
        cut_value=second.cut_value,
        build_ms=first.build_ms + second.build_ms,
        solve_ms=first.solve_ms + second.solve_ms,
        pushes=first.pushes + second.pushes,
        relabels=first.relabels + second.relabels,
        phase_ms={
            phase: first.phase_ms.get(phase, 0) + second.phase_ms.get(phase, 0)
            for phase in first.phase_ms | second.phase_ms
        },
    )


def _same(guess: GridPrediction | GridCut) -> GridPrediction | GridCut:
    return guess


def _grid(state: tuple[Any, ...], edges: tuple[Capacities, Capacities]) -> Grid:
    right, down, source, sink = _move_graph(*state + edges)
    return Grid(right=right, down=down, source=source, sink=sink)


@kernel
def _rank(pull: Capacities, left: int, top: int, index: int, ranks: Owners, gains: Capacities) -> None:
    """Keep the two strongest claims on each pixel. The background is always there, with 0."""
    for i in range(pull.shape[0]):
        for j in range(pull.shape[1]):
            y, x = top + i, left + j
            if pull[i, j] > gains[0, y, x]:
                ranks[1, y, x], gains[1, y, x] = ranks[0, y, x], gains[0, y, x]
                ranks[0, y, x], gains[0, y, x] = index, pull[i, j]
            elif pull[i, j] > gains[1, y, x]:
                ranks[1, y, x], gains[1, y, x] = index, pull[i, j]


@kernel
def _changed_since(pull: Capacities, left: int, top: int, changed: Owners, move: int) -> bool:
    """Whether a later move has changed a pixel that `pull` claims."""
    found = False
    for i in range(pull.shape[0]):
        line = changed[top + i, left:]
        for j in range(pull.shape[1]):
            found |= (pull[i, j] > 0) & (line[j] > move)
    return found


@inline
def _other(
    y: int, x: int, index: int, owners: Owners, held: Capacities, ranks: Owners, gains: Capacities
) -> tuple[int, int]:
    """Who has the pixel unless `index` gets it, and with what pull."""
    if owners[y, x] != index:
        return owners[y, x], held[y, x]
    rank = 1 if ranks[0, y, x] == index else 0
    return ranks[rank, y, x], gains[rank, y, x]


@kernel
def _move_graph(
    pull: Capacities,
    left: int,
    top: int,
    index: int,
    owners: Owners,
    held: Capacities,
    ranks: Owners,
    gains: Capacities,
    across: Capacities,
    along: Capacities,
) -> tuple[Capacities, Capacities, Capacities, Capacities]:
    """Neighbours whose other owners differ pay unless both join: half as an edge, half as pull on each."""
    rows, columns = pull.shape
    others, net = np.empty((rows, columns), np.int32), np.empty((rows, columns), np.int16)
    right, down = np.empty((rows, columns - 1), np.int16), np.empty((rows - 1, columns), np.int16)
    for i in range(rows):
        for j in range(columns):
            others[i, j], gain = _other(top + i, left + j, index, owners, held, ranks, gains)
            net[i, j] = pull[i, j] - gain
    for edges, inner, di, dj in (across, right, 0, 1), (along, down, 1, 0):
        for i in range(-di if top else 0, min(rows, len(edges) - top)):
            for j in range(-dj if left else 0, min(columns, edges.shape[1] - left)):
                weight, v, u = edges[top + i, left + j], i + di, j + dj
                if i < 0 or j < 0:  # a neighbour beyond the patch keeps its owner
                    net[v, u] -= weight * (owners[top + i, left + j] == others[v, u])
                elif v == rows or u == columns:
                    net[i, j] -= weight * (owners[top + v, left + u] == others[i, j])
                elif others[i, j] == others[v, u]:
                    inner[i, j] = weight
                else:
                    inner[i, j] = weight // 2
                    net[i, j] += weight // 2
                    net[v, u] += weight // 2
    return right, down, np.maximum(net, np.int16(0)), np.maximum(-net, np.int16(0))


@kernel
def _apply(
    pull: Capacities,
    left: int,
    top: int,
    index: int,
    owners: Owners,
    held: Capacities,
    ranks: Owners,
    gains: Capacities,
    joins: NDArray[np.bool_],
    changed: Owners,
    move: int,
) -> None:
    for i in range(pull.shape[0]):
        for j in range(pull.shape[1]):
            y, x = top + i, left + j
            owner, gain = _other(y, x, index, owners, held, ranks, gains)
            if joins[i, j]:
                owner, gain = index, pull[i, j]
            if owner != owners[y, x]:
                owners[y, x], held[y, x], changed[y, x] = owner, gain, move
