"""The bytes of DIMACS files: opening them, and the fast path for the lines that make up their bulk."""

import gzip
import io
import sys
import zlib
from collections.abc import Iterator
from contextlib import ExitStack
from typing import Any

import numpy as np
from numpy.typing import NDArray

from segflow.errors import SegflowError
from segflow.flow.network.graph import MAX_AMOUNT, Amounts
from segflow.jit import inline, kernel

STANDARD_INPUT = "-"
LONGEST_LINE = 1 << 20  # characters; also the size of a block
SHORTEST_ROW = len("a 1 2 3\n")
LONGEST_ROW = len(f"f 100000000 100000000 {MAX_AMOUNT}\n")

Bytes = NDArray[np.uint8]

_NEWLINE, _SPACE, _TAB, _COMMENT, _FLOW, _POINT, _ZERO = b"\n \tcf.0"
_GZIP_START = b"\x1f"  # a pipe may let us see only one byte ahead, and no DIMACS line starts with these
_UTF16_STARTS = (b"\xff", b"\xfe")


def display_name(path: str) -> str:
    return "standard input" if path == STANDARD_INPUT else path


def read_blocks(path: str) -> Iterator[bytes]:
    """Yield a file as blocks of UTF-8 with LF line ends, whatever its packing, line ends or byte-order mark.

    Every block ends with a newline, unless its last line is longer than `LONGEST_LINE`.
    """
    try:
        with ExitStack() as stack:
            stream = sys.stdin.buffer if path == STANDARD_INPUT else stack.enter_context(open(path, "rb"))
            buffered: io.BufferedReader[Any] = io.BufferedReader(stream)
            stack.callback(buffered.detach)  # standard input is not ours to close
            if buffered.peek(1).startswith(_GZIP_START):
                buffered = io.BufferedReader(gzip.GzipFile(fileobj=buffered))
            encoding = "utf-16" if buffered.peek(1).startswith(_UTF16_STARTS) else "utf-8-sig"
            text = io.TextIOWrapper(buffered, encoding, errors="replace")
            stack.callback(text.detach)
            while block := text.read(LONGEST_LINE):
                rest = text.readline(LONGEST_LINE + 1)
                ended = (rest or block).endswith("\n") or len(rest) > LONGEST_LINE
                yield (block + rest + ("" if ended else "\n")).encode()
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise SegflowError(f"{display_name(path)}: the gzip data is damaged or cut short: {error}") from error
    except UnicodeError as error:
        raise SegflowError(f"{display_name(path)}: this is not a text file") from error
    except OSError as error:
        raise SegflowError(f"{display_name(path)}: {error.strerror or error}") from error


@inline
def _skip_blanks(text: Bytes, at: int) -> int:
    while text[at] == _SPACE or text[at] == _TAB:
        at += 1
    return at


@inline
def _field(text: Bytes, at: int) -> tuple[int, int]:
    """Read blanks and then digits. Returns the number, or -1 if none fits 64 bits, and where it ends."""
    start = end = _skip_blanks(text, at)
    number = 0
    while _ZERO <= text[end] <= _ZERO + 9:
        digit = int(text[end]) - _ZERO
        if number > (MAX_AMOUNT - digit) // 10:
            return -1, end
        number = 10 * number + digit
        end += 1
    return (number if at < start < end else -1), end


@kernel
def scan_rows(text: Bytes, at: int, letter: int, nodes: int, rows: Amounts, count: int) -> tuple[int, int]:
    """Parse lines `letter TAIL HEAD AMOUNT` into `rows[count:]`, and skip comments and blank lines.

    `text` must end with a newline. This stops before any other line, or any that is not plainly right,
    and leaves the verdict to the caller. Returns where it stopped and the new count.
    """
    while at < len(text):
        end = _skip_blanks(text, at)
        if text[end] == _COMMENT:
            while text[end] != _NEWLINE:
                end += 1
        elif text[end] == letter and count < len(rows):
            tail, end = _field(text, end + 1)
            head, end = _field(text, end)
            amount, end = _field(text, end)
            if not (1 <= tail <= nodes and 1 <= head <= nodes and amount >= 0):
                break
            if text[end] == _POINT:  # a capacity may end in zeros, and a predicted flow in any digits
                end += 1
                while _ZERO <= text[end] <= _ZERO + (9 if letter == _FLOW else 0):
                    end += 1
            end = _skip_blanks(text, end)
            if text[end] != _NEWLINE:
                break
            rows[count, 0], rows[count, 1], rows[count, 2] = tail, head, amount
            count += 1
        elif text[end] != _NEWLINE:
            break
        at = end + 1
    return at, count


@kernel
def format_flows(rows: Amounts, text: Bytes) -> int:
    """Write a line `f TAIL HEAD FLOW` for each row, so that they end with `text`. Returns their start."""
    at = len(text)
    for row in range(len(rows) - 1, -1, -1):
        at -= 1
        text[at] = _NEWLINE
        for column in (2, 1, 0):
            number = rows[row, column]
            while True:
                at -= 1
                text[at] = _ZERO + number % 10
                number //= 10
                if number == 0:
                    break
            at -= 1
            text[at] = _SPACE
        at -= 1
        text[at] = _FLOW
    return at
