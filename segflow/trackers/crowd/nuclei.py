"""The U-Net that finds compact bright things, such as nuclei. It was fitted on rendered pictures alone.

It gives one number for each pixel. Above 0 the pixel is in a nucleus, and above `CORE_LOGITS` it is also
clear of that one's outline. Its cues are ratios, so a dim nucleus looks much like a bright one.
"""

from collections.abc import Iterable
from typing import NamedTuple

import cv2
import numpy as np

from segflow.arrays import Frame
from segflow.nn.unet import LIMIT, fine_odds
from segflow.nn.weights import shipped
from segflow.trackers.crowd.bodies import radius_of
from segflow.trackers.crowd.detection import SURE_NECK, detect
from segflow.trackers.crowd.evidence import Evidence, Region, whole
from segflow.vision.filters import grey_of, sigmoid, smooth, square, zoomed
from segflow.vision.regions import FloatMap

WEIGHTS = "nuclei.onnx"
# Pixels. A picture is zoomed until a typical nucleus has this radius, at which a daughter has a core too.
RADIUS = 10.0
MAX_ZOOM, MIN_ZOOMED_RADIUS = 1.5, 7.5  # small nuclei stop short: enlarging costs time and adds no detail
CORE_LOGITS = 5.0
BACKGROUND_RADII = 4.0  # the background is the darkest within this reach
MIN_NOISE = 0.2  # grey levels; what rounding to whole ones adds
MIN_RADIUS, MAX_RADIUS_SHARE = 2.5, 1 / 6  # pixels, and of the picture's shorter side
MIN_BLOB_NOISES = 1.5  # a blob that stands out less, at the scale of single pixels, is noise
SIZING_ROUNDS = 3
TILE, TILE_MARGIN = 1024, 32  # pixels that the network takes at a time, which bounds its memory


class Contrast(NamedTuple):
    """Of a zoomed picture, in grey levels."""

    light: FloatMap  # above the background
    noise: float

    @classmethod
    def of(cls, grey: FloatMap) -> "Contrast":
        soft = smooth(grey, 1.5)
        coarse, reach = zoomed(soft, 1 / 4), square(BACKGROUND_RADII * RADIUS / 4)
        floor = smooth(cv2.morphologyEx(coarse, cv2.MORPH_OPEN, reach), BACKGROUND_RADII * RADIUS / 8)
        light = grey - cv2.resize(floor, grey.shape[::-1])
        # The lower quartile, since the nuclei's own texture is no noise; 0.32 is that of |N(0, 1)|.
        noise = float(np.quantile(np.abs(grey - soft)[::3, ::3], 0.25)) / 0.32
        return cls(light, max(noise, MIN_NOISE))

    def brightness(self) -> float:
        """That of the brighter nuclei."""
        return float(np.quantile(smooth(self.light, 2)[::3, ::3], 0.995))

    def cues(self, brightness: float) -> FloatMap:
        """(rows, columns, cues), each within the U-Net's limits."""
        light, soft = self.light, smooth(self.light, 1).clip(0)
        near, middle, far = (
            smooth(cv2.dilate(soft, square(radii * RADIUS)), radii * RADIUS / 3) + 3 * self.noise
            for radii in (0.4, 1, 3)
        )
        planes = [
            4 * light / middle - 2,
            4 * light / near - 2,
            4 * light / far - 1,
            np.arcsinh(light / self.noise) - 2.5,
            np.log(soft / max(brightness, self.noise) + 0.005) + 2.3,
        ]
        return np.array(planes, np.float32).clip(-LIMIT, LIMIT).transpose(1, 2, 0)


class NucleusFinder(NamedTuple):
    sign: float  # 1 for bright nuclei, and -1 for dark ones
    radius: float  # of a typical one, in frame pixels
    brightness: float

    @classmethod
    def of(cls, frame: Frame, sign: float, radius: float) -> "NucleusFinder":
        return cls(sign, radius, Contrast.of(zoomed(sign * grey_of(frame), _zoom(radius))).brightness())

    def see(self, frame: Frame, region: Region, gain: float) -> Evidence:
        grey = np.float32(self.sign * gain) * grey_of(frame[region])
        contrast = Contrast.of(zoomed(grey, _zoom(self.radius)))
        logits, light = (
            np.asarray(cv2.resize(field, grey.shape[::-1]), np.float32)
            for field in (_logits(contrast.cues(self.brightness)), smooth(contrast.light, 1))
        )
        return Evidence(logits, sigmoid(CORE_LOGITS - logits), light)


def survey_nuclei(samples: Iterable[Frame]) -> NucleusFinder | None:
    """From the first of the frames that shows any. Their size is guessed, and then measured."""
    for frame in samples:
        sign, radius = _likeliest_blobs(grey_of(frame))
        for _ in range(SIZING_ROUNDS if sign else 0):
            finder = NucleusFinder.of(frame, sign, radius)
            areas = detect(finder.see(frame, whole(frame), 1), np.pi * radius**2, SURE_NECK)[1].areas
            if not len(areas):
                break
            radius = max(
                float(radius_of(np.quantile(areas, 0.4, weights=areas, method="inverted_cdf"))), MIN_RADIUS
            )
        else:
            if sign:
                return NucleusFinder.of(frame, sign, radius)
    return None


def _zoom(radius: float) -> float:
    return float(np.clip(MAX_ZOOM * radius, MIN_ZOOMED_RADIUS, RADIUS)) / radius


def _logits(cues: FloatMap) -> FloatMap:
    logits = np.empty(cues.shape[:2], np.float32)
    for top in range(0, cues.shape[0], TILE):
        for left in range(0, cues.shape[1], TILE):
            y, x = min(top, TILE_MARGIN), min(left, TILE_MARGIN)
            tile = cues[top - y : top + TILE + TILE_MARGIN, left - x : left + TILE + TILE_MARGIN]
            logits[top : top + TILE, left : left + TILE] = fine_odds(shipped(WEIGHTS), tile)[
                y : y + TILE, x : x + TILE
            ]
    return logits


def _likeliest_blobs(grey: FloatMap) -> tuple[float, float]:
    """The sign, or 0 without any, and the radius of the blobs that stand out most (Lindeberg, 1998)."""
    best, radius, noise = (0.0, 0.0, MIN_RADIUS), MIN_RADIUS, Contrast.of(grey).noise
    while radius <= max(MAX_RADIUS_SHARE * min(grey.shape), MIN_RADIUS):
        small = smooth(zoomed(grey, 3 / radius), 2.0)
        xx, yy, xy = (cv2.Sobel(small, cv2.CV_32F, x, 2 - x) for x in (2, 0, 1))
        strength = np.sqrt(np.maximum(xx * yy - xy * xy, 0)) * 2.7  # for a disc, about its contrast
        peaks = (strength == cv2.dilate(strength, square(3))) & (
            strength > MIN_BLOB_NOISES * noise * min(1, 3 / radius)
        )
        for sign in 1.0, -1.0:
            score = radius * float(np.square(strength[peaks & (sign * (xx + yy) < 0)]).sum())
            best = max(best, (score, sign, radius)) if score else best
        radius *= 1.3
    return best[1:]
