"""Fits the perceptron of `segflow.models.marks.outline` to the reader's own rough estimates."""

from collections.abc import Iterator
from unittest.mock import patch

import numpy as np

from benchmarks.accuracy.examples import Example, Rng
from benchmarks.accuracy.lessons import first_marks, further_marks
from segflow.models.graph import Marks
from segflow.models.marks import outline
from segflow.models.marks.corrections import mend
from segflow.models.marks.reader import Reader
from segflow.models.marks.scene import Scene
from segflow.models.perceptron import Parameters
from segflow.vision.regions import overlap
from segflow.vision.window import Picture

PIXELS = 2500  # sampled from each estimate
HOPELESS = 0.5  # an estimate with a lower J needs another mark, not a better outline


def outline_rows(example: Example, weights: dict[str, Parameters], rng: Rng) -> Iterator[np.ndarray]:
    """Rows for `fit_rows`, for a person's first marks and for further ones."""
    reader, truth = Reader(Scene(Picture(example.frame), (), None), weights.get), example.truth
    if np.count_nonzero(truth) < 100:
        return
    attempt = first_marks(truth, True, example.tracked, rng, width=4)
    for _ in range(2):
        hints = attempt.hints
        with patch.object(outline, "refine", side_effect=lambda _, lab, rough, local: rough.copy()) as spy:
            if hints.tracked is None:
                guess = reader.find(hints)
            elif (hints.tracked > 0).any() and (hints.own | hints.other).any():
                guess = mend(reader, hints.tracked, Marks(hints.own, hints.other))
            else:
                return
        mask = guess.patch.whole(truth.shape) > 0
        open_, cues = outline.outline_cues(*spy.call_args.args[1:])
        if len(cues) and overlap(mask, truth) > HOPELESS:
            wanted = guess.window.shrink(truth[guess.window.slices].astype(np.float32))
            importance = np.full(len(cues), len(cues) / max(wanted.sum(), len(cues) / 4))
            yield np.column_stack([cues, np.zeros(len(cues)), wanted[open_], importance])[
                rng.integers(0, len(cues), PIXELS)
            ].astype(np.float32)
        attempt = further_marks(attempt, mask, truth, rng, width=4)
