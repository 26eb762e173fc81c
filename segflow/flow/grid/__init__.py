"""Minimum cuts of 4-neighbour grids by Push-Relabel, from nothing or from a prediction."""

from segflow.flow.grid.graph import Grid, GridCut, GridPrediction
from segflow.flow.grid.solve import PHASES, solve_grid

__all__ = ["PHASES", "Grid", "GridCut", "GridPrediction", "solve_grid"]
