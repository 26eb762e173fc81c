"""The separate things in a crowd: its members, the halves of those that divided, and unmarked ones."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from segflow.jit import kernel
from segflow.vision.regions import FloatMap

Owners = NDArray[np.int32]  # each pixel's body, counted from 1; 0 is the background

UPDATE_RATE = 0.25  # the newest frame's share in a body's usual size, form and light
INERTIA = 0.5  # the share of its last motion that a body is expected to repeat


class Measures(NamedTuple):
    """A row for each body."""

    areas: FloatMap
    centres: FloatMap  # (x, y)
    forms: FloatMap  # the second moments xx, xy, yy
    lights: FloatMap
    boxes: NDArray[np.int64]  # left, top, right, bottom


class Bodies(NamedTuple):
    """A row for each. Their order comes from where they first lay, never from their ids."""

    labels: NDArray[np.int64]  # the object's id; 0 for one that nobody marked
    serials: NDArray[np.int64]  # tell it from the others there are
    centres: FloatMap
    velocities: FloatMap
    areas: FloatMap  # these three are the usual ones, which a passing overlap hardly changes
    forms: FloatMap
    lights: FloatMap
    missing: NDArray[np.int64]  # frames since it last had a pixel

    @classmethod
    def of(cls, labels: NDArray[Any], seen: Measures) -> "Bodies":
        count = len(labels)
        return cls(
            labels.astype(np.int64),
            np.arange(count),
            seen.centres,
            np.zeros((count, 2)),
            seen.areas,
            seen.forms,
            seen.lights,
            np.zeros(count, np.int64),
        )

    @property
    def radii(self) -> FloatMap:
        return np.sqrt(np.maximum(self.areas, 4) / np.pi)

    def paint(self, owners: Owners) -> NDArray[np.int32]:
        """Each pixel's object id."""
        return np.append(0, self.labels).astype(np.int32).take(owners)

    def only(self, which: NDArray[Any]) -> "Bodies":
        return Bodies(*(column[which] for column in self))

    def joined(self, others: "Bodies") -> "Bodies":
        others = others._replace(serials=others.serials + self.serials.max(initial=0) + 1)
        return Bodies(*map(np.concatenate, zip(self, others, strict=True)))

    def updated(self, seen: Measures) -> "Bodies":
        there = seen.areas > 0
        centres = np.where(there[:, None], seen.centres, self.centres)
        rate = UPDATE_RATE * there
        return self._replace(
            centres=centres,
            velocities=INERTIA * (centres - self.centres) * (self.missing == 0)[:, None],
            areas=self.areas + rate * (seen.areas - self.areas),
            forms=self.forms + rate[:, None] * (seen.forms - self.forms),
            lights=self.lights + 2 * rate * (seen.lights - self.lights),
            missing=np.where(there, 0, self.missing + 1),
        )


def measure(owners: Owners, count: int, light: FloatMap) -> Measures:
    sums, boxes = _sums(owners, count, light)
    means = sums[:, 1:] / np.maximum(sums[:, :1], 1)
    x, y = means[:, 0], means[:, 1]
    forms = means[:, 2:5] - np.column_stack([x * x - 0.25, x * y, y * y - 0.25])
    return Measures(sums[:, 0], means[:, :2], forms, means[:, 5], boxes)


@kernel
def _sums(owners: Owners, count: int, light: FloatMap) -> tuple[FloatMap, NDArray[np.int64]]:
    sums, boxes = np.zeros((count, 7)), np.zeros((count, 4), np.int64)
    for y in range(owners.shape[0]):
        for x in range(owners.shape[1]):
            body = owners[y, x] - 1
            if body >= 0:
                row, box = sums[body], boxes[body]
                if row[0] == 0:
                    box[0], box[1] = x, y
                box[0], box[2], box[3] = min(box[0], x), max(box[2], x + 1), y + 1
                row[0] += 1
                row[1] += x
                row[2] += y
                row[3] += x * x
                row[4] += x * y
                row[5] += y * y
                row[6] += light[y, x]
    return sums, boxes


@kernel
def pieces(owners: Owners) -> tuple[Owners, NDArray[np.int64]]:
    """Number the connected regions of one value from 1, in reading order. Also gives the value of each."""
    rows, columns = owners.shape
    numbers, stack = np.zeros((rows, columns), np.int32), np.empty(owners.size, np.int64)
    values = [0]
    for start in range(owners.size):
        value = owners[start // columns, start % columns]
        if value == 0 or numbers[start // columns, start % columns]:
            continue
        numbers[start // columns, start % columns], stack[0], height = len(values), start, 1
        while height:
            height -= 1
            y, x = divmod(stack[height], columns)
            for v, u in (y - 1, x), (y + 1, x), (y, x - 1), (y, x + 1):
                if 0 <= v < rows and 0 <= u < columns and owners[v, u] == value and not numbers[v, u]:
                    numbers[v, u], stack[height] = len(values), v * columns + u
                    height += 1
        values.append(value)
    return numbers, np.array(values[1:], np.int64)
