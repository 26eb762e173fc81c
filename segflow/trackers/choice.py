"""Chooses, from the first seeded frame, between following each object by itself and following a crowd."""

from collections.abc import Sequence

import cv2
import numpy as np

from segflow.arrays import Frame, Labels, unknown_in
from segflow.prompts.prompt import Prompt
from segflow.trackers.base import Model, Segmentation, State
from segflow.trackers.crowd.bodies import measure
from segflow.vision.regions import object_ids

MIN_CROWD, SURE_CROWD = 3, 24  # objects: fewer than the first are never a crowd, and the second always are
MAX_HUE_SPREAD = 0.12  # the spread of colours across their main line, as a share of that along it
MIN_SOLIDITY = 0.8  # the share of its convex hull that a typical member fills
MAX_AREA_RATIO = 5.0  # the ratio of areas, between the upper and the lower quartile


def is_crowd(frame: Frame, labels: Labels) -> bool:
    """Many objects, or a few like cells: of one colour, solid, and of similar size."""
    ids = object_ids(labels)
    if not MIN_CROWD <= len(ids) < SURE_CROWD:
        return len(ids) >= SURE_CROWD
    seen = measure(labels.astype(np.int32), ids[-1], np.zeros(labels.shape, np.float32))
    solidities = []
    for label in ids:
        left, top, right, bottom = seen.boxes[label - 1]
        mask = (labels[top:bottom, left:right] == label).astype(np.uint8)
        cv2.fillConvexPoly(mask, cv2.convexHull(cv2.findNonZero(mask)), 1)
        solidities.append(seen.areas[label - 1] / mask.sum())
    small, large = np.quantile(seen.areas[seen.areas > 0], [0.25, 0.75])
    _, across, along = np.linalg.eigvalsh(np.cov(frame.reshape(-1, 3)[:: max(1, labels.size // 50_000)].T))
    return bool(
        across <= MAX_HUE_SPREAD**2 * along
        and np.median(solidities) >= MIN_SOLIDITY
        and large <= MAX_AREA_RATIO * small
    )


class Chooser:
    """A `Model` that hands everything to one of two. Marks on the first frame are read by `separate`."""

    looks_back = True

    def __init__(self, separate: Model, crowd: Model) -> None:
        self._separate, self._crowd, self._blank = separate, crowd, separate.state()
        self._chosen: Model | None = None

    def preview(self, frame: Frame, prompt: Prompt | None, opposite: State | None = None) -> Segmentation:
        model, prompt = self._choose(frame, prompt)
        return model.preview(frame, prompt, opposite)

    def step(self, frame: Frame, prompt: Prompt | None, opposite: State | None = None) -> Segmentation:
        model, prompt = self._choose(frame, prompt)
        result = model.step(frame, prompt, opposite)
        self._chosen = model
        return result

    def prepare(self, frame: Frame, next_frames: Sequence[Frame], expected: Prompt | None = None) -> None:
        self._model.prepare(frame, next_frames, expected)

    def predictions(self) -> State:
        return self._model.predictions()

    def turn(self) -> None:
        self._model.turn()

    def state(self) -> State:
        return self._model.state()

    def restore(self, state: State) -> None:
        in_crowd = any(key.startswith("crowd.") for key in state)
        self._crowd.restore(state)
        self._separate.restore(self._blank if in_crowd else state)
        self._chosen = self._crowd if in_crowd else self._separate if "previous" in state else None

    @property
    def _model(self) -> Model:
        return self._chosen or self._separate

    def _choose(self, frame: Frame, prompt: Prompt | None) -> tuple[Model, Prompt | None]:
        if self._chosen or prompt is None or len({*object_ids(prompt.labels), *prompt.boxes}) < MIN_CROWD:
            return self._model, prompt
        labels = prompt.labels
        if (labels == unknown_in(labels)).any():
            labels = self._separate.preview(frame, prompt).labels
        return (self._crowd, Prompt(labels)) if is_crowd(frame, labels) else (self._separate, prompt)
