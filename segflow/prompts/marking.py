"""A prompt, sorted into what is binding and what only encloses an object."""

from typing import NamedTuple

import cv2
import numpy as np

from segflow.arrays import Labels, unknown_in
from segflow.prompts.loops import find_loops
from segflow.prompts.prompt import Marks, Prompt
from segflow.vision.regions import Mask, object_ids
from segflow.vision.window import Picture

# A mask is the reading of a box if it spans this share of each side, and this share of it lies inside.
MIN_BOX_SPAN, MIN_BOXED_SHARE = 0.4, 0.7


class Marking(NamedTuple):
    prompt: Prompt
    labels: Labels  # without the loops, which lie beside their objects
    loops: dict[int, Mask]  # their insides

    @classmethod
    def of(cls, prompt: Prompt, picture: Picture) -> "Marking":
        """A loop lies beside its object, so only strokes that leave the mask under them can be one."""
        unknown = unknown_in(prompt.labels)
        labels, loops = prompt.labels.copy(), {}
        for label in object_ids(labels if prompt.drawn_on is None else labels * (labels != prompt.drawn_on)):
            if found := find_loops(picture, prompt.labels == label):
                labels[found.lines], loops[label] = unknown, found.insides
        return cls(prompt, labels, loops)

    @property
    def objects(self) -> set[int]:
        return {*object_ids(self.prompt.labels), *self.prompt.boxes}

    @property
    def stroked(self) -> Mask:
        return np.asarray(self.labels != unknown_in(self.labels))

    def marks(self, label: int) -> Marks:
        own = self.labels == label
        return Marks(own, ~own & self.stroked)

    def corrected(self, label: int, tracked: Mask) -> Mask | None:
        """The object as the person saw it, if that is known and the marks speak of it or of its track."""
        if self.prompt.drawn_on is None:
            return None
        marks, shown = self.marks(label), self.prompt.drawn_on == label
        is_meant = marks.own.any() or marks.contradict(shown) or marks.contradict(tracked)
        return shown if is_meant or self.is_box_read(label) else None

    def is_box_read(self, label: int) -> bool:
        """Whether the mask under the marks already is what the object's box selects."""
        if self.prompt.drawn_on is None or label not in self.prompt.boxes:
            return False
        (left, top, right, bottom), shown = self.prompt.boxes[label], self.prompt.drawn_on == label
        _, _, width, height = cv2.boundingRect(inside := shown[top:bottom, left:right].astype(np.uint8))
        fills = min(width / (right - left), height / (bottom - top)) > MIN_BOX_SPAN
        return bool(fills and inside.sum() > MIN_BOXED_SHARE * np.count_nonzero(shown))

    def enclosure(self, label: int) -> Mask | None:
        """The inside of the object's box and loops."""
        if label not in self.prompt.boxes:
            return self.loops.get(label)
        left, top, right, bottom = self.prompt.boxes[label]
        inside = self.loops.get(label, np.zeros(self.labels.shape, bool)).copy()
        inside[top:bottom, left:right] = True
        return inside
