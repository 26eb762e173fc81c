"""How far an object reaches from its marks: the log-odds of each superpixel of a graph.

It is GrabCut's loop, with fitted rules in place of fixed ones:

1. The contrasts between neighbours become costs of crossing from one to the other.
2. Each superpixel is told how costly the way is to each kind of mark and to the window's rim, and how
   much it resembles what lies there. That gives a first estimate.
3. In each of `ROUNDS`, it is told how it stands to the present estimate: how those that resemble it
   were rated, whether the estimate surrounds it, and whether it hangs together with the marks.

Each step weighs its cues with a small perceptron. `benchmarks.accuracy.fit_marks` fits those by running
this same code on torch, so it keeps to what NumPy and torch share. Arrays are (superpixels, prompts, cues).
"""

from typing import Any, NamedTuple

import cv2
import numpy as np

from segflow.nn.perceptron import Array, Parameters, perceptron
from segflow.prompts.superpixel_graph import SuperpixelGraph
from segflow.vision.algebra import product
from segflow.vision.likeness import Tables, among_alike, likeness_tables
from segflow.vision.motion import fetch
from segflow.vision.regions import FloatMap, Mask, distance_to
from segflow.vision.superpixels import CELL, Indices, cheapest_paths, neighbours

ROUNDS = 4
MESSAGE_SIZE = 8  # how many of the numbers in a superpixel's state its neighbours hear
NO_PATH_COST = 60.0  # the cost of a way to a mark that does not exist
SOURCES = 5  # the first hints, from which ways are measured: own, other, rim, missed and wrong
MIN_VOTING_AREA = 0.004  # cells of object; skipping the votes of superpixels with less saves half their time
SPREADS = (1.2, 3.0, 7.0)  # cells


class Hints(NamedTuple):
    """What is known of one object beforehand, in window pixels."""

    own: Mask
    other: Mask
    enclosure: Mask | None = None  # the inside of a box or loop
    tracked: FloatMap | None = None  # the log-odds that the marks correct


class Arithmetic:
    """NumPy, and the operations that differ on torch."""

    xp: Any = np

    def array(self, values: FloatMap) -> Array:
        return np.asarray(values, np.float32)

    def product(self, first: Array, second: Array) -> Array:
        return product(first, second)

    def among_neighbours(self, links: Indices, ties: Array, values: Array) -> Array:
        return np.einsum("nk,nkc->nc", ties, values.take(links, axis=0))

    def among_alike(self, tables: Tables, values: Array) -> Array:
        return among_alike(tables, values, MIN_VOTING_AREA)

    def perceptron(self, parameters: Parameters, name: str, cues: Array) -> Array:
        return perceptron(parameters, name, cues)

    def distances(self, links: Indices, costs: Array, starts: Array, tolls: Array) -> Array:
        return cheapest_paths(links, costs, starts.T, tolls.T)[0].T


def hint_cues(graph: SuperpixelGraph, hints: Hints) -> FloatMap:
    """A row for each superpixel. Corrections have cues of their own, and so weights of their own."""
    count = len(graph.areas)
    nothing = np.zeros(count)

    def at_centres(field: FloatMap) -> FloatMap:
        return fetch(field, graph.centres[None], repeat=True)[0]

    def touched(marks: Mask) -> FloatMap:
        hits = np.bincount(graph.owners[marks], minlength=count)
        return hits >= max(1, min(3, hits.max()))  # more than grazed

    def nearness(marks: Mask) -> list[FloatMap]:
        if not marks.any():
            return [nothing, nothing, nothing]
        cells = at_centres(distance_to(marks)) / CELL
        return [np.exp(-cells / 2), 1.2 - np.log1p(cells) / 3, nothing + np.log1p(touched(marks).sum()) / 3]

    rim, given = graph.cues[:, 0] > 0, [nothing] * 4
    missed = wrong = np.zeros_like(hints.own)
    if hints.tracked is not None:
        held = hints.tracked > 0
        missed, wrong = hints.own & ~held, hints.other & held
        turned = 4 * (missed.astype(np.float32) - wrong)
        depth = at_centres(distance_to(~held) - distance_to(held))
        given = [*graph.means(2 * held - 1, np.tanh(hints.tracked / 4), turned).T, np.tanh(depth / 16)]
    elif hints.enclosure is not None and hints.enclosure.any():
        inside = graph.means(hints.enclosure)[:, 0]
        depth = at_centres(distance_to(np.pad(~hints.enclosure, 1, constant_values=True))[1:-1, 1:-1])
        filled = hints.enclosure.sum() / np.prod(cv2.boundingRect(hints.enclosure.view(np.uint8))[2:])
        rim, given = (
            inside < 0.5,
            [2 * inside - 1, depth / max(depth.max(), 1), np.tanh(depth / 16), nothing + filled],
        )
    sources = [touched(hints.own), touched(hints.other), rim, touched(missed), touched(wrong)]
    near = [cue for marks in (hints.own, hints.other, missed, wrong) for cue in nearness(marks)]
    return np.column_stack([*sources, *near, *given]).astype(np.float32)


class GraphNetwork:
    """The network on one superpixel graph, ready for any marks."""

    def __init__(self, graph: SuperpixelGraph, arithmetic: Arithmetic | None = None) -> None:
        self.graph = graph
        self._ops = ops = arithmetic or Arithmetic()
        self._links = neighbours(*graph.shape)
        self._areas, self._palette = ops.array(graph.areas[:, None]), ops.array(graph.palette)
        self._likenesses = likeness_tables(graph.embeddings)
        self._support = self._ops.among_alike(self._likenesses, self._areas)
        self._blurs = [[ops.array(_blur(side, spread)) for side in graph.shape] for spread in SPREADS]

    def ways(self, parameters: Parameters) -> tuple[Array, Array]:
        """For each link between neighbours: the costs of crossing it, and the weight of its messages."""
        xp = self._ops.xp
        edges = self._ops.perceptron(parameters, "edges", self._ops.array(self.graph.contrasts))
        ties = _sigmoid(xp, edges[..., 3]) * self._ops.array(self._links != np.arange(len(edges))[:, None])
        return xp.exp(edges[..., :3].clip(-5, 4)), ties / (ties.sum(axis=1, keepdims=True) + 0.3)

    def estimates(
        self, parameters: Parameters, hints: FloatMap, ways: tuple[Array, Array] | None = None
    ) -> list[Array]:
        """The log-odds after each step, for a stack of `hint_cues`: each is (superpixels, prompts)."""
        xp, given = self._ops.xp, self._ops.array(hints)
        costs, ties = ways or self.ways(parameters)
        state = self._ops.perceptron(parameters, "first", self._against_marks(given, costs))
        estimates = [state[..., 0]]
        for turn in range(ROUNDS):
            messages = self._ops.among_neighbours(
                self._links, ties, xp.tanh(state[..., :MESSAGE_SIZE]).reshape(len(state), -1)
            )
            cues = [
                state / 2,
                messages.reshape(*state.shape[:2], MESSAGE_SIZE),
                xp.ones_like(state[..., :1]) * turn / 2,
            ]
            cues += self._against_estimate(state, given, costs[..., 2])
            state = state + self._ops.perceptron(parameters, "round", xp.concatenate(cues, axis=2))
            estimates.append(state[..., 0])
        return estimates

    def _against_marks(self, hints: Array, costs: Array) -> Array:
        xp, (count, prompts) = self._ops.xp, hints.shape[:2]
        sources = hints[..., :SOURCES].reshape(count, -1)
        ways = [
            self._ops.distances(self._links, costs[..., k], NO_PATH_COST * (1 - sources), 0 * sources)
            for k in (0, 1)
        ]
        marked = sources * self._areas
        shares = (self._ops.among_alike(self._likenesses, marked) + marked[..., None]) / (
            marked.sum(axis=0)[:, None] + 0.1
        )
        resemblance = xp.log1p(shares * count / (self._support + 1))  # how much more than chance
        own = xp.concatenate(
            [self._ops.array(self.graph.cues), xp.log1p(self._support[:, 0]) / 3 - 1], axis=1
        )
        cues = [hints, resemblance, *(xp.log((NO_PATH_COST + 0.3) / (way + 0.3)) / 3 for way in ways)]
        cues = [cue.reshape(count, prompts, -1) for cue in cues]
        return xp.concatenate([xp.broadcast_to(own[:, None], (count, prompts, own.shape[1])), *cues], axis=2)

    def _against_estimate(self, state: Array, hints: Array, costs: Array) -> list[Array]:
        xp, (rows, columns) = self._ops.xp, self.graph.shape
        chance = _sigmoid(xp, state[..., 0])
        inside, outside = chance * self._areas, (1 - chance) * self._areas
        area = inside.sum(axis=0) + 0.1
        alike = self._ops.among_alike(self._likenesses, inside)
        votes = xp.log((alike + 0.2) / ((self._support - alike).clip(0, None) + 0.2)) / 3

        own, other = (
            self._ops.product(self._palette.T, side) / (side.sum(axis=0) + 0.1) + 1e-3
            for side in (inside, outside)
        )
        colour = self._ops.product(self._palette, xp.log(own / other)) / 2

        # The ways to what is surely object, to what is surely not, and through the object to its marks.
        starts = xp.concatenate([8 * (1 - chance), 8 * chance, NO_PATH_COST * (1 - hints[..., 0])], axis=1)
        tolls = xp.concatenate([0 * chance, 0 * chance, 3 * (1 - chance) ** 2], axis=1)
        ways = (
            xp.log1p(self._ops.distances(self._links, costs, starts, tolls)).reshape(len(state), 3, -1) / 2
            - 0.5
        )

        grid = chance.T.reshape(-1, rows, columns)
        shape = [2 * (down @ grid @ across.T) - 1 for down, across in self._blurs]
        for axis in 1, 2:  # whether the estimate reaches this column or row, and lies on both sides
            before, total = xp.cumsum(grid, axis=axis), grid.sum(axis=axis, keepdims=True)
            shape += [xp.tanh((total - grid) / 3), xp.tanh(xp.minimum(before - grid, total - before))]
        form = xp.stack(shape, axis=3).reshape(len(grid), len(state), -1)

        places = self._ops.array(self.graph.centres / CELL)[:, None]
        offsets = places - (inside[..., None] * places).sum(axis=0) / area[:, None]
        remoteness = xp.log1p(4 * (offsets**2).sum(axis=2) / area) / 2 - 1
        whole = (inside[..., None] * xp.tanh(state[..., -MESSAGE_SIZE:])).sum(axis=0) / area[:, None]
        plain = xp.stack(
            [2 * chance - 1, colour, remoteness, xp.ones_like(chance) * xp.log(area) / 2 - 2], axis=2
        )
        return [
            votes,
            xp.moveaxis(ways, 1, 2),
            xp.moveaxis(form, 0, 1),
            plain,
            xp.broadcast_to(whole, (len(state), *whole.shape)),
        ]


def _sigmoid(xp: Any, odds: Array) -> Array:
    return 0.5 + 0.5 * xp.tanh(0.5 * odds)


def _blur(length: int, spread: float) -> FloatMap:
    """The matrix of a Gaussian blur along one side."""
    steps = np.arange(length)
    weights = np.exp(-np.minimum((steps[:, None] - steps) ** 2 / (2 * spread**2), 20))
    return weights / weights.sum(axis=1, keepdims=True)
