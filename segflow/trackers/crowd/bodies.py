"""The separate things in a crowd, with or without an id, and how they are measured."""

from typing import Any, NamedTuple

import cv2
import numpy as np
from numpy.typing import NDArray

from segflow.jit import kernel
from segflow.vision.patch import Patch
from segflow.vision.regions import FloatMap, Mask

Owners = NDArray[np.int32]  # each pixel's body, counted from 1; 0 is the background
Ints = NDArray[np.int64]
Points = NDArray[np.complexfloating[Any, Any]]  # x + iy

UPDATE_RATE = 0.25  # the newest frame's share in a body's usual area
TEMPLATE_SIDE = 32
MIN_WEIGHT = 0.3  # of a template's pixel that is on the body


class Measures(NamedTuple):
    """A row for each region of a picture."""

    areas: FloatMap
    centres: Points
    axes: Points  # twice the long axis's angle, with a length from 0 for a disc to 1 for a line
    tails: Points  # the skew, which points to the thin end
    lights: FloatMap
    boxes: Ints  # left, top, right, bottom

    def only(self, which: NDArray[Any]) -> "Measures":
        return Measures(*(column[which] for column in self))


class Bodies(NamedTuple):
    """A row for each. Their order comes from where they first lay, never from their ids."""

    areas: FloatMap  # the usual one, which a passing overlap hardly changes
    centres: Points
    axes: Points
    tails: Points
    lights: FloatMap
    templates: NDArray[np.uint8]  # how it last looked by itself, about its centre
    scales: FloatMap  # frame pixels to one of the template
    turns: FloatMap  # radians, since the template was taken
    elongations: FloatMap  # the length of its `axes` then, which fades
    velocities: Points
    spins: FloatMap  # radians a frame
    sizes: FloatMap  # an animal's area over a long time
    partners: Ints  # the serial of the nearest with which it last shared a detection, or -1
    labels: Ints  # the object's id; 0 for one that has none
    serials: Ints  # tell it from the others there are
    ages: Ints  # frames since it appeared
    missing: Ints  # frames since it last had a pixel
    shared: Ints  # frames in a row in which it has shared a detection
    alone: Ints  # or has had one to itself, clear of the picture's edge
    surplus: Ints  # frames in a row in which it shared a detection that looks like fewer bodies

    @classmethod
    def of(cls, owners: Owners, seen: Measures, weights: FloatMap) -> "Bodies":
        """Without ids. `weights` are what templates show."""
        count = len(seen.areas)
        templates, scales = np.zeros((count, TEMPLATE_SIDE, TEMPLATE_SIDE), np.uint8), np.ones(count)
        _capture(owners, weights, seen.boxes, seen.centres, templates, scales)
        labels, *counters = np.zeros((6, count), np.int64)
        shape = *seen[:5], templates, scales, np.zeros(count), abs(seen.axes)
        return cls(
            *shape,
            np.zeros(count, complex),
            np.zeros(count),
            seen.areas,
            np.full(count, -1),
            labels,
            np.arange(count),
            *counters,
        )

    @classmethod
    def none(cls) -> "Bodies":
        owners, weights = np.zeros((1, 1), np.int32), np.zeros((1, 1), np.float32)
        return cls.of(owners, measure(owners, 0, weights), weights)

    @property
    def radii(self) -> FloatMap:
        """Of discs of their areas."""
        return radius_of(self.areas)

    @property
    def extents(self) -> FloatMap:
        """From the centre to the farthest pixel."""
        return self.scales * TEMPLATE_SIDE / 2

    def only(self, which: NDArray[Any]) -> "Bodies":
        return Bodies(*(column[which] for column in self))

    def rows_of(self, serials: Ints) -> Ints:
        order = self.serials.argsort()
        return order[np.searchsorted(self.serials, serials, sorter=order)]

    def joined(self, *others: "Bodies") -> "Bodies":
        return Bodies(*map(np.concatenate, zip(self, *others, strict=True)))

    def shifted(self, offset: complex | Points) -> "Bodies":
        return self._replace(centres=self.centres + offset)

    def turned(self, angles: FloatMap) -> "Bodies":
        spin = np.exp(1j * angles)
        return self._replace(turns=self.turns + angles, axes=self.axes * spin**2, tails=self.tails * spin)

    def updated(self, now: "Bodies", which: Mask, renewed: Mask) -> "Bodies":
        """Those in `which` take the place and shape that they have `now`, and the `renewed` its template."""
        rates, turns = (
            np.maximum(UPDATE_RATE, 1 / (self.alone + 1)),
            np.angle(now.axes * self.axes.conj()) / 2,
        )
        after = self._replace(
            areas=self.areas + rates * which * (now.areas - self.areas), turns=self.turns + turns * which
        )
        after = after.only(np.arange(len(which)))
        for chosen, names in (
            (which, "centres axes tails lights"),
            (renewed, "templates scales turns elongations"),
        ):
            for name in names.split():
                getattr(after, name)[chosen] = getattr(now, name)[chosen]
        return after

    def mask(self, index: int) -> Patch:
        """The template's, where the body now is. It may reach beyond the picture."""
        centre, reach = self.centres[index], int(self.extents[index]) + 1
        left, top = round(centre.real) - reach, round(centre.imag) - reach
        step = np.exp(-1j * self.turns[index]) / self.scales[index]
        start = (complex(left, top) - centre) * step + (TEMPLATE_SIDE - 1) / 2 * (1 + 1j)
        matrix = np.array([[step.real, -step.imag, start.real], [step.imag, step.real, start.imag]])
        flags = cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP
        posed = cv2.warpAffine(self.templates[index], matrix, (2 * reach + 1,) * 2, flags=flags)
        return Patch(left, top, posed > 255 * MIN_WEIGHT / 2)


def radius_of(area: Any) -> Any:
    return np.sqrt(np.maximum(area, 4) / np.pi)


def measure(owners: Owners, count: int, light: FloatMap) -> Measures:
    sums, boxes = _sums(owners, count, light)
    areas = sums[:, 0].real.copy()
    _, centres, squares, norms, cubes, lights = (sums / np.maximum(areas, 1)[:, None]).T
    axes, spread = squares - centres**2, norms.real - abs(centres) ** 2 + 1 / 6
    skews = cubes - centres.conj() * axes - centres * (2 * spread - 1 / 3 + abs(centres) ** 2)
    return Measures(areas, centres.copy(), axes / spread, skews / spread**1.5, lights.real.copy(), boxes)


@kernel
def _sums(owners: Owners, count: int, light: FloatMap) -> tuple[Points, Ints]:
    sums, boxes = np.zeros((count, 6), np.complex128), np.zeros((count, 4), np.int64)
    for y in range(owners.shape[0]):
        for x in range(owners.shape[1]):
            body = owners[y, x] - 1
            if body >= 0:
                row, box, place = sums[body], boxes[body], complex(x, y)
                if box[2] == 0:
                    box[0], box[1] = x, y
                box[0], box[2], box[3] = min(box[0], x), max(box[2], x + 1), y + 1
                row[0] += 1
                row[1] += place
                row[2] += place * place
                row[3] += x * x + y * y
                row[4] += place * (x * x + y * y)
                row[5] += light[y, x]
    return sums, boxes


@kernel
def _capture(
    owners: Owners,
    weights: FloatMap,
    boxes: Ints,
    centres: Points,
    templates: NDArray[np.uint8],
    scales: FloatMap,
) -> None:
    for body in range(len(boxes)):
        (left, top, right, bottom), centre, farthest = boxes[body], centres[body], 1.0
        for y in range(top, bottom):
            for x in range(left, right):
                if owners[y, x] == body + 1:
                    farthest = max(farthest, (x - centre.real) ** 2 + (y - centre.imag) ** 2)
        scales[body] = scale = (farthest**0.5 + 1) / (TEMPLATE_SIDE / 2)
        for i in range(TEMPLATE_SIDE):
            y = round(centre.imag + scale * (i - (TEMPLATE_SIDE - 1) / 2))
            for j in range(TEMPLATE_SIDE):
                x = round(centre.real + scale * (j - (TEMPLATE_SIDE - 1) / 2))
                if top <= y < bottom and left <= x < right and owners[y, x] == body + 1:
                    templates[body, i, j] = 255 * min(max(weights[y, x], MIN_WEIGHT), 1)


@kernel
def pieces(owners: Owners) -> tuple[Owners, Ints]:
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


def largest_pieces(owners: Owners) -> Owners:
    """Each body keeps only its largest piece."""
    numbers, values = pieces(owners)
    by_size = np.argsort(-np.bincount(numbers.ravel())[1:], kind="stable")
    table = np.zeros(len(values) + 1, np.int32)
    kept = by_size[np.unique(values[by_size], return_index=True)[1]]
    table[kept + 1] = values[kept]
    return table.take(numbers)


@kernel
def look_up(table: NDArray[Any], owners: Owners, values: NDArray[Any]) -> None:
    """Set `values` to each body's item of the `table`. The background stays as it is."""
    for y in range(owners.shape[0]):
        for x in range(owners.shape[1]):
            if owners[y, x]:
                values[y, x] = table[owners[y, x] - 1]


def kept_only(owners: Owners, stays: Mask) -> Owners:
    """Numbered anew, without the others."""
    return np.append(0, stays.cumsum() * stays).astype(np.int32).take(owners)


def by_place(labels: NDArray[Any]) -> tuple[Owners, Ints]:
    """Number the objects from 1 in reading order. Also gives their ids."""
    ids, firsts = np.unique(labels[labels != 0], return_index=True)
    ids, table = ids[firsts.argsort()], np.zeros(int(labels.max()) + 1, np.int32)
    table[ids] = np.arange(1, len(ids) + 1)
    return table.take(labels), ids.astype(np.int64)
