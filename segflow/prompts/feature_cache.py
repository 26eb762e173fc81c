"""The features of one superpixel graph, which stay the same as a person adds marks."""

from segflow.nn.perceptron import Array
from segflow.nn.weights import Weights, read_parameters
from segflow.prompts.graph_network import GraphNetwork, Hints, hint_cues
from segflow.prompts.superpixel_graph import SuperpixelGraph
from segflow.vision.logits import MAX_LOGITS
from segflow.vision.regions import FloatMap

CACHED_READINGS = 4  # readings; a further mark mostly leaves those of the other side as they were


class FeatureCache:
    """Keeps what the next reading may need again."""

    def __init__(self, graph: SuperpixelGraph, kind: str, weights: Weights) -> None:
        self.graph, self._network, self._kind, self._weights = graph, GraphNetwork(graph), kind, weights
        self._ways: dict[str, tuple[Array, Array]] = {}
        self._readings: dict[tuple[str, bytes], FloatMap] = {}  # the last used last

    def read(self, hints: Hints) -> FloatMap:
        """The log-odds of each pixel of the graph's window, from its superpixel."""
        name, cues = (
            f"superpixels-{self._kind}" + "-corrections" * (hints.tracked is not None),
            hint_cues(self.graph, hints),
        )
        key = name, cues.tobytes()
        if (odds := self._readings.pop(key, None)) is None:
            parameters = read_parameters(self._weights(f"{name}.npz"))
            if name not in self._ways:
                self._ways[name] = self._network.ways(parameters)
            odds = self._network.estimates(parameters, cues[:, None], self._ways[name])[-1][:, 0]
        self._readings[key] = odds
        if len(self._readings) > CACHED_READINGS:
            del self._readings[next(iter(self._readings))]
        return odds.clip(-MAX_LOGITS, MAX_LOGITS).take(self.graph.owners)
