"""A piece that lies apart from the rest of a mask must show that it belongs to the object."""

import cv2
import numpy as np

from segflow.trackers.track.alignment import BACKGROUND_LOGITS, FULL_VIEW_AREA_RATIO, AlignedFeatures
from segflow.trackers.track.memory import Memory
from segflow.vision.logits import Cues
from segflow.vision.regions import FloatMap, distance_to

MAX_FAMILIAR_FLOW_ERROR = 1.7  # a piece with less `flow_error` was in view on the last frame already
MIN_MARKED = 0.15  # the mean of that cue on a piece that a person has marked
MAX_SPECK_RATIO, MAX_SPECK_LOGITS = 0.03, 3.0  # of the main piece's area; a smaller one needs clear odds
MAX_THIN_PART_GAP = 0.25  # object sizes
MAX_SCENERY_RATIO, MAX_SCENERY_MOVES = 0.25, -0.3  # a smaller piece with less `moves` stays with the scenery
MAX_SCENERY_GAP = 0.15  # object sizes; nearer to the main piece, it may be a foot on the ground
MAX_GAP = 0.5  # object sizes from the main piece; a farther one must lie in the guide's shape
MIN_SHAPE = 0.3  # the share of such a piece that must lie in it


def drop_islands(
    odds: FloatMap, cues: Cues, memory: Memory, aligned: AlignedFeatures, shape: FloatMap
) -> FloatMap:
    """`shape` is the guide's, in the window."""
    leaning = odds > 0
    count, labels = cv2.connectedComponents(leaning.view(np.uint8))
    if count == 1 or (count == 2 and aligned.carried.sum(where=leaning) >= 0.5):  # as on most frames
        return odds
    pieces = np.asarray(labels, np.intp)[leaning] - 1
    areas = np.bincount(pieces)
    fields = (
        aligned.carried,
        shape,
        odds,
        *(cues[name] for name in ("flow_error", "marked", "moves")),
    )
    carried, guided, sure, error, marked, moves = (
        np.bincount(pieces, one[leaning]) / areas for one in fields
    )
    pixel = aligned.window.zoom**-2  # in frame pixels

    # A new piece is let in only as a missing part that has just come into view.
    is_new = carried * areas < 0.5
    is_whole = pixel * areas[~is_new].sum() >= FULL_VIEW_AREA_RATIO * memory.area
    dropped = is_new & (is_whole | (error < MAX_FAMILIAR_FLOW_ERROR))

    # What was taken in while it touched the object is let go as they part.
    main = int(np.argmax(areas * (guided + marked.clip(0) + 0.1) * ~dropped))
    gaps, ratios = np.full(len(areas), np.inf), areas / areas[main]
    np.minimum.at(gaps, pieces, distance_to(np.equal(labels, main + 1))[leaning] / areas[main] ** 0.5)
    is_speck = (ratios < MAX_SPECK_RATIO) & (sure < MAX_SPECK_LOGITS)
    if memory.keyframes[-1].checked:  # a person has vouched for the thin parts, which flicker as specks
        is_speck &= gaps > MAX_THIN_PART_GAP
    dropped |= (marked < MIN_MARKED) & (is_speck | ((gaps > MAX_GAP) & (guided < MIN_SHAPE)))
    is_thick = np.bincount(pieces, cv2.erode(leaning.view(np.uint8), np.ones((4, 4), np.uint8))[leaning]) > 0
    stays = is_thick & (moves < MAX_SCENERY_MOVES)  # the flow on a thin piece is that of the ground
    dropped |= stays & (ratios < MAX_SCENERY_RATIO) & (gaps > MAX_SCENERY_GAP)
    shares, matches = pixel * areas / memory.marked.area, marked * areas
    if FULL_VIEW_AREA_RATIO <= shares[best := matches.argmax()] < 1.5:  # that piece alone is the object
        dropped |= (shares > 0.5) & (matches < 0.5 * matches[best]) & (np.arange(len(areas)) != best)
    odds = odds.copy()
    odds[leaning] = np.where(dropped[pieces], 2 * BACKGROUND_LOGITS, odds[leaning])
    return odds
