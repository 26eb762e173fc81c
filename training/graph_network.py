"""Fits the perceptrons of `segflow.prompts.graph_network` to a simulated person's marks."""

from collections.abc import Iterator, Sequence

import numpy as np
import torch

from segflow.prompts.graph_network import GraphNetwork, hint_cues
from training.autograd import Differentiable
from training.examples import Rng
from training.marks import Attempt, LabelledGraph, first_marks, flawed, further_marks, wilful

PROMPTS = 3  # on one graph at once
VISITS = 3  # to a graph in a row; each may answer the errors of the one before
ROTATION = 24  # graphs that take turns, so that successive steps differ
WILFUL = 0.22  # the share of people who want something else than the natural object
BATCH = 2  # graphs a step


def losses(
    sample: LabelledGraph, parameters: dict, correcting: bool, rng: Rng
) -> Iterator[tuple[torch.Tensor, np.ndarray]]:
    """The loss and each prompt's J, for one visit after another."""
    graph = sample.graph
    network, areas = GraphNetwork(graph, Differentiable()), torch.from_numpy(graph.areas[:, None])

    def begin() -> tuple[Attempt, np.ndarray]:
        if not correcting and rng.random() < WILFUL:
            return wilful(sample, rng)
        tracked, truth = flawed(sample, rng) if correcting else (None, sample.truth)
        return first_marks(truth, sample.whole, tracked, rng), truth

    attempts = [begin() for _ in range(PROMPTS)]
    for visit in range(VISITS):
        hints = np.stack([hint_cues(graph, attempt.hints) for attempt, _ in attempts], axis=1)
        target = torch.from_numpy(graph.means(*(truth for _, truth in attempts)).clip(0, 1))
        wanted = (target * areas).sum(0)
        estimates = torch.stack(network.estimates(parameters, hints))
        found = torch.sigmoid(estimates) * areas
        both = (found * target).sum(1)
        overlap = both / (wanted + found.sum(1) - both)
        entropy = ((torch.nn.functional.softplus(estimates) - target * estimates) * areas).sum(1) / (
            wanted + 25
        )
        shares = torch.tensor([0.1] * (len(estimates) - 1) + [1])  # each round should be a fair estimate
        odds = estimates[-1].detach().numpy()
        yield shares @ (1 - overlap + 0.5 * entropy).mean(1), overlap[-1].detach().numpy()
        for n, (attempt, truth) in enumerate(attempts if visit < VISITS - 1 else ()):
            if rng.random() < (0.85 if correcting else 0.45):
                attempts[n] = begin()
            else:
                attempts[n] = further_marks(attempt, (odds[:, n] > 0)[graph.owners], truth, rng), truth


def fit(
    samples: Sequence[LabelledGraph], parameters: dict, correcting: bool, steps: int, rate: float, rng: Rng
) -> Iterator[float]:
    """Change `parameters` in place, and yield the soft J of each step."""
    optimiser = torch.optim.AdamW(parameters.values(), rate, betas=(0.9, 0.98), weight_decay=0.03)
    schedule = torch.optim.lr_scheduler.LambdaLR(
        optimiser, lambda n: min(1, (n + 1) / 50, 1.6 * (1 - n / steps))
    )
    if correcting:  # the real tracker's errors count more than their number
        samples = [*samples, *[sample for sample in samples if sample.tracked is not None] * 3]
    visits = [iter(()) for _ in range(ROTATION)]
    for _ in range(steps):
        scores = []
        for n in rng.choice(ROTATION, BATCH, replace=False):
            while (visit := next(visits[n], None)) is None:
                visits[n] = losses(samples[rng.integers(len(samples))], parameters, correcting, rng)
            visit[0].backward()
            scores.append(visit[1].mean())
        torch.nn.utils.clip_grad_norm_(parameters.values(), 1.5)
        optimiser.step()
        optimiser.zero_grad()
        schedule.step()
        yield float(np.mean(scores))
