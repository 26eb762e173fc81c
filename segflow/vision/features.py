"""The description of each pixel that a forest learns from."""

import cv2
import numpy as np

from segflow.arrays import Frame
from segflow.vision.forest import Features
from segflow.vision.regions import Mask

PLACE_LEVELS = 50  # feature levels per object size


def describe(lab: Frame, mask: Mask | None = None) -> Features:
    """A row per pixel: colour at three scales, texture and, given a `mask`, the place relative to it."""
    light = cv2.extractChannel(lab, 0)
    slopes = [cv2.convertScaleAbs(cv2.Sobel(light, cv2.CV_16S, x, 1 - x), alpha=0.5) for x in (0, 1)]
    near, square = cv2.blur(lab, (5, 5)), np.ones((5, 5), np.uint8)
    layers = [lab, near, cv2.blur(near, (13, 13)), cv2.erode(light, square), cv2.dilate(light, square)]
    layers += [cv2.blur(slope, (5, 5)) for slope in slopes]
    layers.append(cv2.blur(cv2.addWeighted(slopes[0], 0.5, slopes[1], 0.5, 0), (13, 13)))
    if mask is not None:
        moments = cv2.moments(mask.view(np.uint8))
        area = max(moments["m00"], 1.0)
        unit = PLACE_LEVELS / area**0.5
        x = (np.arange(mask.shape[1], dtype=np.float32) - moments["m10"] / area) * unit
        y = (np.arange(mask.shape[0], dtype=np.float32)[:, None] - moments["m01"] / area) * unit
        for along, across in (1, 0), (0, 1), (0.7, 0.7), (0.7, -0.7):
            layers.append(np.clip(along * x + 128 + across * y, 0, 255).astype(np.uint8))
    return np.asarray(cv2.merge(layers), np.uint8).reshape(light.size, -1)


def draw(features: Features, where: Mask | None, count: int, rng: np.random.Generator) -> Features:
    """Draw rows at random from those that `where` allows, or from all; none if it allows none."""
    allowed = np.arange(len(features)) if where is None else np.flatnonzero(where)
    return features.take(allowed[rng.integers(0, len(allowed), count)] if len(allowed) else allowed, axis=0)
