"""What every fit is given."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from segflow.nn.weights import Weights, shipped


@dataclass(frozen=True)
class Job:
    clips: list[Path]
    stills: list[Path]
    effort: float  # a factor on the samples and the steps
    out: Path

    def scaled(self, count: int) -> int:
        return max(2, round(self.effort * count))

    def weights(self, replaced: Mapping[str, bytes] | None = None) -> Weights:
        """Earlier fits in `out` take the place of the shipped files, so that each builds on those before."""
        found = {path.name: path.read_bytes() for path in self.out.glob("*.*")} | dict(replaced or {})
        return lambda name: found.get(name) or shipped(name)

    def save(self, name: str, content: bytes) -> None:
        self.out.mkdir(parents=True, exist_ok=True)
        (self.out / name).write_bytes(content)
        print(f"wrote {self.out / name}", flush=True)
