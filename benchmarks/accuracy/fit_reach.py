"""Fits the perceptrons of `segflow.models.marks.reach` to a simulated person's marks."""

from collections.abc import Iterator, Sequence

import numpy as np
import torch

from benchmarks.accuracy.autograd import Differentiable
from benchmarks.accuracy.examples import Rng
from benchmarks.accuracy.lessons import Attempt, Lesson, first_marks, flawed, further_marks, wilful
from segflow.models.marks.reach import Reach, hint_cues

PROMPTS = 3  # on one mosaic at once
VISITS = 3  # to a mosaic in a row; each may answer the errors of the one before
CLASS = 24  # mosaics that take turns, so that successive steps differ
WILFUL = 0.22  # the share of people who want something else than the natural object
BATCH = 2  # mosaics a step


def losses(
    lesson: Lesson, parameters: dict, correcting: bool, rng: Rng
) -> Iterator[tuple[torch.Tensor, np.ndarray]]:
    """The loss and each prompt's J, for one visit after another."""
    mosaic = lesson.mosaic
    reach, areas = Reach(mosaic, Differentiable()), torch.from_numpy(mosaic.areas[:, None])

    def begin() -> tuple[Attempt, np.ndarray]:
        if not correcting and rng.random() < WILFUL:
            return wilful(lesson, rng)
        tracked, truth = flawed(lesson, rng) if correcting else (None, lesson.truth)
        return first_marks(truth, lesson.whole, tracked, rng), truth

    attempts = [begin() for _ in range(PROMPTS)]
    for visit in range(VISITS):
        hints = np.stack([hint_cues(mosaic, attempt.hints) for attempt, _ in attempts], axis=1)
        target = torch.from_numpy(mosaic.means(*(truth for _, truth in attempts)).clip(0, 1))
        wanted = (target * areas).sum(0)
        estimates = torch.stack(reach.estimates(parameters, hints))
        found = torch.sigmoid(estimates) * areas
        both = (found * target).sum(1)
        overlap = both / (wanted + found.sum(1) - both)
        entropy = ((torch.nn.functional.softplus(estimates) - target * estimates) * areas).sum(1) / (
            wanted + 25
        )
        say = torch.tensor([0.1] * (len(estimates) - 1) + [1])  # each round should be a fair estimate
        odds = estimates[-1].detach().numpy()
        yield say @ (1 - overlap + 0.5 * entropy).mean(1), overlap[-1].detach().numpy()
        for n, (attempt, truth) in enumerate(attempts if visit < VISITS - 1 else ()):
            if rng.random() < (0.85 if correcting else 0.45):
                attempts[n] = begin()
            else:
                attempts[n] = further_marks(attempt, (odds[:, n] > 0)[mosaic.owners], truth, rng), truth


def fit(
    lessons: Sequence[Lesson], parameters: dict, correcting: bool, steps: int, rate: float, rng: Rng
) -> Iterator[float]:
    """Change `parameters` in place, and yield the soft J of each step."""
    optimiser = torch.optim.AdamW(parameters.values(), rate, betas=(0.9, 0.98), weight_decay=0.03)
    schedule = torch.optim.lr_scheduler.LambdaLR(
        optimiser, lambda n: min(1, (n + 1) / 50, 1.6 * (1 - n / steps))
    )
    if correcting:  # the real tracker's errors count more than their number
        lessons = [*lessons, *[lesson for lesson in lessons if lesson.tracked is not None] * 3]
    pupils = [iter(()) for _ in range(CLASS)]
    for _ in range(steps):
        scores = []
        for n in rng.choice(CLASS, BATCH, replace=False):
            while (visit := next(pupils[n], None)) is None:
                pupils[n] = losses(lessons[rng.integers(len(lessons))], parameters, correcting, rng)
            visit[0].backward()
            scores.append(visit[1].mean())
        torch.nn.utils.clip_grad_norm_(parameters.values(), 1.5)
        optimiser.step()
        optimiser.zero_grad()
        schedule.step()
        yield float(np.mean(scores))
