"""What every fit is given."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import torch

from segflow.nn.perceptron import Parameters
from segflow.nn.weights import Weights, read_parameters, shipped


@dataclass(frozen=True)
class Job:
    clips: list[Path]
    stills: list[Path]
    effort: float  # a factor on the samples and the steps
    out: Path

    def scaled(self, count: int) -> int:
        return max(2, round(self.effort * count))

    def weights(self, **replaced: Parameters) -> Weights:
        """Earlier fits in `out` take the place of the shipped files, so that each builds on those before."""
        found = dict(replaced)
        for path in self.out.glob("*.npz"):
            with path.open("rb") as file:
                found.setdefault(path.stem, read_parameters(file))
        return lambda name: found[name] if name in found else shipped(name)

    def save(self, name: str, parameters: Mapping[str, torch.Tensor]) -> None:
        self.out.mkdir(parents=True, exist_ok=True)
        arrays = {key: values.detach().half().numpy() for key, values in parameters.items()}
        np.savez(self.out / f"{name}.npz", **arrays)
        print(f"wrote {self.out / name}.npz", flush=True)
