import numpy as np

from segflow.runs.snapshots import pack_state, unpack_state


def test_a_state_comes_back_with_nothing_added():
    state = unpack_state(pack_state({"area": np.arange(3)}))
    assert {name: values.tolist() for name, values in state.items()} == {"area": [0, 1, 2]}
