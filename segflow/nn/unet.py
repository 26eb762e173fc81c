"""The small fitted function that weighs each pixel's cues together with those round it.

It is a U-Net (Ronneberger et al., 2015): the cues are halved in size several times, and then enlarged
again, joined at each size with what was known there on the way down. OpenCV runs it from an ONNX file, and
gives the same numbers on any number of threads.
"""

import threading
from collections.abc import Sequence
from functools import lru_cache

import cv2
import numpy as np

from segflow.vision.regions import FloatMap

ROUGH_SIZE = 4.0  # the usual size of rough log-odds
LIMIT = 3.0  # usual sizes, beyond which a cue is clipped
STRIDE = 16  # pixels; a picture is padded to a multiple of this, so that each halving is exact

_running = threading.Lock()  # a network holds its own input and output


def stack(rough: FloatMap, cues: Sequence[FloatMap], sizes: Sequence[float]) -> FloatMap:
    """What a U-Net sees: (rows, columns, cues), the rough odds first, each in units of its usual size."""
    planes = np.empty((1 + len(cues), *rough.shape), np.float32)
    for plane, cue, size in zip(planes, (rough, *cues), (ROUGH_SIZE, *sizes), strict=True):
        np.multiply(cue, np.float32(1 / size), out=plane).clip(-LIMIT, LIMIT, out=plane)
    return planes.transpose(1, 2, 0)


def fine_odds(model: bytes, inputs: FloatMap) -> FloatMap:
    """The U-Net's log-odds. It gives them as a change to the rough ones, which is easier to learn."""
    rows, columns, cues = inputs.shape
    padded = np.zeros((1, cues, rows + -rows % STRIDE, columns + -columns % STRIDE), np.float32)
    padded[0, :, :rows, :columns] = inputs.transpose(2, 0, 1)
    with _running:
        (network := _load(model)).setInput(padded)
        return np.asarray(2 * (inputs[..., 0] + network.forward()[0, 0, :rows, :columns]), np.float32)


@lru_cache(maxsize=8)
def _load(model: bytes) -> cv2.dnn.Net:
    return cv2.dnn.readNetFromONNX(np.frombuffer(model, np.uint8))
