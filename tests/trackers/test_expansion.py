import itertools

import numpy as np
import pytest

from segflow.trackers import expansion
from segflow.trackers.base import Options
from segflow.vision.patch import Patch

SHAPE = 3, 4


def problem(seed, count):
    rng = np.random.default_rng(seed)
    pulls = []
    for _ in range(count):
        top, left = rng.integers(0, 2, 2)
        size = rng.integers(1, np.subtract(SHAPE, (top, left)) + 1)
        pulls.append(Patch(int(left), int(top), rng.integers(-15, 30, size).astype(np.int16)))
    right, down = (2 * rng.integers(0, 6, shape).astype(np.int16) for shape in ((3, 3), (2, 4)))
    return pulls, (right, down)


def energy(owners, pulls, edges):
    gain = sum(pull.whole(SHAPE, -9999)[owners == index].sum() for index, pull in enumerate(pulls, 1))
    return edges[0][np.diff(owners, axis=1) != 0].sum() + edges[1][np.diff(owners, axis=0) != 0].sum() - gain


@pytest.mark.parametrize("seed", range(40))
def test_each_move_is_the_best_of_its_kind(seed):
    """Against trying every choice of pixels."""
    pulls, edges = problem(seed, 3)
    claims = np.stack([np.zeros(SHAPE), *(pull.whole(SHAPE, -9999) for pull in pulls)])
    expected, tied = claims.argmax(axis=0), False
    for index, pull in enumerate(pulls, 1):
        runners_up = np.where(np.arange(4)[:, None, None] == index, -9999, claims).argmax(axis=0)
        others, trials = np.where(expected == index, runners_up, expected), []
        for joins in itertools.product([False, True], repeat=pull.values.size):
            trials.append(trial := others.copy())
            trial[pull.slices][np.reshape(joins, pull.values.shape)] = index
        energies = [energy(trial, pulls, edges) for trial in trials]
        tied |= energies.count(min(energies)) > 1  # either is right, and later moves then differ
        expected = trials[int(np.argmin(energies))]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(expansion, "SWEEPS", 1)
        once = expansion.settle(pulls, edges, lambda index: None, Options(verify=True))[0]
    twice = expansion.settle(pulls, edges, lambda index: None, Options(verify=True))[0]
    assert tied or np.array_equal(once, expected)
    assert (
        energy(twice, pulls, edges)
        <= energy(once, pulls, edges)
        <= energy(claims.argmax(axis=0), pulls, edges)
    )
