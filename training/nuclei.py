"""Fits the U-Net of `segflow.trackers.crowd.nuclei` to rendered pictures of every sort of nucleus."""

import tempfile
from pathlib import Path

import cv2
import numpy as np
import torch
from torch.nn import functional

from segflow.trackers.crowd import nuclei
from segflow.vision.filters import smooth, zoomed
from training import torch_unet
from training.examples import Rng
from training.job import Job

WIDTHS, CROP, SIDE = (12, 20, 28, 32), 104, 152
SAMPLES, STEPS, RATE = 18_000, 36_000, 5e-3
RIM = 0.5  # the truth on a nucleus's outline; 1 is its core
SEAM, SMALL_CORE = 0.6, 0.95  # likewise where two nuclei meet, and in a small one; both have few pixels
RARE_WEIGHT = 3.0  # so they get this much more loss
SMALL_AREA = 0.45  # of a typical nucleus's


def between(rng: Rng, low: float, high: float) -> float:
    """Evenly on a log scale."""
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def noise(rng: Rng, side: int, grain: float) -> np.ndarray:
    field = smooth(rng.standard_normal((side, side), np.float32), grain)
    return (field - field.mean()) / field.std()


def places(rng: Rng, side: int, sizes: np.ndarray) -> np.ndarray:
    """Centres as complex numbers. Some nuclei lie in colonies, and press on each other."""
    centres, sticky = (rng.uniform(-0.05, 1.05, (len(sizes), 2)) @ [side, side * 1j]), rng.uniform(0, 0.8)
    for index in np.flatnonzero(rng.random(len(sizes)) < sticky)[1:]:
        other = rng.integers(index)
        centres[index] = centres[other] + (sizes[index] + sizes[other]) * np.exp(7j * rng.random())
    room = rng.uniform(0.78, 1.15) * (sizes[:, None] + sizes)
    for _ in range(8):
        offsets = centres[:, None] - centres
        gaps = abs(offsets) + 1e-6
        centres += 0.4 * ((room - gaps).clip(0) / gaps * offsets).sum(axis=1)
    return centres


def specimen(
    rng: Rng, side: int, radius: float, covers: tuple[float, float] = (0.03, 0.55)
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The light that the nuclei give, their ids, and each one's brightness."""
    count = rng.poisson(between(rng, *covers) * side**2 / (np.pi * radius**2))
    is_dividing = rng.random(count) < rng.uniform(0, 0.3)
    sizes = radius * rng.lognormal(0, rng.uniform(0.05, 0.25), count)
    sizes *= np.where(is_dividing, rng.uniform(0.4, 0.85, count), 1)
    lights = np.exp(rng.normal(0, rng.uniform(0.1, 1), count).clip(-2, 1.6))
    lights *= np.where(is_dividing, rng.uniform(1, 3, count), 1)
    long, ragged, dome = rng.uniform(0.1, 0.8), rng.uniform(0, 0.08), rng.uniform(-0.3, 1.3)
    owners, nearest = np.zeros((side, side), np.int32), np.ones((side, side))
    summed, own = np.zeros((2, side, side), np.float32)
    for index, (centre, size) in enumerate(zip(places(rng, side, sizes), sizes, strict=True)):
        left, right, top, bottom = (
            int(np.clip(middle + way * size, 0, side))
            for middle in (centre.real, centre.imag)
            for way in (-2.6, 2.6)
        )
        y, x = np.ogrid[(where := np.s_[top:bottom, left:right])]
        stretch = np.exp(rng.uniform(0, 1.3 if is_dividing[index] else long) / 2)
        offset = (x + 1j * y - centre) * np.exp(7j * rng.random()) / size
        offset = offset.real / stretch + 1j * (
            offset.imag * stretch + rng.normal(0, 1.5 * ragged) * offset.real**2
        )
        swell = sum(
            rng.normal(0, 2 / order) * np.cos(order * np.angle(offset) + 7 * rng.random())
            for order in (3, 4, 6)
        )
        reach = abs(offset) * np.exp(ragged * swell)
        glow = lights[index] * (reach < 1) * (1 - dome * (0.85 - np.sqrt((1 - reach**2).clip(0)))).clip(0.05)
        wins = reach < nearest[where]
        summed[where] += glow
        owners[where][wins], own[where][wins], nearest[where][wins] = index + 1, glow[wins], reach[wins]
    light = own + rng.choice([0, 0, 0.5, 1]) * (summed - own)
    light *= 1 - rng.choice([0, rng.uniform(0, 0.8)]) * meeting(owners, 2)
    light *= np.exp(between(rng, 0.02, 0.35) * noise(rng, side, radius * between(rng, 0.06, 0.35)))
    for depth in rng.uniform(-0.85, 0), rng.uniform(0, 1.5):  # nucleoli, and foci
        if rng.random() < 0.35:
            light *= 1 + depth * ((noise(rng, side, radius * rng.uniform(0.08, 0.2)) > 1.2) & (nearest < 0.8))
    return light, owners, lights


def meeting(owners: np.ndarray, width: int) -> np.ndarray:
    """Where two nuclei lie within a square of this width."""
    ids, pen = owners.astype(np.float32), np.ones((width, width), np.uint8)
    return cv2.dilate(ids, pen) > cv2.erode(np.where(owners > 0, ids, np.float32(1e6)), pen)


def photograph(rng: Rng, light: np.ndarray, dimmest: float, radius: float) -> np.ndarray:
    """Through a microscope and a camera, in whole grey levels."""
    side = len(light)
    specks = (rng.random(light.shape) < between(rng, 1e-4, 0.03) / radius**2) * rng.exponential(
        1, light.shape
    )
    pen = np.ones((max(1, round(radius * rng.uniform(0.1, 0.4))),) * 2, np.uint8)
    light = smooth(light + cv2.dilate(specks.astype(np.float32), pen), radius * between(rng, 0.05, 0.25))
    haze = rng.choice([0, rng.uniform(0, 0.5), rng.uniform(0.3, 1.3), rng.uniform(-0.25, 0.2)])
    light = (light + haze * smooth(light, radius * between(rng, 0.3, 2))) / (1 + haze / 3)
    light += dimmest * between(rng, 0.005, 0.25) * noise(rng, side, radius * between(rng, 0.5, 6))
    light = (light + between(rng, 0.05, 3)) * np.exp(rng.uniform(0, 0.08) * noise(rng, side, 5 * radius))
    grain = dimmest / between(rng, 1.5, 40) * np.sqrt(1 + rng.uniform(0, 1) * (light - light.min()) / dimmest)
    light += grain * noise(rng, side, rng.choice([0.1, 0.1, 0.5, 0.8]))
    light -= np.quantile(light, rng.choice([0, 0, 0, 0.2]))
    gain = max(between(rng, 40, 400) / light.max(), 3 / dimmest)
    grey = 255 * (gain * light / 255).clip(0, 1) ** rng.choice([1, 1, 1, 0.6])
    return np.rint(grey).astype(np.float32)


def sample(rng: Rng) -> np.ndarray:
    """The zoom is often wrong by a third, since it is a guess, and since cultures mix sizes."""
    radius = between(rng, 3.5, 14)
    zoom = nuclei.RADIUS / radius * between(rng, 0.65, 1.4)
    light, owners, lights = specimen(rng, round(SIDE / zoom), radius)
    contrast = nuclei.Contrast.of(zoomed(photograph(rng, light, lights.min(initial=1), radius), zoom))
    cues = contrast.cues(contrast.brightness() * between(rng, 0.7, 3))
    ids = cv2.resize(owners.astype(np.float32), cues.shape[1::-1], interpolation=cv2.INTER_NEAREST_EXACT)
    inside = zoomed((owners > 0).astype(np.float32), zoom) > 0.5
    is_rim = cv2.morphologyEx(ids, cv2.MORPH_GRADIENT, np.ones((3, 3), np.uint8)) > 0
    is_small = (np.bincount(owners.ravel()) < SMALL_AREA * np.pi * radius**2)[ids.astype(int)]
    truth = np.select([meeting(ids, 3), is_rim, is_small], [SEAM, RIM, SMALL_CORE], 1) * inside
    return torch_unet.sample_of(cues, truth)


def loss(odds: torch.Tensor, truth: torch.Tensor, inputs: torch.Tensor) -> torch.Tensor:
    """Cross-entropy at both thresholds."""
    weights = (truth >= 0) * (1 + RARE_WEIGHT * ((truth > RIM + 0.05) & (truth < 0.98)))
    inside, core = (
        functional.binary_cross_entropy_with_logits(odds - offset, (truth > level).float(), weights)
        for offset, level in ((0, 0.1), (nuclei.CORE_LOGITS, 0.9))
    )
    return inside + core


def train(job: Job) -> None:
    rng = np.random.default_rng(0)
    with tempfile.TemporaryDirectory() as folder:
        paths = [Path(folder) / f"{number}.npy" for number in range(job.scaled(SAMPLES))]
        for path in paths:
            np.save(path, made := sample(rng))
        parameters = torch_unet.fresh(made.shape[2] - 1, WIDTHS, rng)
        print(f"loss {torch_unet.fit(parameters, paths, job.scaled(STEPS), RATE, CROP, rng, loss):.3f}")
    job.save(nuclei.WEIGHTS, torch_unet.exported(parameters))
