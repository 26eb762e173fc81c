import gzip
import io
import re
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from segflow.errors import SegflowError
from segflow.flow import Network, read_dimacs
from segflow.flow.network import dimacs_text
from segflow.flow.network.dimacs import read_prediction, write_solution
from tests.flow.network.helpers import LARGEST, arcs_of, diamond, seeded

HEAD = "p max 4 5\nn 1 s\nn 4 t\n"
DIAMOND = f"c a diamond\n{HEAD}a 1 2 3\na 1 3 2\na 2 3 1\na 2 4 2\na 3 4 3\n"


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    path = tmp_path_factory.mktemp("dimacs") / "net.max"

    def save(content):
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return str(path)

    return save


def facts(network):
    return network.nodes, network.source, network.sink, arcs_of(network, network.capacities)


SPELLINGS = {
    "plain": DIAMOND,
    "crlf": DIAMOND.replace("\n", "\r\n"),
    "cr": DIAMOND.replace("\n", "\r"),
    "tabs and runs of blanks": DIAMOND.replace(" ", " \t ").replace("\n", " \n\t"),
    "no-break spaces": DIAMOND.replace(" ", "\xa0"),
    "blank lines and comments": DIAMOND.replace("\n", "\n\nc\n  \ncomment a 1 2 3\n"),
    "no last newline": DIAMOND.rstrip(),
    "terminals last": DIAMOND.replace("n 1 s\n", "") + "n 1 s\n",
    "whole numbers as floats": DIAMOND.replace("2 3\n", "2 3.00\n").replace("3 2\n", "+3 0.2e1\n"),
    "byte-order mark": DIAMOND.encode("utf-8-sig"),
    "utf-16, as PowerShell redirects": DIAMOND.replace("\n", "\r\n").encode("utf-16"),
    "latin-1 comment": f"c caf\xe9\n{DIAMOND}".encode("latin-1"),
    "gzip": gzip.compress(DIAMOND.encode()),
    "gzip in two members": gzip.compress(DIAMOND[:40].encode()) + gzip.compress(DIAMOND[40:].encode()),
}


@pytest.mark.parametrize("name", SPELLINGS)
def test_spellings_of_one_network(saved, name):
    assert facts(read_dimacs(saved(SPELLINGS[name]))) == facts(diamond())


@pytest.mark.parametrize("size", range(12, 30))
def test_blocks_may_end_anywhere(saved, monkeypatch, size):
    monkeypatch.setattr(dimacs_text, "LONGEST_LINE", size)
    assert facts(read_dimacs(saved(SPELLINGS["crlf"]))) == facts(diamond())
    with pytest.raises(SegflowError, match="line 10: there are more arcs"):
        read_dimacs(saved(DIAMOND + "a 1 2 3"))
    with pytest.raises(SegflowError, match="line 9: the file ends after 5 of the 6"):
        read_dimacs(saved(DIAMOND.replace("4 5", "4 6")))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "line 1: the file ends without a problem line"),
        ("c\na 1 2 3\n", "line 2: the problem line, 'p max NODES ARCS', must come before"),
        ("p min 4 5\n", "line 1: the problem must be 'max'"),
        ("p max 4\n", "line 1: expected 'p max NODES ARCS', found 'p max 4'"),
        ("p max 1 0\n", "line 1: the number of nodes is '1', which is below 2"),
        (
            "p max 100000001 1\n",
            "line 1: the number of nodes is '100000001', which is above the limit of 100,000,000",
        ),
        (
            "p max 9 250000001\n",
            "line 1: the number of arcs is '250000001', which is above the limit of 250,000,000",
        ),
        ("p max 9 250000000\nn 1 s\nn 2 t\n", "line 3: the file ends after 0 of the 250000000 arcs"),
        (HEAD + HEAD, "line 4: there is a second problem line"),
        (HEAD + "n 2 s\n", "line 4: there is a second source"),
        ("p max 2 0\nn 1 s\n", "line 2: the file ends without naming the sink"),
        ("p max 2 0\nn 1 s\nn 1 t\n", "line 3: node 1 cannot be both"),
        ("p max 2 0\nn 1 x\n", "line 2: a node must be marked s"),
        (HEAD + "a 0 2 3\n", "line 4: the tail is '0', but nodes are numbered from 1 to 4"),
        (HEAD + "a 1 5 3\n", "line 4: the head is '5'"),
        (HEAD + "a 1 2\n", "line 4: expected 'a TAIL HEAD CAPACITY', found 'a 1 2'"),
        (HEAD + "a 1 2 0 3 7\n", "line 4: expected 'a TAIL HEAD CAPACITY'"),
        (HEAD + "a1 2 3\n", "line 4: a line must start with c, p, n or a, not 'a1'"),
        (HEAD + "a 1 2\x1f3\n", "line 4: expected 'a TAIL HEAD CAPACITY'"),  # from fuzzing
        (HEAD + "a 1 2 -3\n", "line 4: the capacity is '-3', which is below 0"),
        (HEAD + "a 1 2 3.05\n", "line 4: the capacity must be a whole number"),
        (HEAD + "a 1 2 1,000\n", "line 4: the capacity must be a finite number, not '1,000'"),
        (HEAD + "a 1 2 inf\n", "line 4: the capacity must be a finite number"),
        (HEAD + f"a 1 2 {2**63}\n", f"line 4: the capacity is '{2**63}', which is above the limit"),
        (HEAD + f"a 1 {2**64 + 2} 1\n", "line 4: the head is"),
        (HEAD + "a 1 2 1e999999999999999999999\n", "line 4: the capacity must be a finite number"),
        pytest.param(HEAD + "a 1 2 " + "9" * 5000, f"line 4: the capacity is '{'9' * 40}...'", id="digits"),
        (HEAD + "\x1b[2J\n", r"line 4: a line must start with c, p, n or a, not '\x1b[2J'"),
        (DIAMOND.encode("utf-16-be"), "line 1: this is not plain text"),
        pytest.param(HEAD + "c" * 3_000_000, "line 4: the line is longer than the limit", id="endless line"),
    ],
)
def test_malformed_files_give_the_line_and_the_cause(saved, content, message):
    with pytest.raises(SegflowError, match=re.escape(f"net.max, {message}")):
        read_dimacs(saved(content))


def test_damaged_gzip(saved):
    packed = SPELLINGS["gzip"]
    for content in (packed[:-6], packed[:1], packed[:12] + b"\xff" * 9 + packed[21:]):
        with pytest.raises(SegflowError, match=r"net\.max: the gzip data is damaged"):
            read_dimacs(saved(content))


def test_solutions_are_written_exactly_and_read_back(saved):
    rng = np.random.default_rng(0)
    tails, heads = rng.integers(10**8, size=(2, 70_000))
    flow = rng.integers(LARGEST, size=70_000) >> rng.integers(64, size=70_000)
    tails[0], heads[0], flow[0] = 10**8 - 1, 10**8 - 1, LARGEST
    network, stream = Network(tails, heads, flow, 0, 1), io.BytesIO()
    write_solution(stream, network, LARGEST, flow)
    lines = [f"f {tail + 1} {head + 1} {amount}\n" for tail, head, amount in arcs_of(network, flow)]
    assert stream.getvalue().decode() == "".join([f"s {LARGEST}\n", *lines])
    assert (read_prediction(saved(stream.getvalue()), network)[0] == flow).all()


def test_predictions_may_hold_any_finite_flow_on_any_arc(saved):
    path = saved("s -1.5\nf 3 4 2.75\nf 9 1 4\nf 1 3 -7\nf 1 2 1e30\nf 2 4 .5e1\n")
    flow, matched, listed = read_prediction(path, diamond())
    assert (flow.tolist(), matched, listed) == ([LARGEST, 0, 0, 5, 2], 4, 5)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "line 1: the file ends without a solution"),
        (DIAMOND, "line 2: this is a problem"),
        ("s 5\nf 1 2 nan\n", "line 2: the flow must be a finite number, not 'nan'"),
        ("s 5\nf 1 2\n", "line 2: expected 'f TAIL HEAD FLOW'"),
        ("1\n", "line 1: a line must start with c, s or f"),
    ],
)
def test_malformed_predictions(saved, content, message):
    with pytest.raises(SegflowError, match=re.escape(message)):
        read_prediction(saved(content), diamond())


# Fuzzing. The reference reads the format in the simplest way, and None is its refusal.

PIECES = [*"cpnasft 0129.+-e\t\n\r\0\x0c\x1f\x85\u2028\u0663_", "max", "a 1 2 3\n", str(2**63), str(LARGEST)]


@st.composite
def mutants(draw, original):
    content = bytearray(original)
    for _ in range(draw(st.integers(1, 3))):
        start = draw(st.integers(0, len(content)))
        piece = draw(st.sampled_from(PIECES).map(str.encode) | st.binary(max_size=2))
        content[start : start + draw(st.integers(0, 3))] = piece
    return bytes(content)


def naive_whole(field):
    assert re.fullmatch(r"[-+.0-9]+([eE][-+]?[0-9]{1,4})?", field) and Fraction(field).denominator == 1
    return int(Fraction(field))


def naive_read(content):
    lines = [
        re.findall("[^ \t\xa0]+", line) for line in re.split("[\r\n]", content.decode("utf-8-sig", "replace"))
    ]
    try:
        (p, kind, nodes, count), *rest = [line for line in lines if line and not line[0].startswith("c")]
        nodes, count = naive_whole(nodes), naive_whole(count)
        (s, source), (t, sink) = sorted(
            (r, naive_whole(n) - 1) for _, n, r in (x for x in rest if x[0] == "n")
        )
        arcs = [
            (naive_whole(u) - 1, naive_whole(v) - 1, naive_whole(c))
            for _, u, v, c in (x for x in rest if x[0] == "a")
        ]
        assert (p, kind, s, t) == ("p", "max", "s", "t") and count == len(arcs) == len(rest) - 2
        assert source != sink and 0 <= source < nodes <= 10**8 and 0 <= sink < nodes
        assert all(0 <= u < nodes and 0 <= v < nodes and 0 <= c <= LARGEST for u, v, c in arcs)
    except (AssertionError, ValueError):
        return None
    return nodes, source, sink, arcs


def outcome(read, *arguments):
    """What `read` returns, or None if it refuses in one printable line that names the file."""
    try:
        return read(*arguments)
    except SegflowError as error:
        assert "net.max" in str(error) and str(error).isprintable()
        return None


@seeded(1000)
@given(mutants(DIAMOND.encode()))
@example(b"\x1f" + DIAMOND.encode())
def test_fuzzed_problems_are_read_as_the_reference_reads_them(saved, content):
    network = outcome(read_dimacs, saved(content))
    assert (network and facts(network)) == naive_read(content)


@seeded(200)
@given(mutants(gzip.compress(DIAMOND.encode(), mtime=0)))
def test_fuzzed_gzip_is_read_right_or_refused(saved, content):
    network = outcome(read_dimacs, saved(content))
    assert network is None or facts(network) == facts(diamond())


@seeded(300)
@given(mutants(b"s 5\nf 1 2 3\nf 1 3 2.5\nf 2 3 1\nf 3 4 3\n"))
def test_fuzzed_predictions_are_flows_or_refused(saved, content):
    result = outcome(read_prediction, saved(content), diamond())
    assert result is None or (len(result[0]) == 5 and result[0].min() >= 0)
