"""Giving colours and names their object ids, the same in every file of a seed folder."""

from collections.abc import Iterable

import cv2
import numpy as np
from numpy.typing import NDArray

from segflow.arrays import BACKGROUND, MAX_OBJECTS, MAX_WIDE_OBJECTS, UNKNOWN
from segflow.media.palette import object_color as overlay_color
from segflow.media.seeds.colors import Color, color_gap, color_name, is_plain
from segflow.media.seeds.marks import Key, Marks, MarksError, Number, check_object_count

_SAME_HUE = 26  # `color_gap` within which a colour in a later file means the same; editors' greens span this
_PURE = {"red": (255, 0, 0), "blue": (0, 0, 255)}
_LABEL_OF = {"red": 1, "blue": BACKGROUND}
_CLEARLY_ROUND = 0.25  # by this much more of its pixels, one colour must lie inside the other's hull


class TooManyForBytes(Exception):
    """The seeds have more objects than uint8 labels hold, and are to be numbered again as wide ones."""


class Ids:
    """Hands out ids as files come, in the order of their frames, and never takes one back."""

    def __init__(self, object_color: Color | None, *, literal: bool, expect_red: bool, wide: bool) -> None:
        """With `literal`, green is never background. With `expect_red`, id 1 waits for a red to come."""
        self.meanings: dict[Number | Color | str, int] = {}
        self.objects: set[int] = set()
        self.notices: list[str] = []
        self.is_wide = wide
        self._limit = MAX_WIDE_OBJECTS if wide else MAX_OBJECTS
        self._object_color = object_color
        self._literal = literal
        self._expect_red = expect_red
        self._numbered: set[int] = set()  # ids that files fixed themselves
        self._lent: set[int] = set()  # ids that stand for another number
        self._taken_below = 2  # every id from 2 up to this one is taken
        self._has_background = False

    def assign(self, marks: Marks) -> list[int]:
        """The label of each of `marks.keys`."""
        fixed = {key for key in marks.keys if isinstance(key, int)} - {BACKGROUND, UNKNOWN}
        for key in marks.keys:
            if isinstance(key, Number) and key.value <= self._limit and key.value not in self._lent:
                fixed.add(self.meanings.setdefault(key, key.value))
        self._numbered |= fixed
        self.objects |= fixed
        colors = [key for key in marks.keys if isinstance(key, tuple)]
        if self._object_color is not None:
            self._pick_out(colors, self._object_color)
        elif colors:
            self._recognise(colors)
            self._settle_red_and_green(colors, marks)
            for color in sorted(self._new(colors), key=_customary_rank):
                self.meanings[color] = self._free_id(2 if self._expect_red else 1)
        labels = [self.label(key) for key in marks.keys]
        self._has_background |= BACKGROUND in labels
        return labels

    def label(self, key: Key) -> int:
        """The label of a key that has been assigned, or of any name."""
        if isinstance(key, int):
            return self._limit + 1 if key == UNKNOWN else key
        if key not in self.meanings:
            self.meanings[key] = self._free_id(1)
            if isinstance(key, Number):
                self._lent.add(self.meanings[key])
        return self.meanings[key]

    def is_own(self, key: Key) -> bool:
        """Whether the file itself fixes this key's label, whatever files come before it."""
        return isinstance(key, int) or (isinstance(key, Number) and self.meanings[key] == key.value)

    def _new(self, colors: Iterable[Color]) -> list[Color]:
        return [color for color in colors if color not in self.meanings]

    def _set(self, color: Color, label: int) -> None:
        self.meanings[color] = label
        if label != BACKGROUND:
            self.objects.add(label)

    def _free_id(self, first: int) -> int:
        if len(self.objects) >= self._limit and not self.is_wide:
            raise TooManyForBytes
        check_object_count(len(self.objects) + 1)
        while self._taken_below in self.objects:
            self._taken_below += 1
        free = (
            1
            if 1 not in self.objects and (first == 1 or self._taken_below > self._limit)
            else self._taken_below
        )
        self.objects.add(free)
        return free

    def _pick_out(self, colors: list[Color], wanted: Color) -> None:
        """The wanted colour is the object, and every other is background."""
        nearest = min(colors, key=lambda color: color_gap(color, wanted), default=None)
        for color in self._new(colors):
            alike = color_gap(color, wanted) <= _SAME_HUE or color_name(color) == color_name(wanted)
            self._set(color, 1 if alike and color == nearest else BACKGROUND)

    def _recognise(self, colors: list[Color]) -> None:
        """Settle red, blue, and the colours that earlier files or the overlays have given a meaning."""
        for name, label in _LABEL_OF.items():
            for color in self._new(colors):
                if is_plain(color, name):
                    self._set(color, label)

        known = [(color, label) for color, label in self.meanings.items() if isinstance(color, tuple)]
        known += [(overlay_color(label), label) for label in self._numbered]
        pairs = [(color_gap(new, old), new, label) for new in self._new(colors) for old, label in known]
        for gap, color, label in sorted(pairs):
            if gap <= _SAME_HUE and color not in self.meanings and not self._uses(colors, label):
                self._set(color, label)

        # Where a plain red or blue is missing, a pale, dark or off one stands in.
        for name, label in _LABEL_OF.items():
            alike = [color for color in self._new(colors) if color_name(color) == name]
            if alike and not self._uses(colors, label):
                self._set(min(alike, key=lambda color: color_gap(color, _PURE[name])), label)

    def _uses(self, colors: list[Color], label: int) -> bool:
        return any(self.meanings.get(color) == label for color in colors)

    def _settle_red_and_green(self, colors: list[Color], marks: Marks) -> None:
        """Other tools use these two for object and background, either way round."""
        by_name = {color_name(color): color for color in colors}
        if self._literal or self._has_background or len(colors) != 2 or by_name.keys() != {"red", "green"}:
            return
        red, green = by_name["red"], by_name["green"]
        if green in self.meanings:
            return
        first_file = all(key in colors for key in self.meanings if not isinstance(key, Number))
        reds, greens = (_points(marks, color) for color in (red, green))
        green_round_red = _share_inside(reds, greens) - _share_inside(greens, reds)
        if abs(green_round_red) < _CLEARLY_ROUND:
            green_round_red = _compare_spreads(greens, reds)
        if green_round_red > 0 or (green_round_red < 0 and first_file):
            outer, inner = ("green", "red") if green_round_red > 0 else ("red", "green")
            self._set(by_name[outer], BACKGROUND)
            self._set(by_name[inner], 1)
            if outer == "red":
                self._object_color = green
            self.notices.append(
                f"{outer} lies round {inner}, so {outer} is background and {inner} is the object; "
                f"if not, say --object-color {outer}"
            )
        elif first_file:
            raise MarksError(
                "it has red and green only, and neither lies round the other; say which is the object with "
                "--object-color, or that both are with --seed-format strokes"
            )


def _customary_rank(color: Color) -> tuple[int, Color]:
    """Order new colours as the overlays do, so that an object tends to keep its colour there."""
    gaps = [color_gap(color, overlay_color(label)) for label in range(1, 9)]
    return int(np.argmin(gaps)), color


def _points(marks: Marks, color: Color) -> NDArray[np.int32]:
    return np.argwhere(marks.regions == marks.keys.index(color)).astype(np.int32)


def _share_inside(points: NDArray[np.int32], others: NDArray[np.int32]) -> float:
    hull = cv2.convexHull(others)
    sample = points[:: max(1, len(points) // 200)].tolist()
    return float(np.mean([cv2.pointPolygonTest(hull, point, False) >= 0 for point in sample]))


def _compare_spreads(first: NDArray[np.int32], second: NDArray[np.int32]) -> int:
    """1 if the first points are scattered far more widely than the second, -1 for the reverse, else 0."""
    one, other = (np.sqrt(points.var(axis=0).sum()) for points in (first, second))
    return int(one > 2 * other) - int(other > 2 * one)
