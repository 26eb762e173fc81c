"""What the tracker knows of one object. Nothing here is changed in place, so a snapshot costs nothing."""

from typing import NamedTuple

import cv2
import numpy as np

from segflow.models.base import State
from segflow.models.track.appearance import Appearance, Samples, learn_appearance
from segflow.models.track.beliefs import Belief
from segflow.vision.features import describe
from segflow.vision.motion import move
from segflow.vision.regions import Field, Mask, distance_to
from segflow.vision.view import View
from segflow.vision.window import Box, Matrix, Picture, Point, Window, box_of, translation, warp, widen

MARGIN_PER_SIZE = 0.55  # the window's margin: room for a limb to swing, and background to learn from
MARGIN_PER_PICTURE = 0.016
ANCHORS = 6  # the marked frames that a track remembers: its first, and the latest ones
GLIMPSE = 0.7  # of the area in full view: a corrected frame that shows less is not a new reference
GLIMPSE_AFRESH = 0.25  # the same where the track was lost, since the object may come back smaller
SURE = 0.3  # from strokes, only pixels whose chance is this near to 0 or 1 are learnt
FRINGE = 0.2  # object sizes; so near to what strokes found may lie a missed part, which is no background


class Backdrop(NamedTuple):
    """The background as last seen, also where the object now covers it."""

    lab: Field
    known: Field  # 1 where just seen, fading to 0
    motion: Matrix  # from the last frame to the one before


class Anchor(NamedTuple):
    """A frame on which a person marked the object."""

    view: View
    samples: Samples
    glimpse: bool  # it shows too little of the object to match other frames against
    checked: bool  # a person gave the whole mask or corrected it, so what it leaves out is no slip
    doubt: float  # the error to expect of its mask
    stroked: Mask | None = None  # as in a `Belief`, in the window of `view`


class Memory(NamedTuple):
    """Fields lie in the window of `last`."""

    age: int  # frames since the last mark
    last: View
    anchors: list[Anchor]  # oldest first
    good: View  # the last frame on which the object looked whole
    belief: Field  # a running mean of the masks, carried along the flow
    appearance: Appearance
    backdrop: Backdrop
    extent: Box  # a running mean of the object's box, which outlasts a partial occlusion
    area: float  # a running mean, in frame pixels
    velocity: Point  # frame pixels per frame
    sources: dict[str, State]  # what each further source of cues remembers
    likeness: float = 2.0  # a running mean of the forest's vote on the object
    signs: Field | None = None  # a running mean of the signs of doubt

    @property
    def reference(self) -> Anchor:
        """The last marked frame that shows the object in full."""
        return next(anchor for anchor in reversed(self.anchors) if not anchor.glimpse)

    @property
    def marked(self) -> View:
        return self.reference.view


def window_for(box: Box, area: float, picture: Picture, pixels: int) -> Window:
    margin = MARGIN_PER_SIZE * area**0.5 + max(MARGIN_PER_PICTURE * picture.size, 4)
    return Window.around(widen(box, margin), picture.frame.shape, pixels)


def clear_of(mask: Field) -> Mask:
    """The pixels that are background beyond doubt about the exact outline."""
    return np.asarray(cv2.dilate(mask, np.ones((5, 5), np.uint8)) < 0.5 - SURE / 2)


def begin(picture: Picture, chance: Field, marks: Belief, before: Memory | None, pixels: int) -> Memory:
    """Start from a marked frame. `chance`, the size of the frame, is above a half on the object."""
    extent, area = box_of(chance > 0.5), float(np.count_nonzero(chance > 0.5))
    window = window_for(extent, area, picture, pixels)
    mask = window.shrink(chance[window.slices])
    view = View(window, picture.sample(window.to_frame, window.size), mask, window.grid)
    inside, outside = mask >= min(1 - SURE, mask.max()), mask <= SURE
    features = describe(view.lab, mask > 0.5)
    mended, stroked = (_moved(noted, marks, window) for noted in (marks.mended, marks.stroked))
    exact, removed = marks.confidence == 1, np.count_nonzero(mended & outside) / window.zoom**2
    shown = (area + removed) / before.good.area if before else 1.0
    glimpse = not exact and bool(shown < (GLIMPSE_AFRESH if marks.fresh else GLIMPSE))
    checked = exact or (before is not None and not marks.fresh)
    if not checked and (beyond := outside & (distance_to(inside) > FRINGE * area**0.5 * window.zoom)).any():
        outside = beyond
    shown = shown if glimpse else 1.0
    samples = Samples.of(features, inside, outside, mended, exact, shown)
    anchor = Anchor(view, samples, glimpse, checked, 1 - marks.confidence, stroked & inside)
    anchors = [*before.anchors, anchor] if before else [anchor]
    if len(anchors) > ANCHORS:  # the oldest glimpse goes before any full view
        del anchors[next((n for n, old in enumerate(anchors[:-1]) if old.glimpse), 1)]
    return Memory(
        age=0,
        last=view,
        anchors=anchors,
        good=view,
        belief=mask,
        appearance=learn_appearance([anchor.samples for anchor in anchors], shown),
        backdrop=Backdrop(view.lab.astype(np.float32), clear_of(mask).astype(np.float32), np.eye(3)),
        extent=extent,
        area=area,
        velocity=np.zeros(2),
        sources={},
    )


def _moved(noted: Mask | None, marks: Belief, window: Window) -> Mask:
    """Pixels of the window of `marks`, in another one."""
    if marks.guess is None or noted is None:
        return np.zeros(window.size[::-1], bool)
    return marks.guess._replace(odds=noted.astype(np.float32)).within(window, 0) > 0.5


def corrected(begun: Memory, followed: Memory) -> Memory:
    """Join the memory that is `begun` on a corrected frame with the one that `followed` the object there."""
    if begun.anchors[-1].glimpse:
        return followed._replace(
            anchors=begun.anchors, appearance=begun.appearance, belief=followed.last.mask
        )
    to_followed, size = followed.last.window.from_frame @ begun.last.window.to_frame, begun.last.window.size
    seen, behind = begun.backdrop, followed.backdrop
    lab = np.where(seen.known[..., None] > 0, seen.lab, warp(behind.lab, to_followed, size, repeat=True))
    known = np.maximum(seen.known, warp(behind.known, to_followed, size))
    return begun._replace(backdrop=Backdrop(lab, known, behind.motion), velocity=followed.velocity)


def rewind(memory: Memory, view: View) -> Memory:
    """Take `view` for the last one, to pick the object up in surroundings that are not known.

    A small view may fit just a part of the object, so the object keeps its usual size.
    """
    middle, usual = view.box.reshape(2, 2).mean(axis=0), np.ptp(memory.good.box.reshape(2, 2), axis=0)
    return memory._replace(
        last=view,
        belief=view.mask,
        backdrop=Backdrop(view.lab.astype(np.float32), np.zeros_like(view.mask), np.eye(3)),
        extent=np.concatenate([middle - usual / 2, middle + usual / 2]),
        area=max(view.area, memory.good.area),
        velocity=np.zeros(2),
    )


def relocate(picture: Picture, memory: Memory, found: Mask, pixels: int) -> Memory:
    """Go on from `found`, a mask of the whole frame that the track itself did not arrive at."""
    box = box_of(found)
    window = window_for(box, float(np.count_nonzero(found)), picture, pixels)
    there = memory.marked.box
    scale = (there[2:] - there[:2]) / (box[2:] - box[:2])
    box_to_box = translation(there[:2]) @ np.diag([*scale, 1]) @ translation(-box[:2])
    to_marked = move(window.grid, memory.marked.window.from_frame @ box_to_box @ window.to_frame)
    mask = window.shrink(found[window.slices].astype(np.float32))
    return rewind(memory, View(window, picture.sample(window.to_frame, window.size), mask, to_marked))
