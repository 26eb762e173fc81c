"""The guide of `deep`: SAM 2 leads, and the correlation filter bridges the frames that it does not see.

It sees whole frames and remembers its own outlines, so a track that has gone wrong cannot mislead it.
"""

from collections.abc import Iterable
from functools import partial
from typing import NamedTuple

import cv2
import numpy as np
from numpy.typing import NDArray

from segflow.prompts.corrections import Opinion
from segflow.prompts.prompt import Marks
from segflow.trackers.deep.clicks import clicks_along
from segflow.trackers.deep.sam import MAX_POINTER_AGE, SIDE, Clicks, Encoding, Outline, Sam
from segflow.trackers.guides.correlation import Guide, Outlined
from segflow.trackers.guides.memory import FramePair, GuideMemory, Location, Pose
from segflow.trackers.guides.search import ColourChance
from segflow.trackers.guides.twins import NO_TWINS
from segflow.trackers.track.alignment import AlignedFeatures
from segflow.vision.filters import pool, sigmoid
from segflow.vision.logits import MAX_LOGITS, Cues, Logits
from segflow.vision.motion import fetch
from segflow.vision.regions import FloatMap, large_parts
from segflow.vision.view import View
from segflow.vision.window import Picture, Window

MIN_INTERVAL, MAX_INTERVAL = 3, 12  # frames from one that the network sees to the next
MOTION_PER_LOOK = 2.0  # object sizes that it may move against the scenery in between
DOUBT_PER_LOOK = 12.0  # frames with an outline that deserves no trust
SEARCH_INTERVAL = 4  # frames, while the object is away
KEYFRAME_MEMORIES, RECENT_MEMORIES = 2, 3  # the newest frames of each kind that it remembers patch by patch
POINTERS = 8  # and of each kind, that it remembers as one vector
MIN_PART_RATIO = 0.1  # of an outline's largest part; a smaller one does not count for its place and size
MAX_STALENESS = 4  # frames: the oldest outline that the mask decoder was fitted with
MIN_KNOWN_SIZE = 16  # pixels of its picture; it confuses smaller things, so a sure track of one stands
FINE_SIZE = 150  # pixels of the network's picture; each halving of an object's size counts as a frame's age
CORRECTION_WEIGHT, MAX_CORRECTION_LOGITS = 2.0, 3.0

# What it adds to those of `track.weights`.
CUE_WEIGHTS = {"outlined_now": 0.6, "outlined": 0.05}
CUE_SCALES = {
    "outlined": 4.0,  # its last log-odds, carried along the flow
    "outlined_now": 4.0,  # the same, fading fast with their age
    "outlined_nearby": 4.0,  # among neighbours of like colour
    "stale": 2.0,  # that age, in frames
    "expected": 0.15,  # the error that it expects of itself
}


class Recall(NamedTuple):
    """What the network remembers of one object, newest first."""

    marked: NDArray[np.float16]  # (frames, patches, features)
    recent: NDArray[np.float16]
    marked_pointers: FloatMap
    recent_pointers: FloatMap
    odds: FloatMap  # its last outline, carried along the flow in the track's window
    expected: FloatMap  # as in that `Outline`
    age: FloatMap  # frames since
    change: FloatMap  # since then; at 1, another look is due


class SamGuide(Guide):
    """The `further` memory is a `Recall`."""

    def __init__(self, network: Sam) -> None:
        self._network = network
        self._encoded: tuple[object, Encoding] | None = None  # the frame in hand

    def begin(self, picture: Picture, view: View, before: GuideMemory | None) -> GuideMemory:
        seen, mask = self._encode(picture), Logits(view.window, view.mask).patch.whole(picture.frame.shape)
        marked = self._network.remember(seen, mask)[None].astype(np.float16)
        pointers = self._network.point_at(seen, mask)[None]
        if before:
            marked = np.concatenate([marked, before.further["marked"]])[:KEYFRAME_MEMORIES]
            pointers = np.concatenate([pointers, before.further["marked_pointers"]])[:POINTERS]
        # A corrected frame is mostly a hard one with errors left, so the network looks at the very next.
        verdict = map(np.array, (1.0, 0.0, float(before is not None)))
        recall = Recall(
            marked, marked[:0], pointers, pointers[:0], MAX_LOGITS * (2 * view.mask - 1), *verdict
        )
        return super().begin(picture, view, before)._replace(further=recall._asdict())

    def prepare(self, frames: FramePair, objects: Iterable[GuideMemory]) -> FramePair:
        """If one object needs a look, all get it."""
        is_due = any(known.further["change"] >= 1 - 1e-6 for known in objects)
        return frames._replace(is_due=is_due or frames.is_cut or frames.is_relit)

    def follow(self, frames: FramePair, known: GuideMemory, last: View) -> Location:
        near = super().follow(frames, known, last)
        if not frames.is_due:
            return near
        seen = self._look(frames, known)
        agree = seen.score > 0 and seen.pose.is_near(near.pose)
        if (
            not agree
            and _size_in(_whole(frames.picture, SIDE), near.pose) < MIN_KNOWN_SIZE
            and known.was_certain
        ):
            return near._replace(further=known.further)
        return seen._replace(
            shift=near.shift if agree else seen.pose.centre - Pose.of(last.window, last.mask).centre
        )

    def search(self, frames: FramePair, known: GuideMemory, chance: ColourChance) -> Location:
        if frames.is_due or (not known.unseen and known.further["age"] >= 1):
            return self._look(frames, known)
        return Location(known.expected(frames), known.shape, 0.0, NO_TWINS)

    def cues(self, known: GuideMemory, location: Location, aligned: AlignedFeatures) -> Cues:
        recall = Recall(**location.further or known.further)
        if location.logits:
            odds = location.logits.within(aligned.window, -MAX_LOGITS).clip(-MAX_LOGITS, MAX_LOGITS)
            size = _size_in(location.logits.window, location.pose)
            age = float(np.clip(np.log2(FINE_SIZE / size), 0, MAX_STALENESS))
        elif location.shift is None:
            odds, age = MAX_LOGITS * (2 * location.within(aligned.window, location.shape) - 1), MAX_STALENESS
        else:
            odds = fetch(recall.odds + MAX_LOGITS, aligned.to_last) - MAX_LOGITS
            age = min(float(recall.age) + 2, MAX_STALENESS)
        return {
            "outlined": odds,
            "outlined_now": odds * np.float32(0.3**age),
            "outlined_nearby": pool(aligned.lab, odds),
            "stale": np.full_like(odds, age),
            "expected": np.full_like(odds, 1 - recall.expected),
        }

    def opinion(self, picture: Picture, known: GuideMemory) -> Opinion:
        return partial(self._revise, picture, Recall(**known.further))

    def learn(
        self, frames: FramePair, known: GuideMemory, location: Location, outlined: Outlined
    ) -> GuideMemory:
        new = super().learn(frames, known, location, outlined)
        motion = float(np.hypot(*known.velocity)) / new.pose.size
        change = min(
            1 / MAX_INTERVAL + motion / MOTION_PER_LOOK + (1 - new.trust) / DOUBT_PER_LOOK, 1 / MIN_INTERVAL
        )
        further = _aged(known, location, change) | {"odds": outlined.cues["outlined"]}
        if location.is_final:  # its centre is another than the filter's, which is no motion
            new = new._replace(velocity=known.velocity, is_unconfirmed=False, may_be_twin=False)
        return new._replace(further=further)

    def miss(self, frames: FramePair, known: GuideMemory, location: Location) -> GuideMemory:
        further = _aged(known, location, 1 / SEARCH_INTERVAL)
        return super().miss(frames, known, location)._replace(further=further)

    def move(self, known: GuideMemory, view: View) -> GuideMemory:
        return super().move(known, view)._replace(further=known.further | {"change": np.array(1.0)})

    def _look(self, frames: FramePair, known: GuideMemory) -> Location:
        picture, recall = frames.picture, Recall(**known.further)
        outline = self._outline(seen := self._encode(picture), recall)
        recall = recall._replace(expected=np.array(outline.expected))
        odds = cv2.resize(outline.odds, (SIDE, SIDE), interpolation=cv2.INTER_CUBIC)
        if outline.present <= 0 or odds.max() <= 0:
            return Location(
                known.expected(frames), known.shape, 0.0, NO_TWINS, is_final=True, further=recall._asdict()
            )
        memory = self._network.remember(seen, sigmoid(odds)).astype(np.float16)
        recall = recall._replace(
            recent=np.concatenate([memory[None], recall.recent])[:RECENT_MEMORIES],
            recent_pointers=np.concatenate([outline.pointer[None], recall.recent_pointers])[:POINTERS],
        )
        window = _whole(picture, SIDE)
        main = large_parts(odds > 0, MIN_PART_RATIO).astype(np.float32)
        pose = Pose.of(window, main)
        shape = pose.shape_of(window, main)
        return Location(
            pose,
            shape,
            1.0,
            NO_TWINS,
            stands_out=True,
            is_final=True,
            logits=Logits(window, odds),
            further=recall._asdict(),
        )

    def _revise(self, picture: Picture, recall: Recall, window: Window, marks: Marks) -> FloatMap:
        places, kinds = clicks_along(marks)
        height, width = picture.frame.shape[:2]
        places = (places * [window.width, window.height] + [window.left, window.top]) / [width, height]
        odds = self._outline(self._encode(picture), recall, Clicks(places, kinds)).odds
        seen = Logits(_whole(picture, len(odds)), odds).within(window, -MAX_LOGITS)
        return CORRECTION_WEIGHT * seen.clip(-MAX_CORRECTION_LOGITS, MAX_CORRECTION_LOGITS)

    def _outline(self, seen: Encoding, recall: Recall, clicks: Clicks | None = None) -> Outline:
        pointers = np.concatenate([recall.marked_pointers, recall.recent_pointers])
        ages = np.append(
            np.full(len(recall.marked_pointers), MAX_POINTER_AGE), 1 + np.arange(len(recall.recent_pointers))
        )
        return self._network.outline(seen, list(recall.marked), list(recall.recent), pointers, ages, clicks)

    def _encode(self, picture: Picture) -> Encoding:
        """Once for all the objects."""
        if self._encoded is None or self._encoded[0] is not picture.frame:
            self._encoded = picture.frame, self._network.encode(picture.frame)
        return self._encoded[1]


def _size_in(whole: Window, pose: Pose) -> float:
    """In pixels of the network's picture."""
    return pose.size * SIDE / (whole.width * whole.height) ** 0.5


def _whole(picture: Picture, side: int) -> Window:
    return Window(0, 0, picture.frame.shape[1], picture.frame.shape[0], side, side)


def _aged(known: GuideMemory, location: Location, change: float) -> dict[str, FloatMap]:
    if location.further:
        return location.further | {"age": np.array(0.0), "change": np.array(change)}
    age, total = known.further["age"] + 1, known.further["change"] + change
    return known.further | {"age": np.asarray(age), "change": np.asarray(total)}
