"""Random grids, predictions for them, and a naive solver to compare with."""

from collections import defaultdict, deque

import maxflow
import numpy as np
from hypothesis import strategies as st

from segflow.flow.certificate import check_cut
from segflow.flow.grid import Grid, GridPrediction, solve_grid

PREDICTIONS = ("none", "empty", "exact", "random", "inverted", "flow only", "mask only", "similar")
TERMINALS = ("everywhere", "seeds", "no source", "no sink")


def random_grid(rng, shape, largest=9, zeros=0.2, terminals="everywhere", symmetric=False):
    height, width = shape

    def draw(size, share=1 - zeros, top=largest):
        return rng.integers(0, top, size, endpoint=True) * (rng.random(size) < share)

    right, left = draw((2, height, width - 1))
    down, up = draw((2, height - 1, width))
    source, sink = draw((2, *shape), 0.03, 40 * largest) if terminals == "seeds" else draw((2, *shape))
    source, sink = source * (terminals != "no source"), sink * (terminals != "no sink")
    return Grid(right, down, source, sink, *(() if symmetric else (left, up)))


@st.composite
def grids(draw, sides, largest):
    return random_grid(
        np.random.default_rng(draw(st.integers(0, 2**32))),
        (draw(sides), draw(sides)),
        largest=draw(largest),
        zeros=draw(st.sampled_from([0, 0.2, 0.6, 1])),
        terminals=draw(st.sampled_from(TERMINALS)),
        symmetric=draw(st.booleans()),
    )


def predict(grid, kind, seed=0):
    rng = np.random.default_rng(seed)
    exact = solve_grid(grid)
    top = 2 * int(max(grid.right.max(initial=1), grid.down.max(initial=1)))
    right, down = (rng.integers(-top, top, edges.shape, endpoint=True) for edges in (grid.right, grid.down))
    mask = rng.random(grid.shape) < 0.5
    if kind == "similar":
        right, down = (rng.permutation(edges) for edges in (grid.right, grid.down))
        return solve_grid(Grid(right, down, grid.source, grid.sink))
    return {
        "none": None,
        "empty": GridPrediction(),
        "exact": exact,
        "random": GridPrediction(right, down, mask),
        "inverted": GridPrediction(-exact.right, -exact.down, ~exact.mask),
        "flow only": GridPrediction(right, down),
        "mask only": GridPrediction(mask=mask),
    }[kind]


def naive_cut(grid):
    """Value and smallest source side by shortest augmenting paths, in Python's unbounded integers."""
    room = defaultdict(lambda: defaultdict(int))
    for y, x in np.ndindex(grid.shape):
        room["s"][y, x], room[y, x]["t"] = int(grid.source[y, x]), int(grid.sink[y, x])
    for forward, backward, (dy, dx) in ((grid.right, grid.left, (0, 1)), (grid.down, grid.up, (1, 0))):
        for y, x in np.ndindex(forward.shape):
            room[y, x][y + dy, x + dx], room[y + dy, x + dx][y, x] = int(forward[y, x]), int(backward[y, x])
    value = 0
    while True:
        parent, queue = {"s": None}, deque(["s"])
        while queue:
            node = queue.popleft()
            for other, amount in room[node].items():
                if amount and other not in parent:
                    parent[other] = node
                    queue.append(other)
        if "t" not in parent:
            return value, np.reshape([pixel in parent for pixel in np.ndindex(grid.shape)], grid.shape)
        path, node = [], "t"
        while node != "s":
            path.append((parent[node], node))
            node = parent[node]
        amount = min(room[tail][head] for tail, head in path)
        value += amount
        for tail, head in path:
            room[tail][head] -= amount
            room[head][tail] += amount


def peer_cut(grid):
    """The same from PyMaxflow. It finds the smallest sink side, so it gets the reversed network."""
    graph = maxflow.Graph[float]()
    nodes = graph.add_grid_nodes(grid.shape)
    for tails, heads, forward, backward in (
        (nodes[:, :-1], nodes[:, 1:], grid.right, grid.left),
        (nodes[:-1], nodes[1:], grid.down, grid.up),
    ):
        if tails.size:
            graph.add_edges(tails.ravel(), heads.ravel(), backward.ravel(), forward.ravel())
    graph.add_grid_tedges(nodes, grid.sink, grid.source)
    return int(graph.maxflow()), graph.get_grid_segments(nodes)


def assert_exact(grid, prediction=None, reference=naive_cut):
    cut = solve_grid(grid, prediction)
    value, mask = reference(grid)
    assert cut.value == value
    np.testing.assert_array_equal(cut.mask, mask, strict=True)
    check_cut(grid, cut)
    return cut


def scene(shift=0, seed=0, size=96):
    """The paper's kind of graph: a noisy disc, with seeds at its centre and round the border."""
    y, x = np.indices((size, size)) - size // 2
    grey = 90 * (np.hypot(y, x - shift) < size / 4) + np.random.default_rng(seed).normal(0, 6, (size, size))
    right, down = ((100 * np.exp(-(np.diff(grey, axis=a) ** 2) / 7200)).astype(int) for a in (1, 0))
    border = np.maximum(abs(y), abs(x)) >= size // 2 - 2
    return Grid(right, down, 401 * (np.hypot(y, x) < size / 7), 401 * border)
