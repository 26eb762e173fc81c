"""The kinds of graph that vision gives a max-flow solver, built from seeded noise."""

from typing import NamedTuple

import cv2
import numpy as np

from segflow.flow import Network
from segflow.flow.grid import Grid

PICTURE = 480, 854
CONTRAST_CAPACITY = 100  # between equal neighbours, as in the paper's graph


class Graph(NamedTuple):
    """Nodes with a capacity from the source and one to the sink, and edges with a capacity each way."""

    tails: np.ndarray
    heads: np.ndarray
    forward: np.ndarray
    backward: np.ndarray
    source: np.ndarray
    sink: np.ndarray

    def network(self) -> Network:
        """The source and the sink come after the nodes."""
        source, sink = len(self.source), len(self.source) + 1
        fed, drained = np.flatnonzero(self.source), np.flatnonzero(self.sink)
        return Network(
            np.concatenate([self.tails, self.heads, np.full(len(fed), source), drained]),
            np.concatenate([self.heads, self.tails, fed, np.full(len(drained), sink)]),
            np.concatenate([self.forward, self.backward, self.source[fed], self.sink[drained]]),
            source,
            sink,
        )


def grid_graph(grid: Grid) -> Graph:
    """The same graph, with pixels numbered by rows."""
    tails, heads = _edges(grid.shape, [(0, 1), (1, 0)])
    forward = np.concatenate([grid.right, grid.down], axis=None)
    backward = np.concatenate([grid.left, grid.up], axis=None)
    return Graph(tails, heads, forward, backward, grid.source.ravel(), grid.sink.ravel())


def strip(rng: np.random.Generator, length: int, width: int = 4) -> Grid:
    """Random capacities, and a terminal at each end."""
    right, left = rng.integers(1, 100, (2, width, length - 1), endpoint=True)
    down, up = rng.integers(1, 100, (2, width - 1, length), endpoint=True)
    source, sink = np.zeros((2, width, length), int)
    source[:, 0] = sink[:, -1] = 1000
    return Grid(right, down, source, sink, left, up)


def corridor(rng: np.random.Generator, side: int, width: int = 4) -> Grid:
    """A strip that winds to and fro through a square. `side` is a multiple of `width`."""
    right, down = rng.integers(1, 100, (side, side - 1)), rng.integers(1, 100, (side - 1, side))
    down[width - 1 :: 2 * width, :-width] = down[2 * width - 1 :: 2 * width, width:] = 0
    source, sink = np.zeros((2, side, side), int)
    source[:width, 0] = sink[-width:, -(side // width % 2)] = 1000
    return Grid(right, down, source, sink)


def noisy_picture(rng: np.random.Generator, noise: float, shape: tuple[int, int] = PICTURE) -> np.ndarray:
    """Light blobs on a dark ground, in grey levels from 0 to 255."""
    coarse = rng.normal(size=(shape[0] // 60 + 2, shape[1] // 60 + 2))
    light = cv2.resize(coarse, shape[::-1], interpolation=cv2.INTER_CUBIC) > 0
    return np.clip(rng.normal(np.where(light, 160, 95), noise), 0, 255).astype(int)


def denoising(picture: np.ndarray, edge: int = 40) -> Grid:
    """Each pixel pays its distance from white or from black, and each edge costs the same."""
    height, width = picture.shape
    return Grid(
        np.full((height, width - 1), edge), np.full((height - 1, width), edge), picture, 255 - picture
    )


def eight_neighbours(picture: np.ndarray) -> Graph:
    """The costs of `denoising`, with diagonal edges too, and edges that are cheaper across contrast."""
    grey = picture.ravel()
    tails, heads = _edges(picture.shape, [(0, 1), (1, 0), (1, 1), (1, -1)])
    diagonal = ~np.isin(heads - tails, (1, picture.shape[1]))
    capacity = (_contrast(grey[tails] - grey[heads], 30) / np.where(diagonal, np.sqrt(2), 1)).astype(int)
    return Graph(tails, heads, capacity, capacity, grey, 255 - grey)


def seeded_ball(rng: np.random.Generator, noise: float, side: int = 80) -> Graph:
    """A noisy ball in a volume with 6 neighbours. Its core and the volume's faces are seeds."""
    offsets = np.indices((side,) * 3) - (side - 1) / 2
    radius = np.linalg.norm(offsets, axis=0).ravel() / side
    grey = rng.normal(np.where(radius < 0.3, 160, 95), noise)
    tails, heads = _edges((side,) * 3, [(0, 0, 1), (0, 1, 0), (1, 0, 0)])
    capacity = _contrast(grey[tails] - grey[heads], 30).astype(int)
    seed = 6 * CONTRAST_CAPACITY + 1
    faces = np.abs(offsets).max(axis=0).ravel() > side / 2 - 1
    return Graph(tails, heads, capacity, capacity, seed * (radius < 0.15), seed * faces)


def _contrast(difference: np.ndarray, sigma: float) -> np.ndarray:
    return CONTRAST_CAPACITY * np.exp(-(difference**2) / (2 * sigma**2))


def _edges(shape: tuple[int, ...], steps: list[tuple[int, ...]]) -> tuple[np.ndarray, np.ndarray]:
    """The ends of the edges of a lattice, one step after another."""
    node = np.arange(np.prod(shape)).reshape(shape)

    def ends(sign: int) -> np.ndarray:
        parts = {1: slice(None, -1), 0: slice(None), -1: slice(1, None)}
        return np.concatenate([node[tuple(parts[sign * by] for by in step)] for step in steps], axis=None)

    return ends(1), ends(-1)
