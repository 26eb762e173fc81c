import gzip
import subprocess
import sys
import tracemalloc

import pytest

from tests.runs.helpers import refusal, succeed

GRAPH = "c two routes\np max 4 5\nn 1 s\nn 4 t\na 1 2 9\na 1 3 2\na 2 3 1\na 2 4 2\na 3 4 3\n"
SOLUTION = "s 5\nf 1 2 3\nf 1 3 2\nf 2 3 1\nf 2 4 2\nf 3 4 3\n"


@pytest.fixture
def graph(tmp_path):
    path = tmp_path / "net.max"
    path.write_text(GRAPH)
    return path


@pytest.mark.parametrize("algorithm", ["push-relabel", "edmonds-karp"])
def test_it_prints_the_flow_and_lists_the_cut(graph, tmp_path, algorithm):
    assert succeed("maxflow", graph, "--algorithm", algorithm, "--cut", tmp_path / "cut").stdout == SOLUTION
    assert (tmp_path / "cut").read_text() == "1\n2\n"


@pytest.mark.parametrize("algorithm", ["push-relabel", "edmonds-karp"])
def test_its_output_predicts_after_arcs_have_come_and_gone(graph, tmp_path, algorithm):
    (tmp_path / "old").write_text(SOLUTION)
    graph.write_text("p max 5 6\nn 1 s\nn 4 t\na 3 4 3\na 5 4 1\na 1 2 9\na 1 3 2\na 2 5 4\na 2 4 2\n")
    result = succeed("maxflow", graph, "--predict", tmp_path / "old", "--algorithm", algorithm)
    assert result.stdout == "s 5\nf 3 4 2\nf 5 4 1\nf 1 2 3\nf 1 3 2\nf 2 5 1\nf 2 4 2\n"
    assert "predicts 4 of the 6 arcs; 2 new, 1 gone" in result.stderr
    assert succeed("maxflow", graph, "--predict", tmp_path / "old", "--quiet").stderr == ""


def test_the_prediction_is_used(graph, tmp_path):
    graph.write_text("p max 3 3\nn 1 s\nn 3 t\na 1 2 9\na 1 2 9\na 2 3 5\n")  # many maximum flows
    (tmp_path / "old").write_text(old := "s 5\nf 1 2 2\nf 1 2 3\nf 2 3 5\n")
    assert succeed("maxflow", graph, "--predict", tmp_path / "old").stdout == old
    assert succeed("maxflow", graph).stdout != old


def test_gzip_on_standard_input():
    command = [sys.executable, "-m", "segflow", "maxflow", "-"]
    done = subprocess.run(command, input=gzip.compress(GRAPH.encode()), capture_output=True, check=True)
    assert done.stdout.decode() == SOLUTION


def test_memory_follows_the_arcs_and_not_the_header(graph, tmp_path):
    succeed("maxflow", graph)  # loads the kernels
    graph.write_text("p max 100000000 2\nn 100000000 s\nn 7 t\na 100000000 50 9\na 50 7 4\n")
    tracemalloc.start()
    result = succeed("maxflow", graph, "--cut", tmp_path / "cut")
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert result.stdout == "s 4\nf 100000000 50 4\nf 50 7 4\n"
    assert (tmp_path / "cut").read_text() == "50\n100000000\n"
    assert peak < 50e6


def test_bad_input_gets_one_line(graph, tmp_path):
    assert "nothing.max: No such file" in refusal("maxflow", tmp_path / "nothing.max")
    assert "Is a directory" in refusal("maxflow", tmp_path)
    assert "cannot both" in refusal("maxflow", "-", "--predict", "-")
    assert "net.max, line 2: this is a problem" in refusal("maxflow", graph, "--predict", graph, "--quiet")
    graph.write_text(f"p max 2 2\nn 1 s\nn 2 t\na 1 2 {2**62}\na 1 2 {2**62}\n")
    assert "net.max: the flow would overflow" in refusal("maxflow", graph, "--quiet")


def test_the_cut_never_replaces_an_input(graph, tmp_path):
    assert "would overwrite an input" in refusal("maxflow", graph, "--cut", graph)
    assert graph.read_text() == GRAPH
    assert "does not exist" in refusal("maxflow", graph, "--cut", tmp_path / "no" / "cut")
    assert "needs a file" in refusal("maxflow", graph, "--cut", "-")
