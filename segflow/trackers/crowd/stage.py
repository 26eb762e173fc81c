"""How far a microscope's stage has moved between two frames."""

import cv2
import numpy as np

from segflow.arrays import Frame
from segflow.vision.filters import grey_of, smooth, zoomed
from segflow.vision.regions import FloatMap

RADIUS, MAX_SIDE = 3.0, 400  # pixels of a typical member in a sketch, and of the sketch
MIN_GAIN = 0.1  # in correlation, over staying put


def sketch_of(frame: Frame, radius: float) -> FloatMap:
    """Small, and with dim members nearly as plain as bright ones."""
    small = grey_of(zoomed(frame, min(RADIUS / radius, MAX_SIDE / max(frame.shape), 1)))
    details = smooth(small, 1) - smooth(small, 2 * RADIUS)
    return np.asarray(np.sign(details) * np.sqrt(abs(details)), np.float32)


def stage_shift(before: FloatMap, after: FloatMap, width: int) -> complex:
    """In pixels of a frame of this `width`; 0 unless the whole picture has plainly moved."""
    sums = np.fft.irfft2(np.fft.rfft2(after) * np.fft.rfft2(before).conj(), after.shape)
    peak, size = np.array(np.unravel_index(sums.argmax(), sums.shape)), np.array(sums.shape)
    y, x = (peak + size // 2) % size - size // 2
    is_plain = sums.max() - sums[0, 0] > MIN_GAIN * cv2.norm(before) * cv2.norm(after)
    return complex(x, y) * width / after.shape[1] if is_plain else 0j
