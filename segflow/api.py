"""`segment`: the loop of `segflow run`, for arrays that are already in Python."""

import math
from collections.abc import Iterable, Iterator, Mapping
from itertools import chain, islice
from numbers import Integral

import numpy as np
from numpy.typing import ArrayLike

from segflow.arrays import BACKGROUND, MAX_OBJECTS, UNKNOWN, Frame, Labels
from segflow.errors import SegflowError
from segflow.models import create_model
from segflow.models.base import Model, Options, Segmentation
from segflow.pipeline import follow


def segment(
    frames: Iterable[ArrayLike],
    seeds: ArrayLike | Mapping[int, ArrayLike],
    *,
    model: str = Options.model,
    cold: bool = False,
    verify: bool = False,
    sigma: float = Options.sigma,
    weights: str = Options.weights,
    device: str = Options.device,
) -> Iterator[Segmentation]:
    """Follow the seeded objects through `frames`, and yield each frame's segmentation in frame order.

    Frames are uint8, either grey (height, width) or RGB (height, width, 3). They are taken one at a
    time; only those before the first seeded frame are held, to be tracked backwards.

    `seeds` is one array for the first frame, or a mapping from frame index to array. In it 0 is
    background, 1 to 254 are objects and 255 is unknown. A boolean array is a whole mask of object 1.

    Each result has `labels`, an id per pixel, and `objects`, the statistics of each object's cut.
    The other arguments are the options of `segflow run`. Bad input raises `SegflowError`.
    """
    marked = _checked_seeds(seeds if isinstance(seeds, Mapping) else {0: seeds})
    if not 0 < sigma < math.inf:
        raise SegflowError(f"sigma must be a positive number of grey levels, not {sigma}")
    options = Options(model=model, cold=cold, verify=verify, sigma=sigma, weights=weights, device=device)
    if not isinstance(frames, Iterable) or isinstance(frames, str):
        raise SegflowError(f"frames must be a sequence of arrays, not {type(frames).__name__}")
    return _in_frame_order(create_model(options), options, _checked_frames(frames, marked), marked)


def _in_frame_order(
    model: Model, options: Options, frames: Iterator[tuple[int, Frame]], seeds: dict[int, Labels]
) -> Iterator[Segmentation]:
    *before, start = islice(frames, min(seeds) + 1)
    if before:
        steps = follow(create_model(options), [start, *reversed(before)], seeds)
        yield from reversed([step.segmentation for step in steps][1:])
        before.clear()
    for step in follow(model, chain([start], frames), seeds):
        yield step.segmentation


def _checked_seeds(seeds: Mapping[int, ArrayLike]) -> dict[int, Labels]:
    checked: dict[int, Labels] = {}
    for index, values in seeds.items():
        if not isinstance(index, Integral) or int(index) < 0:
            raise SegflowError(f"seeds must be keyed by frame index from 0, not by {index!r}")
        labels = np.asarray(values)
        if labels.ndim != 2 or labels.size == 0 or labels.dtype.kind not in "biu":
            raise SegflowError(
                f"seeds of frame {index} must be integers or booleans of shape (height, width), "
                f"not {labels.dtype} of shape {labels.shape}"
            )
        if labels.min() < BACKGROUND or labels.max() > UNKNOWN:
            raise SegflowError(f"seeds of frame {index} must lie between {BACKGROUND} and {UNKNOWN}")
        checked[int(index)] = labels.astype(np.uint8, order="C")
    if not checked or np.isin(checked[min(checked)], (BACKGROUND, UNKNOWN)).all():
        raise SegflowError(
            f"the first seeds mark no object: {BACKGROUND} is background, 1 to {MAX_OBJECTS} are objects "
            f"and {UNKNOWN} is unknown"
        )
    if len(shapes := {labels.shape for labels in checked.values()}) > 1:
        raise SegflowError(f"seeds differ in shape: {sorted(shapes)}")
    return checked


def _checked_frames(frames: Iterable[ArrayLike], seeds: dict[int, Labels]) -> Iterator[tuple[int, Frame]]:
    shape = seeds[min(seeds)].shape
    index = -1
    for index, values in enumerate(frames):
        frame = np.asarray(values)
        if frame.dtype != np.uint8 or frame.shape not in (shape, (*shape, 3)):
            raise SegflowError(
                f"frame {index} must be uint8 of shape {shape} or {(*shape, 3)}, to match the seeds, "
                f"not {frame.dtype} of shape {frame.shape}"
            )
        # Always a copy, since models keep frames and video readers often reuse their buffer.
        yield index, np.stack([frame] * 3, axis=-1) if frame.ndim == 2 else frame.copy()
    if max(seeds) > index:
        raise SegflowError(f"there are seeds for frame {max(seeds)}, but only {index + 1} frames")
