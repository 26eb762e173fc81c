"""What strokes were painted on: a clear layer, one flat shade, or a copy of the frame."""

from dataclasses import dataclass
from typing import Any

import cv2
import numpy as np
from numpy.typing import NDArray

from segflow.arrays import Frame
from segflow.media.seeds.colors import MIN_CHROMA, pack

Plane = NDArray[np.uint8]

_CLOSE = 24  # levels by which unpainted pixels may differ from the canvas after JPEG or a reduced palette
_FAINTEST = 40  # the least difference from the canvas that counts as paint
_SKIRT = 15  # pixels across which a soft brush fades out


@dataclass(frozen=True)
class Canvas:
    """A picture's canvas, and how far each pixel departs from it."""

    name: str
    strength: Plane  # 0 where nothing was painted
    colors: Frame | None = None  # the unpainted picture; None for a clear layer, whose paint is never blended
    noise: int = 0  # levels; differences below this are put down to compression, if there was any
    is_scene: bool = False


def clear_canvas(alpha: Plane) -> Canvas:
    return Canvas("a clear layer", np.where(alpha > alpha.max() // 8, alpha, 0))


def find_canvas(rgb: Frame, frame: Frame) -> Canvas | None:
    """Choose the canvas that explains most of `rgb`, or None if none does. `frame` has the same size."""
    chroma = _largest(rgb) - _smallest(rgb)
    shade = _commonest_shade(rgb, chroma)
    flat = np.full_like(rgb, shade)
    off_flat, off_frame = _largest(cv2.absdiff(rgb, flat)), _largest(cv2.absdiff(rgb, frame))
    near_flat, near_frame = off_flat <= _CLOSE, off_frame <= _CLOSE
    # A dark or pale scene is close to both, and then the closer one wins.
    if near_frame.mean() > 0.5 and np.count_nonzero(off_frame < off_flat) > np.count_nonzero(
        off_flat < off_frame
    ):
        return _scene_canvas(rgb, frame, off_frame)
    unpainted = chroma < MIN_CHROMA
    if near_flat.sum() >= 0.8 * unpainted.sum() and (near_flat.mean() > 0.5 or _has_few_colors(rgb)):
        name = "black" if shade < 64 else "white" if shade > 192 else "grey"
        return _flat_canvas(name, off_flat, flat)
    if unpainted.mean() > 0.5 and (_largest(frame) - _smallest(frame) < MIN_CHROMA).mean() > 0.99:
        # Viewers of grey footage choose their own contrast, but all colour in it is paint.
        grey = cv2.cvtColor(cv2.cvtColor(rgb, cv2.COLOR_RGB2GRAY), cv2.COLOR_GRAY2RGB)
        return _flat_canvas("a grey copy of the frame", chroma, np.asarray(grey))
    return None


def _scene_canvas(rgb: Frame, frame: Frame, difference: Plane) -> Canvas:
    name = "a copy of the frame"
    if not _is_noisy(difference):
        return Canvas(name, _without_skirts(difference), frame, is_scene=True)
    noise = int(np.clip(5 * np.median(difference[::2, ::2]), _CLOSE, 2 * _CLOSE))
    # Compression and scaling move edges, so a pixel may take any value that its neighbours have.
    reach = np.ones((3, 3), np.uint8)
    beyond = cv2.max(cv2.subtract(rgb, cv2.dilate(frame, reach)), cv2.subtract(cv2.erode(frame, reach), rgb))
    return Canvas(name, np.where(_largest(beyond) >= noise, difference, 0), frame, noise, is_scene=True)


def _flat_canvas(name: str, difference: Plane, colors: Frame) -> Canvas:
    strength = _without_skirts(np.where(difference >= _FAINTEST, difference, 0))
    return Canvas(name, strength, colors, _FAINTEST if _is_noisy(difference) else 0)


def _without_skirts(strength: Plane) -> Plane:
    """Drop the faint edges of strokes, whose hues are unreliable."""
    peaks = cv2.dilate(strength, np.ones((_SKIRT, _SKIRT), np.uint8))
    return np.where(strength >= peaks // 3, strength, 0)


def _is_noisy(difference: Plane) -> bool:
    """Whether faint differences have peaks of their own. Those of a soft brush rise towards the paint."""
    faint = (difference > 0) & (difference <= 2 * _CLOSE)
    peaks = faint & (difference == cv2.dilate(difference, np.ones((3, 3), np.uint8)))
    return bool(peaks.sum() > 0.02 * faint.sum())


def _has_few_colors(rgb: Frame) -> bool:
    """Whether the picture is made of flat fills, as no photograph is."""
    sample = rgb[:: 1 + len(rgb) // 200]
    counts = np.unique(pack(sample.reshape(-1, 3) >> 2), return_counts=True)[1]
    return bool(np.sort(counts)[-16:].sum() > 0.7 * counts.sum())


def _commonest_shade(rgb: Frame, chroma: Plane) -> int:
    return int(cv2.calcHist([rgb], [1], (chroma < MIN_CHROMA).view(np.uint8), [256], [0, 256]).argmax())


def _largest(rgb: NDArray[Any]) -> Plane:
    return np.maximum(np.maximum(rgb[..., 0], rgb[..., 1]), rgb[..., 2])


def _smallest(rgb: NDArray[Any]) -> Plane:
    return np.minimum(np.minimum(rgb[..., 0], rgb[..., 1]), rgb[..., 2])
