"""`boundary`, the paper's graph: contrast between neighbours, and seeds that stay put."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from PIL import Image

from segflow.arrays import BACKGROUND, Frame, Labels, unknown_in
from segflow.errors import SegflowError
from segflow.flow.grid import Grid, GridCut
from segflow.prompts.keyframe import Keyframe
from segflow.prompts.prompt import Prompt
from segflow.trackers.base import ObjectStats, Options, Seeds, Segmentation, State
from segflow.trackers.cutting import cut_object
from segflow.vision.regions import Mask, distance_to, far_distance, far_from, object_ids

EDGE_CAPACITY = 100  # the paper's C: the capacity between equal neighbours
SEED_CAPACITY = 4 * EDGE_CAPACITY + 1  # more than a pixel's edges together, so it is never cut
BOX_CORE = 0.3  # the middle of a box, as a share of each side, that is taken for object
MASK_SLACK = 0.5  # on later frames, a whole mask is freed to this share of its depth, inside and out


def boundary_grid(frame: Frame, object_seeds: Mask, background_seeds: Mask, sigma: float = 60.0) -> Grid:
    """The paper's graph for an RGB or grey frame."""
    grey = np.asarray(Image.fromarray(frame).convert("L"))
    contrast = np.arange(256.0)
    capacity = np.floor(EDGE_CAPACITY * np.exp(-(contrast**2) / (2 * sigma * sigma))).astype(np.int16)
    signed = grey.astype(np.int16)
    return Grid(
        right=capacity.take(np.abs(np.diff(signed, axis=1))),
        down=capacity.take(np.abs(np.diff(signed, axis=0))),
        source=object_seeds * np.int16(SEED_CAPACITY),
        sink=background_seeds * np.int16(SEED_CAPACITY),
    )


class Boundary:
    """Cuts each object from all other seeds. Smallest such cuts never overlap."""

    looks_back = False  # as in the paper, seeds hold from their frame onwards

    def __init__(self, options: Options) -> None:
        self._options = options
        self._seeds: Labels | None = None
        self._objects: list[int] = []
        self._cuts: dict[int, GridCut] = {}

    def read(self, frame: Frame, prompt: Prompt, earlier: Keyframe | None = None) -> Keyframe:
        return earlier or Keyframe(self._merge(prompt), {}, [])

    def step(self, frame: Frame, seeds: Seeds, opposite: State | None = None) -> Segmentation:
        keyframe = self.read(frame, seeds) if isinstance(seeds, Prompt) else seeds
        result = self.preview(frame, keyframe)
        if keyframe:
            self._seeds, self._objects = _loosen(keyframe.labels), [stats.object for stats in result.objects]
        return result

    def preview(self, frame: Frame, seeds: Seeds, opposite: State | None = None) -> Segmentation:
        keyframe = self.read(frame, seeds) if isinstance(seeds, Prompt) else seeds
        if (marks := keyframe.labels if keyframe else self._seeds) is None:
            raise SegflowError("the first frame needs seeds")
        objects = sorted({*self._objects, *object_ids(marks)}) if keyframe else self._objects
        labels = np.zeros_like(marks)
        return Segmentation(
            objects=tuple(self._cut(frame, marks, label, labels) for label in objects), labels=labels
        )

    def prepare(self, frame: Frame, next_frames: Sequence[Frame], expected: Prompt | None = None) -> None:
        """All of the work depends on the seeds."""

    def predictions(self) -> State:
        return {}

    def turn(self) -> None:
        """Seeds that stay put know no direction."""

    def state(self) -> State:
        if self._seeds is None:
            return {}
        return {"seeds": self._seeds, "objects": np.array(self._objects, np.uint16)}

    def restore(self, state: State) -> None:
        self._seeds = state.get("seeds")
        self._objects = state["objects"].tolist() if state else []

    def _cut(self, frame: Frame, marks: Labels, label: int, labels: Labels) -> ObjectStats:
        """Draw one object into `labels`."""
        own = marks == label
        build = partial(boundary_grid, frame, own, ~own & (marks != unknown_in(marks)), self._options.sigma)
        last = self._cuts.get(label)
        cut, stats = cut_object(label, build, None if last is None else lambda: last, self._options)
        self._cuts[label] = cut
        labels[cut.mask] = label
        return replace(stats, confidence=float(cut.mask.any()), doubtful=not cut.mask.any())

    def _merge(self, prompt: Prompt) -> Labels:
        """Lay new seeds over the old ones, and supply background if there is none."""
        unknown = unknown_in(prompt.labels)
        marks = np.full_like(prompt.labels, unknown) if self._seeds is None else self._seeds.copy()
        if prompt.boxes:
            _lay_boxes(marks, prompt, first=self._seeds is None)
        marks = np.where(prompt.labels == unknown, marks, prompt.labels)
        if not (marks == BACKGROUND).any():
            strokes = marks != unknown
            marks[far_from(strokes, far_distance(strokes))] = BACKGROUND
        return marks


def _lay_boxes(marks: Labels, prompt: Prompt, *, first: bool) -> None:
    """This graph knows only seeds, so a box becomes its middle. The `first` have background round them."""
    if first:
        strokes = ~np.isin(prompt.labels, (BACKGROUND, unknown_in(marks), *prompt.boxes))
        marks[far_from(strokes, far_distance(strokes))] = BACKGROUND
    for left, top, right, bottom in prompt.boxes.values():
        inside = marks[top:bottom, left:right]
        inside[inside == BACKGROUND] = unknown_in(marks)
    for label, (left, top, right, bottom) in prompt.boxes.items():
        x, y = (int(length * (1 - BOX_CORE) / 2) for length in (right - left, bottom - top))
        marks[top + y : bottom - y, left + x : right - x] = label


def _loosen(marks: Labels) -> Labels:
    """Free the pixels round the outline of a whole mask, which would else pin every later frame."""
    if (marks == unknown_in(marks)).any():
        return marks
    loose = marks.copy()
    for label in object_ids(marks):
        own = marks == label
        inside = distance_to(~own)
        slack = MASK_SLACK * inside.max()
        loose[(own & (inside < slack)) | ((marks == BACKGROUND) & (distance_to(own) < slack))] = unknown_in(
            marks
        )
    if not (loose == BACKGROUND).any():
        loose[far_from(marks != BACKGROUND, np.inf)] = BACKGROUND
    return loose
