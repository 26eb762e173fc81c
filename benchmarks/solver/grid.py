"""The grid solver, warm and cold, against HPF, PyMaxflow, OR-Tools and SciPy on the paper's graphs.

    python -m benchmarks.solver.grid [FOLDER] [--sizes N ...] [--scipy-seconds S]

FOLDER holds clips as for `benchmarks.solver.paper`, which are rendered by default. Where it has a `cuts.csv`,
every frame must match it. All solvers must agree, and each runs on one thread. Times are means over all
frames but the first. On each frame, segflow, HPF and PyMaxflow count with their median of three
solves. HPF runs only if `thinhpf` is installed.
"""

import argparse
import os
import subprocess
import sys
import tempfile
from collections import defaultdict
from pathlib import Path
from statistics import mean, median
from time import perf_counter

import cv2
import numpy as np
from matplotlib.figure import Figure

from benchmarks.processes import OUT, show_table
from benchmarks.solver.paper_clips import Clip, find_clips
from benchmarks.solver.peers import HAS_HPF, Timing, time_hpf, time_ortools, time_pymaxflow, time_scipy
from benchmarks.solver.vision import grid_graph
from segflow.flow.certificate import check_cut
from segflow.flow.grid import Grid, GridCut, solve_grid
from segflow.trackers.boundary import SEED_CAPACITY

REPEATS = 3
STROKE_LENGTH, STROKE_WIDTH, STROKE_DEPTH = 24 / 480, 5 / 480, 8 / 480  # of the picture's side
WARM, COLD = "segflow warm", "segflow cold"
HPF, PYMAXFLOW, ORTOOLS, SCIPY = "HPF", "PyMaxflow", "OR-Tools", "SciPy"
RIVALS = {HPF: time_hpf, PYMAXFLOW: time_pymaxflow} if HAS_HPF else {PYMAXFLOW: time_pymaxflow}
SOLVERS = WARM, COLD, *RIVALS, ORTOOLS, SCIPY

START_UP = """
import time, numpy as np, segflow.flow.grid as solver
grid = solver.Grid([[1]], np.empty((0, 2), int), [[2, 0]], [[0, 2]])
started = time.perf_counter()
solver.solve_grid(grid, solver.solve_grid(grid))
print(time.perf_counter() - started)
"""


class Film:
    """A clip's graphs, their cuts from a warm run, and the figures measured on each frame but the first."""

    def __init__(self, clip: Clip) -> None:
        self.name, self.size = clip.folder.name, clip.size
        self.figures: dict[tuple[str, str], list[float]] = defaultdict(list)
        self.grids = clip.grids()
        self.cuts: list[GridCut] = []
        for grid in self.grids:
            started = perf_counter()
            Grid(grid.right, grid.down, grid.source, grid.sink)
            self.figures[COLD, "build"].append(1000 * (perf_counter() - started))
            self.cuts.append(solve_grid(grid, self.cuts[-1] if self.cuts else None))
        clip.check([(cut.value, int(cut.mask.sum())) for cut in self.cuts])

    def record(self, solver: str, frame: int, timing: Timing) -> None:
        require(timing.value == self.cuts[frame].value, f"{solver} disagrees on {self.name}, frame {frame}")
        self.figures[solver, "build"].append(timing.build_ms)
        self.figures[solver, "solve"].append(timing.solve_ms)


def require(condition: bool, complaint: str) -> None:
    if not condition:
        raise SystemExit(complaint)


def race(grid: Grid, prediction: GridCut) -> tuple[float, float, GridCut, GridCut]:
    """The milliseconds and cuts of a warm and a cold solve, which must be the same, certified cut."""
    times, cuts = ([], []), []
    for _ in range(REPEATS):
        cuts.clear()
        for start, taken in zip((prediction, None), times, strict=True):
            started = perf_counter()
            cuts.append(solve_grid(grid, start))
            taken.append(1000 * (perf_counter() - started))
    for cut in cuts:
        check_cut(grid, cut)
    require(np.array_equal(cuts[0].mask, cuts[1].mask), "warm and cold masks differ")
    return median(times[0]), median(times[1]), *cuts


def time_film(film: Film) -> None:
    for frame, grid in enumerate(film.grids[1:], 1):
        warm_ms, cold_ms, warm, cold = race(grid, film.cuts[frame - 1])
        for solver, milliseconds, cut in ((WARM, warm_ms, warm), (COLD, cold_ms, cold)):
            film.figures[solver, "solve"].append(milliseconds)
            film.figures[solver, "pushes"].append(cut.pushes)
        graph = grid_graph(grid)
        for rival, time_rival in RIVALS.items():
            tries = sorted((time_rival(graph) for _ in range(REPEATS)), key=lambda timing: timing.solve_ms)
            film.record(rival, frame, tries[REPEATS // 2])
        film.record(ORTOOLS, frame, time_ortools(grid))


def time_scipy_on(films: list[Film], seconds: float) -> None:
    """Go through the clips side by side, so that a part of the frames is still a fair sample."""
    turns = sorted((frame, index) for index, film in enumerate(films) for frame in range(1, len(film.grids)))
    timings = time_scipy([films[index].grids[frame] for frame, index in turns], seconds)
    for (frame, index), timing in zip(turns, timings, strict=False):
        films[index].record(SCIPY, frame, timing)


def add_stroke(grid: Grid, mask: np.ndarray, for_object: bool, rng: np.random.Generator) -> Grid:
    """Correct the outline at a random place, with a short stroke on the side that it is to change."""
    length, width, depth = (
        max(1, round(share * len(mask))) for share in (STROKE_LENGTH, STROKE_WIDTH, STROKE_DEPTH)
    )
    free = (grid.source == 0) & (grid.sink == 0)
    distance = cv2.distanceTransform((mask != for_object).view(np.uint8), cv2.DIST_L2, 5)
    misfit = np.where(free & (distance > 0), np.abs(distance - depth).round(), np.inf)
    top, left = np.maximum(rng.choice(np.argwhere(misfit == misfit.min())) - (width // 2, length // 2), 0)
    stroke = np.zeros_like(grid.source)
    stroke[top : top + width, left : left + length] = SEED_CAPACITY
    stroke *= free
    return Grid(
        grid.right, grid.down, grid.source + stroke * for_object, grid.sink + stroke * (not for_object)
    )


def time_cases(films: list[Film]) -> list[str]:
    """Time other predictions than the last frame's, and return their names."""
    rng = np.random.default_rng(0)
    cases: dict[str, tuple[Grid, GridCut]] = {}
    for film, other in zip(films, films[1:] + films[:1], strict=True):
        for frame in range(1, len(film.grids)):
            grid, cut = film.grids[frame], film.cuts[frame]
            cases = {
                "One added object stroke": (add_stroke(grid, cut.mask, True, rng), cut),
                "One added background stroke": (add_stroke(grid, cut.mask, False, rng), cut),
            }
            if other is not film:
                scene = other.grids[frame % len(other.grids)]
                before = solve_grid(Grid(scene.right, scene.down, grid.source, grid.sink))
                cases["An unrelated picture, same seeds"] = grid, before
                cases["An unrelated picture and seeds"] = grid, other.cuts[frame % len(other.cuts)]
            for case, (changed, prediction) in cases.items():
                for start, milliseconds in zip((WARM, COLD), race(changed, prediction), strict=False):
                    film.figures[start, case].append(milliseconds)
    return list(cases)


def time_start_up() -> list[float]:
    """Seconds for the first solves of a new process, with an empty cache and then with a full one."""
    with tempfile.TemporaryDirectory() as cache:
        environment = os.environ | {"NUMBA_CACHE_DIR": cache}
        return [
            float(subprocess.check_output([sys.executable, "-c", START_UP], env=environment))
            for _ in range(2)
        ]


def values(films: list[Film], solver: str, figure: str = "solve") -> list[float]:
    return [value for film in films for value in film.figures[solver, figure]]


def ratio(films: list[Film], slow: str, fast: str, *figures: str) -> float:
    totals = [
        sum(sum(values(films, solver, figure)) for figure in figures or ["solve"]) for solver in (slow, fast)
    ]
    return totals[0] / totals[1]


def cell(films: list[Film], solver: str, figure: str = "solve") -> str:
    measured, frames = values(films, solver, figure), len(values(films, COLD))
    if not measured:
        return "unfinished"
    text = f"{mean(measured):.3g}" if mean(measured) < 100 else f"{mean(measured):,.0f}"
    return text if len(measured) >= frames else f"{text} ({len(measured)} of {frames} frames)"


def show_times(by_size: dict[int, list[Film]]) -> None:
    size = max(by_size)
    groups = {f"{side}×{side}": films for side, films in by_size.items()}
    groups |= {film.name: [film] for film in by_size[size]}
    pairs = [(rival, ours) for rival in RIVALS for ours in (COLD, WARM)] + [(COLD, WARM)]
    rows = [
        [name, *(cell(films, solver) for solver in SOLVERS)]
        + [f"{ratio(films, *pair):.1f}×" for pair in pairs]
        for name, films in groups.items()
    ]
    header = [
        "ms per frame",
        *SOLVERS,
        *(f"{fast} vs {slow}".replace("segflow ", "") for slow, fast in pairs),
    ]
    show_table("solver", header, rows)
    compiling, loading = time_start_up()
    rows = [
        [f"Building for {solver.split()[0]}, ms", cell(by_size[size], solver, "build")]
        for solver in SOLVERS[1:]
    ]
    rows += [[f"Pushes, {solver}", cell(by_size[size], solver, "pushes")] for solver in (WARM, COLD)]
    rows += [["First-ever compile", f"{compiling:.1f} s"], ["Loading from the cache", f"{loading:.2f} s"]]
    show_table(
        "solver-apart", [f"Apart, at {size}×{size}", "Measured"], [*rows, ["Threads of each solver", "1"]]
    )


def show_cases(films: list[Film], cases: list[str]) -> None:
    strokes = [case for case in cases if "stroke" in case]
    named = {"The next frame": ["solve"], "One added stroke of either kind": strokes}
    rows = []
    for name, figures in (named | {case: [case] for case in cases}).items():
        each = [ratio([film], COLD, WARM, *figures) for film in films]
        gains = f"{ratio(films, COLD, WARM, *figures):.2f}×", f"{min(each):.2f}× to {max(each):.2f}×"
        rows.append([name, *gains])
    show_table("solver-cases", ["Change", "Warm vs cold", "By clip"], rows)


def plot(by_size: dict[int, list[Film]]) -> None:
    figure = Figure(figsize=(7, 4.2), layout="constrained")
    axes = figure.subplots()
    for solver in reversed(SOLVERS):
        points = [(size, mean(times)) for size, films in by_size.items() if (times := values(films, solver))]
        if points:
            axes.plot(*zip(*points, strict=True), "o-", label=solver, color=f"C{SOLVERS.index(solver)}")
    axes.set(xscale="log", yscale="log", xlabel="side of the picture, pixels", ylabel="ms per frame")
    axes.set_xticks(list(by_size), map(str, by_size))
    axes.set_xticks([], minor=True)
    axes.set_title("Exact minimum cuts of the paper's graph, on one thread")
    axes.grid(alpha=0.3)
    axes.legend()
    figure.savefig(OUT / "solver.png", dpi=90)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("folder", nargs="?", type=Path)
    parser.add_argument("--sizes", nargs="+", type=int, help="only clips of these sides")
    parser.add_argument("--scipy-seconds", type=float, default=15, help="SciPy's time for each size")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as rendered:
        films = [Film(clip) for clip in find_clips(arguments.folder, Path(rendered), arguments.sizes)]
    by_size: dict[int, list[Film]] = defaultdict(list)
    for film in films:
        time_film(film)
        by_size[film.size].append(film)
    for group in by_size.values():
        time_scipy_on(group, arguments.scipy_seconds)
    largest = by_size[max(by_size)]
    show_times(by_size)
    show_cases(largest, time_cases(largest))
    plot(by_size)
    print(f"All solvers agree. The tables and the plot are in {OUT}/.")


if __name__ == "__main__":
    main()
