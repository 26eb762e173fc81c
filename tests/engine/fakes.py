"""A cheap model whose every pixel depends on all that it was given, and a naive walk to compare with."""

import hashlib

import numpy as np

from segflow.arrays import UNKNOWN
from segflow.prompts.prompt import Prompt
from segflow.trackers.base import ObjectStats, Segmentation

SHAPE = (4, 8)  # as many pixels as a digest has bytes


def frame_of(number):
    return np.random.default_rng(number).integers(0, 256, (*SHAPE, 3), np.uint8)


def mask_of(number):
    """A whole mask, after which the model has forgotten all before."""
    mask = np.random.default_rng(number).integers(0, 2, SHAPE, np.uint8)
    mask[0, 0] = 1
    return mask


def strokes_of(number):
    strokes = mask_of(number)
    strokes[-1] = UNKNOWN
    return strokes


class Digester:
    """A `Model` whose memory is a digest."""

    looks_back = True
    steps = 0  # of all instances

    def __init__(self, options=None):
        self._memory = self._seen = b""
        self._backwards = False

    def _digest(self, frame, prompt, opposite):
        assert self._memory or prompt, "the first frame needs seeds"
        given = [frame, *([prompt.labels, *prompt.next_frames] if prompt else [])]
        before = self._memory + (opposite["seen"].tobytes() if opposite else b"")
        if prompt and UNKNOWN not in prompt.labels:
            before = b""
        return hashlib.sha256(
            bytes([self._backwards]) + before + b"".join(map(np.ndarray.tobytes, given))
        ).digest()

    def preview(self, frame, prompt, opposite=None):
        digest = self._digest(frame, prompt, opposite)
        labels = np.resize(np.frombuffer(digest, np.uint8) & 1, frame.shape[:2])
        costs = dict.fromkeys(["cut_value", "build_ms", "solve_ms", "pushes", "relabels"], 0)
        stats = ObjectStats(object=1, start="cold", confidence=digest[0] / 255, **costs)
        return Segmentation(labels=labels, objects=(stats,))

    def step(self, frame, prompt, opposite=None):
        Digester.steps += 1
        result = self.preview(frame, prompt, opposite)
        self._memory = self._seen = self._digest(frame, prompt, opposite)
        return result

    def prepare(self, frame, next_frames):
        """There is no work to do ahead."""

    def predictions(self):
        return {"seen": np.frombuffer(self._seen, np.uint8)}

    def turn(self):
        self._backwards = True

    def state(self):
        return {"memory": np.frombuffer(self._memory, np.uint8), "backwards": np.array(self._backwards)}

    def restore(self, state):
        self._memory, self._backwards = state["memory"].tobytes(), bool(state["backwards"])


def naive(frames, seeds, plan):
    """Every frame's labels, by the words of the `Model` docstring and with everything held in memory."""

    def step(model, position, opposite=None):
        prompt = None
        if position in seeds:
            is_whole = UNKNOWN not in seeds[position]
            prompt = Prompt(
                seeds[position], next_frames=[] if is_whole else frames[position + 1 : position + 4]
            )
        return model.step(frames[position], prompt, opposite).labels

    model, back, answers = Digester(), Digester(), {}
    step(back, plan.first)
    for positions, _, is_leg in plan.forwards:
        first, second = {}, {}
        if is_leg:
            scout = Digester()
            scout.restore(model.state())
            for position in positions:
                step(scout, position)
                first[position] = scout.predictions()
            second[positions[-1]] = scout.predictions()
            scout.turn()
            for position in reversed(positions[:-1]):
                step(scout, position, first[position] if position in seeds else None)
                second[position] = scout.predictions()
            if plan.first in positions:
                back = scout
        answers |= {position: step(model, position, second.get(position)) for position in positions}
    answers |= {position: step(back, position) for position in reversed(range(plan.first))}
    return np.array([answers[position] for position in range(len(frames))])
