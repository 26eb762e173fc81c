"""Marks that pick up a lost object are read with what its track remembers of it."""

from typing import NamedTuple

import numpy as np

from segflow.prompts.corrections import Advice
from segflow.prompts.prompt import Marks
from segflow.vision.features import draw
from segflow.vision.filters import pool
from segflow.vision.forest import Features, grow, vote
from segflow.vision.logits import LINK_LOGITS, Logits
from segflow.vision.regions import FloatMap, Mask, attached
from segflow.vision.window import Picture

# Votes are log-odds that a colour is the object's, against any pixel of the window.
MIN_KNOWN_VOTE = -1.0  # strokes with a lower mean vote show a new look, which the known colours cannot rate
MIN_OBJECT_VOTE = -1.5  # below this, a pixel is no part of the object
TREES, TREE_SAMPLES = 8, 2000  # the latter of each side, for each tree
STROKE_SAMPLE_SHARE = 0.3  # the strokes' share of the object's colours
# Of what the strokes select: if less has the object's colours, the rest is in doubt too.
MIN_KNOWN_SHARE = 0.75
MAX_AREA_RATIO = 2.0  # times the object's area: more than that, from a few short strokes, is something else
OPINION_WEIGHT = 3.0  # times as much as in a correction, an opinion counts where there is no track to go by


class Known(NamedTuple):
    """What a track remembers of its object."""

    colours: Features  # samples in Lab
    area: float  # in full view


def heed(logits: Logits, marks: Marks, advice: Advice) -> Logits:
    """Add the guide's opinion to what `marks` select. It adds nothing that lies apart."""
    stroked = logits.window.shrink_marks(marks.own)
    if not stroked.any() or not (opinion := advice.opinion(logits.window, marks)).any():
        return logits
    odds = logits.odds + OPINION_WEIGHT * np.where(stroked, np.maximum(opinion, 0), opinion)
    odds[(odds > 0) & (logits.odds <= 0) & ~attached(odds > 0, stroked)] = LINK_LOGITS
    return Logits(logits.window, odds)


def recognise(
    logits: Logits, picture: Picture, strokes: Mask, known: Known, sketchy: bool
) -> tuple[Logits, bool]:
    """Trim what the `strokes` select to the known object, and say whether they had overrun it."""
    trimmed = _without_foreign(logits, picture, strokes, known.colours)
    selected, kept = (float((side.odds > 0).sum() / logits.window.zoom**2) for side in (logits, trimmed))
    return trimmed, kept < MIN_KNOWN_SHARE * selected or (sketchy and kept > MAX_AREA_RATIO * known.area)


def _without_foreign(logits: Logits, picture: Picture, strokes: Mask, own: Features) -> Logits:
    """Take out of `logits` what has colours that neither the known object nor the `strokes` have.

    By themselves, strokes on what shows of a hidden object tend to select the thing that hides it.
    """
    window, rng = logits.window, np.random.default_rng(0)
    lab, marked = picture.sample(window.to_frame, window.size), window.shrink_marks(strokes)
    colours, known = lab.reshape(-1, 3), draw(own, None, TREE_SAMPLES, rng)
    anywhere = draw(colours, None, TREE_SAMPLES, rng)

    def votes(samples: Features) -> FloatMap:
        return vote(grow(samples, anywhere, TREES, seed=0), colours).reshape(marked.shape)

    if votes(known)[marked].mean() < MIN_KNOWN_VOTE:
        return logits
    stroked = draw(colours, marked, int(STROKE_SAMPLE_SHARE * TREE_SAMPLES), rng)
    ceiling = 2 * (pool(lab, votes(np.concatenate([stroked, known[len(stroked) :]]))) - MIN_OBJECT_VOTE)
    odds = np.where(marked, logits.odds, np.minimum(logits.odds, ceiling))
    odds[(odds > 0) & ~attached(odds > LINK_LOGITS, marked)] = LINK_LOGITS
    return Logits(window, odds)
