"""Fits a U-Net's parameters with torch."""

import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from itertools import islice
from pathlib import Path

import numpy as np
import torch
from torch.nn import functional

from training.examples import Rng
from training.onnx_unet import from_onnx, to_onnx

LAST = 8  # channels from which the answer is summed
LEVELS = 32  # a sample holds bytes: this many for one usual size of a cue, and `FULL` for a true pixel
FULL = 127
TOLERANCE = 2  # pixels, beyond the width of the outlines themselves
BATCH_PIXELS = 90_000  # at most

Tensors = dict[str, torch.Tensor]
Collect = Callable[[bytes], Iterator[np.ndarray]]
Loss = Callable[[torch.Tensor, torch.Tensor, torch.Tensor], torch.Tensor]
"""Takes a batch's odds, its truth, which is below zero where unknown, and its inputs."""


def fresh(cues: int, widths: Sequence[int], rng: Rng) -> Tensors:
    """`widths` are the channels at each size, from the full one down."""
    shapes = {"in": (1, cues, widths[0])}
    for level in range(1, len(widths)):
        fine, coarse = widths[level - 1 : level + 1]
        shapes |= {
            f"down{level}": (3, fine, coarse),
            f"across{level}": (3, coarse, coarse),
            f"up{level}": (1, coarse, fine),
            f"join{level}": (3, fine, fine if level > 1 else LAST),
        }
    values = {"out": rng.normal(0, 0.05, (1, LAST, 1, 1)), "out.bias": np.zeros(1)}
    for name, (side, inputs, outputs) in shapes.items():
        spread = (2 / inputs) ** 0.5 / side * (0.5 if name.startswith("up") else 1)
        values |= {
            name: rng.normal(0, spread, (outputs, inputs, side, side)),
            f"{name}.bias": np.zeros(outputs),
        }
    return {name: torch.tensor(value, dtype=torch.float32) for name, value in values.items()}


def widened(model: bytes, cues: int) -> Tensors:
    """A U-Net's parameters, with room for further cues, which it ignores as yet."""
    copy = {name: torch.tensor(value) for name, value in from_onnx(model).items()}
    return copy | {"in": functional.pad(copy["in"], (0, 0, 0, 0, 0, cues - copy["in"].shape[1]))}


def exported(parameters: Tensors) -> bytes:
    return to_onnx({name: value.detach().numpy() for name, value in parameters.items()})


def sample_of(inputs: np.ndarray, truth: np.ndarray) -> np.ndarray:
    """Bytes of (rows, columns, a U-Net's inputs and then the truth)."""
    return np.rint(np.dstack([LEVELS * inputs, FULL * truth])).astype(np.int8)


def fit_in_rounds(
    parameters: Tensors,
    collect: Collect,
    rounds: int,
    count: int,
    crop: int,
    rng: Rng,
    loss: Loss | None = None,
) -> None:
    """Each round adds `count` samples from runs with the parameters so far. They change in place."""
    samples = []
    with tempfile.TemporaryDirectory() as folder:
        for number in range(1, rounds + 1):
            with closing(collect(exported(parameters))) as source:
                for sample in islice(source, count):
                    samples.append(Path(folder) / f"{len(samples)}.npy")
                    np.save(samples[-1], sample)
            left = fit(parameters, samples, count, 3e-3 / number, crop, rng, loss)
            print(f"round {number}: {len(samples)} samples, loss {left:.3f}", flush=True)


def fit(
    parameters: Tensors,
    samples: Sequence[Path],
    steps: int,
    rate: float,
    crop: int,
    rng: Rng,
    loss: Loss | None = None,
) -> float:
    """Change the `parameters` in place. Returns the mean loss of the last tenth of the steps."""
    for value in parameters.values():
        value.requires_grad_()
    optimiser = torch.optim.AdamW(parameters.values(), rate, (0.9, 0.98), weight_decay=0.05, fused=True)
    losses = []
    for step in range(steps):
        done = step / steps
        optimiser.param_groups[0]["lr"] = rate * min(25 * done + 0.02, 1, 1.5 * (1 - done) + 0.01)
        chosen = rng.integers(len(samples), size=round(BATCH_PIXELS / crop**2))
        batch = _batch([np.load(samples[n], mmap_mode="r") for n in chosen], crop, rng)
        inputs, truth = batch[..., :-1] / LEVELS, batch[..., -1] / FULL
        odds = 2 * (inputs[..., 0] + unet(parameters, inputs.permute(0, 3, 1, 2)))
        cost = loss(odds, truth, inputs) if loss else _loss(odds, truth)
        optimiser.zero_grad()
        cost.backward()
        torch.nn.utils.clip_grad_norm_(parameters.values(), 0.5)
        optimiser.step()
        losses.append(cost.item())
    return float(np.mean(losses[-(steps // 10 + 1) :]))


def _batch(samples: Sequence[np.ndarray], crop: int, rng: Rng) -> torch.Tensor:
    """Crops of one size, half of them mirrored. Where a sample is smaller, the truth is below zero."""
    size = np.minimum(np.quantile([sample.shape[:2] for sample in samples], 0.6, axis=0), crop) // 8 * 8
    height, width = size.clip(16).astype(int)
    batch = np.zeros((len(samples), height, width, samples[0].shape[2]), np.int8)
    batch[..., -1] = -1
    for slot, sample in zip(batch, samples, strict=True):
        top, left = rng.integers(np.maximum(np.subtract(sample.shape[:2], (height, width)), 0) + 1)
        part = sample[top : top + height, left : left + width][:, :: rng.choice([1, -1])]
        slot[: part.shape[0], : part.shape[1]] = part
    return torch.from_numpy(batch).float()


def _loss(odds: torch.Tensor, truth: torch.Tensor) -> torch.Tensor:
    """Cross-entropy, which keeps the odds honest, plus soft 1 - J and 1 - F. Small objects count in full."""
    known, truth = truth >= 0, truth.clamp(min=0)
    chance = odds.sigmoid() * known
    entropy = functional.binary_cross_entropy_with_logits(odds, truth, reduction="none") * known
    either, astray = chance + truth - chance * truth, _astray(chance, truth)
    entropy, wrong, either, area = (
        field.sum((1, 2)) for field in (entropy, either - chance * truth, either, truth)
    )
    return (torch.log1p(entropy / (area + 1200)) + wrong / (either + 300) + astray).mean()


def _astray(chance: torch.Tensor, truth: torch.Tensor) -> torch.Tensor:
    """The share of the two outlines that lies far from the other: specks, holes and lost thin parts."""

    def widest(field: torch.Tensor, reach: int) -> torch.Tensor:
        for _ in "xy":
            field = functional.max_pool1d(field, 2 * reach + 1, 1, reach).transpose(1, 2).contiguous()
        return field

    found, true = (widest(field, 1) + widest(-field, 1) for field in (chance, (truth > 0.5).float()))
    far = found * (1 - widest(true, TOLERANCE)) + true * (1 - widest(found, TOLERANCE))
    return far.sum((1, 2)) / ((found + true).sum((1, 2)) + 300)


def unet(parameters: Tensors, cues: torch.Tensor) -> torch.Tensor:
    """From (pictures, cues, rows, columns) to one number for each pixel."""

    def layer(name: str, values: torch.Tensor, stride: int = 1) -> torch.Tensor:
        weights = parameters[name].contiguous(memory_format=torch.channels_last)
        return functional.conv2d(values, weights, parameters[f"{name}.bias"], stride, weights.shape[-1] // 2)

    sizes = [layer("in", cues).relu()]
    while f"down{(level := len(sizes))}" in parameters:
        sizes.append(layer(f"across{level}", layer(f"down{level}", sizes[-1], stride=2).relu()).relu())
    values = sizes.pop()
    while level := len(sizes):
        fine, doubled = sizes.pop(), functional.interpolate(layer(f"up{level}", values), scale_factor=2)
        values = layer(f"join{level}", (fine + doubled[..., : fine.shape[2], : fine.shape[3]]).relu()).relu()
    return layer("out", values)[:, 0]
