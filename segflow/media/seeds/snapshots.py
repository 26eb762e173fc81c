"""Strokes on a snapshot of the clip: which frame it shows, and in which colours."""

from contextlib import suppress
from itertools import combinations_with_replacement

import cv2
import numpy as np

from segflow.arrays import Frame
from segflow.errors import SegflowError
from segflow.media.frames import Frames
from segflow.media.pictures import Picture
from segflow.media.seeds.colors import pack

_SIDE = 320  # pixels at which pictures are compared, which also evens out JPEG's noise
_VIVID = 140  # levels between a colour's channels, from which it may be paint
_DIFFERENT = 20  # levels
_SAME = 0.0005  # the share of pixels that may differ in a match that ends the search
_CLEARLY = 0.5  # another frame must have less than this share of the expected one's differences
_EXPLAINED = 0.2  # what a change of colours may leave of a picture's spread


def frame_shown(picture: Picture, frames: Frames, expected: int) -> int:
    """The position of the frame that `picture` shows: `expected`, unless another fits far better."""
    if picture.is_deep or (picture.alpha is not None and picture.alpha.min() < 128):
        return expected
    colors = picture.colors()
    if colors.ndim == 2:
        return expected
    scale = min(1, _SIDE / max(picture.size))
    size = [max(1, round(scale * side)) for side in picture.size]
    small = cv2.resize(colors, size, interpolation=cv2.INTER_AREA)
    vivid = cv2.resize(np.ptp(colors, axis=2), size, interpolation=cv2.INTER_AREA) > _VIVID
    bare = cv2.dilate(vivid.astype(np.uint8), np.ones((5, 5), np.uint8)) == 0
    if not bare.any():
        return expected

    def mismatch(frame: Frame) -> float:
        apart = cv2.absdiff(cv2.resize(frame, size, interpolation=cv2.INTER_AREA), small)
        return float(np.mean(apart[bare].max(axis=1) > _DIFFERENT))

    best, least = expected, mismatch(next(frames.read(range(expected, expected + 1))))
    is_canvas = np.unique(pack(small[bare]), return_counts=True)[1].max() > 0.5 * bare.sum()
    if least <= _SAME or is_canvas:
        return expected
    least = min(_CLEARLY * least, 0.2)
    with suppress(SegflowError):  # the run reports a bad frame when it gets there
        for position, frame in enumerate(frames.read(range(len(frames)))):
            if (share := mismatch(frame)) < least:
                best, least = position, share
            if least <= _SAME and best != expected:
                break
    return best


def graded_like(frame: Frame, snapshot: Frame) -> Frame | None:
    """`frame` in the colours of `snapshot`, if a smooth change gives them, as tone mapping does."""
    step = max(1, frame.size // 60_000)
    wanted, terms = snapshot.reshape(-1, 3)[::step].astype(float), _terms(frame.reshape(-1, 3)[::step])
    kept = np.ones(len(wanted), bool)
    for _ in range(6):  # each fit leaves out more of the paint
        weights = np.linalg.lstsq(terms[kept], wanted[kept], rcond=1e-6)[0]
        errors = np.abs(terms @ weights - wanted).max(axis=1)
        kept = errors <= max(4 * np.median(errors), _DIFFERENT)
    if errors[kept].mean() >= _EXPLAINED * wanted[kept].std(axis=0).max():
        return None
    return np.array([np.rint(_terms(row) @ weights).clip(0, 255) for row in frame], np.uint8)


def _terms(colors: Frame) -> np.ndarray:
    """Those of a cubic in red, green and blue."""
    factors = [np.ones(len(colors)), *(colors.T / 128 - 1)]
    return np.column_stack([a * b * c for a, b, c in combinations_with_replacement(factors, 3)])
