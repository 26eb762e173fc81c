"""Cut objects out of video with exact, warm-started minimum cuts."""

import importlib
from typing import TYPE_CHECKING

from segflow.errors import SegflowError

if TYPE_CHECKING:
    from segflow.api import segment
    from segflow.flow.certificate import check_cut
    from segflow.flow.grid import Grid, GridCut, GridPrediction, solve_grid
    from segflow.flow.grid.volumes import GraphCut, graph_cut

__version__ = "0.3.0"
__all__ = [
    "GraphCut",
    "Grid",
    "GridCut",
    "GridPrediction",
    "SegflowError",
    "check_cut",
    "graph_cut",
    "segment",
    "solve_grid",
]

# These are imported on first use, so that `import segflow` and `segflow --help` do not load numba.
_MODULES = {
    "GraphCut": "segflow.flow.grid.volumes",
    "Grid": "segflow.flow.grid",
    "GridCut": "segflow.flow.grid",
    "GridPrediction": "segflow.flow.grid",
    "check_cut": "segflow.flow.certificate",
    "graph_cut": "segflow.flow.grid.volumes",
    "segment": "segflow.api",
    "solve_grid": "segflow.flow.grid",
}


def __getattr__(name: str) -> object:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(_MODULES[name]), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
