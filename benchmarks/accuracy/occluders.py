"""A ragged thing, such as a bush, that passes in front of a clip's object and hides most of it."""

import cv2
import numpy as np

from segflow.arrays import Frame

# Lengths are in object sizes: the root of its median area.
BLOTCHES = (1 / 7, 1.0), (1 / 30, 0.45)  # the width and weight of each kind of noise in its outline
HALF_WIDTH = 0.75  # at which its cover has fallen by one standard deviation of that noise
DENSE = 0.4  # standard deviations; in its middle it covers about two thirds
PACE = 0.1  # a frame
WHEN = 0.6  # the share of the clip that has gone by when it is in front


def occlude(
    frames: list[Frame], truths: list[np.ndarray], skin: Frame, rng: np.random.Generator
) -> tuple[list[Frame], list[np.ndarray]]:
    """The thing is cut out of the picture `skin`. The first frame stays as it is, since it has the seeds."""
    (height, width), middle = truths[0].shape, int(WHEN * len(frames))
    size = np.median([truth.sum() for truth in truths]) ** 0.5
    cover = DENSE - ((np.arange(2 * width) - width) / (HALF_WIDTH * size)) ** 2
    for blotch, weight in BLOTCHES:
        noise = cv2.GaussianBlur(rng.normal(size=(height, 2 * width)), (0, 0), blotch * size)
        cover = cover + weight * noise / noise.std()
    thing = np.dstack([cv2.resize(skin, (2 * width, height)), cover > 0]).astype(np.float32)
    centre = np.nonzero(truths[middle])[1].mean() if truths[middle].any() else width / 2
    frames, truths = list(frames), list(truths)
    for time in range(1, len(frames)):
        shift = centre - width + (time - middle) * PACE * size
        moved = cv2.warpAffine(thing, np.array([[1, 0, shift], [0, 1, 0]]), (width, height))
        alpha = cv2.GaussianBlur(moved[..., 3], (0, 0), 1)
        frames[time] = (frames[time] + alpha[..., None] * (moved[..., :3] - frames[time])).astype(np.uint8)
        truths[time] = truths[time] & (alpha < 0.5)
    return frames, truths
