"""Slides a coarse picture of the object over a frame, to find jumps too long for optical flow."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from segflow.jit import kernel
from segflow.vision.filters import RUN, blur, planes
from segflow.vision.regions import FloatMap
from segflow.vision.view import View
from segflow.vision.window import Box, Matrix, Picture, translation, warp

POINTS = 200  # cells of a template that take part, at most
MAX_DIFFERENCE = 40.0  # Lab distance; a cell that differs more is simply wrong, as where the object is hidden


class Template(NamedTuple):
    to_frame: Matrix  # from cells to where the object was
    cells: NDArray[np.int64]  # (x, y) of the cells on the object
    colours: FloatMap

    @classmethod
    def of(cls, view: View, step: float) -> "Template":
        """With cells of `step` frame pixels."""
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

    def slide(self, picture: Picture, shifts: Box) -> FloatMap:
        """The mean colour distance for shifts from the first corner of `shifts`, a `step` apart."""
        columns, rows = np.round((shifts[2:] - shifts[:2]) / self.step).astype(int) + 1
        width, height = self.cells.max(axis=0) + np.array([columns, rows])
        to_frame = translation(shifts[:2]) @ self.to_frame
        lab = picture.sample(to_frame, (width, height))
        image = planes(lab)
        x, y = (to_frame[axis, 2] + self.step * np.arange(n) for axis, n in enumerate((width, height)))
        within = np.outer((y >= 0) & (y < picture.frame.shape[0]), (x >= 0) & (x < picture.frame.shape[1]))
        image[0, ~within] = np.inf
        costs = np.zeros((rows, width), np.float32)
        used = costs.ravel()[: costs.size - width + columns]
        _slide(image.reshape(3, -1), self.cells @ [1, width], self.colours, used)
        return costs[:, :columns] / len(self.cells)


@kernel
def _slide(image: FloatMap, cells: NDArray[np.int64], colours: FloatMap, costs: FloatMap) -> None:
    """The rows lie end to end, since only long loops fill the processor's vectors."""
    for start in range(0, len(costs), RUN):
        run = costs[start : start + RUN]
        for k in range(len(cells)):
            l0, a0, b0, there = colours[k, 0], colours[k, 1], colours[k, 2], start + cells[k]
            l1, a1, b1 = image[0, there:], image[1, there:], image[2, there:]
            for x in range(len(run)):
                run[x] += min(abs(l1[x] - l0) + abs(a1[x] - a0) + abs(b1[x] - b0), np.float32(MAX_DIFFERENCE))
