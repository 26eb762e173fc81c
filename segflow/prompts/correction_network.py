"""How far the error reaches that a stroke points at, by a U-Net that knows the outline's cues and more."""

import cv2
import numpy as np
from numpy.typing import NDArray

from segflow.arrays import Frame
from segflow.nn.unet import stack
from segflow.prompts import outline
from segflow.prompts.graph_network import Hints
from segflow.prompts.prompt import Marks
from segflow.vision.filters import difference
from segflow.vision.logits import Cues
from segflow.vision.regions import FloatMap, Mask, distance_to, nearest_in

# The further cues, each with its usual size. A disputing stroke is one that contradicts the old mask. The
# last eight are about the nearest such stroke on the pixel's own side, and are zero where there is none.
CUE_SCALES = outline.CUE_SCALES | {
    "tracked": 1.0,  # the odds that the marks correct
    "depth": 1.0,  # the distance from the old outline, inwards or outwards
    "covered": 0.4,  # the share of the pixel that a stroke covers; below zero for the background
    "disputed": 1.0,  # near the stroke, measured by how far that lies from the old outline
    "within_length": 1.0,  # likewise, measured by its length
    "like_stroke": 1.0,  # of the colour under it
    "same_part": 1.0,  # in the same separate part or hole of the old mask
    "stroke_depth": 1.0,  # how far it lies from the old outline
    "on_line": 1.0,  # it is lighter, darker or of another hue than its flanks, as on a rope or a stalk
    "on_edges": 1.0,  # the mean of the cue "edge" under it
    "winding": 1.0,  # its path is longer than its reach, as in a thin error
}
FLANK_DISTANCES = 1.5, 4.5  # the distances from a stroke between which they lie, in window pixels
COLOUR_HALF_DISTANCE = 20.0  # the Lab distance at which a colour is half as like the stroke's


def correction_cues(
    lab: Frame, rough: FloatMap, tracked: FloatMap, marks: Marks, covered: FloatMap
) -> FloatMap:
    """What the U-Net sees. All arrays cover one window."""
    held, smooth = tracked > 0, np.asarray(cv2.GaussianBlur(lab, (3, 3), 0), np.uint8)
    depth = distance_to(~held) + distance_to(held)
    cues = outline.measure(lab, rough, Hints(*marks)) | {
        "tracked": np.tanh(tracked / 3) + np.sign(tracked) / 2,
        "depth": np.where(held, 0.6, -0.6) * np.log1p(np.minimum(depth, 60) / 2),
        "covered": covered,
    }
    inner = _of_side(smooth, held, held & marks.other, depth, cues)
    outer = _of_side(smooth, ~held, ~held & marks.own, depth, cues)
    none = np.zeros_like(depth)
    for name in CUE_SCALES.keys() - cues.keys():
        cues[name] = np.where(held, -inner.get(name, none), outer.get(name, none))
    return stack(rough.clip(-8, 8), [cues[name] for name in CUE_SCALES], list(CUE_SCALES.values()))


def _of_side(lab: Frame, side: Mask, strokes: Mask, depth: FloatMap, cues: Cues) -> Cues:
    """A stroke tends to lie along the middle of an error, so one that hugs the outline asks for a trim."""
    if not strokes.any():
        return {}
    distance, nearest = nearest_in(strokes)
    _, numbers, stats, _ = cv2.connectedComponentsWithStats(strokes.view(np.uint8))
    owners, lengths = np.asarray(numbers, np.intp).take(nearest), np.hypot(*stats[:, 2:4].T)
    length, deep = lengths.take(owners), depth.take(nearest)
    _, parts, stats, _ = cv2.connectedComponentsWithStats(side.view(np.uint8))
    apart = 1 - stats[:, 4] / np.count_nonzero(side)
    return {
        "disputed": 2.5 * deep / (deep + distance),
        "within_length": 2 * length / (length + 3 * distance),
        "like_stroke": 2
        * COLOUR_HALF_DISTANCE
        / (COLOUR_HALF_DISTANCE + difference(lab, lab.reshape(-1, 3).take(nearest, axis=0))),
        "same_part": (parts == parts.take(nearest)) * (0.5 + 1.5 * apart.take(np.asarray(parts, np.intp))),
        "stroke_depth": 0.6 * np.log1p(np.minimum(deep, 60)),
    } | {name: values.take(owners) for name, values in _of_strokes(owners, distance, lengths, cues).items()}


def _of_strokes(owners: NDArray[np.intp], distance: FloatMap, lengths: FloatMap, cues: Cues) -> Cues:
    """A value for each stroke. `owners` numbers the one that is nearest to each pixel."""
    under, flanks = distance == 0, (distance > FLANK_DISTANCES[0]) & (distance < FLANK_DISTANCES[1])
    rim = ~under & (distance < 1.2)

    def count(where: Mask) -> FloatMap:
        return np.bincount(owners[where], minlength=len(lengths)).clip(1)

    def mean(name: str, where: Mask) -> FloatMap:
        return np.bincount(owners[where], cues[name][where], len(lengths)) / count(where)

    apart = sum(np.abs(mean(name, under) - mean(name, flanks)) for name in ("lighter", "tinted"))
    return {
        "on_line": np.log1p(12 * apart),
        "on_edges": 1 + mean("edge", under),
        "winding": count(rim) / (lengths + 4) / 1.5,
    }
