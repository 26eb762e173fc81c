"""A window of a scene as a grid of superpixels, and what sets each apart from the others.

Nothing here says what a superpixel shows, only how it differs from others. So a model that is fitted to
these figures cannot learn any one kind of object.
"""

from typing import Any, NamedTuple

import cv2
import numpy as np
from numpy.typing import NDArray

from segflow.arrays import Frame
from segflow.prompts.scene import Scene
from segflow.threads import both
from segflow.vision.algebra import product
from segflow.vision.filters import planes
from segflow.vision.motion import fetch, move
from segflow.vision.regions import FloatMap
from segflow.vision.superpixels import CELL, Indices, borders, cluster, neighbours, totals
from segflow.vision.window import Box, Window

SUPERPIXELS = 720  # likeness is held for every pair, so the cost grows with the square of this
FEWEST_CELLS = 4  # along a side
PALETTE = 40  # colours that stand for a window
SAME_COLOUR_DISTANCE = 9.0  # the Lab distance within which two of those count as one


class SuperpixelGraph(NamedTuple):
    window: Window
    owners: Indices  # each window pixel's superpixel
    centres: FloatMap  # (x, y) in window pixels
    areas: FloatMap  # in cells
    palette: FloatMap  # the share of each colour in each superpixel
    cues: FloatMap  # a row a superpixel; the first says whether it lies on the window's rim
    contrasts: FloatMap  # (superpixels, 8, cues): how it differs from each neighbour
    embeddings: list[
        FloatMap
    ]  # ways to be alike: a row a superpixel, and a distance of 1 is a clear difference

    @property
    def shape(self) -> tuple[int, int]:
        return self.window.rows // CELL, self.window.columns // CELL

    def means(self, *fields: NDArray[Any]) -> FloatMap:
        """The mean of each field of window pixels over each superpixel."""
        sums = totals(self.owners, np.dstack(fields), len(self.areas))
        return sums / np.maximum(self.areas[:, None] * CELL**2, 1)


def build_graph(scene: Scene, box: Box) -> SuperpixelGraph:
    """Divide the part of `box` that lies in the frame."""
    window = _window(box, scene.shape)
    lab = scene.picture.sample(window.to_frame, window.size)
    colours = planes(lab)
    count = window.rows * window.columns // CELL**2

    def superpixels() -> tuple[Indices, FloatMap]:
        index = cluster(colours)
        return index, _palette(colours, index, count)

    def pixels() -> tuple[FloatMap, FloatMap]:
        slopes, motion = _slopes(lab), _sample(scene.motion, window.grid, window, scene)
        ones = np.ones(lab.shape[:2], np.float32)
        return slopes, np.dstack([ones, window.grid, *colours, colours[0] ** 2, slopes, motion])

    (index, palette), (slopes, fields) = both(superpixels, pixels)
    sums = totals(index, fields, count)
    sums += 1e-3 * fields[CELL // 2 :: CELL, CELL // 2 :: CELL].reshape(count, -1)  # for an emptied cell
    _, centres, colour, squares, grain, moved = np.split(sums / sums[:, :1], [1, 3, 6, 7, 11], axis=1)

    light, tint = colour[:, :1], colour[:, 1:] - 256
    hue = tint / (light + 60)  # much the same in sun and shade
    texture = np.log(np.hstack([np.sqrt(np.maximum(squares - light**2, 0)), grain]) + 3)
    speeds = np.hypot(moved[:, ::2], moved[:, 1::2])
    course = moved / np.repeat(np.sqrt(speeds + 0.5), 2, axis=1)  # flow errs more where it is long
    place = centres / CELL
    kinds = [
        light / 24,
        tint / 14,
        hue * 9,
        np.sqrt(palette) * 1.6,
        texture / 1.3,
        course[:, :2],
        course[:, 2:],
    ]
    embeddings = [
        np.hstack([light / 24, tint / 14, texture / 2.5]),
        np.hstack([np.sqrt(palette) * 1.8, texture / 2]),
        np.hstack([np.sqrt(palette) * 1.4, place / 4]),
        np.hstack([hue * 9, texture / 2, place / 10]),
        np.hstack([course * 1.2, place / 12]),
    ]
    cues = [*_situation(window, scene), light / 100 - 1.2, np.log1p(np.hypot(*tint.T) / 20), np.log1p(speeds)]
    cues += [texture - 2.3, texture[:, 3] - texture[:, 3].mean(), np.full(count, np.log1p(speeds).mean())]

    links = neighbours(window.rows // CELL, window.columns // CELL)
    seams = borders(index, np.dstack([fields[..., 0], slopes[..., 2:]]))
    contrasts = [np.log1p(seams[..., 0]) / 2, np.log1p(seams[..., 1:] / np.maximum(seams[..., :1], 1) / 8)]
    contrasts += [pick(texture[:, None, 3], texture[links, 3]) - 2.3 for pick in (np.minimum, np.maximum)]
    contrasts += [_contrast(points, links) for points in (place, *kinds)]
    contrasts.append(np.full(links.shape, _contrast(embeddings[0], links).mean()))

    if described := scene.description:
        features = [_sample(field, centres[None], window, scene)[0] for field in described.embeddings]
        embeddings += [*features, np.hstack([features[-1] / 2, place / 8])]
        cues.append(_sample(described.cues, centres[None], window, scene)[0])
        contrasts += [_contrast(points, links) for points in features]
    return SuperpixelGraph(
        window=window,
        owners=index,
        centres=centres,
        areas=sums[:, 0] / CELL**2,
        palette=palette,
        cues=np.column_stack(cues).astype(np.float32),
        contrasts=np.dstack(contrasts).astype(np.float32),
        embeddings=[points.astype(np.float32) for points in embeddings],
    )


def _window(box: Box, shape: tuple[int, ...]) -> Window:
    window = Window.around(box, shape, 1)
    most = SUPERPIXELS // FEWEST_CELLS
    rows = int(np.clip(round((SUPERPIXELS * window.height / window.width) ** 0.5), FEWEST_CELLS, most))
    return window._replace(columns=CELL * round(SUPERPIXELS / rows), rows=CELL * rows)


def _sample(field: FloatMap, points: FloatMap, window: Window, scene: Scene) -> FloatMap:
    """A field that covers the frame, at `points` of the window."""
    to_field = (
        Window(0, 0, scene.shape[1], scene.shape[0], field.shape[1], field.shape[0]).from_frame
        @ window.to_frame
    )
    at = move(np.ascontiguousarray(points), to_field)
    parts = (np.ascontiguousarray(field[..., first : first + 4]) for first in range(0, field.shape[2], 4))
    return np.dstack([fetch(part, at, repeat=True) for part in parts])  # OpenCV takes 4 channels at most


def _slopes(lab: Frame) -> FloatMap:
    """The change of lightness across and down, and that of colour at a fine and a coarse scale."""
    weights = np.array([[1, 2, 2]], np.float32) / 4
    across, down, wide, tall = (
        np.abs(cv2.Sobel(picture, cv2.CV_32F, x, 1 - x))
        for picture in (lab, cv2.GaussianBlur(lab, (7, 7), 1.6))
        for x in (1, 0)
    )
    fine, coarse = cv2.transform(across + down, weights), cv2.transform(wide + tall, 2 * weights)
    return np.dstack([across[..., 0] / 4, down[..., 0] / 4, fine, coarse])


def _palette(colours: FloatMap, index: Indices, count: int) -> FloatMap:
    """Find the window's main colours by k-means, and give the share of each in each superpixel."""
    pixels, owners = colours[:, ::2, ::2].reshape(3, -1).T, index[::2, ::2].ravel()
    pixels = pixels - pixels.mean(axis=0)
    sample = pixels[np.random.default_rng(0).integers(0, len(pixels), 25 * PALETTE)]

    def nearest(points: FloatMap) -> Indices:
        return ((means**2).sum(axis=1) / 2 - product(points, means.T)).argmin(axis=1).astype(np.int32)

    means = sample[:PALETTE]
    for _ in range(5):
        sums = totals(nearest(sample), np.column_stack([sample, np.ones(len(sample))]), PALETTE)
        means = np.where(sums[:, 3:] > 0, sums[:, :3] / np.maximum(sums[:, 3:], 1), means)
    counts = np.bincount(owners * PALETTE + nearest(pixels), minlength=count * PALETTE).reshape(count, -1)
    spread = np.exp(
        -np.minimum(((means[:, None] - means) ** 2).sum(axis=2) / (2 * SAME_COLOUR_DISTANCE**2), 20)
    )
    shares = product(counts + 1e-3, spread / spread.sum(axis=1, keepdims=True))
    return np.asarray(shares / shares.sum(axis=1, keepdims=True), np.float32)


def _situation(window: Window, scene: Scene) -> list[FloatMap]:
    """Whether a cell is on the window's rim, how near it is to the picture's edge, and the magnification."""
    rows, columns = window.rows // CELL, window.columns // CELL
    y, x = np.divmod(np.arange(rows * columns), columns)
    steps = np.array([x, y, columns - 1 - x, rows - 1 - y])
    height, width = scene.shape
    room = np.array(
        [window.left, window.top, width - window.left - window.width, height - window.top - window.height]
    )
    to_edge = (steps + room[:, None] * window.zoom / CELL).min(axis=0)
    magnified = np.log(width * height / (window.width * window.height)) / 4
    return [
        steps.min(axis=0) == 0,
        np.exp(-to_edge / 2),
        np.exp(-steps.min(axis=0) / 4),
        np.full(len(x), magnified),
    ]


def _contrast(points: FloatMap, links: Indices) -> FloatMap:
    offsets = points[links] - points[:, None]
    return np.log1p(2 * np.sqrt(np.einsum("nkc,nkc->nk", offsets, offsets)))
