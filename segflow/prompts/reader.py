"""Reads one frame's strokes, clicks, boxes and loops as log-odds for each object."""

from typing import NamedTuple

import cv2
import numpy as np

from segflow.nn.unet import fine_odds
from segflow.nn.weights import Weights, shipped
from segflow.prompts import outline
from segflow.prompts.cells import clicked_cell
from segflow.prompts.feature_cache import FeatureCache
from segflow.prompts.graph_network import Hints
from segflow.prompts.prompt import Marks
from segflow.prompts.scene import Scene
from segflow.prompts.superpixel_graph import build_graph
from segflow.vision.logits import LINK_LOGITS, MAX_LOGITS, Logits
from segflow.vision.regions import FloatMap, Mask, attached, large_parts, overlap
from segflow.vision.tone import AS_IT_IS, stretch
from segflow.vision.window import Box, Window, box_of, widen

MAX_WINDOWS = 4  # at most, each in a window fitted to the last one's estimate
MARGIN = 0.33  # of a window round an estimate, as a share of its size
SETTLED_WINDOW_IOU = 0.6  # a window that overlaps the next one by this much was about the right one
DETACHED_LOGITS = -2.0  # the log-odds of a region that resembles the object but lies apart from its marks
MIN_PART_RATIO = 0.25  # in a box, a separate part belongs to the object if it is this share of the largest
BOX_LOGITS = 0.7  # log-odds added in a box, where missing a part is the commoner mistake
CACHED_GRAPHS = 8  # superpixel graphs, of about 6 MB each
FINE_MARGIN = 0.12  # of the window for the outline
MAX_CONFIDENCE = 0.95  # the J to expect where the superpixels and the outline agree throughout
NETWORK_MARGIN = 0.5  # of the window that a describer's network sees
TONE_PIXELS = 5000  # of the window whose contrast is measured
# The box round what is found in a box or loop must span this share of it, and more if the reading is unsure.
MIN_SPAN, MIN_UNSURE_SPAN, UNSURE_CONFIDENCE = 0.15, 0.55, 0.6
CORE = 0.7  # of a box's width and height


class Reading(NamedTuple):
    logits: Logits
    confidence: float  # the J to expect; the less the outline keeps to the superpixels, the lower


class Reader:
    """Finds the objects that marks point at, on one frame."""

    def __init__(self, scene: Scene, weights: Weights = shipped, expects_cells: bool = False) -> None:
        """Unless it `expects_cells`, it looks for them only in a picture of one hue."""
        self.scene, self._weights, self._expects_cells = scene, weights, expects_cells
        self._recent: dict[Window, FeatureCache] = {}  # the last used last
        self.readings: dict[bytes, Logits] = {}  # kept for the caller, by a digest of their marks
        self._plain = Reader(scene.undescribed(), weights) if scene.describer else None

    @property
    def plain(self) -> "Reader":
        """The reader for corrections of a track. A describer sees an object and its wrong parts as one."""
        return self._plain or self

    def find(self, hints: Hints) -> Reading:
        """Find an object from its marks alone. `hints` cover the frame."""
        if hints.enclosure is None:
            return self._find_cell(Marks(hints.own, hints.other)) or self._find(hints)
        box = box_of(hints.enclosure)
        reader = self._with_contrast(box)
        reading = reader._find(hints)
        found = reading.logits.window.box_in_frame(
            box_of(large_parts(reading.logits.odds > 0, MIN_PART_RATIO))
        )
        span = np.prod((found[2:] - found[:2]) / (box[2:] - box[:2]))
        if hints.other.any() or span >= (
            MIN_SPAN if reading.confidence > UNSURE_CONFIDENCE else MIN_UNSURE_SPAN
        ):
            return reading
        core = np.zeros(self.scene.shape, np.uint8)  # that was a scrap, so take the middle to be object
        cv2.ellipse(
            core, (((box[:2] + box[2:] - 1) / 2).tolist(), (CORE * (box[2:] - box[:2])).tolist(), 0), 1, -1
        )
        again = reader._find(hints._replace(own=hints.own | ((core > 0) & hints.enclosure)))
        return again._replace(confidence=min(again.confidence, UNSURE_CONFIDENCE))

    def _find_cell(self, marks: Marks) -> Reading | None:
        if not (marks.own.any() and (self._expects_cells or self.scene.has_one_hue)):
            return None
        cell = clicked_cell(self.scene.picture.frame, marks, self._weights)
        return Reading(*cell) if cell else None

    def _with_contrast(self, box: Box) -> "Reader":
        """The networks were fitted on clear pictures, so a dim or flat one is stretched round `box`."""
        window = Window.around(_rounded(_with_margin(box, MARGIN)), self.scene.shape, TONE_PIXELS)
        tone = stretch(AS_IT_IS, self.scene.picture.sample(window.to_frame, window.size))
        return Reader(self.scene.toned(tone), self._weights) if tone.gain > 1 else self

    def _find(self, hints: Hints) -> Reading:
        rough = self.estimate(hints)
        if hints.enclosure is not None and _is_box(hints.enclosure):
            rough = rough._replace(odds=rough.odds + BOX_LOGITS)
        if describer := self.scene.describer:
            extent = rough.extent(hints.own if hints.enclosure is None else hints.own | hints.enclosure)
            close = Window.around(_rounded(_with_margin(extent, NETWORK_MARGIN)), self.scene.shape, 1)
            rough = describer.revise(self.scene.picture, close, hints, rough)
        local = shrink_hints(hints, rough.window)
        (window, odds), known = self.refine(rough, local), local.own
        confidence = MAX_CONFIDENCE * overlap(rough.odds > 0, odds > 0)
        odds[local.own], odds[local.other] = MAX_LOGITS, -MAX_LOGITS
        if (inside := local.enclosure) is not None:
            odds[~inside & ~attached((odds > 0) & bool(known.any()), known & ~inside)] = -MAX_LOGITS
            if not (known.any() or (odds > 0).any()):  # whatever is likeliest, since there is something
                odds[inside] += 0.5 - np.quantile(odds[inside], 0.8)
            known |= large_parts(odds > 0, MIN_PART_RATIO)
        odds[(odds > 0) & ~attached(odds > LINK_LOGITS, known)] = DETACHED_LOGITS
        return Reading(Logits(window, odds), confidence)

    def estimate(self, hints: Hints) -> Logits:
        """The odds of superpixels, in the window for the outline. `hints` cover the frame."""
        known = hints.own if hints.enclosure is None else hints.own | hints.enclosure
        last = self.look(
            None if hints.enclosure is None else _with_margin(box_of(known), MARGIN / 1.5), hints
        )
        extent = last.extent(known)
        for _ in range(MAX_WINDOWS - 1):
            before, last = last, self.look(_with_margin(extent, MARGIN), hints)
            extent = last.extent(known)
            if (
                _overlap(Window.around(_with_margin(extent, MARGIN), self.scene.shape, 1), last.window)
                > SETTLED_WINDOW_IOU
            ):
                break
        window = self.outline_window(extent)
        coarse = before.within(window, -MAX_LOGITS)
        share = last.window.zoom / (last.window.zoom + before.window.zoom)  # the finer one counts more
        return Logits(window, coarse + share * (last.within(window, coarse) - coarse))

    def look(self, box: Box | None, hints: Hints) -> Logits:
        """The odds of the superpixels in `box`, or in the whole frame."""
        cache = self.prepare(box)
        local = shrink_hints(hints, cache.graph.window)
        if local.tracked is not None or not local.other.any():
            return Logits(cache.graph.window, cache.read(local))
        # A background mark on what the other marks select is a correction, which keeps the rest.
        selected = cache.read(local._replace(other=np.zeros_like(local.other)))
        if (local.other & (selected > 0)).any():
            local = local._replace(tracked=selected)
        return Logits(cache.graph.window, cache.read(local))

    def outline_window(self, extent: Box) -> Window:
        return Window.around(_with_margin(extent, FINE_MARGIN), self.scene.shape, outline.PIXELS)

    def refine(self, rough: Logits, local: Hints) -> Logits:
        """From the odds of superpixels to those of pixels. The hints are in the window's pixels."""
        window = rough.window
        lab = self.scene.picture.sample(window.to_frame, window.size)
        return Logits(window, self.run_unet("outline", outline.outline_cues(lab, rough.odds, local)))

    def run_unet(self, name: str, inputs: FloatMap) -> FloatMap:
        return fine_odds(self._weights(f"{name}.onnx"), inputs)

    def prepare(self, box: Box | None = None) -> FeatureCache:
        """Compute the features of `box` or of the whole frame. They do not depend on the marks."""
        box = self.scene.box if box is None else _rounded(box)
        key = Window.around(box, self.scene.shape, 1)
        known = self._recent.pop(key, None)
        self._recent[key] = known or FeatureCache(
            build_graph(self.scene, box), self.scene.kind, self._weights
        )
        if len(self._recent) > CACHED_GRAPHS:
            del self._recent[next(iter(self._recent))]
        return self._recent[key]


def _rounded(box: Box) -> Box:
    """To a coarse grid, so that a further mark mostly meets the same superpixels and nothing jumps."""
    step = 2.0 ** np.round(np.log2((box[2:] - box[:2]).min() / 10))
    return np.round(box / step) * step


def shrink_hints(hints: Hints, window: Window) -> Hints:
    own = window.shrink_marks(hints.own)
    enclosure = (
        None
        if hints.enclosure is None
        else window.shrink(hints.enclosure[window.slices] * np.uint8(255)) > 127
    )
    tracked = None if hints.tracked is None else window.shrink(hints.tracked[window.slices])
    return Hints(own, window.shrink_marks(hints.other) & ~own, enclosure, tracked)


def _is_box(mask: Mask) -> bool:
    left, top, width, height = cv2.boundingRect(mask.view(np.uint8))
    return bool(mask[top : top + height, left : left + width].all())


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
