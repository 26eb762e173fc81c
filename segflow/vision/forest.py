"""Extremely randomised trees that tell object pixels from background by their features.

A tree is a complete binary heap, so that a walk down it has no branch to mispredict. Node `i` has
children `2i` and `2i + 1`. A node that is not split sends everything left.
"""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from segflow.jit import inline, kernel, unsigned
from segflow.vision.filters import log

DEPTH = 10
LEAVES = 1 << DEPTH
TRIALS = 5  # random splits tried per node
TRIAL_SAMPLES = 96  # a split is judged on this many of a node's samples at most
SMALLEST_SPLIT = 8  # samples
ABREAST = 8  # trees that vote at a time
PRIOR = 0.5  # imagined samples of each class in every leaf

Features = NDArray[np.uint8]


class Forest(NamedTuple):
    """One row a tree."""

    feature: NDArray[np.uint8]  # which feature a node tests
    threshold: NDArray[np.uint8]  # values above it go right
    share: NDArray[np.float32]  # the object's share of a leaf


def grow(inside: Features, outside: Features, trees: int, seed: int) -> Forest:
    """Fit `trees` to samples (one a row) of the object and of the background. `seed` fixes the result."""
    rng = np.random.default_rng(seed)
    order = rng.permutation(len(inside) + len(outside))
    samples = np.concatenate([inside, outside])[order]
    is_object = (order < len(inside)).astype(np.uint8)
    forest = Forest(
        np.zeros((trees, LEAVES), np.uint8),
        np.full((trees, LEAVES), 255, np.uint8),
        np.empty((trees, LEAVES), np.float32),
    )
    for tree in range(trees):
        dice = rng.integers(0, 1 << 30, (LEAVES, TRIALS, 2), np.uint32)
        _grow(samples, is_object, dice, forest.feature[tree], forest.threshold[tree], forest.share[tree])
    return forest


def renew(forest: Forest, young: Forest) -> Forest:
    """Replace the oldest trees."""
    count = len(young.share)
    pairs: Iterable[tuple[Any, Any]] = zip(forest, young, strict=True)
    return Forest(*(np.concatenate([old[count:], new]) for old, new in pairs))


def vote(forest: Forest, samples: Features) -> NDArray[np.float32]:
    """The log-odds of object for each row of `samples`."""
    trees, samples = len(forest.share), np.ascontiguousarray(samples)
    filled = -(-trees // ABREAST) * ABREAST  # with trees that add nothing
    tests, shares = np.zeros((filled, LEAVES, 2), np.uint8), np.zeros((filled, LEAVES), np.float32)
    tests[:trees, :, 0], tests[:trees, :, 1], shares[:trees] = (
        forest.feature,
        forest.threshold,
        forest.share / trees,
    )
    share = np.zeros(len(samples), np.float32)
    for first in range(0, trees, ABREAST):
        _vote(samples, tests[first : first + ABREAST].ravel(), shares[first : first + ABREAST].ravel(), share)
    return log(share / (1 - share))


@inline
def _purity(objects: int, count: int) -> float:
    """Grows as Gini impurity falls, when summed over the two sides of a split."""
    return (objects * objects + (count - objects) * (count - objects)) / (count + 1e-3)


@kernel
def _grow(
    samples: Features,
    is_object: NDArray[np.uint8],
    dice: NDArray[np.uint32],
    feature: NDArray[np.uint8],
    threshold: NDArray[np.uint8],
    share: NDArray[np.float32],
) -> None:
    # Node i owns order[first[i]:last[i]]. Splits are stable, so any prefix of that is a random sample.
    order = np.empty(len(samples), np.uint32)
    spare = np.empty(len(samples), np.uint32)
    for i in range(len(samples)):
        order[i] = i
    first = np.zeros(2 * LEAVES, np.int64)
    last = np.zeros(2 * LEAVES, np.int64)
    last[1] = len(samples)
    for node in range(1, 2 * LEAVES):
        start, stop = first[node], last[node]
        count, objects = stop - start, 0
        for i in range(start, stop):
            objects += is_object[order[i]]
        if node >= LEAVES:
            share[node - LEAVES] = (objects + PRIOR) / (count + 2 * PRIOR)
            continue
        middle = stop
        if count >= SMALLEST_SPLIT and 0 < objects < count:
            judged, best = min(count, TRIAL_SAMPLES), -1.0
            for trial in range(TRIALS):
                column = dice[node, trial, 0] % np.uint32(samples.shape[1])
                level = samples[order[start + dice[node, trial, 1] % count], column]
                right, right_objects, all_objects = 0, 0, 0
                for i in range(start, start + judged):
                    above = 1 if samples[order[i], column] > level else 0
                    right += above
                    right_objects += above & is_object[order[i]]
                    all_objects += is_object[order[i]]
                score = _purity(right_objects, right) + _purity(all_objects - right_objects, judged - right)
                if score > best:
                    best, feature[node], threshold[node] = score, column, level
            middle, moved = start, 0
            for i in range(start, stop):
                row = order[i]
                above = 1 if samples[row, feature[node]] > threshold[node] else 0
                order[middle], spare[moved] = row, row
                middle += 1 - above
                moved += above
            for i in range(moved):
                order[middle + i] = spare[i]
        first[2 * node], last[2 * node] = start, middle
        first[2 * node + 1], last[2 * node + 1] = middle, stop


@inline
def _descend(node: int, tree: int, tests: NDArray[np.uint8], values: NDArray[np.uint8], row: int) -> int:
    """`tests` holds the feature and the threshold of each node of each tree. The sample starts at `row`."""
    node += node
    test = node + unsigned(2 * LEAVES * tree)
    return node + unsigned(values[row + tests[test]] > tests[test + unsigned(1)])


@kernel
def _vote(
    samples: Features, tests: NDArray[np.uint8], shares: NDArray[np.float32], total: NDArray[np.float32]
) -> None:
    """Add the shares of `ABREAST` trees. A sample walks down all at once, so that their loads overlap."""
    values = samples.reshape(-1)
    for sample in range(len(samples)):
        row = unsigned(sample * samples.shape[1])
        a = b = c = d = e = f = g = h = unsigned(1)
        for _ in range(DEPTH):
            a, b = _descend(a, 0, tests, values, row), _descend(b, 1, tests, values, row)
            c, d = _descend(c, 2, tests, values, row), _descend(d, 3, tests, values, row)
            e, f = _descend(e, 4, tests, values, row), _descend(f, 5, tests, values, row)
            g, h = _descend(g, 6, tests, values, row), _descend(h, 7, tests, values, row)
        added = np.float32(0)
        for tree, node in enumerate((a, b, c, d, e, f, g, h)):
            added += shares[unsigned(tree * LEAVES) + node - unsigned(LEAVES)]
        total[sample] += added
