"""The general solver against OR-Tools, its gain from a warm start, and the speed of reading DIMACS.

    python -m benchmarks.solver.networks [FOLDER]

FOLDER holds clips as for `benchmarks.solver.paper`, which are rendered by default. Each time is the best of
three. OR-Tools builds its adjacency lists inside `solve`, so beside it our time includes building ours.
Beside a warm start, cold has its lists ready, as warm has.
"""

import argparse
import gzip
import itertools
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from ortools.graph.python.max_flow import SimpleMaxFlow

from benchmarks.processes import OUT, show_table
from benchmarks.solver.families import fed_path, layered_network, perturbed, random_network
from benchmarks.solver.kinds import max_flow_listed
from benchmarks.solver.paper_clips import find_clips
from segflow.flow import Network, read_dimacs

REPEATS = 3
CHANGED_SHARE, CHANGED_BY = 0.01, 0.1


def best_ms(run: Callable[[Any], Any], prepare: Callable[[], Any]) -> tuple[float, Any]:
    """The least time of `run(prepare())`, without the preparing, and its result."""
    times = []
    for _ in range(REPEATS):
        argument = prepare()
        start = time.perf_counter()
        result = run(argument)
        times.append(1000 * (time.perf_counter() - start))
    return min(times), result


def measure(network: Network) -> np.ndarray:
    """Milliseconds: OR-Tools, ours from arrays, then after the change cold, warm, and warm from the flow."""
    arrays, terminals = (network.tails, network.heads, network.capacities), (network.source, network.sink)

    def fill_peer() -> SimpleMaxFlow:
        peer = SimpleMaxFlow()
        peer.add_arcs_with_capacity(*arrays)
        return peer

    peer_ms, peer_value = best_ms(lambda peer: (peer.solve(*terminals), peer.optimal_flow())[1], fill_peer)
    our_ms, before = best_ms(max_flow_listed, lambda: Network(*arrays, *terminals))
    changed = perturbed(np.random.default_rng(1), network, CHANGED_SHARE, CHANGED_BY)
    after = [
        best_ms(lambda p: max_flow_listed(changed, p), lambda p=p: p) for p in (None, before, before.flow)
    ]
    if before.value != peer_value or len({solution.value for _, solution in after}) > 1:
        raise SystemExit(f"the solvers disagree on {network}")
    return np.array([peer_ms, our_ms, *(ms for ms, _ in after)])


def families(folder: Path | None) -> Iterator[tuple[str, list[Network]]]:
    for size, clips in itertools.groupby(find_clips(folder, OUT / "paper-clips"), lambda clip: clip.size):
        yield f"Images, {size}²", [clip.networks()[0] for clip in clips]
    for name, build, shape in (
        ("500 layers of 500", layered_network, (500, 500, 4)),
        ("100 layers of 2,000", layered_network, (100, 2000, 5)),
        ("10 layers of 20,000", layered_network, (10, 20_000, 5)),
        ("Random, 10,000 arcs at each terminal", random_network, (125_000, 1_000_000, 10_000)),
        ("Random, 1,000 arcs at each terminal", random_network, (125_000, 1_000_000, 1000)),
        ("Random, 10 arcs at each terminal", random_network, (125_000, 1_000_000, 10)),
    ):
        yield name, [build(np.random.default_rng(0), *shape)]


def compare_solvers(folder: Path | None) -> None:
    rows = []
    for name, networks in families(folder):
        peer, ours, cold, warm, from_flow = np.mean([measure(network) for network in networks], axis=0)
        times = [f"{ms:,.{2 if ms < 10 else 0}f}" for ms in (peer, ours, cold, warm)]
        gains = [f"{gain:.1f}×" for gain in (peer / ours, cold / warm, cold / from_flow)]
        rows.append([name, f"{networks[0].arcs:,}", *times[:2], gains[0], *times[2:], *gains[1:]])
    header = ["Network", "Arcs", "OR-Tools", "segflow", "Ratio", "Cold", "Warm", "Gain", "Gain, flow only"]
    show_table("networks-solve", header, rows)


def compare_wrong_prediction() -> None:
    network = fed_path(100_000)
    wrong = np.random.default_rng(0).random(network.arcs) * network.capacities
    cold, warm = (best_ms(lambda p: max_flow_listed(network, p), lambda p=p: p)[0] for p in (None, wrong))
    row = ["A fed path", f"{cold:.1f}", f"{warm:.1f}", f"{warm / cold:.1f}"]
    show_table("networks-wrong", ["Network", "Cold", "From a random flow", "In cold solves"], [row])


def compare_readers() -> None:
    network = random_network(np.random.default_rng(0), 125_000, 1_000_000, 10)
    arcs = np.column_stack([network.tails + 1, network.heads + 1, network.capacities]).tolist()
    head = f"p max {network.nodes} {network.arcs}\nn {network.source + 1} s\nn {network.sink + 1} t\n"
    text = (head + "".join(f"a {tail} {to} {capacity}\n" for tail, to, capacity in arcs)).encode()
    rows = []
    with tempfile.TemporaryDirectory() as scratch:
        for name, content in (("net.max", text), ("net.max.gz", gzip.compress(text, 1))):
            path = Path(scratch, name)
            path.write_bytes(content)
            peer, _ = best_ms(
                lambda file: np.loadtxt(file, int, skiprows=3, usecols=(1, 2, 3)), path.absolute
            )
            ours, _ = best_ms(read_dimacs, path.absolute)
            rows.append([name, f"{network.arcs:,}", f"{peer:.0f}", f"{ours:.0f}", f"{peer / ours:.1f}×"])
    show_table("networks-read", ["File", "Arcs", "numpy.loadtxt", "segflow", "Ratio"], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", nargs="?", type=Path)
    print("Times are in milliseconds.\n")
    compare_solvers(parser.parse_args().folder)
    compare_wrong_prediction()
    compare_readers()


if __name__ == "__main__":
    main()
