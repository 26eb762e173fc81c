"""Each fast kernel beside a naive reference."""

import numpy as np
import pytest
from scipy.sparse import coo_array
from scipy.sparse.csgraph import dijkstra

from segflow.vision import algebra, likeness, superpixels
from segflow.vision.superpixels import CELL
from segflow.vision.window import Window

ROWS, COLUMNS = 5, 7


@pytest.fixture(scope="module")
def halves():
    """A noisy picture with a slanted edge, and its superpixels."""
    y, x = np.mgrid[: ROWS * CELL, : COLUMNS * CELL]
    side = x + 0.4 * y > 33
    colours = 90.0 * side + np.random.default_rng(0).normal(0, 3, (3, *side.shape))
    return side, superpixels.cluster(colours)


def test_superpixels_keep_to_one_side_of_an_edge_and_near_their_cell(halves):
    side, owners = halves
    assert not set(owners[side].tolist()) & set(owners[~side].tolist())
    cells = np.indices(side.shape) // CELL
    assert np.abs(np.array(np.divmod(owners, COLUMNS)) - cells).max() == 1
    with pytest.raises(ValueError, match="multiples"):
        superpixels.cluster(np.zeros((3, CELL, CELL + 1)))


def test_totals_and_borders_are_plain_sums(halves):
    _, owners = halves
    values, links = np.random.default_rng(1).random((*owners.shape, 1)), superpixels.neighbours(ROWS, COLUMNS)
    assert np.allclose(
        superpixels.totals(owners, values, len(links))[:, 0], np.bincount(owners.ravel(), values.ravel())
    )
    shared = np.zeros((len(links), len(links)))
    for first, second in (np.s_[1:], np.s_[:-1]), (np.s_[:, 1:], np.s_[:, :-1]):
        np.add.at(shared, (owners[first], owners[second]), (values[first] + values[second])[..., 0] / 2)
    np.fill_diagonal(shared, 0)
    assert np.allclose(
        superpixels.borders(owners, values)[..., 0], np.take_along_axis(shared + shared.T, links, 1)
    )


@pytest.mark.parametrize("seed", range(5))
def test_cheapest_paths_are_dijkstras(seed):
    rng, links = np.random.default_rng(seed), superpixels.neighbours(ROWS, COLUMNS)
    count = len(links)
    costs, starts, tolls = (
        rng.random(links.shape) ** 4 + 0.01,
        9 * rng.random((1, count)) + 0.1,
        rng.random((1, count)),
    )
    tails, heads = (
        np.append(links, np.full(count, count)),
        np.append(np.arange(count).repeat(8), np.arange(count)),
    )
    graph = coo_array((np.append(costs + tolls.T, starts), np.int32([tails, heads])), (count + 1, count + 1))
    distances, entries = superpixels.cheapest_paths(links, costs, starts, tolls)
    assert np.allclose(distances[0], dijkstra(graph, indices=count)[:count], atol=1e-4)
    assert np.array_equal(entries < 0, distances == starts.astype(np.float32))


def test_sums_by_likeness_are_nearly_gaussian():
    rng = np.random.default_rng(0)
    embeddings, values = [rng.normal(0, 0.6, (50, size)) for size in (1, 6)], rng.random((50, 3))
    tables = likeness.likeness_tables(embeddings)
    for table, points in zip(tables, embeddings, strict=True):
        gaussian = np.exp(-((points[:, None] - points) ** 2).sum(axis=2)) - np.eye(50)
        assert np.allclose(table / likeness.FULL, gaussian, atol=0.02)
    assert np.allclose(
        likeness.among_alike(tables, values), np.einsum("eij,jn->ine", tables / likeness.FULL, values)
    )


@pytest.mark.parametrize("size", [(32, 32), (41, 67), (300, 200)])
def test_a_mark_of_one_pixel_survives_any_window(size):
    window = Window(3, 5, 150, 100, *size)
    for x, y in (3, 5), (152, 104), *np.random.default_rng(0).integers((3, 5), (153, 105), (200, 2)):
        marks = np.zeros((110, 160), bool)
        marks[y, x] = True
        found = np.argwhere(window.shrink_marks(marks))[:, ::-1]
        assert len(found)
        assert np.abs(found - (window.from_frame @ [x, y, 1])[:2]).max() < 1.5


@pytest.mark.parametrize("shape", [(0, 3, 2), (1, 1, 1), (700, 8, 1), (1300, 11, 5)])
def test_the_product_is_numpys(shape):
    rng = np.random.default_rng(0)
    tall, small = rng.normal(size=shape[:2]), rng.normal(size=shape[1:])
    assert np.allclose(algebra.product(tall, small), tall @ small, atol=1e-4)
