"""Each fast kernel beside a naive reference."""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import dijkstra

from segflow.trackers import graph
from segflow.vision import filters, forest, matching
from segflow.vision.view import View
from segflow.vision.window import Picture, Window
from tests.trackers.scenes import ORANGE, Thing, film


def test_a_forest_votes_as_a_plain_walk_down_its_trees_and_learns_a_rule():
    samples = np.random.default_rng(0).integers(0, 256, (3000, 4), np.uint8)
    rule = (samples[:, 0] > 100) & (samples[:, 2] < 150)
    trees = forest.grow(samples[:2000][rule[:2000]], samples[:2000][~rule[:2000]], 4, seed=1)
    nodes, tree = np.ones((1000, 4), int), np.arange(4)
    for _ in range(forest.DEPTH):
        values = np.take_along_axis(samples[2000:], trees.feature[tree, nodes].astype(int), axis=1)
        nodes = 2 * nodes + (values > trees.threshold[tree, nodes])
    share = trees.share[tree, nodes - forest.LEAVES].mean(axis=1)
    odds = forest.vote(trees, samples[2000:])
    np.testing.assert_allclose(odds, np.log(share / (1 - share)), atol=1e-3)
    assert np.mean((odds > 0) == rule[2000:]) > 0.97


def test_geodesic_distances_match_dijkstra():
    values = np.random.default_rng(0).random((2, 9, 11), np.float32)
    index = np.arange(99, dtype=np.int32).reshape(9, 11)
    tails = np.concatenate([index[:, 1:].ravel(), index[1:].ravel()])
    heads = np.concatenate([index[:, :-1].ravel(), index[:-1].ravel()])
    costs = np.abs(values.reshape(2, -1)[:, tails] - values.reshape(2, -1)[:, heads]).sum(axis=0) + 0.5
    expected = dijkstra(coo_array((costs, (tails, heads)), (99, 99)), directed=False, indices=40)
    np.testing.assert_allclose(filters.geodesic(values, 0.5, index == 40).ravel(), expected, rtol=1e-5)


def test_pooling_outvotes_a_speck_but_does_not_cross_a_colour_edge():
    lab = np.full((30, 40, 3), 50, np.uint8)
    lab[:, 20:] = 200
    odds = np.where(lab[..., 0] > 100, np.float32(3), np.float32(-3))
    speckled = odds.copy()
    speckled[15, 19] = 3
    assert np.array_equal(filters.pool(lab, speckled) > 0, odds > 0)


def test_looking_up_is_a_weighted_mean_over_the_spiral():
    rng = np.random.default_rng(0)
    lab, known = rng.integers(100, 120, (2, 23, 37, 3), np.uint8)
    chance, side = rng.random((23, 37), np.float32), filters.POOL_RADIUS
    padded = np.pad(np.dstack([known, chance]), [(side, side), (side, side), (0, 0)], "symmetric")
    near = np.array([padded[y : y + 23, x : x + 37] for x, y in filters._spiral().T])
    distance = (((near[..., :3] - lab) * [1, filters.CHROMA, filters.CHROMA]) ** 2).sum(axis=3)
    weight = (1 + distance / filters.POOL_COLOUR**2) ** -2
    yes, no = ((weight * share).sum(axis=0) + 0.03 for share in (near[..., 3], 1 - near[..., 3]))
    np.testing.assert_allclose(filters.look_up(lab, known, chance), np.log(yes / no), atol=1e-4)


def test_edges_follow_grabcuts_formula():
    image = np.random.default_rng(0).integers(0, 60, (6, 8, 3), np.uint8)
    grid = graph.build_grid(image, np.zeros((6, 8), np.float32), 0.05, None)
    down, right = ((np.diff(image.astype(int), axis=axis) ** 2).sum(axis=2) for axis in (0, 1))
    scale, strongest = (down.sum() + right.sum()) / 48 + 10, graph.UNIT * graph.SMOOTHNESS / 0.05
    for built, contrast in (grid.right, right), (grid.down, down):
        np.testing.assert_allclose(
            built, strongest * (graph.MIN_EDGE_SHARE + np.exp(-contrast / scale)), rtol=0.04
        )


def test_a_template_finds_a_long_jump():
    frames, truths = film([Thing(1, ORANGE, lambda t: (80 + 33 * t, 90 - 21 * t))], 2)
    window = Window(50, 65, 60, 50, 60, 50)
    lab = Picture(frames[0]).sample(window.to_frame, window.size)
    view = View(window, lab, truths[0][window.slices].astype(np.float32), window.grid)
    costs = matching.Template.of(view, 2.0).slide(Picture(frames[1]), np.array([-40.0, -40, 40, 40]))
    np.testing.assert_allclose(2 * np.argwhere(costs == costs.min())[0, ::-1] - 40, [33, -21], atol=1.5)
