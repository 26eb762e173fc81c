"""Reads a click on a cell. The general reader would take the cells that touch it too.

A U-Net sees the picture in rings round the click. They widen outwards, so cells of every size look alike.
It was fitted to mark nothing where the click is on no cell.
"""

import cv2
import numpy as np

from segflow.arrays import Frame
from segflow.nn.unet import LIMIT, fine_odds
from segflow.nn.weights import Weights
from segflow.prompts.prompt import Marks
from segflow.vision.filters import blur, grey_of, sigmoid
from segflow.vision.logits import MAX_LOGITS, Logits
from segflow.vision.regions import FloatMap, Mask, attached, distance_to
from segflow.vision.window import Window, box_of, widen

WEIGHTS = "cells.onnx"
RINGS, RAYS = 64, 64
WRAP = 16  # rays that are repeated to each side, since the network does not know that they close
FINE = 3  # samples to each ring, and to each ray
CORE, GROWTH = 3.0, 0.07  # ring k lies at CORE * (exp(GROWTH * k) - 1) pixels, so the last at 260
MIN_NOISE = 0.3  # grey levels
MIN_CONFIDENCE = 0.6  # below this, some limbs and balls in grey footage pass for cells
MIN_HELD_SHARE = 0.8  # of the mark, which must lie on the cell; a broad brush spills over a small one
MARGIN = 1.3  # of the window, in units of the cell's reach from the click
PIXELS = 40_000  # of the window, at most


def clicked_cell(frame: Frame, marks: Marks, weights: Weights) -> tuple[Logits, float] | None:
    """The cell under the object's marks, and the J to expect. None unless the network is sure of one."""
    moments = cv2.moments(marks.own.view(np.uint8))
    click = complex(moments["m10"], moments["m01"]) / moments["m00"]
    rings = fine_odds(weights(WEIGHTS), cues := cell_cues(frame, click))
    chances = (sigmoid(rings) * is_in_picture(cues))[:, WRAP:-WRAP]
    if (confidence := _expected_overlap(chances)) < MIN_CONFIDENCE:
        return None
    reach = MARGIN * CORE * np.exp(GROWTH * (chances > 0.5).any(axis=1).sum())
    window = Window.around(widen(box_of(marks.own), reach), frame.shape, PIXELS)
    odds, (own, other) = _rolled_up(rings, click, window), map(window.shrink_marks, marks)
    if (odds[own] > 0).mean() < MIN_HELD_SHARE:
        return None
    cell = attached((odds > 0) & (distance_to(own) <= distance_to(other & (odds > 0))), own)
    odds = np.select([own, cell], [np.float32(MAX_LOGITS), odds], -abs(odds))
    return Logits(window, odds.clip(-MAX_LOGITS, MAX_LOGITS)), confidence


def _expected_overlap(chances: FloatMap) -> float:
    """The J between the likeliest cell and the true one. Outer rings cover more of the picture."""
    inside, areas = chances > 0.5, np.exp(2 * GROWTH * np.arange(RINGS))[:, None]
    return float((areas * chances * inside).sum() / ((areas * np.maximum(chances, inside)).sum() + 1))


def _rolled_up(rings: FloatMap, click: complex, window: Window) -> FloatMap:
    """The reverse of `unrolled`, into the window's pixels."""
    x, y = cv2.split(cv2.transform(window.grid, window.to_frame[:2]))
    offsets = x + 1j * y - click
    ray, ring = np.angle(offsets) / (2 * np.pi) % 1 * RAYS + WRAP, np.log1p(abs(offsets) / CORE) / GROWTH
    column, row = (np.asarray(one - 0.5, np.float32) for one in (ray, ring))
    return cv2.remap(rings, column, row, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE)


def unrolled(picture: FloatMap, click: complex, border: int = cv2.BORDER_REPLICATE) -> FloatMap:
    """Rings as rows and rays as columns, both `FINE` times as many as the network sees."""
    rings, rays = (np.arange(FINE * count) + 0.5 for count in (RINGS, RAYS + 2 * WRAP))
    places = click + np.outer(
        CORE * np.expm1(GROWTH * rings / FINE), np.exp(2j * np.pi * (rays / FINE - WRAP) / RAYS)
    )
    x, y = places.real.astype(np.float32), places.imag.astype(np.float32)
    return cv2.remap(picture, x, y, cv2.INTER_LINEAR, borderMode=border)


def pooled(fine: FloatMap) -> FloatMap:
    return cv2.resize(fine, (RAYS + 2 * WRAP, RINGS), interpolation=cv2.INTER_AREA)


def cell_cues(frame: Frame, click: complex) -> FloatMap:
    """(rings, rays, cues). They are ratios, so a dim cell looks much like a bright one."""
    fine = grey_of(unrolled(frame, click))
    shown = pooled(
        unrolled(np.ones(frame.shape[:2], np.uint8), click, cv2.BORDER_CONSTANT).astype(np.float32)
    )
    grey, is_shown = pooled(fine), shown >= min(shown.max(), 0.5)
    detail, light = grey - blur(grey, 7), grey - np.median(grey[RINGS // 2 :])
    noise, spread = np.quantile(abs(detail[is_shown]), 0.4) + MIN_NOISE, light[is_shown].std() + MIN_NOISE
    slopes = (pooled(abs(cv2.Sobel(fine, cv2.CV_32F, x, 1 - x))) / 8 for x in (0, 1))
    planes = [
        np.linspace(2, -2, RINGS)[:, None] + np.zeros_like(grey),
        light / spread,
        np.arcsinh((grey - grey[: RINGS // 6].mean()) / (2 * noise)) / 1.5,
        detail / (blur(abs(detail), 11) + noise / 2),
        *(np.log(slope / noise + 0.1) for slope in slopes),
        2 * (1 - shown),
    ]
    return np.array(planes, np.float32).clip(-LIMIT, LIMIT).transpose(1, 2, 0)


def is_in_picture(cues: FloatMap) -> Mask:
    return cues[..., -1] < 1
