"""Reads one frame's strokes, clicks, boxes and loops as log-odds for each object."""

from functools import cache
from importlib.resources import files

import cv2
import numpy as np

from segflow.models.graph import CERTAIN
from segflow.models.marks import outline
from segflow.models.marks.mosaic import build_mosaic
from segflow.models.marks.reach import Hints, Parameters, Reach, hint_cues
from segflow.models.marks.scene import Scene
from segflow.models.odds import LINKED, Guess
from segflow.vision.regions import Field, Mask, attached
from segflow.vision.window import Box, Window, box_of, widen

LOOKS = 4  # at most, each in a window fitted to the last one's estimate
MARGIN = 0.33  # of a window round an estimate, as a share of its size
SETTLED = 0.6  # a window that overlaps the next one by this much was about the right one
LOOK_ALIKE = -2.0  # the log-odds of a region that resembles the object but lies apart from its marks
MAIN = 0.25  # in a box, a separate part belongs to the object if it is this share of the largest
FINE_MARGIN = 0.12  # of the window for the outline


@cache
def load_parameters(name: str) -> dict[str, Field]:
    with (files(__package__) / f"{name}.npz").open("rb") as file:
        return {key: values.astype(np.float32) for key, values in np.load(file).items()}


class Reader:
    """Finds the objects that marks point at, on one frame."""

    def __init__(self, scene: Scene, parameters: Parameters | None = None) -> None:
        self.scene, self._parameters = (
            scene,
            parameters or load_parameters("track") | load_parameters(scene.kind),
        )
        self._whole: Reach | None = None

    def find(self, hints: Hints) -> Guess:
        """Find an object from its marks alone. `hints` cover the frame."""
        window, odds = self.refine(self.estimate(hints), hints)
        known = window.shrink_marks(hints.own)
        if hints.enclosure is not None:
            inside = shrink_hints(hints, window).enclosure
            assert inside is not None
            odds[~inside & ~attached((odds > 0) & bool(known.any()), known & ~inside)] = -CERTAIN
            if not (known.any() or (odds > 0).any()):  # whatever is likeliest, since there is something
                odds[inside] += 0.5 - np.quantile(odds[inside], 0.8)
            known |= _main_parts(odds > 0)
        odds[(odds > 0) & ~attached(odds > LINKED, known)] = LOOK_ALIKE
        return Guess(window, odds)

    def estimate(self, hints: Hints) -> Guess:
        """The odds of superpixels, in the window for the outline. `hints` cover the frame."""
        known = hints.own if hints.enclosure is None else hints.own | hints.enclosure
        last = self.look(
            None if hints.enclosure is None else _with_margin(box_of(known), MARGIN / 1.5), hints
        )
        extent = last.extent(known)
        for _ in range(LOOKS - 1):
            before, last = last, self.look(_with_margin(extent, MARGIN), hints)
            extent = last.extent(known)
            if (
                _overlap(Window.around(_with_margin(extent, MARGIN), self.scene.shape, 1), last.window)
                > SETTLED
            ):
                break
        window = self.outline_window(extent)
        coarse = before.within(window, -CERTAIN)
        share = last.window.zoom / (last.window.zoom + before.window.zoom)  # the finer one counts more
        return Guess(window, coarse + share * (last.within(window, coarse) - coarse))

    def look(self, box: Box | None, hints: Hints) -> Guess:
        """The odds of the superpixels in `box`, or in the whole frame."""
        reach = self.prepare() if box is None else Reach(build_mosaic(self.scene, box), self._parameters)
        mosaic = reach.mosaic
        odds = reach.estimates(hint_cues(mosaic, shrink_hints(hints, mosaic.window))[:, None])[-1]
        return Guess(mosaic.window, odds[:, 0][mosaic.owners].clip(-CERTAIN, CERTAIN))

    def outline_window(self, extent: Box) -> Window:
        return Window.around(_with_margin(extent, FINE_MARGIN), self.scene.shape, outline.PIXELS)

    def refine(self, rough: Guess, hints: Hints) -> Guess:
        """From the odds of superpixels to those of pixels."""
        window, local = rough.window, shrink_hints(hints, rough.window)
        odds = outline.refine(
            self._parameters, self.scene.picture.sample(window.to_frame, window.size), rough.odds, local
        )
        odds[local.own], odds[local.other] = CERTAIN, -CERTAIN
        return Guess(window, odds)

    def prepare(self) -> Reach:
        """Study the whole frame, which serves every object and every mark."""
        self._whole = self._whole or Reach(build_mosaic(self.scene, self.scene.box), self._parameters)
        return self._whole


def shrink_hints(hints: Hints, window: Window) -> Hints:
    own = window.shrink_marks(hints.own)
    enclosure = (
        None
        if hints.enclosure is None
        else window.shrink(hints.enclosure[window.slices] * np.uint8(255)) > 127
    )
    tracked = None if hints.tracked is None else window.shrink(hints.tracked[window.slices])
    return Hints(own, window.shrink_marks(hints.other) & ~own, enclosure, tracked)


def _main_parts(mask: Mask) -> Mask:
    _, parts, stats, _ = cv2.connectedComponentsWithStats(mask.view(np.uint8))
    areas = np.append(0, stats[1:, 4])
    return (areas > MAIN * areas.max()).take(np.asarray(parts, np.intp))


def _with_margin(box: Box, share: float) -> Box:
    return widen(box, share * np.prod(box[2:] - box[:2]) ** 0.5 + 6)


def _overlap(first: Window, second: Window) -> float:
    both = np.prod(
        [
            max(0, min(a.stop, b.stop) - max(a.start, b.start))
            for a, b in zip(first.slices, second.slices, strict=True)
        ]
    )
    return float(both / (first.width * first.height + second.width * second.height - both))
