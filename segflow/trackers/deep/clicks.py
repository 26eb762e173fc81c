"""SAM 2 takes no strokes, so each becomes a few clicks."""

import cv2
import numpy as np

from segflow.prompts.prompt import Marks
from segflow.trackers.deep.sam import BACKGROUND_CLICK, OBJECT_CLICK, Clicks
from segflow.vision.regions import FloatMap, Mask

STROKES, CLICKS = 6, 3  # at most: the largest strokes of each kind, and the clicks on each
MIN_CLICK_SPACING = 1 / 14  # of the picture's longer side: the least distance between the clicks on a stroke


def clicks_along(marks: Marks) -> Clicks:
    own, other = _places(marks.own), _places(marks.other)
    places = (np.reshape([*own, *other], (-1, 2)) + 0.5) / marks.own.shape[::-1]
    return Clicks(places, np.repeat([OBJECT_CLICK, BACKGROUND_CLICK], [len(own), len(other)]))


def _places(strokes: Mask) -> list[FloatMap]:
    """The middle of each stroke, and then its places that lie farthest from the clicks so far."""
    _, numbers, stats, middles = cv2.connectedComponentsWithStats(strokes.view(np.uint8))
    places = []
    for number in 1 + np.argsort(-stats[1:, cv2.CC_STAT_AREA], kind="stable")[:STROKES]:
        pixels = np.argwhere(numbers == number)[:, ::-1]
        chosen, away = np.linalg.norm(pixels - middles[number], axis=1).argmin(), np.full(len(pixels), np.inf)
        for _ in range(CLICKS):
            if away[chosen] > MIN_CLICK_SPACING * max(strokes.shape):
                places.append(pixels[chosen])
                away = np.minimum(away, np.linalg.norm(pixels - pixels[chosen], axis=1))
                chosen = away.argmax()
    return places
