"""Giving colours and names their object ids, the same in every file of a seed folder."""

from collections.abc import Iterable

import cv2
import numpy as np
from numpy.typing import NDArray

from segflow.arrays import BACKGROUND, MAX_OBJECTS, UNKNOWN
from segflow.media.palette import object_color as overlay_color
from segflow.media.seeds.colors import Color, color_gap, color_name, is_plain
from segflow.media.seeds.marks import Key, Marks, MarksError, check_object_count

_SAME_HUE = 26  # `color_gap` within which a colour in a later file means the same; editors' greens span this
_PURE = {"red": (255, 0, 0), "blue": (0, 0, 255)}
_LABEL_OF = {"red": 1, "blue": BACKGROUND}
_CLEARLY_ROUND = 0.25  # by this much more of its pixels, one colour must lie inside the other's hull


class Ids:
    """Hands out ids as files come, in the order of their frames, and never takes one back."""

    def __init__(self, object_color: Color | None, *, literal: bool, expect_red: bool) -> None:
        """With `literal`, green is never background. With `expect_red`, id 1 waits for a red to come."""
        self.meanings: dict[Color | str, int] = {}
        self.objects: set[int] = set()
        self.notices: list[str] = []
        self._object_color = object_color
        self._literal = literal
        self._expect_red = expect_red
        self._numbered: set[int] = set()  # ids that files fixed themselves
        self._has_background = False

    def assign(self, marks: Marks) -> list[int]:
        """The label of each of `marks.keys`."""
        self._numbered |= {key for key in marks.keys if isinstance(key, int)} - {BACKGROUND, UNKNOWN}
        self.objects |= self._numbered
        colors = [key for key in marks.keys if isinstance(key, tuple)]
        if self._object_color is not None:
            self._pick_out(colors, self._object_color)
        else:
            self._recognise(colors)
            self._settle_red_and_green(colors, marks)
            for color in sorted(self._new(colors), key=_customary_rank):
                self.meanings[color] = self._free_id(2 if self._expect_red else 1)
        labels = [self.label(key) for key in marks.keys]
        self._has_background |= BACKGROUND in labels
        return labels

    def label(self, key: Key) -> int:
        """The label of a key that has been assigned, or of any name."""
        if isinstance(key, str) and key not in self.meanings:
            self.meanings[key] = self._free_id(1)
        return key if isinstance(key, int) else self.meanings[key]

    def _new(self, colors: Iterable[Color]) -> list[Color]:
        return [color for color in colors if color not in self.meanings]

    def _set(self, color: Color, label: int) -> None:
        self.meanings[color] = label
        if label != BACKGROUND:
            self.objects.add(label)

    def _free_id(self, first: int) -> int:
        check_object_count(len(self.objects) + 1)
        free = next((label for label in range(first, MAX_OBJECTS + 1) if label not in self.objects), 1)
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
        first_file = all(key in colors for key in self.meanings)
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
