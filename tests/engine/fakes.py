"""A cheap model whose every pixel depends on all that it was given, and a naive walk to compare with."""

import hashlib
from copy import copy
from dataclasses import replace

import numpy as np

from segflow.arrays import UNKNOWN
from segflow.engine import plan, route, walker
from segflow.prompts.keyframe import Keyframe, KeyObject
from segflow.prompts.prompt import Prompt
from segflow.trackers.base import UNCUT, Segmentation
from segflow.vision.regions import object_ids

SHAPE = (4, 8)  # as many pixels as a digest has bytes


def frame_of(number):
    return np.random.default_rng(number).integers(0, 256, (*SHAPE, 3), np.uint8)


def mask_of(number):
    mask = np.random.default_rng(number).integers(0, 3, SHAPE, np.uint8)
    mask[0, :2] = 1, 2
    return mask


def strokes_of(number):
    """Of object 1 for an even number, and of object 2 for an odd one."""
    strokes = (mask_of(number) > 0) * np.uint8(1 + number % 2)
    strokes[-1] = UNKNOWN
    return strokes


def agree_by_chance(one, other, trail):
    digest = hashlib.sha256(one.tobytes() + other.tobytes() + str(trail).encode()).digest()
    return digest[0] < 140, [list(digest[:3])]


class Digester:
    """A `Model` whose memory is a digest."""

    looks_back = True
    steps = 0  # of all instances

    def __init__(self, options=None):
        self._memory = b""

    def read(self, frame, prompt, earlier=None):
        digest = hashlib.sha256(self._memory + b"".join(map(np.ndarray.tobytes, prompt.next_frames))).digest()
        objects = dict.fromkeys(object_ids(prompt.labels), KeyObject(confidence=float(digest[0])))
        return earlier or Keyframe(prompt.labels, objects, [])

    def _digest(self, frame, seeds, opposite):
        assert self._memory or seeds, "the first frame needs seeds"
        given = [frame, *(opposite.values() if opposite else ())]
        if keyframe := self.read(frame, seeds) if isinstance(seeds, Prompt) else seeds:
            given += [keyframe.labels, np.array([one.confidence for one in keyframe.objects.values()])]
        return hashlib.sha256(self._memory + b"".join(map(np.ndarray.tobytes, given))).digest()

    def preview(self, frame, seeds, opposite=None):
        digest = self._digest(frame, seeds, opposite)
        labels = np.resize(np.frombuffer(digest, np.uint8) % 3, frame.shape[:2])
        labels[0, :2] = 1, 2
        objects = tuple(replace(UNCUT, object=label, confidence=digest[0] / 255) for label in (1, 2))
        return Segmentation(labels=labels, objects=objects)

    def step(self, frame, seeds, opposite=None):
        Digester.steps += 1
        result, self._memory = self.preview(frame, seeds, opposite), self._digest(frame, seeds, opposite)
        return result

    def prepare(self, frame, next_frames):
        """There is no work to do ahead."""

    def predictions(self):
        return self.state()

    def turn(self):
        self._memory = self._memory[::-1]

    def state(self):
        return {"memory": np.frombuffer(self._memory, np.uint8)}

    def restore(self, state):
        self._memory = state["memory"].tobytes()


def naive(frames, seeds, root, looks_back=True):
    """Every frame's labels, by the words of docs/run.md, with live models and everything held in memory."""
    answers, tracked, predictions, keyframes, opening = {}, {}, {}, {}, None

    def look_back(model, start, direction):
        nonlocal opening
        model.turn()
        agreed, trail, passed = 0, None, {}
        for position in range(start - direction, start - direction * (plan.REACH + 1), -direction):
            if (position < root) != (direction < 0):
                return
            keyframe = keyframes.get(position)
            labels = model.step(frames[position], keyframe, predictions[position]).labels
            if keyframe and keyframes[start].objects.keys() <= keyframe.objects.keys():
                last, marked = position + direction, list(keyframes[start].objects)
                if passed and walker.are_elsewhere(answers[last], tracked[last], marked):
                    answers.update(list(passed.items())[len(passed) // 2 :])
                return
            if position == root and len(keyframe.objects) < 2:
                opening = copy(model)
            else:
                agree, trail = walker.compare_masks(labels, answers[position], trail)
                if (agreed := (agreed + 1) * agree) == walker.AGREED_FRAMES:
                    return
            passed[position], answers[position] = answers[position], labels

    def side(model, positions):
        nonlocal opening
        reference, grouped, latest, agreed = None, None, root, 0
        for position in positions:
            frame = frames[position]
            if position in seeds:
                following = frames[position + 1 : position + 4] if UNKNOWN in seeds[position] else []
                keyframes[position] = model.read(frame, Prompt(seeds[position], next_frames=following))
                if position != root and (not reference or abs(position - grouped) > route.GROUP_FRAMES):
                    reference, grouped = copy(model), position
                latest, trail = position, None
            if abs(position - latest) > route.HORIZON:
                reference = None
            answers[position] = model.step(frame, keyframes.get(position)).labels
            if reference:
                theirs = reference.step(frame, None).labels
                agree, trail = walker.compare_masks(answers[position], theirs, trail)
                agreed = (agreed + 1) * (position != latest and agree)
                if agreed == walker.AGREED_FRAMES:
                    model, reference, answers[position] = reference, None, theirs
            tracked[position], predictions[position] = answers[position], model.predictions()
            if position == root:
                (opening := copy(model)).turn()
            elif position in seeds and looks_back:
                look_back(copy(model), position, positions.step)

    side(Digester(), range(root, len(frames)))
    side(opening, range(root - 1, -1, -1))
    return np.array([answers[position] for position in range(len(frames))])
