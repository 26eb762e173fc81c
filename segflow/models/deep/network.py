"""Loads the pretrained network and describes pictures with it. The only module that touches torch."""

import logging
from collections.abc import Sequence
from functools import lru_cache
from pathlib import Path
from typing import Any

import cv2
import numpy as np

from segflow.arrays import Frame
from segflow.errors import SegflowError, import_extra
from segflow.vision.regions import Field

PATCHES = 430  # per picture; the cost grows a little faster than this
DEPTH = 10 / 12  # of the layers; the last ones serve classification and blur where things are
MEAN = np.array([0.485, 0.456, 0.406], np.float32)  # ImageNet's colours, as in training
SPREAD = np.array([0.229, 0.224, 0.225], np.float32)
FAMILIES = ("dinov2", "dinov2_with_registers")

_log = logging.getLogger(__name__)


class Network:
    """A DINOv2 model."""

    def __init__(self, torch: Any, model: Any) -> None:
        self._torch, self._model = torch, model

    def embed(self, picture: Frame) -> Field:
        """A feature of length 1 for each of about `PATCHES` equal patches: (rows, columns, features)."""
        return self.embed_at(picture, PATCHES, [DEPTH])[0][0]

    def embed_at(self, picture: Frame, patches: int, depths: Sequence[float]) -> list[tuple[Field, Field]]:
        """The features of the patches, and that of the whole picture, after each share of the layers."""
        height, width = picture.shape[:2]
        rows = int(np.clip(round((patches * height / width) ** 0.5), 2, patches // 2))
        columns, side = round(patches / rows), self._model.config.patch_size
        blend = cv2.INTER_AREA if rows * side < height else cv2.INTER_CUBIC
        scaled = cv2.resize(picture, (columns * side, rows * side), interpolation=blend)
        pixels = self._torch.from_numpy((scaled.astype(np.float32) / 255 - MEAN) / SPREAD)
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

    def similarities(self, first: Field, second: Field) -> Field:
        """The dot product of each row of `first` with each of `second`.

        Torch does this on the threads that it already has, where NumPy's would compete with them.
        """
        return np.asarray((self._torch.from_numpy(first) @ self._torch.from_numpy(second).T).numpy())


@lru_cache(maxsize=1)
def load_network(weights: str, device: str) -> Network:
    """Load safetensors `weights` from a folder, from the cache, or else from Hugging Face."""
    torch, transformers = (import_extra(name, "deep", "--model deep") for name in ("torch", "transformers"))
    try:
        torch.zeros(1, device=device).cpu()
    except Exception as error:  # each backend has its own type for this
        raise SegflowError(f"--device {device}: torch cannot use it: {_first_line(error)}") from error
    transformers.logging.set_verbosity_error()
    transformers.logging.disable_progress_bar()
    try:
        try:
            model = _read(transformers, weights, offline=True)
        except OSError:
            if Path(weights).exists() or weights.startswith((".", "/", "~")) or weights.count("/") != 1:
                raise
            _log.warning("Downloading %s from huggingface.co. Later runs use the cached copy.", weights)
            model = _read(transformers, weights, offline=False)
    except SegflowError:
        raise
    except Exception as error:  # the hub, its HTTP client and safetensors each have their own types
        raise SegflowError(
            f"{weights}: cannot load these weights ({_first_line(error)}). Go online once, or give "
            "--weights a folder with the config.json and model.safetensors of a DINOv2 model"
        ) from error
    return Network(torch, model.float().eval().to(device))


def _read(transformers: Any, weights: str, *, offline: bool) -> Any:
    settings = {"local_files_only": offline, "trust_remote_code": False}
    config = transformers.AutoConfig.from_pretrained(weights, **settings)
    if config.model_type not in FAMILIES:
        raise SegflowError(f"{weights}: --weights needs a DINOv2 model, and this is {config.model_type!r}")
    model, report = transformers.AutoModel.from_pretrained(
        weights, config=config, use_safetensors=True, output_loading_info=True, **settings
    )
    if report["missing_keys"]:  # transformers would fill these with noise
        raise SegflowError(f"{weights}: the weights are incomplete: {min(report['missing_keys'])} is missing")
    return model


def _first_line(error: Exception) -> str:
    return (str(error).strip() or type(error).__name__).splitlines()[0].rstrip(".")
