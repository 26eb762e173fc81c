"""A prompt, sorted into what is binding and what only encloses an object."""

from typing import NamedTuple

import numpy as np

from segflow.arrays import Labels, unknown_in
from segflow.prompts.loops import find_loops
from segflow.prompts.prompt import Marks, Prompt
from segflow.vision.regions import Mask, object_ids
from segflow.vision.window import Picture


class Marking(NamedTuple):
    prompt: Prompt
    labels: Labels  # without the loops, which lie beside their objects
    loops: dict[int, Mask]  # their insides

    @classmethod
    def of(cls, prompt: Prompt, picture: Picture) -> "Marking":
        unknown = unknown_in(prompt.labels)
        labels, loops = prompt.labels.copy(), {}
        for label in object_ids(labels):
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

    def corrected(self, label: int) -> Mask | None:
        """The object as the person saw it, if that is known and the marks speak of it."""
        if self.prompt.drawn_on is None:
            return None
        marks, shown = self.marks(label), self.prompt.drawn_on == label
        return shown if marks.own.any() or marks.contradict(shown) else None

    def enclosure(self, label: int) -> Mask | None:
        """The inside of the object's box and loops."""
        if label not in self.prompt.boxes:
            return self.loops.get(label)
        left, top, right, bottom = self.prompt.boxes[label]
        inside = self.loops.get(label, np.zeros(self.labels.shape, bool)).copy()
        inside[top:bottom, left:right] = True
        return inside
