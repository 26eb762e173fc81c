"""`segflow maxflow`: solve a DIMACS maximum-flow problem."""

import sys
from collections.abc import Iterable
from contextlib import nullcontext
from pathlib import Path

import click

from segflow.cli.console import Console, announce_compiling, count
from segflow.errors import SegflowError
from segflow.media.output.files import blame, whole_file


@click.command(short_help="Solve a DIMACS maximum-flow problem, from a predicted flow if you have one.")
@click.argument("graph")
@click.option(
    "--predict",
    metavar="FLOW",
    help="Start from this earlier output of the command. Arcs may have changed, come or gone since.",
)
@click.option(
    "--algorithm",
    type=click.Choice(["push-relabel", "edmonds-karp"]),
    default="push-relabel",
    help="edmonds-karp is the slow baseline.",
)
@click.option(
    "--cut",
    type=click.Path(dir_okay=False, readable=False, path_type=Path),
    help="List here the nodes on the source side of the minimum cut, one to a line.",
)
@click.option("--quiet", is_flag=True, help="Print no notices.")
def maxflow(graph: str, predict: str | None, algorithm: str, cut: Path | None, quiet: bool) -> None:
    """Print a maximum flow of GRAPH: `s VALUE`, then `f TAIL HEAD FLOW` for each arc in order.

    GRAPH is a DIMACS max-flow file, plain or gzipped, or - for standard input.
    """
    from segflow.flow import edmonds_karp, max_flow
    from segflow.flow.network.dimacs import read_dimacs, read_prediction, write_solution
    from segflow.flow.network.dimacs_text import STANDARD_INPUT, display_name
    from segflow.flow.network.graph import without_isolated_nodes

    if graph == predict == STANDARD_INPUT:
        raise SegflowError("GRAPH and --predict cannot both be read from standard input")
    if cut is not None:
        _check_cut_path(cut, [Path(path) for path in (graph, predict) if path not in (None, STANDARD_INPUT)])

    with Console(quiet) as console, announce_compiling(console):
        network = read_dimacs(graph)
        prediction = None
        if predict is not None:
            prediction, matched, listed = read_prediction(predict, network)
            if not matched == listed == network.arcs:
                console.notice(
                    f"{display_name(predict)} predicts {matched:,} of the {count(network.arcs, 'arc')}; "
                    f"{network.arcs - matched:,} new, {listed - matched:,} gone."
                )
        compact, numbers = without_isolated_nodes(network)
        try:
            solution = (max_flow if algorithm == "push-relabel" else edmonds_karp)(compact, prediction)
        except SegflowError as error:
            raise SegflowError(f"{display_name(graph)}: {error}") from error

        if cut is not None:
            _write_cut(cut, (numbers[solution.source_side] + 1).tolist())
        with blame(Path("standard output")):
            write_solution(sys.stdout.buffer, network, solution.value, solution.flow)
            sys.stdout.buffer.flush()


def _check_cut_path(cut: Path, inputs: Iterable[Path]) -> None:
    """Refuse before the solve what would fail, or destroy an input, after it."""
    if str(cut) == "-":
        raise SegflowError("--cut needs a file: standard output holds the flow")
    if not cut.parent.is_dir():
        raise SegflowError(f"{cut}: the folder {cut.parent} does not exist")
    if cut.exists() and any(path.exists() and path.samefile(cut) for path in inputs):
        raise SegflowError(f"{cut}: --cut would overwrite an input")


def _write_cut(path: Path, nodes: Iterable[int]) -> None:
    in_place = path.is_symlink() or (path.exists() and not path.is_file())  # such as a pipe or /dev/stderr
    with blame(path), nullcontext(path) if in_place else whole_file(path) as target, target.open("w") as file:
        file.writelines(f"{node}\n" for node in nodes)
