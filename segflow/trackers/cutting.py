"""One object's cut on one frame: built, solved, timed and, on request, verified."""

from collections.abc import Callable
from time import perf_counter

from segflow.flow.certificate import check_cut
from segflow.flow.grid import Grid, GridCut, GridPrediction, solve_grid
from segflow.trackers.base import ObjectStats, Options

Predict = Callable[[], GridPrediction | GridCut]


def cut_object(
    label: int, build: Callable[[], Grid], predict: Predict | None, options: Options
) -> tuple[GridCut, ObjectStats]:
    """Solve the grid that `build` gives. The time that `predict` takes counts as solving."""
    started = perf_counter()
    grid = build()
    built = perf_counter()
    prediction = None if predict is None or options.cold else predict()
    cut = solve_grid(grid, prediction)
    solved = perf_counter()
    if options.verify:
        check_cut(build(), cut)
    return cut, ObjectStats(
        object=label,
        start="cold" if prediction is None else "warm",
        cut_value=cut.value,
        build_ms=1000 * (built - started),
        solve_ms=1000 * (solved - built),
        pushes=cut.pushes,
        relabels=cut.relabels,
        phase_ms=cut.phase_ms,
    )
