"""`segment`: the loop of `segflow run`, for arrays that are already in Python."""

import math
import sys
from collections import deque
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from segflow.arrays import BACKGROUND, MAX_OBJECTS, MAX_WIDE_OBJECTS, UNKNOWN, Labels, unknown_in
from segflow.engine.files import TemporaryFiles
from segflow.engine.plan import Marked, Plan, choose_root
from segflow.engine.store import Store
from segflow.engine.stream import FrameStream
from segflow.engine.walker import Inputs, Walker
from segflow.errors import SegflowError
from segflow.lineage import Lineage
from segflow.seeding import ClipSeeds, Place, WithMasks, WithPlaces, seeds_at, widened
from segflow.trackers import create_model
from segflow.trackers.base import Options, Segmentation
from segflow.vision.regions import object_ids

ByFrame = ArrayLike | Mapping[int, ArrayLike]


def segment(
    frames: Iterable[ArrayLike],
    seeds: ByFrame | None = None,
    *,
    boxes: ByFrame = (),
    points: ByFrame = (),
    drawn_on: Mapping[int, ArrayLike] | None = None,
    find: str | None = None,
    count: int | None = None,
    forward_only: bool = False,
    model: str = Options.model,
    cold: bool = False,
    verify: bool = False,
    sigma: float = Options.sigma,
    weights: str = Options.weights,
    sam: str = Options.sam,
    device: str = Options.device,
) -> Iterator[Segmentation]:
    """Follow the marked objects through `frames`, and yield each frame's segmentation in frame order.

    Frames are uint8, either grey (height, width) or RGB (height, width, 3). They are taken as they are
    needed. Later seeds also mend the frames before them, unless `forward_only`, so results wait for
    the seeded frames within reach. Frames that are needed twice wait in a temporary file.

    `seeds` is an array in which 0 is background, 1 to 254 are objects and 255 is unknown. A boolean array
    is a whole mask of object 1. If any value is past 255, objects are 1 to 65,534, unknown is 65,535, and
    the results are uint16. `boxes` is a sequence of (left, top, right, bottom), and `points` one of (x, y).
    Each of the three is for the first frame, or is a mapping from frame index to such a value.

    Each box and each point is a new object. They are numbered after the highest id in `seeds`, by frame,
    and within a frame the boxes before the points.

    `drawn_on` maps a seeded frame's index to the `labels` that its seeds correct, from an earlier result.
    They then keep their meaning, however seeds on other frames change the track. The `boundary`
    model ignores it.

    With `find`, objects need no marks: "cells" and "moving" need none at all, and "similar" finds all that
    look like the marked ones. `count` says how many animals there are.

    Each result has `labels`, an id per pixel, and `objects`, the statistics of each object's cut.
    The other arguments are the options of `segflow run`. Bad input raises `SegflowError`.
    """
    marked = _checked_seeds({} if seeds is None else seeds)
    if drawn_on is not None:
        marked = WithMasks(marked, dict(_checked_masks(drawn_on, marked)))
    places = [*_checked_places(boxes, _BOXES), *_checked_places(points, _POINTS)]
    places.sort(key=lambda place: place.position)
    if not 0 < sigma < math.inf:
        raise SegflowError(f"sigma must be a positive number of grey levels, not {sigma}")
    options = Options(
        model=model,
        cold=cold,
        verify=verify,
        sigma=sigma,
        weights=weights,
        sam=sam,
        device=device,
        find=find,
        count=count,
    )
    if options.needs_seeds and not marked and not places:
        raise SegflowError("no object is marked: give seeds, boxes or points")
    if not isinstance(frames, Iterable) or isinstance(frames, str):
        raise SegflowError(f"frames must be a sequence of arrays, not {type(frames).__name__}")
    create_model(options)  # so that bad options are refused at once
    if (
        options.needs_seeds
        and not places
        and not any(seeds_at(marked, position).objects() for position in marked)
    ):
        raise SegflowError(
            f"the first seeds mark no object: {BACKGROUND} is background, 1 to {MAX_OBJECTS} are objects "
            f"and {UNKNOWN} is unknown"
        )
    return _in_frame_order(options, options.looks_back and not forward_only, frames, marked, places)


def _in_frame_order(
    options: Options,
    looks_back: bool,
    frames: Iterable[ArrayLike],
    marked: Mapping[int, Labels],
    places: list[Place],
) -> Iterator[Segmentation]:
    stream, store = (
        FrameStream(frames, marked[min(marked)].shape if marked else None),
        Store(TemporaryFiles()),
    )
    seeds, lineage = WithPlaces(marked, places, stream.size(), not options.needs_seeds), Lineage()
    marks = ((at, Marked.of(seeds.read(at))) for at in sorted(seeds))
    root = choose_root(marks, looks_back=looks_back) if options.needs_seeds else 0
    stream.plan = Plan(sys.maxsize, dict.fromkeys(seeds, ""), root, looks_back=looks_back)
    inputs = Inputs(stream.read, seeds, stream.following, partial(create_model, options), stream.samples)
    walker = Walker(stream.plan, inputs, store)
    route, position = walker.route, 0
    for _ in walker.walk(1):
        if route.settled and route.settled.start:
            deque(walker.walk(-1), maxlen=0)
        while position in route.settled:
            record = store.record((route.answers[position].key, position))
            assert record and record.labels is not None
            route.release(position)
            stream.release(position)
            position += 1
            for one in record.objects:
                lineage.add(one.object, position, one.parent, one.daughters)
            objects = (
                replace(one, parent=lineage.parent(one.object), root=lineage.root(one.object))
                for one in record.objects
            )
            yield Segmentation(labels=record.labels, objects=tuple(objects))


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


def _checked_labels(given: ByFrame, name: str) -> Iterator[tuple[int, NDArray[Any]]]:
    for index, values in _by_frame(given, name):
        labels = np.asarray(values)
        if labels.ndim != 2 or labels.size == 0 or labels.dtype.kind not in "biu":
            raise SegflowError(
                f"{name} of frame {index} must be integers or booleans of shape (height, width), "
                f"not {labels.dtype} of shape {labels.shape}"
            )
        if labels.min() < BACKGROUND or int(labels.max()) > MAX_WIDE_OBJECTS + 1:
            raise SegflowError(
                f"{name} of frame {index} must lie between {BACKGROUND} and {MAX_WIDE_OBJECTS + 1:,}"
            )
        yield index, labels


def _checked_masks(masks: ByFrame, seeds: Mapping[int, Labels]) -> Iterator[tuple[int, Labels]]:
    for index, mask in _checked_labels(masks, "drawn_on"):
        if index not in seeds:
            raise SegflowError(f"drawn_on has a mask for frame {index}, which has no seeds")
        labels = seeds[index]
        if mask.shape != labels.shape:
            raise SegflowError(f"drawn_on of frame {index} has shape {mask.shape}, its seeds {labels.shape}")
        if (highest := int(mask.max())) >= unknown_in(labels):
            raise SegflowError(f"drawn_on of frame {index} holds {highest}, which is no object's id")
        yield index, mask.astype(labels.dtype)


def _checked_seeds(seeds: ByFrame) -> Mapping[int, Labels]:
    if isinstance(seeds, ClipSeeds):
        return seeds  # those read from files keep their boxes
    checked = dict(_checked_labels(seeds, "seeds"))
    if len(shapes := {labels.shape for labels in checked.values()}) > 1:
        raise SegflowError(f"seeds differ in shape: {sorted(shapes)}")
    if not any(map(_needs_wide, checked.values())):
        return {index: labels.astype(np.uint8, order="C") for index, labels in checked.items()}
    return {
        index: widened(labels.astype(np.uint8 if labels.itemsize == 1 else np.uint16, order="C"))
        for index, labels in checked.items()
    }


def _needs_wide(labels: NDArray[Any]) -> bool:
    """Whether 255 is one object among others: there are higher values, or every lower one."""
    highest = int(labels.max())
    if highest != UNKNOWN or labels.itemsize == 1:
        return highest > UNKNOWN
    return len(object_ids(labels.astype(np.uint8))) == MAX_OBJECTS
