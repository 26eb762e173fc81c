"""Whatever a caller predicts, as whole flows per arc."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from segflow.errors import SegflowError
from segflow.flow.network.graph import MAX_AMOUNT, Amounts, Network, as_vector

_LARGEST_FLOAT = np.nextafter(2.0**63, 0)  # the last one that converts to int64


def whole_flows(network: Network, prediction: Any) -> Amounts:
    """Round a flow per arc, or a sparse matrix of flows, to int64. Capacities are not applied."""
    if hasattr(prediction, "tocoo"):
        if prediction.shape != (network.nodes, network.nodes):
            raise SegflowError(
                f"the prediction has shape {prediction.shape}, but the network has {network.nodes} nodes"
            )
        entries = prediction.tocoo()
        flows = _rounded(as_vector("prediction.data", entries.data, None))
        return match_arcs(network, entries.row, entries.col, flows)[0]
    return _rounded(as_vector("prediction", prediction, network.arcs))


def match_arcs(
    network: Network, tails: NDArray[Any], heads: NDArray[Any], flows: Amounts
) -> tuple[Amounts, int]:
    """Carry `flows` over from other arcs by their ends, and count the arcs that found a match.

    The k-th of several parallel arcs takes the k-th flow. An arc with no match gets 0.
    """
    if np.array_equal(tails, network.tails) and np.array_equal(heads, network.heads):
        return flows, network.arcs
    known = (tails >= 0) & (tails < network.nodes) & (heads >= 0) & (heads < network.nodes)
    old, old_order = _sorted_keys(tails[known], heads[known])
    new, new_order = _sorted_keys(network.tails, network.heads)
    rank_among_parallel = np.arange(len(new)) - np.searchsorted(new, new)
    position = np.searchsorted(old, new) + rank_among_parallel
    found = position < np.searchsorted(old, new, side="right")
    matched = np.zeros(network.arcs, np.int64)
    matched[new_order[found]] = flows[known][old_order[position[found]]]
    return matched, int(found.sum())


def _sorted_keys(tails: NDArray[Any], heads: NDArray[Any]) -> tuple[Amounts, NDArray[np.intp]]:
    keys = tails.astype(np.int64) << 32 | heads.astype(np.int64)
    order = np.argsort(keys, kind="stable")
    return keys[order], order


def _rounded(flows: NDArray[Any]) -> Amounts:
    if flows.dtype.kind == "f":
        flows = np.rint(np.clip(flows, np.float64(0), _LARGEST_FLOAT))
    elif flows.dtype.kind == "u":
        flows = np.minimum(flows, np.uint64(MAX_AMOUNT))
    return np.ascontiguousarray(flows, np.int64)
