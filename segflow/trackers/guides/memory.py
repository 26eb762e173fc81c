"""What a guide knows of one object, and what it says of a frame."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from segflow.trackers.base import State
from segflow.vision.correlation import SIDE, Filter, Spectra
from segflow.vision.gradients import CELL
from segflow.vision.logits import Logits
from segflow.vision.regions import FloatMap, Mask, distance_to, moments_of
from segflow.vision.shots import Thumbnail, colours_differ, compare, details_match, thumbnail_of
from segflow.vision.tone import Tone
from segflow.vision.window import Matrix, Picture, Point, Window, warp

SIZE = 10  # cells that an object measures: the root of its box's area
MAX_LENGTH = 2.2  # sizes; a longer object gets larger cells, so that it fits the patch
MIN_CELL = 1.0  # frame pixels
PATCH = (SIDE * CELL, SIDE * CELL)  # samples
MIN_SCORE, SURE_SCORE = 0.3, 0.7  # a match under the first is none, and one over the second is beyond doubt

Twins = NDArray[np.float64]
"""What matched while the object was seen elsewhere: x, y, and the frames since each last did."""


class FramePair(NamedTuple):
    """A frame, and how it follows from the one before."""

    picture: Picture
    previous: Picture
    thumbnail: Thumbnail  # of `picture`
    camera: Point  # the scenery's shift
    is_cut: bool
    is_relit: bool
    is_new_scene: bool
    is_due: bool = False  # a guide's network is to see this frame

    @classmethod
    def of(cls, picture: Picture, last: "FramePair | None") -> "FramePair":
        """With the picture of `last` as the one before."""
        thumbnail = thumbnail_of(picture)
        if last is None:
            return cls(picture, picture, thumbnail, np.zeros(2), False, False, False)
        shift, *changes = compare(last.thumbnail, thumbnail)
        return cls(picture, last.picture, thumbnail, shift * picture.frame.shape[1::-1], *changes)

    def toned(self, tone: Tone) -> "FramePair":
        return self._replace(picture=self.picture.toned(tone), previous=self.previous.toned(tone))


class Pose(NamedTuple):
    centre: Point
    cell: float  # its side, in frame pixels

    @classmethod
    def of(cls, window: Window, mask: FloatMap) -> "Pose":
        """From the moments of a mask of the window, which a thin limb hardly changes."""
        (middle, spread), scale = moments_of(mask), window.to_frame.diagonal()[:2]
        short, long = 4 * np.linalg.eigvalsh(spread * np.outer(scale, scale)) ** 0.5
        size = float(max((short * long) ** 0.5, long / MAX_LENGTH))
        return cls((window.to_frame @ [*middle, 1])[:2], max(size / SIZE, MIN_CELL))

    @property
    def size(self) -> float:
        """The object's, in frame pixels."""
        return SIZE * self.cell

    def is_near(self, other: "Pose") -> bool:
        return bool(np.hypot(*(self.centre - other.centre)) < 0.4 * self.size)

    def to_frame(self, samples: tuple[int, int] = PATCH, per_cell: int = CELL) -> Matrix:
        """From a picture of so many `samples` round the centre."""
        step = self.cell / per_cell
        left, top = self.centre - step * (np.array(samples) - 1) / 2
        return np.array([[step, 0, left], [0, step, top], [0, 0, 1]])

    def shape_of(self, window: Window, mask: FloatMap) -> FloatMap:
        return warp(mask, window.from_frame @ self.to_frame(), PATCH)


class PastView(NamedTuple):
    """The filter as it once was, to find the object again by."""

    template: FloatMap  # scaled so that the object's usual response is 1
    shape: NDArray[np.uint8]
    cell: float
    is_marked: bool


class GuideMemory(NamedTuple):
    pose: Pose
    shape: FloatMap  # a running mean of the masks, in the patch
    filter: Filter
    usual: float  # a running mean of the filter's response
    views: list[PastView]
    twins: Twins
    velocity: Point  # against the scenery, in frame pixels per frame
    further: State  # what a network remembers
    scene: Thumbnail | None = None  # while a cut lies between now and its last sight: that frame
    trust: float = 1.0  # a running mean of that in the outline, from 0 to 1
    age: int = 0  # frames on which it has seen the object
    unseen: int = 0  # frames since the last of those
    was_certain: bool = True  # of its last place, so that what matched elsewhere was another thing
    has_left: bool = False  # it was lost at the picture's edge, or a person said so
    is_unconfirmed: bool = False  # it was picked up on weak evidence, and has not matched a past view since
    may_be_twin: bool = False  # it was picked up farther away than it is likely to have gone

    def is_away(self, frames: FramePair) -> bool:
        """So that its last place says little."""
        return self.has_left or frames.is_cut or self.scene is not None

    def is_in_other_shot(self, frames: FramePair) -> bool:
        """Than the one in which the object was last seen."""
        if self.scene is None:
            return frames.is_cut
        return colours_differ(self.scene, frames.thumbnail) and not details_match(
            self.scene[..., 0], frames.thumbnail[..., 0]
        )

    def expected(self, frames: FramePair) -> Pose:
        return self.pose._replace(centre=self.pose.centre + frames.camera + self.velocity)


class Location(NamedTuple):
    """Where a guide has the object on one frame."""

    pose: Pose
    shape: FloatMap
    score: float  # 1 for as good a match as usual, and 0 for none
    twins: Twins
    shift: Point | None = None  # since the last frame; None if it was found anew
    patch: Spectra | None = None  # round `pose`, if that is at hand
    colour: float = 0.0  # after a search: how far the object's colours stand out there, up to 1
    stands_out: bool = False  # after a search: it matches well, and far better than anything else
    other_shift: Point | None = None  # for the outline to try next, if the filter and the colours disagree
    is_final: bool = False  # the outline has no say in where the object is, or whether it is there
    logits: Logits | None = None  # a network's own outline
    further: State | None = None  # for the guide's memory

    @property
    def sureness(self) -> float:
        """From 0 to 1."""
        return float(np.clip((self.score - MIN_SCORE) / (SURE_SCORE - MIN_SCORE), 0, 1))

    @property
    def edge(self) -> float:
        """The level of the shape at its edge."""
        return 0.4 * float(self.shape.max())

    @property
    def depth(self) -> FloatMap:
        """How far each sample lies within the shape, in object sizes. Outside, that is negative."""
        inside = self.shape > self.edge
        return (distance_to(~inside) - distance_to(inside)) / (SIZE * CELL)

    def mask(self, frame_shape: tuple[int, ...]) -> Mask:
        """The shape, on the whole frame."""
        corners = self.pose.centre + SIDE / 2 * self.pose.cell * np.array([[-1], [1]])
        window = Window.around(corners.ravel(), frame_shape, PATCH[0] * PATCH[1])
        shape = Logits(window, self.within(window, self.shape))
        return shape.patch.whole(frame_shape) > self.edge

    def within(self, window: Window, field: FloatMap) -> FloatMap:
        return warp(field, np.linalg.inv(self.pose.to_frame()) @ window.to_frame, window.size, repeat=True)
