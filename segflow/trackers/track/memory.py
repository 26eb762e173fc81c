"""What the tracker knows of one object. Nothing here is changed in place, so a snapshot costs nothing."""

from typing import NamedTuple

import cv2
import numpy as np

from segflow.prompts.keyframe import KeyObject
from segflow.trackers.track.appearance import Appearance, Samples, learn_appearance
from segflow.vision.features import describe
from segflow.vision.motion import move
from segflow.vision.regions import FloatMap, Mask, distance_to, moments_of
from segflow.vision.tone import Tone, stretch
from segflow.vision.view import View
from segflow.vision.window import Box, Matrix, Picture, Window, box_of, warp, widen

MARGIN_PER_SIZE = 0.55  # the window's margin: room for a limb to swing, and background to learn from
MARGIN_PER_PICTURE = 0.016
FEWEST_PIXELS = 6000  # of a window; in fewer, the U-Net and the flow find too little of a tiny object
MAX_KEYFRAMES = 6  # the marked frames that a track remembers: its first, and the latest ones
MIN_REFERENCE_AREA = 0.7  # of the area in full view: a corrected frame that shows less is not a new reference
MIN_REFOUND_REFERENCE_AREA = 0.25  # the same where the track was lost, since the object may come back smaller
MAX_LEARNT_UNCERTAINTY = 0.3  # from strokes, only pixels whose chance is this near to 0 or 1 are learnt
UNSURE_BAND = 0.2  # object sizes; so near to what strokes found may lie a missed part, which is no background
GUIDED_CONFIDENCE = 0.8  # the J to expect of the guide's shape
MIN_TURNED_ELONGATION = 2.5  # length over width
TONE_PIXELS = 5000  # of the window whose contrast is measured


class BackgroundModel(NamedTuple):
    """The background as last seen, also where the object now covers it."""

    lab: FloatMap
    known: FloatMap  # 1 where just seen, fading to 0
    motion: Matrix  # from the last frame to the one before


class MarkedView(NamedTuple):
    """What is remembered of a keyframe."""

    view: View
    samples: Samples
    is_partial: bool  # it shows too little of the object to match other frames against
    checked: bool  # a person gave the whole mask or corrected it, so what it leaves out is no slip
    doubt: float  # the error to expect of its mask
    affirmed: Mask | None = None  # as in a `KeyObject`, in the window of `view`
    is_guided: bool = False  # its mask is the guide's, and no person's


class Memory(NamedTuple):
    """Fields lie in the window of `last`."""

    age: int  # frames since the last mark
    last: View
    keyframes: list[MarkedView]  # oldest first
    full_area: float  # on the last frame on which the object looked whole
    mean_mask: FloatMap  # a running mean of the masks, carried along the flow
    appearance: Appearance
    background: BackgroundModel
    extent: Box  # a running mean of the object's box, which outlasts a partial occlusion
    area: float  # a running mean, in frame pixels
    tone: Tone  # of all its pictures
    likeness: float = 2.0  # a running mean of the forest's vote on the object
    signs: FloatMap | None = None  # a running mean of the signs of doubt

    @property
    def reference(self) -> MarkedView:
        """The last marked frame that shows the object in full."""
        return next(keyframe for keyframe in reversed(self.keyframes) if not keyframe.is_partial)

    @property
    def marked(self) -> View:
        return self.reference.view


def window_for(box: Box, area: float, picture: Picture, pixels: int) -> Window:
    margin = MARGIN_PER_SIZE * area**0.5 + max(MARGIN_PER_PICTURE * picture.size, 4)
    return Window.around(widen(box, margin), picture.frame.shape, pixels, FEWEST_PIXELS)


def clear_of(mask: FloatMap) -> Mask:
    """The pixels that are background beyond doubt about the exact outline."""
    return np.asarray(cv2.dilate(mask, np.ones((5, 5), np.uint8)) < 0.5 - MAX_LEARNT_UNCERTAINTY / 2)


def begin(picture: Picture, chance: FloatMap, key: KeyObject, before: Memory | None, pixels: int) -> Memory:
    """Start from a marked frame. `chance`, the size of the frame, is above a half on the object."""
    extent, area = box_of(chance > 0.5), float(np.count_nonzero(chance > 0.5))
    window = window_for(extent, area, picture, pixels)
    mask = window.shrink(chance[window.slices])
    view = View(window, picture.sample(window.to_frame, window.size), mask, window.grid)
    inside, outside = mask >= min(1 - MAX_LEARNT_UNCERTAINTY, mask.max()), mask <= MAX_LEARNT_UNCERTAINTY
    features = describe(view.lab, mask > 0.5)
    mended, affirmed = (_moved(noted, key, window) for noted in (key.mended, key.affirmed))
    exact, removed = key.confidence == 1, np.count_nonzero(mended & outside) / window.zoom**2
    shown = (area + removed) / before.full_area if before else 1.0
    is_partial = not exact and bool(shown < (MIN_REFOUND_REFERENCE_AREA if key.fresh else MIN_REFERENCE_AREA))
    checked = exact or (before is not None and not key.fresh)
    if (
        not checked
        and (beyond := outside & (distance_to(inside) > UNSURE_BAND * area**0.5 * window.zoom)).any()
    ):
        outside = beyond
    shown = shown if is_partial else 1.0
    samples = Samples.of(features, inside, outside, mended, exact, shown)
    keyframe = MarkedView(view, samples, is_partial, checked, 1 - key.confidence, affirmed & inside)
    keyframes = [*_seeded(before), keyframe] if before else [keyframe]
    if len(keyframes) > MAX_KEYFRAMES:  # the oldest partial view goes before any full view
        del keyframes[next((n for n, old in enumerate(keyframes[:-1]) if old.is_partial), 1)]
    return Memory(
        age=0,
        last=view,
        keyframes=keyframes,
        full_area=area,
        mean_mask=mask,
        appearance=learn_appearance([keyframe.samples for keyframe in keyframes], shown),
        background=BackgroundModel(view.lab.astype(np.float32), clear_of(mask).astype(np.float32), np.eye(3)),
        extent=extent,
        area=area,
        tone=picture.tone,
    )


def _moved(noted: Mask | None, key: KeyObject, window: Window) -> Mask:
    """Pixels of the window of `key`, in another one."""
    if key.logits is None or noted is None:
        return np.zeros(window.size[::-1], bool)
    return key.logits._replace(odds=noted.astype(np.float32)).within(window, 0) > 0.5


def corrected(begun: Memory, followed: Memory) -> Memory:
    """Join the memory that is `begun` on a corrected frame with the one that `followed` the object there."""
    if begun.keyframes[-1].is_partial:
        return followed._replace(
            keyframes=begun.keyframes, appearance=begun.appearance, mean_mask=followed.last.mask
        )
    to_followed, size = followed.last.window.from_frame @ begun.last.window.to_frame, begun.last.window.size
    seen, behind = begun.background, followed.background
    lab = np.where(seen.known[..., None] > 0, seen.lab, warp(behind.lab, to_followed, size, repeat=True))
    known = np.maximum(seen.known, warp(behind.known, to_followed, size))
    return begun._replace(background=BackgroundModel(lab, known, behind.motion))


def relocate(picture: Picture, memory: Memory, found: Mask, pixels: int) -> Memory:
    """Go on from `found`, a mask of the whole frame that the outline itself did not arrive at."""
    box, area = box_of(found), float(np.count_nonzero(found))
    window = window_for(box, area, picture, pixels)
    mask = window.shrink(found[window.slices].astype(np.float32))
    to_marked = move(window.grid, _laid_over(mask, memory.marked.mask))
    view = View(window, picture.sample(window.to_frame, window.size), mask, to_marked)
    background = BackgroundModel(view.lab.astype(np.float32), np.zeros_like(mask), np.eye(3))
    return memory._replace(last=view, mean_mask=mask, background=background, extent=box, area=area)


def _laid_over(mask: FloatMap, other: FloatMap) -> Matrix:
    """Maps one mask's middle and axes onto the other's. Only long ones are turned, by the lesser angle."""
    (middle, spread), (other_middle, other_spread) = moments_of(mask), moments_of(other)
    (sizes, axes), (other_sizes, other_axes) = np.linalg.eigh(spread), np.linalg.eigh(other_spread)
    linear = np.diag((other_spread.diagonal() / spread.diagonal()) ** 0.5)
    if min(sizes[1] / sizes[0], other_sizes[1] / other_sizes[0]) > MIN_TURNED_ELONGATION**2:
        signs = np.where((axes * other_axes).sum(axis=0) < 0, -1, 1)
        linear = other_axes * signs * (other_sizes / sizes) ** 0.5 @ axes.T
    return np.vstack([np.column_stack([linear, other_middle - linear @ middle]), [0, 0, 1]])


def relearn(picture: Picture, memory: Memory, found: Mask, pixels: int) -> Memory:
    """The same, and take the guide's word that the object now looks like this. Marked frames still count."""
    picture = stretched(picture, found)
    new = begin(picture, found.astype(np.float32), KeyObject(confidence=GUIDED_CONFIDENCE), None, pixels)
    keyframes = [*_seeded(memory), new.keyframes[0]._replace(is_guided=True)]
    return new._replace(keyframes=keyframes, appearance=learn_appearance([one.samples for one in keyframes]))


def stretched(picture: Picture, found: Mask) -> Picture:
    """With enough contrast round what was `found`."""
    window = window_for(box_of(found), float(np.count_nonzero(found)), picture, TONE_PIXELS)
    return picture.toned(stretch(picture.tone, picture.sample(window.to_frame, window.size)))


def _seeded(memory: Memory) -> list[MarkedView]:
    return [keyframe for keyframe in memory.keyframes if not keyframe.is_guided]
