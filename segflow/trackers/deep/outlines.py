"""SAM 2's outlines, as a source of cues for `track`."""

from typing import Any, NamedTuple

import cv2
import numpy as np
from numpy.typing import NDArray

from segflow.arrays import Frame
from segflow.prompts.prompt import Marks
from segflow.trackers.base import State
from segflow.trackers.deep.clicks import clicks_along
from segflow.trackers.deep.sam import MAX_POINTER_AGE, Clicks, Outline, Sam
from segflow.trackers.track.alignment import AlignedFeatures
from segflow.trackers.track.sources import Observation
from segflow.vision.filters import pool
from segflow.vision.logits import Part
from segflow.vision.motion import fetch
from segflow.vision.regions import FloatMap
from segflow.vision.view import View
from segflow.vision.window import Picture, Window

EVERY = 5  # the network sees one frame in this many; in between, its outline is carried along the flow
KEYFRAME_MEMORIES, RECENT_MEMORIES = 2, 1  # the newest frames of each kind that it remembers patch by patch
POINTERS = 6  # and of each kind, that it remembers as one vector
MARGIN = 0.2  # object sizes round the expected mask that it is shown; the less, the finer its outline
MAX_LOGITS = 8.0  # log-odds beyond this are clipped
MAX_LIKENESS_LOGITS = 3.0  # likewise, on the scale of the forest's
CORRECTION_WEIGHT = 2.0  # the weight of those in the reading of a correction


class Recall(NamedTuple):
    """What the network remembers of one object, newest first."""

    marked: NDArray[np.float16]  # (frames, patches, features)
    recent: NDArray[np.float16]
    marked_pointers: FloatMap
    recent_pointers: FloatMap
    odds: FloatMap  # its last outline, carried along the flow
    verdict: NDArray[Any]  # of that outline: the frames since, and `Outline.expected`


class SamOutlines:
    """A `Source` whose state is a `Recall`."""

    name = "sam"

    def __init__(self, network: Sam) -> None:
        self._network = network

    def begin(self, picture: Picture, view: View, before: State | None) -> State:
        part = _round(view.mask)
        memory, pointer = self._network.learn(_crop(picture, view.window, part), view.mask[part])
        marked, pointers = memory[None].astype(np.float16), pointer[None]
        if before is not None:
            marked = np.concatenate([marked, Recall(**before).marked])[:KEYFRAME_MEMORIES]
            pointers = np.concatenate([pointers, Recall(**before).marked_pointers])[:POINTERS]
        odds = MAX_LOGITS * (2 * view.mask - 1)
        # A corrected frame is mostly a hard one with errors left, so the network looks at the very next.
        stale = 0.0 if before is None else EVERY - 1.0
        return Recall(marked, marked[:0], pointers, pointers[:0], odds, np.array([stale, 1.0]))._asdict()

    def observe(
        self, picture: Picture, state: State, aligned: AlignedFeatures, age: int, in_doubt: bool
    ) -> Observation:
        recall, notes = Recall(**state), {}
        stale, expected = recall.verdict
        if stale + 1 < EVERY and not in_doubt:
            odds, stale = fetch(recall.odds + MAX_LOGITS, aligned.to_last) - MAX_LOGITS, stale + 1
        else:
            part = _round(np.maximum(aligned.carried, aligned.mean_mask), in_doubt)
            seen = self._outline(_crop(picture, aligned.window, part), recall)
            odds = np.full_like(aligned.carried, -MAX_LOGITS)
            odds[part] = cv2.resize(seen.odds, odds[part].shape[::-1], interpolation=cv2.INTER_CUBIC)
            odds = (odds + np.float32(min(seen.present, 0) * MAX_LOGITS)).clip(-MAX_LOGITS, MAX_LOGITS)
            stale, expected, notes = 0, seen.expected, {"features": seen.features, "pointer": seen.pointer}
            notes["part"] = np.array([[side.start, side.stop] for side in part])
        notes |= {"odds": odds, "verdict": np.array([stale, expected], np.float64)}
        cues = {
            "outlined": odds,
            "outlined_now": odds * np.float32(0.3**stale),
            "outlined_nearby": pool(aligned.lab, odds),
            "stale": np.full_like(odds, stale),
            "expected": np.full_like(odds, 1 - expected),
        }
        return Observation(cues, odds.clip(-MAX_LIKENESS_LOGITS, MAX_LIKENESS_LOGITS), notes)

    def learn(self, state: State, observation: Observation, view: View, sound: bool) -> State:
        notes = observation.notes
        recall = Recall(**state)._replace(odds=notes["odds"], verdict=notes["verdict"])
        if sound and "features" in notes:
            mask = view.mask[slice(*notes["part"][0]), slice(*notes["part"][1])]
            memory = self._network.remember(notes["features"], mask).astype(np.float16)
            recall = recall._replace(
                recent=np.concatenate([memory[None], recall.recent])[:RECENT_MEMORIES],
                recent_pointers=np.concatenate([notes["pointer"][None], recall.recent_pointers])[:POINTERS],
            )
        return recall._asdict()

    def revise(self, picture: Picture, state: State, window: Window, marks: Marks) -> FloatMap:
        seen = self._outline(picture.frame[window.slices], Recall(**state), clicks_along(marks))
        return CORRECTION_WEIGHT * cv2.resize(seen.odds, window.size, interpolation=cv2.INTER_CUBIC).clip(
            -MAX_LIKENESS_LOGITS, MAX_LIKENESS_LOGITS
        )

    def pixel_cost(self, picture: Picture, state: State) -> None:
        """The search goes by colour, and the network judges what it finds."""

    def _outline(self, pixels: Frame, recall: Recall, clicks: Clicks | None = None) -> Outline:
        pointers = np.concatenate([recall.marked_pointers, recall.recent_pointers])
        ages = np.append(
            np.full(len(recall.marked_pointers), MAX_POINTER_AGE), 1 + np.arange(len(recall.recent_pointers))
        )
        return self._network.outline(pixels, list(recall.marked), list(recall.recent), pointers, ages, clicks)


def _round(mask: FloatMap, whole: bool = False) -> Part:
    """The part of a window round a mask."""
    inside = mask > 0.2
    if whole or not inside.any():
        return np.s_[0 : mask.shape[0], 0 : mask.shape[1]]
    left, top, width, height = cv2.boundingRect(inside.view(np.uint8))
    margin = int(MARGIN * np.count_nonzero(inside) ** 0.5) + 6
    return np.s_[max(top - margin, 0) : top + height + margin, max(left - margin, 0) : left + width + margin]


def _crop(picture: Picture, window: Window, part: Part) -> Frame:
    """The frame's own pixels in a part of the window."""
    pixels, sides = picture.frame[window.slices], window.size[::-1]
    rows, columns = (
        slice(
            round(span.start * full / side),
            max(round(span.stop * full / side), round(span.start * full / side) + 1),
        )
        for span, full, side in zip(part, pixels.shape, sides, strict=False)
    )
    return pixels[rows, columns]
