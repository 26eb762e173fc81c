import re
import subprocess
import sys

import numpy as np
import pytest
from scipy import sparse

from segflow.errors import SegflowError
from segflow.flow import Network, max_flow
from segflow.flow.network.prediction import match_arcs
from tests.flow.network.helpers import diamond

GOOD = {"tails": [0, 1], "heads": [1, 2], "capacities": [4, 5], "source": 0, "sink": 2}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"tails": [0, -1]}, r"tails\[1\] is -1"),
        ({"heads": [1, 3], "nodes": 3}, r"heads\[1\] is 3, outside 0 to 2"),
        ({"heads": [1, 2**32 + 2]}, "outside 0 to 99999999"),
        ({"heads": [1]}, "heads must have length 2"),
        ({"capacities": [4, -5]}, r"capacities\[1\] is -5"),
        ({"capacities": [4, 0.5]}, "not a whole number"),
        ({"capacities": [4, np.inf]}, "infinity"),
        ({"capacities": [4, 2**63]}, "outside 0 to 9223372036854775807"),
        ({"capacities": [4, 2**70]}, "outside 0 to 9223372036854775807"),
        ({"capacities": [4, None]}, r"capacities\[1\] is nan"),
        ({"capacities": [4, [1, 2]]}, "array of numbers"),
        ({"sink": 0}, "both node 0"),
        ({"sink": 1.5}, "must be an integer"),
        ({"source": -1}, "source is -1"),
        ({"nodes": 2}, "sink is 2, outside 0 to 1"),
        ({"nodes": 10**8 + 1}, "outside 0 to 100000000"),
    ],
)
def test_bad_networks_are_named(change, message):
    with pytest.raises(SegflowError, match=message):
        Network(**GOOD | change)


def test_whole_floats_and_python_integers_are_exact():
    assert Network(**GOOD | {"capacities": [4.0, 5.0]}).capacities.tolist() == [4, 5]
    exact = np.array([2**62 + 1, 1], object)
    assert Network(**GOOD | {"capacities": exact}).capacities.tolist() == [2**62 + 1, 1]


def test_the_callers_arrays_are_neither_kept_nor_frozen():
    capacities = np.array([4, 5])
    network = Network(**GOOD | {"capacities": capacities})
    capacities[:] = 0
    assert max_flow(network).value == 4
    with pytest.raises(ValueError, match="read-only"):
        network.tails[0] = 7


def test_other_capacities_leave_the_first_network_alone():
    first = diamond()
    assert (max_flow(first.with_capacities([1] * 5)).value, max_flow(first).value) == (2, 5)
    with pytest.raises(SegflowError, match="length 5"):
        first.with_capacities([1])


@pytest.mark.parametrize("kind", [sparse.csr_array, sparse.csc_matrix, sparse.coo_array, sparse.lil_array])
def test_sparse_matrices(kind):
    network = Network.from_sparse(kind(np.array([[0, 7.0, 1], [0, 0, 4], [2, 0, 0]])), 0, 2)
    flow = sparse.coo_array((max_flow(network).flow, (network.tails, network.heads)))
    assert flow.toarray().tolist() == [[0, 4, 1], [0, 0, 4], [0, 0, 0]]


def test_only_square_sparse_matrices():
    with pytest.raises(SegflowError, match="must be square"):
        Network.from_sparse(sparse.csr_array((2, 3)), 0, 1)
    with pytest.raises(SegflowError, match="not ndarray"):
        Network.from_sparse(np.eye(2), 0, 1)


def test_flows_are_matched_by_their_ends_and_parallel_arcs_in_order():
    network = Network([0, 1, 0, 0, 2], [1, 2, 1, 1, 0], [9] * 5, 0, 2)
    tails, heads, flows = np.array([[7, 1, 0, 0, 0], [1, 2, 1, 2, 1], [10, 20, 30, 40, 50]])
    matched, count = match_arcs(network, tails, heads, flows)
    assert (matched.tolist(), count) == ([30, 20, 50, 0, 0], 3)


def test_importing_compiles_nothing():
    code = """
from numba.core import event
with event.install_recorder("numba:compile") as compiled:
    import segflow.flow
import sys
assert not compiled.buffer and "scipy.sparse" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", code], check=True)


@pytest.mark.parametrize("wide", [0.75, np.inf])
def test_the_error_for_floats_shows_a_scaling_that_works(wide):
    capacities = np.array([wide, 0.25])
    with pytest.raises(SegflowError, match="Scale and round") as raised:
        Network([0, 1], [1, 2], capacities, 0, 2)
    scaled = eval(re.search(r"np\.rint.*int64\)", str(raised.value))[0], {"np": np, "capacities": capacities})
    assert max_flow(Network([0, 1], [1, 2], scaled, 0, 2)).value == 250
