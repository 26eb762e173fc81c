"""Where tracked objects meet, a second U-Net weighs each one's evidence against that of the others."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from segflow.nn.unet import LIMIT, ROUGH_SIZE, fine_odds
from segflow.trackers.track.decoder import DecoderInputs
from segflow.trackers.track.detector import Detection
from segflow.trackers.track.estimate import Estimate
from segflow.trackers.track.weights import CUE_SCALES
from segflow.vision.regions import FloatMap
from segflow.vision.window import Matrix, translation, warp

# The cues of the strongest rival on each pixel that are shown beside the object's own.
RIVAL_CUES = (
    "gap",
    "flow_error",
    "followed",
    "marked",
    "looks",
    "colour",
    "carried",
    "mean_mask",
    "near_last",
    "near_marked",
    "recent_colour",
    "movement",
)
INPUTS = len(CUE_SCALES) + len(RIVAL_CUES) + 5
MEETING_LOGITS = -2.0  # log-odds; objects meet where one is above this and the other leans towards object
REGAIN_LOGITS = 0.3  # log-odds that are added, so that an object regains the parts that another has hidden
_ABSENT = -20.0  # the log-odds of a rival beyond its window

_RIVAL_CHANNELS = [1 + list(CUE_SCALES).index(name) for name in RIVAL_CUES]


class Claim(NamedTuple):
    """One object's evidence, in the part of its window that is in question."""

    estimate: Estimate
    decoder_inputs: DecoderInputs
    to_frame: Matrix

    @classmethod
    def of(cls, estimate: Estimate | None) -> "Claim | None":
        if estimate is None or estimate.decoder_inputs is None:
            return None
        rows, columns = estimate.decoder_inputs.part
        corner = np.array([columns.start, rows.start])
        return cls(estimate, estimate.decoder_inputs, estimate.aligned.window.to_frame @ translation(corner))

    @property
    def odds(self) -> FloatMap:
        return self.estimate.odds[self.decoder_inputs.part]

    @property
    def box(self) -> tuple[float, ...]:
        corner = self.to_frame[:2, 2]
        return *corner, *(corner + self.to_frame.diagonal()[:2] * self.odds.shape[::-1])

    @property
    def growth(self) -> float:
        """Since the marked frame. An object that has taken a part of another has grown."""
        memory = self.estimate.memory
        return float(np.clip(2 * np.log(memory.last.area / memory.marked.area), -LIMIT, LIMIT))

    def to(self, other: "Claim") -> Matrix:
        return np.asarray(np.linalg.inv(other.to_frame) @ self.to_frame, np.float64)

    def view_of(self, other: "Claim", field: FloatMap) -> FloatMap:
        """A field of the `other` claim in this one's pixels, and zero beyond it."""
        return warp(field, self.to(other), (self.odds.shape[1], self.odds.shape[0]))


def arbitrate(detections: dict[int, Detection], unet: bytes) -> dict[int, Detection]:
    """Compute every object's logits first, so the result does not depend on id order."""
    if len(detections) < 2:
        return detections
    claims = {
        label: claim for label, detection in detections.items() if (claim := Claim.of(detection.estimate))
    }
    meetings, revised = find_meetings(claims), dict(detections)
    verdicts = {
        label: fine_odds(unet, contest(claims[label], [claims[other] for other in others]))
        for label, others in meetings.items()
    }
    for label, verdict in verdicts.items():
        # A verdict takes a pixel from an object only for a rival, or else both would leave what they contest.
        own, odds = claims[label], claims[label].estimate.odds.copy()
        settled = np.maximum(own.odds, verdict) + REGAIN_LOGITS
        for other in verdicts.keys() & meetings[label]:
            rival = own.view_of(claims[other], verdicts[other] - _ABSENT) + _ABSENT
            settled = np.minimum(settled, verdict - rival)
        odds[own.decoder_inputs.part] = settled
        revised[label] = detections[label]._replace(estimate=own.estimate._replace(odds=odds), met=True)
    return revised


def find_meetings(claims: dict[int, Claim]) -> dict[int, list[int]]:
    """The rivals of each object that has any, in an order that does not depend on ids."""
    labels = sorted(claims, key=lambda label: (claims[label].box, claims[label].estimate.memory.area))
    boxes = np.array([claims[label].box for label in labels])
    meetings: dict[int, list[int]] = {}
    for label, box in zip(labels, boxes, strict=True):
        for index in np.flatnonzero(((boxes[:, :2] < box[2:]) & (boxes[:, 2:] > box[:2])).all(axis=1)):
            own, rival = claims[label], claims[labels[index]]
            if rival is not own and (own.view_of(rival, rival.odds)[own.odds > MEETING_LOGITS] > 0).any():
                meetings.setdefault(label, []).append(labels[index])
    return meetings


def contest(own: Claim, rivals: Sequence[Claim]) -> FloatMap:
    """What the U-Net sees: the object's odds and cues, then those of the strongest rival on each pixel."""
    inputs = np.zeros((*own.odds.shape, INPUTS), np.float32)
    inputs[..., : 1 + len(CUE_SCALES)] = own.decoder_inputs.inputs[..., : 1 + len(CUE_SCALES)]
    inputs[..., 0], inputs[..., -1] = (own.odds / ROUGH_SIZE).clip(-LIMIT, LIMIT), own.growth
    told = inputs[..., 1 + len(CUE_SCALES) : -1]
    for rival in rivals:
        strength, to_rival = own.view_of(rival, (rival.odds / ROUGH_SIZE + 1).clip(0, LIMIT)), own.to(rival)
        y, x = np.nonzero(strength > told[..., 0])
        rows, columns = (
            np.rint(to_rival[axis, axis] * place + to_rival[axis, 2]).astype(np.intp).clip(0, side - 1)
            for axis, place, side in zip((1, 0), (y, x), rival.odds.shape, strict=True)
        )
        larger = np.clip(np.log(rival.estimate.memory.area / own.estimate.memory.area) / 2, -LIMIT, LIMIT)
        ones = np.ones(len(y))
        cues = np.column_stack(
            [
                larger * ones,
                rival.decoder_inputs.inputs[rows, columns][:, _RIVAL_CHANNELS],
                rival.growth * ones,
            ]
        )
        told[y, x] = np.column_stack([strength[y, x], cues * np.minimum(2 * strength[y, x, None], 1)])
    return inputs
