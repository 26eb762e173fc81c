"""Slides a coarse picture of the object over a frame, to find jumps too long for optical flow."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from segflow.arrays import Frame
from segflow.jit import kernel
from segflow.vision.filters import RUN, blur, planes
from segflow.vision.regions import FloatMap
from segflow.vision.view import View
from segflow.vision.window import Box, Matrix, Picture, Point, translation, warp

CELLS = 20  # a template has this many cells per object size
POINTS = 300  # and at most about this many take part
MAX_DIFFERENCE = 40.0  # Lab distance; a cell that differs more is simply wrong, as where the object is hidden


PixelCost = Callable[[Frame, Matrix], FloatMap]
"""From 0 to 1, how foreign to the object each pixel of a Lab picture is, given where it lies in the frame."""


class Template(NamedTuple):
    to_frame: Matrix  # from cells to where the object was
    cells: NDArray[np.int64]  # (x, y) of the cells on the object
    colours: FloatMap

    @classmethod
    def of(cls, view: View, cells: float = CELLS) -> "Template":
        step = max(view.area**0.5 / cells, 1.0)
        to_frame = np.array([[step, 0, view.window.left], [0, step, view.window.top], [0, 0, 1]])
        size = int(view.window.width / step) + 1, int(view.window.height / step) + 1
        side, to_view = int(step * view.window.zoom) | 1, view.window.from_frame @ to_frame
        cover = warp(blur(view.mask, side), to_view, size)
        lab = warp(blur(view.lab, side), to_view, size, repeat=True)
        y, x = np.nonzero(cover >= 0.75 * cover.max())
        y, x = (axis[:: max(1, len(axis) // POINTS)] for axis in (y, x))
        corner = np.array([x.min(), y.min()])
        colours = np.ascontiguousarray(planes(lab)[:, y, x].T)
        return cls(to_frame @ translation(corner), np.column_stack([x, y]) - corner, colours)

    @property
    def step(self) -> float:
        """Frame pixels per cell."""
        return float(self.to_frame[0, 0])

    @property
    def centre(self) -> Point:
        return self.to_frame[:2, 2] + self.step * self.cells.mean(axis=0)

    def slide(self, picture: Picture, shifts: Box, pixel_cost: PixelCost | None = None) -> FloatMap:
        """The mean colour distance for shifts from the first corner of `shifts`, a `step` apart.

        A `pixel_cost` adds up to `MAX_DIFFERENCE` for each pixel that a cell lands on, in any pose.
        """
        columns, rows = np.round((shifts[2:] - shifts[:2]) / self.step).astype(int) + 1
        width, height = self.cells.max(axis=0) + np.array([columns, rows])
        to_frame = translation(shifts[:2]) @ self.to_frame
        lab = picture.sample(to_frame, (width, height))
        image = planes(lab)
        x, y = (to_frame[axis, 2] + self.step * np.arange(n) for axis, n in enumerate((width, height)))
        within = np.outer((y >= 0) & (y < picture.frame.shape[0]), (x >= 0) & (x < picture.frame.shape[1]))
        image[0, ~within] = np.inf
        extra = (
            np.where(within, MAX_DIFFERENCE * pixel_cost(lab, to_frame), np.float32(MAX_DIFFERENCE))
            if pixel_cost
            else np.zeros_like(image[0])
        )
        costs = np.zeros((rows, width), np.float32)
        used = costs.ravel()[: costs.size - width + columns]
        _slide(image.reshape(3, -1), extra.ravel(), self.cells @ [1, width], self.colours, used)
        return costs[:, :columns] / len(self.cells)


def locate(picture: Picture, view: View, expected: Point) -> Point:
    """How far the object has moved since `view`, with a preference for the `expected` shift."""
    template = Template.of(view)
    reach = round(1.3 * CELLS)  # cells
    around = reach * template.step
    costs = template.slide(picture, np.concatenate([expected - around, expected + around]))
    offsets = np.linspace(-1, 1, 2 * reach + 1)
    noise = 2.0  # Lab distance; lets the preference decide between perfect matches
    costs = (costs + noise) * (1 + 0.5 * np.hypot(offsets[:, None], offsets))
    row, column = np.unravel_index(costs.argmin(), costs.shape)
    return expected + template.step * (np.array([column, row]) - reach)


@kernel
def _slide(
    image: FloatMap, extra: FloatMap, cells: NDArray[np.int64], colours: FloatMap, costs: FloatMap
) -> None:
    """The rows lie end to end, since only long loops fill the processor's vectors."""
    for start in range(0, len(costs), RUN):
        run = costs[start : start + RUN]
        for k in range(len(cells)):
            l0, a0, b0, there = colours[k, 0], colours[k, 1], colours[k, 2], start + cells[k]
            l1, a1, b1, added = image[0, there:], image[1, there:], image[2, there:], extra[there:]
            for x in range(len(run)):
                run[x] += (
                    min(abs(l1[x] - l0) + abs(a1[x] - a0) + abs(b1[x] - b0), np.float32(MAX_DIFFERENCE))
                    + added[x]
                )
