"""One mosaic that is read again and again, as a person adds marks."""

from collections.abc import Callable

from segflow.models.graph import CERTAIN
from segflow.models.marks.mosaic import Mosaic
from segflow.models.marks.reach import Hints, Reach, hint_cues
from segflow.models.perceptron import Array, Parameters
from segflow.vision.regions import Field

KEPT = 4  # readings; a further mark mostly leaves those of the other side as they were


class Study:
    """Keeps what the next reading may need again."""

    def __init__(self, mosaic: Mosaic, kind: str, weights: Callable[[str], Parameters]) -> None:
        self.mosaic, self._reach, self._kind, self._weights = mosaic, Reach(mosaic), kind, weights
        self._ways: dict[str, tuple[Array, Array]] = {}
        self._readings: dict[tuple[str, bytes], Field] = {}  # the last used last

    def read(self, hints: Hints) -> Field:
        """The log-odds of each pixel of the mosaic's window, from its superpixel."""
        name, cues = self._kind + "-corrections" * (hints.tracked is not None), hint_cues(self.mosaic, hints)
        key = name, cues.tobytes()
        if (odds := self._readings.pop(key, None)) is None:
            parameters = self._weights(name)
            if name not in self._ways:
                self._ways[name] = self._reach.ways(parameters)
            odds = self._reach.estimates(parameters, cues[:, None], self._ways[name])[-1][:, 0]
        self._readings[key] = odds
        if len(self._readings) > KEPT:
            del self._readings[next(iter(self._readings))]
        return odds.clip(-CERTAIN, CERTAIN).take(self.mosaic.owners)
