"""Marks that pick up a lost object are read with what its track remembers of it."""

import numpy as np

from segflow.models.graph import Marks
from segflow.models.marks.corrections import Advice
from segflow.models.odds import LINKED, Guess
from segflow.models.track.appearance import DRAWN, TREES, Appearance
from segflow.models.track.memory import Memory
from segflow.vision.features import draw
from segflow.vision.filters import pool
from segflow.vision.forest import Features, grow, vote
from segflow.vision.regions import Field, Mask, attached
from segflow.vision.window import Picture

# Votes are log-odds that a colour is the object's, against any pixel of the window.
KNOWN = -1.0  # strokes with a lower mean vote show a new look, on which the memory has no say
FOREIGN = -1.5  # below this, a pixel is no part of the object
STROKED = 0.3  # the strokes' share of the object's colours
PURE = 0.75  # of what the strokes select: if less has the object's colours, the rest is in doubt too
OVERSIZED = 2.0  # times the object's area: more than that, from a few short strokes, is something else
HEEDED = 3.0  # times as much as in a correction, an opinion counts where there is no track to go by


def heed(guess: Guess, marks: Marks, advice: Advice) -> Guess:
    """Add the opinions of the track's sources to what `marks` select. They add nothing that lies apart."""
    stroked = guess.window.shrink_marks(marks.own)
    if not stroked.any() or not (opinion := advice.opinion(guess.window, marks)).any():
        return guess
    odds = guess.odds + HEEDED * np.where(stroked, np.maximum(opinion, 0), opinion)
    odds[(odds > 0) & (guess.odds <= 0) & ~attached(odds > 0, stroked)] = LINKED
    return Guess(guess.window, odds)


def recognise(
    guess: Guess, picture: Picture, strokes: Mask, memory: Memory, sketchy: bool
) -> tuple[Guess, bool]:
    """Trim what the `strokes` select to the known object, and say whether they had overrun it."""
    trimmed = _without_foreign(guess, picture, strokes, memory.appearance)
    selected, kept = (float((side.odds > 0).sum() / guess.window.zoom**2) for side in (guess, trimmed))
    return trimmed, kept < PURE * selected or (sketchy and kept > OVERSIZED * memory.good.area)


def _without_foreign(guess: Guess, picture: Picture, strokes: Mask, appearance: Appearance) -> Guess:
    """Take out of `guess` what has colours that neither the known object nor the `strokes` have.

    By themselves, strokes on what shows of a hidden object tend to select the thing that hides it.
    """
    window, rng = guess.window, np.random.default_rng(0)
    lab, marked = picture.sample(window.to_frame, window.size), window.shrink_marks(strokes)
    colours, known = lab.reshape(-1, 3), draw(appearance.inside[:, :3], None, DRAWN, rng)
    anywhere = draw(colours, None, DRAWN, rng)

    def votes(samples: Features) -> Field:
        return vote(grow(samples, anywhere, TREES, seed=0), colours).reshape(marked.shape)

    if votes(known)[marked].mean() < KNOWN:
        return guess
    stroked = draw(colours, marked, int(STROKED * DRAWN), rng)
    ceiling = 2 * (pool(lab, votes(np.concatenate([stroked, known[len(stroked) :]]))) - FOREIGN)
    odds = np.where(marked, guess.odds, np.minimum(guess.odds, ceiling))
    odds[(odds > 0) & ~attached(odds > LINKED, marked)] = LINKED
    return Guess(window, odds)
