"""A marked frame, with all that can be worked out before the marks are known."""

from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple, Protocol

import numpy as np

from segflow.arrays import Frame
from segflow.vision.logits import Logits
from segflow.vision.motion import motion_against_background
from segflow.vision.regions import FloatMap
from segflow.vision.tone import Tone, has_one_hue
from segflow.vision.window import Box, Picture, Window

if TYPE_CHECKING:
    from segflow.prompts.graph_network import Hints

MOTION_PIXELS = 90_000  # the size at which motion is measured


class Description(NamedTuple):
    """What another model sees in a frame. Each array covers the frame, at any resolution."""

    embeddings: Sequence[FloatMap]  # (rows, columns, features); places within a distance of about 1 are alike
    cues: FloatMap  # (rows, columns, cues)


class Describer(Protocol):
    """A further source of evidence on marks."""

    name: str  # of the weights that were fitted with it

    def describe(self, frame: Frame) -> Description: ...

    def revise(self, picture: Picture, window: Window, hints: "Hints", rough: Logits) -> Logits:
        """Amend the `rough` reading of `hints` with an outline of its own, from a look at `window`."""


class Scene:
    """Each part is worked out once, however many objects and marks follow."""

    def __init__(self, picture: Picture, next_frames: Sequence[Frame], describer: Describer | None) -> None:
        self.picture, self.next_frames, self.describer = picture, next_frames, describer
        self.kind = describer.name if describer else "track"
        self.shape = picture.frame.shape[:2]
        self.box: Box = np.array([0, 0, self.shape[1], self.shape[0]], np.float64)

    def toned(self, tone: Tone) -> "Scene":
        """The same with another tone, for all but the motion and the description."""
        scene = Scene(self.picture.toned(tone), self.next_frames, self.describer)
        scene.motion, scene.description = self.motion, self.description
        return scene

    def undescribed(self) -> "Scene":
        return Scene(self.picture, self.next_frames, None)

    def shows(self, frame: Frame, next_frames: Sequence[Frame]) -> bool:
        """Whether this is the scene of that very frame object, with such frames after it."""
        return (
            frame is self.picture.frame
            and len(next_frames) == len(self.next_frames)
            and all(
                a is b or np.array_equal(a, b) for a, b in zip(next_frames, self.next_frames, strict=True)
            )
        )

    @cached_property
    def has_one_hue(self) -> bool:
        return has_one_hue(self.picture.frame)

    @cached_property
    def motion(self) -> FloatMap:
        """Motion against the background, to the next frame and to the farthest one: (rows, columns, 4).

        The first suits fast objects and the second slow ones. A single picture is a scene at rest.
        """
        if not self.next_frames:
            return np.zeros((1, 1, 4), np.float32)
        window = Window.around(self.box, self.shape, MOTION_PIXELS)
        pictures = self.picture, Picture(self.next_frames[0]), Picture(self.next_frames[-1])
        now, *later = (picture.sample(window.to_frame, window.size) for picture in pictures)
        return np.dstack([motion_against_background(now, frame) for frame in later]).astype(np.float32)

    @cached_property
    def description(self) -> Description | None:
        return self.describer.describe(self.picture.frame) if self.describer else None
