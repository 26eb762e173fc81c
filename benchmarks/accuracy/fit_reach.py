"""Fits the perceptrons of `segflow.models.marks.reach` to a simulated person's marks."""

from collections.abc import Iterator, Sequence

import cv2
import numpy as np
import torch

from benchmarks.accuracy.autograd import Differentiable
from benchmarks.accuracy.examples import Rng
from benchmarks.accuracy.lessons import Attempt, Lesson, first_marks, further_marks, spoilt
from benchmarks.accuracy.person import blank
from segflow.models.marks.reach import Reach, hint_cues

PROMPTS = 3  # on one mosaic at once
VISITS = 3  # to a mosaic in a row; each may answer the errors of the one before
CLASS = 24  # mosaics that take turns, so that successive steps differ
BATCH = 2  # mosaics a step


def losses(lesson: Lesson, parameters: dict, rng: Rng) -> Iterator[tuple[torch.Tensor, np.ndarray]]:
    """The loss and each prompt's J, for one visit after another."""
    mosaic, truth = lesson.mosaic, lesson.truth
    reach = Reach(mosaic, parameters, Differentiable())
    target, areas = torch.from_numpy(mosaic.means(truth).clip(0, 1)), torch.from_numpy(mosaic.areas[:, None])
    wanted = (target * areas).sum()
    attempts = [first_marks(truth, lesson.whole, lesson.tracked, rng) for _ in range(PROMPTS)]
    for visit in range(VISITS):
        estimates = torch.stack(
            reach.estimates(np.stack([hint_cues(mosaic, a.hints) for a in attempts], axis=1))
        )
        found = torch.sigmoid(estimates) * areas
        both = (found * target).sum(1)
        overlap = both / (wanted + found.sum(1) - both)
        entropy = ((torch.nn.functional.softplus(estimates) - target * estimates) * areas).sum(1) / (
            wanted + 25
        )
        say = torch.tensor([0.1] * (len(estimates) - 1) + [1])  # each round should be a fair estimate
        odds = estimates[-1].detach().numpy()
        yield say @ (1 - overlap + 0.5 * entropy).mean(1), overlap[-1].detach().numpy()
        for n, attempt in enumerate(attempts if visit < VISITS - 1 else ()):
            luck, field = rng.random(), cv2.blur(odds[:, n][mosaic.owners].clip(-8, 8), (3, 3))
            if luck < 0.45 or lesson.tracked is not None:
                attempts[n] = first_marks(truth, lesson.whole, lesson.tracked, rng)
                continue
            if luck > 0.85:  # this estimate stands in for a tracker's
                field = spoilt(mosaic, field, truth, rng) if luck > 0.89 else field
                attempt = Attempt(blank(truth.shape), None, field)
            attempts[n] = further_marks(attempt, field > 0, truth, rng)


def fit(lessons: Sequence[Lesson], parameters: dict, steps: int, rate: float, rng: Rng) -> Iterator[float]:
    """Change `parameters` in place, and yield the soft J of each step."""
    optimiser = torch.optim.AdamW(parameters.values(), rate, betas=(0.9, 0.98), weight_decay=0.03)
    schedule = torch.optim.lr_scheduler.LambdaLR(
        optimiser, lambda n: min(1, (n + 1) / 50, 1.6 * (1 - n / steps))
    )
    pupils = [iter(()) for _ in range(CLASS)]
    for _ in range(steps):
        scores = []
        for n in rng.choice(CLASS, BATCH, replace=False):
            while (visit := next(pupils[n], None)) is None:
                pupils[n] = losses(lessons[rng.integers(len(lessons))], parameters, rng)
            visit[0].backward()
            scores.append(visit[1].mean())
        torch.nn.utils.clip_grad_norm_(parameters.values(), 1.5)
        optimiser.step()
        optimiser.zero_grad()
        schedule.step()
        yield float(np.mean(scores))
