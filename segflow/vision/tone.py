"""Brings a dim, flat or changing picture to one steady look. It changes only what the trackers see."""

from typing import Any, NamedTuple

import cv2
import numpy as np
from numpy.typing import NDArray

from segflow.arrays import Frame

USUAL_RANGE = 80  # levels of lightness that a window should have; stretched further, noise looks like texture
CHROMA_RANGE = 2.5  # levels of lightness that are as plain to see as one of a or b
MIN_GAIN, MAX_GAIN = 0.2, 8.0
MIN_CONTRAST = 8  # levels from the object's lightness; a pixel with less says nothing of the gain
MAX_GAIN_STEP, MAX_OFFSET_STEP = 0.02, 3.0  # of a slow change, from one frame to the next
MAX_UNEXPLAINED_SHARE = 0.6  # of a sudden change, or else it is no change of light
MAX_HUE_SPREAD = 0.12  # the spread of colours across their main line, as a share of that along it


class Tone(NamedTuple):
    """Each Lab value times `gain`, plus its channel's `offset`."""

    gain: float
    offset: NDArray[np.float64]

    def apply(self, lab: Frame) -> Frame:
        if self.gain == 1 and not self.offset.any():
            return lab
        table = np.rint(self.gain * np.arange(256)[:, None, None] + self.offset).clip(0, 255)
        return np.asarray(cv2.LUT(lab, table.astype(np.uint8)), np.uint8)

    def undo(self, colours: NDArray[np.uint8]) -> NDArray[np.uint8]:
        return np.rint((colours - self.offset) / self.gain).clip(0, 255).astype(np.uint8)

    def then(self, gain: float, old: Any, new: Any) -> "Tone":
        """Followed by a further `gain`, which turns the colour `old` into `new`."""
        gain = float(np.clip(gain, MIN_GAIN / self.gain, MAX_GAIN / self.gain))
        return Tone(gain * self.gain, gain * (self.offset - old) + new)


AS_IT_IS = Tone(1.0, np.zeros(3))


def stretch(tone: Tone, lab: Frame) -> Tone:
    """Give a picture, which has had `tone`, the usual range at least."""
    low, high = np.quantile(lab[::2, ::2].reshape(-1, 3), [0.005, 0.995], axis=0)
    span, middle = ((high - low) * [1, CHROMA_RANGE, CHROMA_RANGE]).max(), (low + high) / 2
    if span >= USUAL_RANGE:
        return tone
    return tone.then(
        USUAL_RANGE / max(span, 1), middle, [np.clip(middle[0], USUAL_RANGE, 255 - USUAL_RANGE), *middle[1:]]
    )


def sudden_change(tone: Tone, plain: Frame, before: Frame) -> Tone | None:
    """The tone that makes a `plain` picture like the aligned one `before`, if `tone` does far worse."""
    new, old = _coarse(plain), _coarse(before)
    gain = (old[..., 0].std() + 1) / (new[..., 0].std() + 1)
    fitted = AS_IT_IS.then(gain, new.mean((0, 1)), old.mean((0, 1)))
    left, change = (_distance(one.gain * new + one.offset, old) for one in (fitted, tone))
    return fitted if left < MAX_UNEXPLAINED_SHARE * change else None


def slow_change(
    tone: Tone, now: Frame, before: Frame, inside: NDArray[Any], first: Frame, was_inside: NDArray[Any]
) -> Tone:
    """Amend `tone` for the object's change of light from `before` to `now`, which are aligned.

    Steps from frame to frame would add up their errors, and the object's colours alone also change when a
    part is hidden. So a step counts only as far as it leads back to its look on the `first` picture.
    """
    inside, was_inside = inside[3::4, 3::4] > 0.5, was_inside[3::4, 3::4] > 0.5
    if not inside.any() or not was_inside.any():
        return tone
    new, old, anchor = map(_coarse, (now, before, first))
    colour, step, first_colour = map(_median, (new[inside], (old - new)[inside], anchor[was_inside]))
    contrast, old_contrast = new[..., 0] - colour[0], old[..., 0] - colour[0] - step[0]
    telling = (abs(contrast + old_contrast) > 2 * MIN_CONTRAST) & (contrast * old_contrast > 0)
    ratio = _median(old_contrast[telling] / contrast[telling]) if telling.any() else 1.0
    first_ratio = (abs(anchor[..., 0] - first_colour[0]).mean() + 1) / (abs(contrast).mean() + 1)
    gain = 1 + _towards(ratio - 1, first_ratio - 1, MAX_GAIN_STEP)
    return tone.then(gain, colour, colour + _towards(step, first_colour - colour, MAX_OFFSET_STEP))


def _coarse(lab: Frame) -> NDArray[np.float32]:
    rows, columns = lab.shape[0] // 4, lab.shape[1] // 4
    return cv2.resize(lab[: 4 * rows, : 4 * columns], (columns, rows), interpolation=cv2.INTER_AREA).astype(
        np.float32
    )


def _distance(first: NDArray[Any], second: NDArray[Any]) -> float:
    """A median, since a change of light reaches most pixels, and a thing that comes into view does not."""
    return float(_median((abs(first - second) @ np.ones(3, np.float32)).ravel()))


def _towards(step: Any, goal: Any, most: float) -> Any:
    return np.clip(step, np.clip(goal, -most, 0), np.clip(goal, 0, most))


def _median(values: NDArray[Any]) -> Any:
    return np.partition(values, len(values) // 2, axis=0)[len(values) // 2].astype(np.float64)


def has_one_hue(frame: Frame) -> bool:
    """As a grey picture has, or one of a single stain."""
    _, across, along = np.linalg.eigvalsh(np.cov(frame.reshape(-1, 3)[:: max(1, frame.size // 150_000)].T))
    return bool(across <= MAX_HUE_SPREAD**2 * along)
