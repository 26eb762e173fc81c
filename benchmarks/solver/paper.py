"""The experiments of "Warm-starting Push-Relabel": four solvers, growth, phases, and work against η.

    python -m benchmarks.solver.paper [FOLDER] [--sizes N...] [--limit SECONDS]

FOLDER holds clips `NAME-N`, each with `frames/` and `seeds.png`. Without it, clips are rendered. Times
are the mean over all frames but the first, and every solver must find the same value and cut.
"""

import argparse
import math
from collections.abc import Callable
from functools import partial
from pathlib import Path
from statistics import fmean

import numpy as np
from matplotlib.figure import Figure

from benchmarks.processes import OUT, show_table
from benchmarks.solver.families import perturbed
from benchmarks.solver.paper_clips import Clip, find_clips
from segflow.flow import Network, Solution, Work, edmonds_karp, max_flow, prediction_error

Solver = Callable[[Network, Solution], Solution]  # from a network and the solution of the one before
Phases = dict[str, float]  # mean milliseconds
Results = dict[Clip, dict[str, Phases | None]]  # by solver; None where it ran out of time

PLOTTED_SIZE = 120  # the largest at which Edmonds-Karp is quick
SPOILT_SHARES = np.geomspace(1e-4, 1, 13)
PHASE_TITLES = {
    "load": "Clipping",
    "saturate_cut": "Saturating the cut",
    "move_excess": "Sink-side excess",
    "move_deficit": "Source-side deficit",
    "abandoned": "Overtaken",
    "push_relabel": "The cold solve that overtook",
    "restore_conservation": "Last phase",
    "read": "Reading out",
}


def solvers(limit: float) -> dict[str, Solver]:
    return {
        "EK cold": lambda network, _: edmonds_karp(network, timeout=limit),
        "EK warm": partial(edmonds_karp, timeout=limit),
        "PR cold": lambda network, _: max_flow(network),
        "PR warm": max_flow,
        "PR warm, no cut": lambda network, last: max_flow(network, last.flow),
    }


def run_series(solve: Solver, networks: list[Network], truth: list[Solution]) -> Phases | None:
    """Solve each frame after the first from the solver's own last solution."""
    last, frames = truth[0], []
    for network, expected in zip(networks[1:], truth[1:], strict=True):
        try:
            last = solve(network, last)
        except TimeoutError:
            return None
        if last.value != expected.value or (last.source_side != expected.source_side).any():
            raise SystemExit(f"the solvers disagree: {last.value} against {expected.value}")
        frames.append(last.phases)
    return {
        phase: fmean(frame.get(phase, Work()).ms for frame in frames)
        for phase in {*PHASE_TITLES}.union(*frames)
    }


def measure(clips: list[Clip], limit: float) -> Results:
    results: Results = {}
    for clip in clips:
        networks = clip.networks()
        truth = [max_flow(network) for network in networks]
        if not results:  # load the kernels before anything is timed
            max_flow(networks[1], truth[0].flow)
            for share in 0.01, 1:  # a small change and a large one are mended in different ways
                max_flow(perturbed(np.random.default_rng(0), networks[0], share, 0.9), truth[0])
            edmonds_karp(networks[0], truth[0])
        results[clip] = {name: run_series(solve, networks, truth) for name, solve in solvers(limit).items()}
    return results


def total(phases: Phases | None) -> float:
    return math.nan if phases is None else sum(phases.values())


def cell(number: float, unit: str = "") -> str:
    return (
        "n/a" if math.isnan(number) else f"{number:,.{2 if number < 10 else 1 if number < 100 else 0}f}{unit}"
    )


def show_tables(results: Results, limit: float) -> None:
    names = list(solvers(limit))
    pairs = {"EK gain": names[:2], "PR gain": names[2:4], "EK ÷ PR, cold": names[:3:2]}

    def row(times: dict[str, float]) -> list[str]:
        return [*map(cell, times.values()), *(cell(times[a] / times[b], "×") for a, b in pairs.values())]

    print(f"Milliseconds per frame. n/a: a frame took Edmonds-Karp more than {limit:g} s.\n")
    rows = [
        [f"{clip.name} {clip.size}²", *row({name: total(phases) for name, phases in times.items()})]
        for clip, times in results.items()
    ]
    show_table("paper-solvers", ["Clip", *names, *pairs], rows)

    sizes = {
        clip.size: [times for other, times in results.items() if other.size == clip.size] for clip in results
    }
    print("Growth: the mean over the clips of each size.\n")
    rows = [
        [f"{size}²", *row({name: fmean(total(times[name]) for times in clips) for name in names})]
        for size, clips in sizes.items()
    ]
    show_table("paper-growth", ["Size", *names, *pairs], rows)

    print("Each phase's share of warm Push-Relabel, from the last frame's cut and without it.\n")
    rows = []
    for name in names[3:]:
        for size, clips in sizes.items():
            spent = [fmean(times[name][phase] for times in clips) for phase in PHASE_TITLES]
            rows.append([name, f"{size}²", *(f"{ms / sum(spent):.0%}" for ms in spent)])
    show_table("paper-phases", ["Solver", "Size", *PHASE_TITLES.values()], rows)


def show_errors(clips: list[Clip]) -> None:
    print(
        "The error η of the first frame's flow on the second, over the flow's value. No flow at all has 1.\n"
    )
    rows = []
    for size in sorted({clip.size for clip in clips}):
        pairs = (clip.networks()[:2] for clip in clips if clip.size == size)
        errors = [prediction_error(now, max_flow(last)) / max(1, max_flow(now).value) for last, now in pairs]
        rows.append([f"{size}²", f"{fmean(errors):.1f}"])
    show_table("paper-errors", ["Size", "η ÷ value"], rows)


def spoilt_predictions(network: Network, flow: np.ndarray) -> dict[str, list[np.ndarray]]:
    """Two ways from a maximum flow to a useless one. Each starts with the maximum flow itself."""
    rng = np.random.default_rng(0)
    noise, lot = rng.integers(network.capacities, endpoint=True), rng.random(network.arcs)
    shares = [0, *SPOILT_SHARES]
    return {
        "arcs given a random flow": [np.where(lot < share, noise, flow) for share in shares],
        "arcs emptied": [np.where(lot < share, 0, flow) for share in shares],
    }


def plot_work_against_error(clip: Clip, limit: float) -> None:
    network = clip.networks()[0]
    figure = Figure(figsize=(7.5, 4.8), layout="constrained")
    axes = figure.subplots()
    rows = []
    for name, solve, colour in (
        ("Push-Relabel", max_flow, "tab:blue"),
        ("Edmonds-Karp", partial(edmonds_karp, timeout=limit), "tab:orange"),
    ):

        def scans(prediction: np.ndarray | None, solve: Callable[..., Solution] = solve) -> float:
            try:
                return solve(network, prediction).work.scans
            except TimeoutError:
                return math.nan

        axes.axhline(scans(None), color=colour, linestyle=":", label=f"{name}, cold")
        ways = spoilt_predictions(network, max_flow(network).flow)
        for (way, predictions), marker in zip(ways.items(), "ox", strict=True):
            points = [(prediction_error(network, each), scans(each)) for each in predictions]
            axes.plot(*zip(*points, strict=True), marker, color=colour, label=f"{name}, {way}")
            rows += [f"{name},{way},{error},{work}\n" for error, work in points]
    axes.set_xscale("symlog", linthresh=100)
    axes.set(yscale="log", xlabel="error η of the prediction", ylabel="arcs scanned")
    axes.set_title(f"Work against η on {clip.name}, {clip.size}×{clip.size}")
    figure.legend(loc="outside lower center", ncols=2, fontsize="small")
    figure.savefig(OUT / "paper-eta.png", dpi=90)
    (OUT / "paper-eta.csv").write_text("".join(["solver,prediction,eta,scans\n", *rows]))
    print(f"Work against η: {OUT / 'paper-eta.png'}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", nargs="?", type=Path)
    parser.add_argument("--sizes", nargs="+", type=int, metavar="N", help="only the clips of these sizes")
    parser.add_argument(
        "--limit", type=float, default=3, help="seconds that Edmonds-Karp may take on a frame"
    )
    arguments = parser.parse_args()
    clips = find_clips(arguments.folder, OUT / "paper-clips", arguments.sizes)
    show_tables(measure(clips, arguments.limit), arguments.limit)
    show_errors(clips)
    plot_work_against_error(min(clips, key=lambda clip: abs(clip.size - PLOTTED_SIZE)), arguments.limit)


if __name__ == "__main__":
    main()
