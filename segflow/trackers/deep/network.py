"""DINOv2 (Oquab et al., 2023), which describes each patch of a picture."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import cv2
import numpy as np

from segflow.arrays import Frame
from segflow.trackers.deep.loading import Family, load
from segflow.vision.regions import FloatMap

MEAN = np.array([0.485, 0.456, 0.406], np.float32)  # ImageNet's colours, as in training
SPREAD = np.array([0.229, 0.224, 0.225], np.float32)
DINOV2 = Family("DINOv2", "--weights", ("dinov2", "dinov2_with_registers"))


class Network:
    """A DINOv2 model."""

    def __init__(self, torch: Any, model: Any) -> None:
        self._torch, self._model = torch, model

    def embed_at(
        self, picture: Frame, patches: int, depths: Sequence[float]
    ) -> list[tuple[FloatMap, FloatMap]]:
        """The features of the patches, and that of the whole picture, after each share of the layers."""
        height, width = picture.shape[:2]
        rows = int(np.clip(round((patches * height / width) ** 0.5), 2, patches // 2))
        columns, side = round(patches / rows), self._model.config.patch_size
        pixels = self._torch.from_numpy(pixels_of(picture, (columns * side, rows * side)))
        layers, done, results = self._model.encoder.layer, 0, []
        with self._torch.inference_mode():
            tokens = self._model.embeddings(pixels.permute(2, 0, 1)[None].to(self._model.device))
            for stop in (max(1, round(depth * len(layers))) for depth in depths):
                for layer in layers[done:stop]:
                    output = layer(tokens)
                    tokens = output[0] if isinstance(output, tuple) else output  # by transformers' version
                unit, done = (
                    self._torch.nn.functional.normalize(self._model.layernorm(tokens)[0], dim=1),
                    stop,
                )
                features = np.asarray(unit.cpu().numpy(), np.float32)  # class and register tokens come first
                results.append((features[-rows * columns :].reshape(rows, columns, -1), features[0]))
        return results

    def similarities(self, first: FloatMap, second: FloatMap) -> FloatMap:
        """The dot product of each row of `first` with each of `second`.

        Torch does this on the threads that it already has, where NumPy's would compete with them.
        """
        return np.asarray((self._torch.from_numpy(first) @ self._torch.from_numpy(second).T).numpy())


def pixels_of(picture: Frame, size: tuple[int, int]) -> FloatMap:
    """The picture at a width and height, in the units that the networks were trained on."""
    blend = cv2.INTER_AREA if size[1] < len(picture) else cv2.INTER_CUBIC
    return (cv2.resize(picture, size, interpolation=blend).astype(np.float32) / 255 - MEAN) / SPREAD


@lru_cache(maxsize=1)
def load_network(weights: str, device: str) -> Network:
    return Network(*load(DINOV2, weights, device))
