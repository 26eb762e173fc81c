"""`segment`: the loop of `segflow run`, for arrays that are already in Python."""

import math
from collections.abc import Iterable, Iterator, Mapping
from itertools import chain, islice
from numbers import Integral
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from segflow.arrays import BACKGROUND, MAX_OBJECTS, UNKNOWN, Labels
from segflow.errors import SegflowError
from segflow.models import create_model
from segflow.models.base import Model, Options, Segmentation
from segflow.pipeline import follow
from segflow.seeding import ClipSeeds, Place, WithPlaces, seeds_at
from segflow.stream import FrameStream

ByFrame = ArrayLike | Mapping[int, ArrayLike]


def segment(
    frames: Iterable[ArrayLike],
    seeds: ByFrame | None = None,
    *,
    boxes: ByFrame = (),
    points: ByFrame = (),
    model: str = Options.model,
    cold: bool = False,
    verify: bool = False,
    sigma: float = Options.sigma,
    weights: str = Options.weights,
    device: str = Options.device,
) -> Iterator[Segmentation]:
    """Follow the marked objects through `frames`, and yield each frame's segmentation in frame order.

    Frames are uint8, either grey (height, width) or RGB (height, width, 3). They are taken as they are
    needed; only those before the first seeded frame are held, to be tracked backwards.

    `seeds` is an array in which 0 is background, 1 to 254 are objects and 255 is unknown. A boolean array
    is a whole mask of object 1. `boxes` is a sequence of (left, top, right, bottom), and `points` one of
    (x, y). Each of the three is for the first frame, or is a mapping from frame index to such a value.

    Each box and each point is a new object. They are numbered after the highest id in `seeds`, by frame,
    and within a frame the boxes before the points.

    Each result has `labels`, an id per pixel, and `objects`, the statistics of each object's cut.
    The other arguments are the options of `segflow run`. Bad input raises `SegflowError`.
    """
    marked = _checked_seeds({} if seeds is None else seeds)
    places = [*_checked_places(boxes, _BOXES), *_checked_places(points, _POINTS)]
    places.sort(key=lambda place: place.position)
    _require_object(marked, places)
    if not 0 < sigma < math.inf:
        raise SegflowError(f"sigma must be a positive number of grey levels, not {sigma}")
    options = Options(model=model, cold=cold, verify=verify, sigma=sigma, weights=weights, device=device)
    if not isinstance(frames, Iterable) or isinstance(frames, str):
        raise SegflowError(f"frames must be a sequence of arrays, not {type(frames).__name__}")
    return _in_frame_order(create_model(options), options, frames, marked, places)


def _in_frame_order(
    model: Model,
    options: Options,
    frames: Iterable[ArrayLike],
    marked: Mapping[int, Labels],
    places: list[Place],
) -> Iterator[Segmentation]:
    seeded = [*marked, *(place.position for place in places)]
    stream = FrameStream(frames, marked[min(marked)].shape if marked else None, max(seeded))
    *before, start = islice(stream, min(seeded) + 1)
    height, width = start[1].shape[:2]
    seeds = WithPlaces(marked, places, (width, height))
    if before:
        # `stream` stays on the first seeded frame meanwhile, and no other frame of this sweep has seeds.
        steps = follow(create_model(options), [start, *reversed(before)], seeds, stream.following)
        yield from reversed([step.segmentation for step in steps][1:])
        before.clear()
    for step in follow(model, chain([start], stream), seeds, stream.following):
        yield step.segmentation


class _Kind(NamedTuple):
    """How one of the arguments that hold coordinates is spelt."""

    plural: str
    singular: str
    fields: tuple[str, ...]


_BOXES = _Kind("boxes", "box", ("left", "top", "right", "bottom"))
_POINTS = _Kind("points", "point", ("x", "y"))


def _by_frame(given: ByFrame, name: str) -> Iterator[tuple[int, ArrayLike]]:
    for index, values in given.items() if isinstance(given, Mapping) else [(0, given)]:
        if not isinstance(index, Integral) or int(index) < 0:
            raise SegflowError(f"{name} must be keyed by frame index from 0, not by {index!r}")
        yield int(index), values


def _checked_places(given: ByFrame, kind: _Kind) -> Iterator[Place]:
    for index, values in _by_frame(given, kind.plural):
        try:
            rows = np.asarray(values, float)
        except (TypeError, ValueError, OverflowError):
            rows = np.array(math.nan)
        if rows.size and (rows.shape[1:] != (len(kind.fields),) or not np.isfinite(rows).all()):
            raise SegflowError(
                f"{kind.plural} of frame {index} must be finite numbers in the form "
                f"[({', '.join(kind.fields)}), ...]"
            )
        for row in rows.tolist() if rows.size else ():
            spelt = ", ".join(f"{value:g}" for value in row)
            yield Place(index, tuple(row), f"the {kind.singular} ({spelt}) of frame {index}")


def _checked_seeds(seeds: ByFrame) -> Mapping[int, Labels]:
    checked: dict[int, Labels] = {}
    for index, values in _by_frame(seeds, "seeds"):
        labels = np.asarray(values)
        if labels.ndim != 2 or labels.size == 0 or labels.dtype.kind not in "biu":
            raise SegflowError(
                f"seeds of frame {index} must be integers or booleans of shape (height, width), "
                f"not {labels.dtype} of shape {labels.shape}"
            )
        if labels.min() < BACKGROUND or labels.max() > UNKNOWN:
            raise SegflowError(f"seeds of frame {index} must lie between {BACKGROUND} and {UNKNOWN}")
        checked[index] = labels.astype(np.uint8, order="C")
    if len(shapes := {labels.shape for labels in checked.values()}) > 1:
        raise SegflowError(f"seeds differ in shape: {sorted(shapes)}")
    return seeds if isinstance(seeds, ClipSeeds) else checked  # those read from files keep their boxes


def _require_object(seeds: Mapping[int, Labels], places: list[Place]) -> None:
    if not seeds and not places:
        raise SegflowError("no object is marked: give seeds, boxes or points")
    is_placed = places and places[0].position <= min(seeds, default=math.inf)
    if not is_placed and not seeds_at(seeds, min(seeds)).objects():
        raise SegflowError(
            f"the first seeds mark no object: {BACKGROUND} is background, 1 to {MAX_OBJECTS} are objects "
            f"and {UNKNOWN} is unknown"
        )
