"""Rendered cells with true masks and lineage, for tests and benchmarks.

They jostle, change shape and texture, round up and turn bright, and divide. Others drift in from beyond the
edge, and the stain bleaches.

    python examples/cells.py cells.tif
"""

import itertools
import sys
from dataclasses import dataclass, replace
from typing import NamedTuple

import cv2
import numpy as np
from numpy.typing import NDArray

# Nothing comes from segflow, so that any release can be scored on these clips.
Frame, Labels, FloatMap = NDArray[np.uint8], NDArray[np.uint16], NDArray[np.floating]

ROUNDING = 4  # frames that a cell takes to round up before it divides


class Culture(NamedTuple):
    optics: str  # "fluorescence", "phase" or "dic"
    radius: float  # pixels
    cover: float  # the share of the dish under cells
    speed: float  # radii a frame
    ragged: float  # how far outlines stray from a circle
    division: float  # the chance for a cell on each frame
    spread: float = 0.4  # of the logarithm of the cells' brightness
    stretch: float = 0.0  # and of their length over their width
    shrinkage: float = 0.94  # of the radius, on each frame of rounding up
    leap: float = 0.0  # radii that daughters land beyond touching, each to its side
    bleaching: float = 0.993  # the light that is left after a frame
    drift: float = 0.0  # radii a frame by which the stage creeps; it also jolts now and then
    haze: float = 0.0  # light from out of focus, and the unevenness of the lamp


class Film(NamedTuple):
    frames: list[Frame]
    truths: list[Labels]  # each cell has an id of its own
    parents: dict[int, int]


CULTURES = {
    "fluorescence": Culture("fluorescence", 11, 0.16, 0.4, 0.09, 0.012),
    "phase": Culture("phase", 30, 0.13, 0.2, 0.2, 0.006),
    "dic": Culture("dic", 48, 0.62, 0.13, 0.12, 0.006),
}
# Like real nuclei: tenfold apart in brightness, small and bright before they divide, a width apart after.
NUCLEI = Culture("fluorescence", 10, 0.1, 0.3, 0.05, 0.025, 0.6, 0.35, 0.89, 0.8, 0.985, 0.15, 0.4)


@dataclass
class _Cell:
    place: FloatMap
    velocity: FloatMap
    size: float  # in radii, as is what it grows back to
    waves: FloatMap  # of the outline, as complex amplitudes
    brightness: float
    label: int = 0
    parent: int = 0
    axis: complex = 0j  # how far it is stretched, at twice its angle
    rounding: int = 0


def render_cells(
    culture: Culture, size: tuple[int, int], count: int, seed: int = 0
) -> tuple[list[Frame], list[Labels]]:
    """Frames, and true masks of the first one's cells alone, in which a daughter has her mother's id."""
    frames, truths, parents = render_film(culture, size, count, seed)
    ids = np.zeros(np.max(truths) + 1, np.uint16)
    marked = np.flatnonzero(np.bincount(truths[0].ravel())[1:] > culture.radius**2) + 1
    ids[marked] = np.arange(1, len(marked) + 1)
    for daughter, mother in parents.items():
        ids[daughter : daughter + 1] = ids[mother : mother + 1]
    return frames, [ids[truth] for truth in truths]


def render_film(culture: Culture, size: tuple[int, int], count: int, seed: int = 0) -> Film:
    """Frames of `size`, (width, height)."""
    rng, radius = np.random.default_rng(seed), culture.radius
    world = np.array(size) + 6 * radius
    cells = [
        _Cell(
            rng.uniform(0, world) - 3 * radius,
            rng.normal(0, 0.7, 2),
            rng.uniform(0.8, 1.2),
            _waves(rng),
            rng.lognormal(0, culture.spread),
        )
        for _ in range(round(culture.cover * world.prod() / (np.pi * radius**2)))
    ]
    for _ in range(12):
        _jostle(cells, radius)
    dirt = _noise(rng, size[::-1], 1.5) * (_noise(rng, size[::-1], 5) > 1.8) + _noise(rng, size[::-1], 60)
    film, ids, other = Film([], [], {}), itertools.count(1), np.random.default_rng([seed, 1])
    for cell in cells:
        cell.axis = culture.stretch * other.uniform(0, 1.5) * np.exp(7j * other.random())
    for time in range(count):
        owners, height = _lay_out(cells, culture, size)
        for cell in cells:
            cell.label = cell.label or next(ids)
            film.parents.update({cell.label: cell.parent} if cell.parent else {})
        film.truths.append(np.array([0, *(cell.label for cell in cells)], np.uint16)[owners])
        film.frames.append(_photograph(cells, owners, height, culture, dirt, culture.bleaching**time, rng))
        cells = [after for cell in cells for after in _live(cell, culture, rng)]
        _jostle(cells, radius)
        drift = culture.drift * radius * ([0.8, 0.6] + (other.random() < 0.1) * other.normal(0, 10, 2))
        for cell in cells:
            cell.place, cell.axis = cell.place + drift, cell.axis * np.exp(0.4j * other.normal())
    return film


def _waves(rng: np.random.Generator) -> FloatMap:
    return np.asarray((rng.normal(size=4) + 1j * rng.normal(size=4)) / [1, 1.8, 3, 4])


def _noise(rng: np.random.Generator, shape: tuple[int, ...], grain: float) -> FloatMap:
    noise = cv2.GaussianBlur(rng.standard_normal(shape, np.float32), (0, 0), grain)
    return np.asarray(noise / noise.std(), np.float32)


def _live(cell: _Cell, culture: Culture, rng: np.random.Generator) -> list[_Cell]:
    cell.velocity = 0.6 * cell.velocity + 0.8 * rng.normal(0, 0.7, 2)
    cell.place = cell.place + cell.velocity * culture.speed * culture.radius
    if not cell.rounding and (cell.size < 0.9 or rng.random() > culture.division):
        cell.waves = 0.96 * cell.waves + 0.28 * _waves(rng)
        cell.size += max(0.015, 0.25 * (0.85 - cell.size)) * (cell.size < 1)
        return [cell]
    cell.rounding, cell.waves, cell.size = cell.rounding + 1, 0.5 * cell.waves, culture.shrinkage * cell.size
    if cell.rounding <= ROUNDING:
        return [cell]
    angle, size = rng.uniform(0, np.pi), 0.8 * cell.size
    way = np.array([np.cos(angle), np.sin(angle)])
    born, gap = replace(cell, size=size, rounding=0, label=0, parent=cell.label), size + culture.leap
    return [
        replace(born, place=cell.place + side * gap * culture.radius, velocity=side) for side in (way, -way)
    ]


def _jostle(cells: list[_Cell], radius: float) -> None:
    places, sizes = np.array([cell.place for cell in cells]), np.array([cell.size for cell in cells])
    for cell in cells:
        offsets = cell.place - places
        gaps = np.hypot(*offsets.T) + 1e-6
        pressure = (0.92 * radius * (sizes + cell.size) - gaps).clip(0)
        cell.place = cell.place + 0.4 * (pressure / gaps) @ offsets


def _lay_out(cells: list[_Cell], culture: Culture, size: tuple[int, int]) -> tuple[Labels, FloatMap]:
    """Each pixel's cell, counted from 1, and how thick it is there."""
    owners, nearest = np.zeros(size[::-1], np.uint16), np.ones(size[::-1])
    for index, cell in enumerate(cells, 1):
        low, high = (np.clip(cell.place + reach * culture.radius, 0, size).astype(int) for reach in (-3, 3))
        where = np.s_[low[1] : high[1], low[0] : high[0]]
        y, x = np.ogrid[where]
        offset = x - cell.place[0] + 1j * (y - cell.place[1])
        offset = (offset - cell.axis / 2 * offset.conj()) / (1 - abs(cell.axis / 2) ** 2) ** 0.5
        turn = np.exp(1j * np.angle(offset))
        swell = sum((wave * turn**order).real for order, wave in enumerate(cell.waves, 2))
        reach = abs(offset) / (culture.radius * cell.size * np.exp(culture.ragged * swell))
        owners[where][reach < nearest[where]] = index
        nearest[where] = np.minimum(nearest[where], reach)
    is_seam = cv2.morphologyEx(owners, cv2.MORPH_GRADIENT, np.ones((2, 2), np.uint8)) > 0
    depth = cv2.distanceTransform((~is_seam & (owners > 0)).view(np.uint8), cv2.DIST_L2, 5)
    return owners, np.tanh(depth / (0.25 * culture.radius))


def _photograph(
    cells: list[_Cell],
    owners: Labels,
    height: FloatMap,
    culture: Culture,
    dirt: FloatMap,
    light: float,
    rng: np.random.Generator,
) -> Frame:
    inside, shape = (owners > 0).astype(np.float32), owners.shape
    own = np.array([0, *(cell.brightness for cell in cells)], np.float32)[owners]
    rounded = np.array([0, *(cell.rounding / ROUNDING for cell in cells)], np.float32)[owners]
    grain = _noise(rng, shape, 1.3) + 0.7 * _noise(rng, shape, 3)
    if culture.optics == "fluorescence":
        dense = np.array([0, *(min(cell.size, 1) ** -1.2 for cell in cells)], np.float32)[owners]
        glow = light * own * (dense if culture.leap else 1 + rounded) * (0.75 + 0.25 * height + 0.1 * grain)
        glow = cv2.GaussianBlur(glow, (0, 0), 1.2) + culture.haze * cv2.GaussianBlur(
            glow, (0, 0), culture.radius
        )
        lamp = 1 + culture.haze * np.cos(np.linspace(1, 4, shape[1]))
        grey = lamp * (16 + 1.5 * dirt + 75 * (1 - culture.haze) * glow)
    elif culture.optics == "phase":
        dense = inside * 0.3 + height * own**0.5 * (0.5 + 0.13 * grain)
        halo = cv2.GaussianBlur(dense * (1 + 2 * rounded), (0, 0), 6) - cv2.GaussianBlur(dense, (0, 0), 1)
        grey = 100 + 4 * dirt + light * (85 * halo - 10 * dense)
    else:
        relief = cv2.GaussianBlur(height * (3 + 12 * rounded) + 0.5 * height * own**0.5 * grain, (0, 0), 1)
        slope = cv2.Sobel(relief, cv2.CV_32F, 1, 0) + cv2.Sobel(relief, cv2.CV_32F, 0, 1)
        grey = 115 + 3 * dirt + light * 4 * slope
    return np.dstack(
        [(grey + rng.normal(0, 3 * (1 - culture.haze), shape)).clip(0, 255).astype(np.uint8)] * 3
    )


if __name__ == "__main__":
    import tifffile

    stack = np.array(render_film(NUCLEI, (640, 480), 40).frames)[..., 0]
    stated = {"axes": "TYX", "unit": "um", "finterval": 1800}
    tifffile.imwrite(sys.argv[1], stack, imagej=True, resolution=(1 / 0.65,) * 2, metadata=stated)
