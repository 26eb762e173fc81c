"""Maximum flows and minimum cuts, with no notion of an image.

The names here solve any directed network; docs/maxflow.md is their manual. The solver for pixel grids
is in `segflow.flow.grid`.
"""

from segflow.flow.network.augmenting import edmonds_karp
from segflow.flow.network.dimacs import read_dimacs
from segflow.flow.network.graph import Network
from segflow.flow.network.phases import (
    define_heights,
    move_deficit_to_sink_side,
    move_excess_to_source_side,
    push_relabel,
    restore_conservation,
    saturate_cut,
    saturate_predicted_cut,
)
from segflow.flow.network.pseudoflow import PseudoFlow
from segflow.flow.network.solve import Solution, max_flow, min_cut, prediction_error
from segflow.flow.network.work import Work

__all__ = [
    "Network",
    "PseudoFlow",
    "Solution",
    "Work",
    "define_heights",
    "edmonds_karp",
    "max_flow",
    "min_cut",
    "move_deficit_to_sink_side",
    "move_excess_to_source_side",
    "prediction_error",
    "push_relabel",
    "read_dimacs",
    "restore_conservation",
    "saturate_cut",
    "saturate_predicted_cut",
]
