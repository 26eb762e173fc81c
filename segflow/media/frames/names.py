"""What the names of a sequence's files say: their order, and any channels, slices or positions among them."""

import glob
import os
import re
from collections import Counter
from decimal import Decimal
from typing import NamedTuple

from segflow.media.pictures.decoding import CHANNEL, POSITION, SLICE

_DECIMAL = re.compile(r"(?<![0-9])(?<![0-9]\.)([0-9]+\.[0-9]+)(?![0-9]|\.[0-9])")
_TOKENS = re.compile(r"[0-9]+|[^\W\d_]+|.")
# What microscopes put in front of each number.
_AXIS_AFTER = (
    dict.fromkeys(("c", "ch", "chan", "channel", "w"), CHANNEL)
    | dict.fromkeys(("z", "slice"), SLICE)
    | dict.fromkeys(("s", "p", "xy", "pos", "position"), POSITION)
)


class NamedAxis(NamedTuple):
    """A part of the names that is not time."""

    kind: str
    members: list[list[str]]  # the names with each value
    pattern: str  # a glob for the first


def by_value(names: list[str]) -> list[str]:
    """Reorder names that are in natural order, if they hold decimals: 0.25 comes before 0.5.

    A counter after a dot is no decimal. It shows by a 0 at its end, as in `take1.9`, `take1.10`.
    """
    parts = [_DECIMAL.split(os.path.splitext(name)[0].casefold()) for name in names]
    fractions = {number.partition(".")[2] for split in parts for number in split[1::2]}
    if len(set(map(len, fractions))) < 2 or any(
        len(digits) > 1 and digits[-1] == "0" for digits in fractions
    ):
        return names

    def key(split: list[str]) -> list[str | Decimal]:
        pieces = (
            piece
            for index, text in enumerate(split)
            for piece in ([text] if index % 2 else re.split("([0-9]+)", text))
        )
        return [Decimal(piece) if index % 2 else piece for index, piece in enumerate(pieces)]

    return [name for _, name in sorted(zip(map(key, parts), names, strict=True))]


def named_axes(names: list[str]) -> list[NamedAxis]:
    """The parts of the names that take several values for each value of the rest."""
    split = [_TOKENS.findall(name) for name in names]
    if len(set(map(len, split))) > 1:
        return []
    found = []
    for place, first in enumerate(split[0]):
        before = next((token for token in split[0][:place][::-1] if token.isalnum()), "")
        kind = _AXIS_AFTER.get(before.casefold()) if first.isdecimal() else CHANNEL
        values = list(dict.fromkeys(tokens[place] for tokens in split))
        if kind is None or not 1 < len(values) <= (len(names) + 1) // 2:
            continue
        rests = Counter((*tokens[:place], *tokens[place + 1 :]) for tokens in split)
        if 2 * sum(count == len(values) for count in rests.values()) >= len(rests) > 1:
            members = [
                [n for n, t in zip(names, split, strict=True) if t[place] == value] for value in values
            ]
            found.append(NamedAxis(kind, members, _pattern([t for t in split if t[place] == first])))
    return found


def _pattern(split: list[list[str]]) -> str:
    return "".join(
        glob.escape(column[0]) if len(set(column)) == 1 else "*" for column in zip(*split, strict=True)
    )
