"""A mask of any number of parts and holes, as one polygon."""

from collections.abc import Iterator

import cv2
import numpy as np
from numpy.typing import NDArray

Points = NDArray[np.int32]  # (count, 2) of x and y


def single_polygon(inside: NDArray[np.uint8]) -> Points:
    """The outlines, joined along a minimum spanning tree by lines that are walked both ways."""
    rings = [
        ring.reshape(-1, 2) for ring in cv2.findContours(inside, cv2.RETR_LIST, cv2.CHAIN_APPROX_SIMPLE)[0]
    ]
    corners = np.concatenate(rings).astype(np.int32)
    if len(rings) > 1:
        sizes = np.array([len(ring) for ring in rings])
        ring_of = np.repeat(np.arange(len(rings)), sizes)
        links = _spanning_tree(_neighbours(corners, ring_of, inside.shape), ring_of.tolist())
        corners = corners[list(_tour(sizes, links))]
    return np.resize(corners, (max(3, len(corners)), 2))


def _neighbours(corners: Points, ring_of: NDArray[np.intp], shape: tuple[int, ...]) -> list[list[int]]:
    """The pairs of corners of two outlines whose Voronoi cells touch, shortest first."""
    places = corners[:, 1], corners[:, 0]
    blank = np.ones(shape, np.uint8)
    blank[places] = 0
    voronoi = cv2.distanceTransformWithLabels(blank, cv2.DIST_L2, 5, labelType=cv2.DIST_LABEL_PIXEL)
    cells = np.asarray(voronoi[1], np.int32)
    corner_of = np.zeros(cells.max() + 1, np.intp)
    corner_of[cells[places]] = np.arange(len(corners))
    found = [
        np.column_stack([np.arange(len(corners)), corner_of[cells[places]]])
    ]  # outlines may share a pixel
    for one, other in (cells[:-1], cells[1:]), (cells[:, :-1], cells[:, 1:]):
        differ = one != other
        found.append(corner_of[np.column_stack([one[differ], other[differ]])])
    pairs = np.concatenate(found)
    pairs = pairs[ring_of[pairs[:, 0]] != ring_of[pairs[:, 1]]]
    pairs = np.column_stack(np.divmod(np.unique(pairs @ [len(corners), 1]), len(corners)))
    lengths = np.hypot(*(corners[pairs[:, 0]] - corners[pairs[:, 1]]).T)
    return list(pairs[np.argsort(lengths, kind="stable")].tolist())


def _spanning_tree(pairs: list[list[int]], ring_of: list[int]) -> Iterator[list[int]]:
    """Kruskal's algorithm, over the outlines."""
    parents = list(range(ring_of[-1] + 1))

    def root(ring: int) -> int:
        while parents[ring] != ring:
            parents[ring] = parents[parents[ring]]
            ring = parents[ring]
        return ring

    for pair in pairs:
        one, other = root(ring_of[pair[0]]), root(ring_of[pair[1]])
        if one != other:
            parents[one] = other
            yield pair


def _tour(sizes: NDArray[np.intp], links: Iterator[list[int]]) -> Iterator[int]:
    """The corners in order. Each link adds a copy of its two ends, through which the walk comes back."""
    ends = np.cumsum(sizes)
    successors = np.arange(1, ends[-1] + 1)
    successors[ends - 1] = ends - sizes
    following, corner_of = successors.tolist(), list(range(ends[-1]))
    for one, other in links:
        copy = len(following)  # of `one`; that of `other` comes next
        following += [following[one], following[other]]
        corner_of += [one, other]
        following[one], following[other] = copy + 1, copy
    node = 0
    for _ in following:
        yield corner_of[node]
        node = following[node]
