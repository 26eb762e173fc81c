"""Both solvers on each kind of vision graph: cold against the peers, and on video warm against cold.

    python -m benchmarks.solver.kinds [FOLDER ...]

Each FOLDER holds clips as for `benchmarks.solver.paper`, which are rendered by default. Where it has a
`cuts.csv`, every frame of both solvers must match it. Solvers take turns, and each counts with its best
time. Building a graph is timed apart. HPF runs only if `thinhpf` is installed.
"""

import argparse
import itertools
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from time import perf_counter
from typing import Any

import numpy as np

from benchmarks.processes import OUT, show_table
from benchmarks.solver import vision
from benchmarks.solver.paper_clips import Clip, find_clips
from benchmarks.solver.peers import HAS_HPF, Timing, time_hpf, time_pymaxflow
from segflow.flow import Network, Solution, max_flow, min_cut
from segflow.flow.grid import Grid, solve_grid
from segflow.flow.network.graph import adjacency_of

REPEATS, REPEATS_PER_FRAME = 5, 2


def time_best_hpf(graph: vision.Graph) -> Timing:
    return min((time_hpf(graph, order) for order in ("hf", "lf")), key=lambda timing: timing.solve_ms)


PEERS = {"PyMaxflow": time_pymaxflow} | ({"HPF": time_best_hpf} if HAS_HPF else {})


def timed(run: Callable[[], Any]) -> tuple[float, Any]:
    started = perf_counter()
    result = run()
    return 1000 * (perf_counter() - started), result


def max_flow_listed(network: Network, prediction: Solution | None = None) -> Solution:
    """With the work of listing each arc's flow, which a warm start needs and the peers leave out."""
    solution = max_flow(network, prediction)
    assert len(solution.flow) == network.arcs
    return solution


def time_grid(grid: Grid) -> Timing:
    build_ms, built = timed(partial(Grid, grid.right, grid.down, grid.source, grid.sink, grid.left, grid.up))
    solve_ms, cut = timed(partial(solve_grid, built))
    return Timing(cut.value, build_ms, solve_ms)


def time_general(solve: Callable[..., Any], graph: vision.Graph) -> Timing:
    build_ms, network = timed(graph.network)
    build_ms += timed(partial(adjacency_of, network))[0]
    solve_ms, solution = timed(partial(solve, network))
    return Timing(solution.value, build_ms, solve_ms)


def race(runners: list[Callable[[], Timing]]) -> list[Timing]:
    """The best times of each. All must find the same value."""
    tries = np.array([[run() for run in runners] for _ in range(REPEATS)])
    if np.ptp(tries[..., 0]):
        raise SystemExit(f"the solvers disagree: {tries[..., 0]}")
    return [Timing(*best) for best in tries.min(axis=0)]


def kinds() -> Iterator[tuple[str, Grid | vision.Graph]]:
    rng = partial(np.random.default_rng, 0)
    for noise, edge in (30, 40), (60, 40), (30, 100), (30, 400):
        yield (
            f"4 neighbours, noise {noise}, edges {edge}",
            vision.denoising(vision.noisy_picture(rng(), noise), edge),
        )
    for noise in 20, 60:
        yield f"8 neighbours, noise {noise}", vision.eight_neighbours(vision.noisy_picture(rng(), noise))
    for noise in 4, 20:
        yield f"Seeded ball, noise {noise}", vision.seeded_ball(rng(), noise)


def compare_with_peers() -> None:
    rows = []
    for name, problem in kinds():
        if isinstance(problem, Grid):
            graph, ours = vision.grid_graph(problem), {"solve_grid": partial(time_grid, problem)}
        else:
            graph = problem
            ours = {
                solve.__name__: partial(time_general, solve, graph)
                for solve in (min_cut, max_flow, max_flow_listed)
            }
        timings = race([*ours.values(), *(partial(peer, graph) for peer in PEERS.values())])
        peers = timings[len(ours) :]
        for solver, timing in zip(ours, timings, strict=False):
            times = [f"{each.solve_ms:.1f} + {each.build_ms:.1f}" for each in (timing, *peers)]
            rows.append(
                [name, solver, *times, *(f"{peer.solve_ms / timing.solve_ms:.2f}×" for peer in peers)]
            )
    print("Cold solves. Milliseconds to solve + to build; the ratios are of solving.\n")
    show_table("kinds-peers", ["Graph", "Solver", "segflow", *PEERS, *(f"vs {peer}" for peer in PEERS)], rows)


def compare_lengths() -> None:
    rows = []
    for name, build, sizes in (
        ("Strip, 4 × 10,000", vision.strip, (10_000, 100_000)),
        ("Winding corridor in 200²", vision.corridor, (200, 632)),
    ):
        grids = [[build(np.random.default_rng(seed), size) for seed in range(3)] for size in sizes]
        times = np.zeros((2, 2))
        for length, group in enumerate(grids):
            for grid in group:
                general = partial(time_general, max_flow, vision.grid_graph(grid))
                times[:, length] += [
                    each.solve_ms / len(group) for each in race([partial(time_grid, grid), general])
                ]
        for solver, (short, long) in zip(("solve_grid", "max_flow"), times, strict=True):
            rows.append([name, solver, f"{short:.1f}", f"{long:.1f}", f"{long / short:.1f}×"])
    show_table("kinds-lengths", ["Graph", "Solver", "ms", "Ten times as long", "Ratio"], rows)


def time_series(solve: Callable[..., Any], graphs: list[Any]) -> tuple[np.ndarray, list[Any]]:
    """Mean milliseconds cold and warm on all frames but the first, and the warm solutions."""
    solutions, times = [solve(graphs[0])], []
    for graph in graphs[1:]:
        starts = [None, solutions[-1]] * REPEATS_PER_FRAME
        taken, solved = zip(*(timed(partial(solve, graph, start)) for start in starts), strict=True)
        if solved[0].value != solved[1].value:
            raise SystemExit("warm and cold disagree")
        times.append(np.reshape(taken, (-1, 2)).min(axis=0))
        solutions.append(solved[1])
    return np.mean(times, axis=0), solutions


def compare_starts(clips: list[Clip]) -> None:
    def cells(times: np.ndarray) -> list[str]:
        return [
            text for cold, warm in times for text in (f"{cold:.3g}", f"{warm:.3g}", f"{cold / warm:.2f}×")
        ]

    rows, checked = [], 0
    for size, group in itertools.groupby(sorted(clips, key=lambda clip: clip.size), lambda clip: clip.size):
        each = []
        for clip in group:
            grid_ms, cuts = time_series(solve_grid, clip.grids())
            general_ms, solutions = time_series(max_flow_listed, clip.networks())
            clip.check([(cut.value, int(cut.mask.sum())) for cut in cuts])
            checked += clip.check([(one.value, int(one.source_side.sum()) - 1) for one in solutions])
            each.append(np.array([grid_ms, general_ms]))
            rows.append([f"{clip.name} {size}²", *cells(each[-1])])
        rows.append([f"Mean, {size}²", *cells(np.mean(each, axis=0))])
    header = [f"{solver} {column}" for solver in ("Grid", "General") for column in ("cold", "warm", "gain")]
    show_table("kinds-starts", ["ms per frame", *header], rows)
    print(f"{checked} frames match a cuts.csv.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folders", nargs="*", type=Path)
    folders = parser.parse_args().folders or [None]
    clips = [clip for folder in folders for clip in find_clips(folder, OUT / "paper-clips")]
    compare_with_peers()
    compare_lengths()
    compare_starts(clips)


if __name__ == "__main__":
    main()
