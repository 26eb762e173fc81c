"""Fits the U-Net of `segflow.prompts.cells` to clicks on rendered cells, and on things that are none."""

import tempfile
from collections.abc import Iterator, Sequence
from itertools import islice
from pathlib import Path

import cv2
import numpy as np
import torch
from scipy import ndimage
from torch.nn import functional

from segflow.prompts import cells
from segflow.vision.filters import grey_of, smooth, zoomed
from segflow.vision.regions import distance_to, nearest_in
from training import torch_unet
from training.examples import Rng, real, reframed
from training.job import Job
from training.nuclei import between, meeting, noise, photograph, specimen

WIDTHS = 16, 24, 32, 40, 48
SAMPLES, STEPS, RATE = 40_000, 20_000, 4e-3
CLICKS = 8  # on each picture
MIN_CLICK_DEPTH = 0.35  # of the cell's greatest


def bent(field: np.ndarray, rng: Rng, reach: float, grain: float) -> np.ndarray:
    """Each pixel is taken from about `reach` away."""
    y, x = (axis + reach * noise(rng, len(field), grain) for axis in np.indices(field.shape, np.float32))
    return cv2.remap(field.astype(np.float32), x, y, cv2.INTER_NEAREST, borderMode=cv2.BORDER_REFLECT)


def depths(owners: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each pixel's depth in its cell, in pixels and as a share of that cell's greatest."""
    depth = distance_to((owners == 0) | meeting(owners, 2)).clip(0, len(owners))
    greatest = np.full(owners.max() + 1, 1e-3, np.float32)
    np.maximum.at(greatest, owners.ravel(), depth.ravel())
    return depth, depth / greatest[owners]


def spread_out(rng: Rng, owners: np.ndarray, radius: float) -> np.ndarray:
    """Round nuclei become whole cells, which are ragged and may fill the dish."""
    if owners.any() and rng.random() < 0.4:
        gaps, nearest = nearest_in(owners > 0)
        owners = owners.take(nearest) * (gaps < radius * rng.uniform(0, 0.7))
    for grain in radius * 0.9, radius * 0.25:
        owners = bent(owners, rng, grain * rng.uniform(0, 0.45), grain).astype(np.int32)
    return owners


def density(rng: Rng, owners: np.ndarray, radius: float) -> np.ndarray:
    """The matter in the light's way: a body that thins to its edge, a nucleus, and granules."""
    side, (depth, share), count = len(owners), depths(owners), owners.max() + 1
    rounded = np.where(rng.random(count) < 0.1, rng.uniform(1.5, 4, count), 1)
    own = (rng.lognormal(0, rng.uniform(0.05, 0.35), count) * rounded).astype(np.float32)[owners]
    edge, height = rng.choice([0, rng.uniform(0, 0.7)]), np.tanh(depth / (radius * between(rng, 0.06, 0.9)))
    matter = edge * (owners > 0) + (1 - edge) * height
    if rng.random() < 0.55:
        is_nucleus = (bent(share, rng, radius / 8, radius) > rng.uniform(0.45, 0.75)) & (share > 0.2)
        nucleus = smooth(is_nucleus.astype(np.float32), radius * between(rng, 0.02, 0.12) + 0.3)
        matter += nucleus * rng.normal(0, 0.25) + nucleus * (1 - nucleus) * rng.normal(0, 0.4)
        matter += nucleus * (noise(rng, side, radius * between(rng, 0.04, 0.1) + 0.3) > 1.4) * rng.random()
    grainy = height ** rng.choice([0.3, 1, 2])
    for grain in between(rng, 0.6, 2), radius * between(rng, 0.04, 0.2) + 0.3:
        matter += grainy * between(rng, 0.02, 0.28) * noise(rng, side, grain)
    granules = noise(rng, side, radius * between(rng, 0.02, 0.08) + 0.5) > rng.uniform(1.5, 4)
    return (own * (matter + grainy * granules * rng.normal(0, 0.5))).astype(np.float32)


def imaged(rng: Rng, matter: np.ndarray, owners: np.ndarray, radius: float) -> np.ndarray:
    """By phase contrast, DIC, a defocused bright field, or a stain of the body or of its membrane."""
    side, lens, turn = len(matter), 0.5 + radius * between(rng, 0.005, 0.06), 7 * rng.random()
    sharp, rims = smooth(matter, lens), smooth((owners > 0) * (depths(owners)[0] < 1.5) * np.float32(1), lens)
    kinds = [
        smooth(matter, lens + radius * between(rng, 0.07, 0.6)) * rng.uniform(0.6, 1.1) - sharp,
        sum(cv2.Sobel(sharp, cv2.CV_32F, x, 1 - x) * np.cos(turn + x * np.pi / 2) for x in (0, 1)),
        (smooth(sharp, 1.5 * lens) - sharp) * rng.choice([1, -1]),
        sharp * rng.choice([1, 1, -1]),
        rims * np.exp(0.3 * noise(rng, side, radius / 3)),
    ]
    weights = rng.normal(0, 0.25, len(kinds)) * (rng.random(len(kinds)) < 0.25)
    weights[rng.choice(len(kinds), p=[0.35, 0.35, 0.12, 0.12, 0.06])] = 1
    is_cell = (owners > 0).astype(np.float32)
    light = sum(
        weight * kind / np.sqrt((kind**2 * is_cell).sum() / (is_cell.sum() + 1) + 1e-9)
        for weight, kind in zip(weights, kinds, strict=True)
    )
    dirt = noise(rng, side, between(rng, 1, 3)) * (noise(rng, side, between(rng, 2, 6)) > rng.uniform(1.5, 3))
    light += between(rng, 0.1, 1.2) * dirt + between(rng, 0.02, 0.8) * noise(rng, side, 3 * radius)
    light += between(rng, 0.01, 0.2) * noise(rng, side, between(rng, 1, 8))
    light += between(rng, 0.05, 0.8) * noise(rng, side, rng.choice([0.1, 0.1, 0.5, 0.8]))
    return rng.uniform(60, 170) + between(rng, 3, 35) * light


def culture(rng: Rng, photo: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A grey picture, and its cells' ids. Some get the `photo`'s grain, so that grain does not tell."""
    is_stained = rng.random() < 0.25
    radius = between(rng, 4, 35) if is_stained else between(rng, 6, 75)
    side = round(np.clip(radius * rng.uniform(7, 14), 200, 560))
    light, owners, lights = specimen(rng, side, radius, (0.06, 0.75))
    if is_stained:
        grey = photograph(rng, light, lights.min(initial=1), radius)
        grey = grey if rng.random() < 0.85 else 255 - grey
    else:
        owners = spread_out(rng, owners, radius)
        grey = imaged(rng, density(rng, owners, radius), owners, radius)
    grain = np.pad(photo - smooth(photo, between(rng, 1, 6)), (0, side), "symmetric")[:side, :side]
    return grey + grain / (grain.std() + 1) * grey.std() * rng.choice([0, between(rng, 0.05, 0.5)]), owners


def other_thing(folders: Sequence[Path], rng: Rng) -> tuple[np.ndarray, np.ndarray]:
    """Likewise, with an object in place of the cells. Some are small and dim, or alone in an arena."""
    example, zoom = reframed(real(folders[rng.integers(len(folders))], rng), rng), between(rng, 0.15, 1.2)
    grey, truth = (zoomed(one, zoom) for one in (grey_of(example.frame), example.truth * np.float32(1)))
    if rng.random() < 0.25:
        grey = truth * grey + (1 - truth) * (0.1 * smooth(grey, 20) + rng.uniform(0, 220))
    grey = 128 + (grey - 128) * between(rng, 0.2, 1.2) * rng.choice([1, 1, -1])
    return grey + between(rng, 0.3, 5) * rng.standard_normal(grey.shape, np.float32), (truth > 0.5).astype(
        np.int32
    )


def arena(rng: Rng) -> tuple[np.ndarray, np.ndarray]:
    """Likewise, with animals. Their bodies may be as round as cells, but have a head, and legs or a tail."""
    length = between(rng, 10, 80)  # half of the body's
    side = round(np.clip(8 * length, 200, 560))
    light, owners = np.zeros((2, side, side), np.float32)
    stout, legs, (wings, tail) = rng.uniform(0.25, 0.55), rng.choice([0, 4, 6, 6]), rng.random(2) < 0.5
    for label in range(1, rng.integers(2, 7)):
        centre, way = side * complex(*rng.uniform(0.1, 0.9, 2)), length * np.exp(7j * rng.random())
        parts = [  # the middle, half of the long axis, the width as a share of that, and the light
            *((1j * n / 5 - 0.7, 0.8 * np.exp(-1j * n * rng.random()), 0.35, 0.35) for n in (1, -1) if wings),
            *([(-1.6, np.exp(1j * rng.normal(0, 0.3)), 0.08, 0.7)] if tail or not legs else []),
            *((out * 0.7 + 0.2, out * 0.6, 0.05, 0.5) for out in np.exp(7j * rng.random(legs))),
            (-0.3, 0.7, stout / 0.7, rng.uniform(0.6, 1)),
            (0.3, 0.45, stout / 0.5, 1),
            (0.85, 0.25, rng.uniform(0.8, 1.3), rng.uniform(0.7, 1.2)),
        ]
        for middle, half, share, level in parts:
            at, axis = centre + middle * way, half * way
            box = (at.real, at.imag), (2 * abs(axis), 2 * abs(axis) * share), np.angle(axis, deg=True)
            cv2.ellipse(light, box, level, -1)
            cv2.ellipse(owners, box, label * (level > 0.5), -1)
    light *= np.exp(between(rng, 0.02, 0.2) * noise(rng, side, length * between(rng, 0.03, 0.2)))
    grey = photograph(rng, light, 1, length * between(rng, 0.15, 0.5))
    return (grey if rng.random() < 0.5 else 255 - grey), owners.astype(np.int32)


def samples(folders: Sequence[Path], rng: Rng) -> Iterator[np.ndarray]:
    while True:
        grey, owners = other_thing(folders, rng)
        if has_cells := rng.random() < 0.65:
            grey, owners = culture(rng, grey)
        elif rng.random() < 0.25:
            grey, owners = arena(rng)
        frame = np.rint(grey).clip(0, 255).astype(np.uint8)
        if rng.random() < 0.2:
            frame = cv2.imdecode(cv2.imencode(".jpg", frame, [cv2.IMWRITE_JPEG_QUALITY, 75])[1], 0)
        frame, (depth, share) = np.dstack([frame] * 3), depths(owners)
        places = np.flatnonzero((share > MIN_CLICK_DEPTH) & (depth > 1.5))
        for place in rng.choice(places, min(CLICKS, 2 * owners.max() + 2)) if len(places) else ():
            is_astray = rng.random() < (0.03 if has_cells else 0.4)
            y, x = divmod(rng.integers(owners.size) if is_astray else place, owners.shape[1])
            parts = ndimage.label((owners == owners[y, x]) & (owners > 0) & has_cells)[0]
            truth = ((parts == parts[y, x]) & (parts > 0)).astype(np.float32)
            truth = cells.pooled(cells.unrolled(truth, complex(x, y)))
            inputs = cells.cell_cues(frame, complex(x, y))
            yield torch_unet.sample_of(inputs, np.where(inputs[..., -1] > 1, -1, truth))


def loss(odds: torch.Tensor, truth: torch.Tensor, inputs: torch.Tensor) -> torch.Tensor:
    return 10 * functional.binary_cross_entropy_with_logits(odds, truth.clamp(min=0), (truth >= 0).float())


def train(job: Job) -> None:
    rng, crop = np.random.default_rng(0), cells.RAYS + 2 * cells.WRAP
    with tempfile.TemporaryDirectory() as folder:
        paths = []
        for made in islice(samples([*job.clips, *job.stills], rng), job.scaled(SAMPLES)):
            paths.append(Path(folder) / f"{len(paths)}.npy")
            np.save(paths[-1], made)
        parameters = torch_unet.fresh(made.shape[2] - 1, WIDTHS, rng)
        print(f"loss {torch_unet.fit(parameters, paths, job.scaled(STEPS), RATE, crop, rng, loss):.3f}")
    job.save(cells.WEIGHTS, torch_unet.exported(parameters))
