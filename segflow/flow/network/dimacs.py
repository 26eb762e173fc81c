"""DIMACS maximum-flow problems and solutions. Files number nodes from 1, and `Network` from 0.

A kernel reads the plain arc lines. Every other line comes here, so the rules and messages are all here.
"""

import os
import re
from collections.abc import Iterator
from decimal import Decimal
from typing import BinaryIO, NoReturn

import numpy as np

from segflow.errors import SegflowError
from segflow.flow.network import dimacs_text
from segflow.flow.network.graph import MAX_AMOUNT, MAX_ARCS, MAX_NODES, Amounts, Network
from segflow.flow.network.prediction import match_arcs

_FIELD = re.compile("[^ \t\n\xa0]+")  # str.split would also take control characters for blanks
_NUMBER = re.compile(r"[+-]?([0-9]+(\.[0-9]*)?|\.[0-9]+)([eE][+-]?[0-9]{1,4})?")
_ROWS_PER_WRITE = 1 << 16
_QUOTED_CHARACTERS = 40
_ROLES = {"s": "source", "t": "sink"}


def read_dimacs(path: str | os.PathLike[str]) -> Network:
    """Read a DIMACS maximum-flow problem, plain or gzipped. "-" is standard input.

    Node k of the file is node k - 1 of the network, and the arcs keep their order.
    """
    reader = _ProblemReader(os.fspath(path))
    tails, heads, capacities = reader.read()
    if not reader.nodes:
        reader.fail("the file ends without a problem line, 'p max NODES ARCS'")
    for role, name in _ROLES.items():
        if role not in reader.terminals:
            reader.fail(f"the file ends without naming the {name}: add a line 'n NODE {role}'")
    if len(tails) < reader.most_rows:
        reader.fail(f"the file ends after {len(tails)} of the {reader.most_rows} arcs in its problem line")
    source, sink = (reader.terminals[role] - 1 for role in _ROLES)
    return Network(tails, heads, capacities, source, sink, nodes=reader.nodes)


def read_prediction(path: str, network: Network) -> tuple[Amounts, int, int]:
    """Read a DIMACS solution as a flow for `network`, whose arcs may differ from its own.

    Returns the flow per arc, how many arcs it has a flow for, and how many flows the file holds.
    """
    reader = _SolutionReader(path)
    tails, heads, flows = reader.read()
    if not len(flows) and not reader.has_value:
        reader.fail("the file ends without a solution: expected 's VALUE' and lines 'f TAIL HEAD FLOW'")
    return *match_arcs(network, tails, heads, flows), len(flows)


def write_solution(stream: BinaryIO, network: Network, value: int, flow: Amounts) -> None:
    """Write `s VALUE`, and then `f TAIL HEAD FLOW` for each arc in order."""
    stream.write(b"s %d\n" % value)
    text = np.empty(_ROWS_PER_WRITE * dimacs_text.LONGEST_ROW, np.uint8)
    for start in range(0, network.arcs, _ROWS_PER_WRITE):
        part = slice(start, start + _ROWS_PER_WRITE)
        rows = np.column_stack([network.tails[part] + 1, network.heads[part] + 1, flow[part]])
        stream.write(text[dimacs_text.format_flows(rows, text) :].data)


class _Reader:
    """Collects the lines `LETTER TAIL HEAD AMOUNT` of a file. Subclasses say what else it may hold."""

    letter: str
    nodes: int
    most_rows: int

    def __init__(self, path: str) -> None:
        self.path = path
        self.line = 0  # how many have been read
        self.rows = 0  # in the blocks before this one

    def parse(self, fields: list[str], rows_before: int) -> tuple[int, int, int] | None:
        """Judge a line that the kernel left. Returns its row, if it is one."""
        raise NotImplementedError

    def read(self) -> tuple[np.ndarray, np.ndarray, Amounts]:
        """The tails and heads, from 0, and the amounts."""
        ends, amounts = [np.empty((0, 2), np.int32)], [np.empty(0, np.int64)]
        for rows in self._blocks():
            ends.append(rows[:, :2].astype(np.int32) - 1)
            amounts.append(rows[:, 2].copy())
        tails, heads = np.concatenate(ends).T
        return tails, heads, np.concatenate(amounts)

    def _blocks(self) -> Iterator[Amounts]:
        for block in dimacs_text.read_blocks(self.path):
            text = np.frombuffer(block, np.uint8, block.rfind(b"\n") + 1)
            rows = np.empty((len(text) // dimacs_text.SHORTEST_ROW + 1, 3), np.int64)
            start = count = 0
            while start < len(text):
                allowed = rows[: self.most_rows - self.rows]
                stop, count = dimacs_text.scan_rows(text, start, ord(self.letter), self.nodes, allowed, count)
                self.line += block.count(b"\n", start, stop) + (stop < len(text))
                start = block.find(b"\n", stop) + 1 or len(text)
                fields = _FIELD.findall(block[stop:start].decode())
                if fields and fields[0][0] != "c" and (row := self.parse(fields, self.rows + count)):
                    rows[count] = row
                    count += 1
            if len(text) < len(block):
                self.line += 1
                self.fail(f"the line is longer than the limit of {dimacs_text.LONGEST_LINE:,} characters")
            self.rows += count
            yield rows[:count]

    def fail(self, cause: str) -> NoReturn:
        raise SegflowError(f"{dimacs_text.display_name(self.path)}, line {max(self.line, 1)}: {cause}")

    def expect(self, fields: list[str], form: str) -> None:
        if len(fields) != len(form.split()):
            self.fail(f"expected '{form}', found {_quote(' '.join(fields))}")

    def refuse_kind(self, fields: list[str], kinds: str) -> NoReturn:
        if any("\0" in field for field in fields):
            self.fail("this is not plain text: only gzip is unpacked, and UTF-16 needs its byte-order mark")
        self.fail(f"a line must start with {kinds}, not {_quote(fields[0])}")

    def number(self, field: str, what: str) -> Decimal:
        if not _NUMBER.fullmatch(field):
            self.fail(f"the {what} must be a finite number, not {_quote(field)}")
        return Decimal(field)

    def whole(self, field: str, what: str, least: int, most: int) -> int:
        number = self.number(field, what)
        if not least <= number <= most:
            bound = f"below {least}" if number < least else f"above the limit of {most:,}"
            self.fail(f"the {what} is {_quote(field)}, which is {bound}")
        if number != int(number):
            self.fail(f"the {what} must be a whole number, not {_quote(field)}")
        return int(number)

    def node(self, field: str, what: str) -> int:
        if not 1 <= self.number(field, what) <= self.nodes:
            self.fail(f"the {what} is {_quote(field)}, but nodes are numbered from 1 to {self.nodes}")
        return self.whole(field, what, 1, self.nodes)


class _ProblemReader(_Reader):
    letter = "a"
    nodes = most_rows = 0  # until the problem line

    def __init__(self, path: str) -> None:
        super().__init__(path)
        self.terminals: dict[str, int] = {}

    def parse(self, fields: list[str], rows_before: int) -> tuple[int, int, int] | None:
        if fields[0] not in ("p", "n", "a"):
            self.refuse_kind(fields, "c, p, n or a")
        if fields[0] == "p":
            self._problem(fields)
        elif not self.nodes:
            self.fail("the problem line, 'p max NODES ARCS', must come before nodes and arcs")
        elif fields[0] == "n":
            self._terminal(fields)
        else:
            self.expect(fields, "a TAIL HEAD CAPACITY")
            if rows_before == self.most_rows:
                self.fail(f"there are more arcs than the {self.most_rows} in the problem line")
            tail, head = self.node(fields[1], "tail"), self.node(fields[2], "head")
            return tail, head, self.whole(fields[3], "capacity", 0, MAX_AMOUNT)
        return None

    def _problem(self, fields: list[str]) -> None:
        if self.nodes:
            self.fail("there is a second problem line")
        self.expect(fields, "p max NODES ARCS")
        if fields[1] != "max":
            self.fail(f"the problem must be 'max', for maximum flow, not {_quote(fields[1])}")
        self.nodes = self.whole(fields[2], "number of nodes", 2, MAX_NODES)
        self.most_rows = self.whole(fields[3], "number of arcs", 0, MAX_ARCS)

    def _terminal(self, fields: list[str]) -> None:
        self.expect(fields, "n NODE s|t")
        role = fields[2]
        if role not in _ROLES:
            self.fail(f"a node must be marked s for the source or t for the sink, not {_quote(role)}")
        if role in self.terminals:
            self.fail(f"there is a second {_ROLES[role]}: node {self.terminals[role]} is the first")
        node = self.node(fields[1], _ROLES[role])
        if node in self.terminals.values():
            self.fail(f"node {node} cannot be both the source and the sink")
        self.terminals[role] = node


class _SolutionReader(_Reader):
    letter = "f"
    nodes, most_rows = MAX_NODES, MAX_ARCS  # the network that it solved may have been larger
    has_value = False

    def parse(self, fields: list[str], rows_before: int) -> tuple[int, int, int] | None:
        if fields[0] == "s":
            self.expect(fields, "s VALUE")
            self.number(fields[1], "value")
            self.has_value = True
            return None
        if fields[0] == "p":
            self.fail("this is a problem, but a prediction is a solution, as segflow maxflow prints it")
        if fields[0] != "f":
            self.refuse_kind(fields, "c, s or f")
        self.expect(fields, "f TAIL HEAD FLOW")
        if rows_before == self.most_rows:
            self.fail(f"there are more flows than the limit of {self.most_rows:,}")
        flow = self.number(fields[3], "flow").max(0).min(MAX_AMOUNT)
        return self.node(fields[1], "tail"), self.node(fields[2], "head"), int(flow)


def _quote(text: str) -> str:
    """Shorten a piece of the file, and escape what a terminal would act on."""
    return repr(text if len(text) <= _QUOTED_CHARACTERS else text[:_QUOTED_CHARACTERS] + "...")
