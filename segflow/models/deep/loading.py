"""Loads pretrained networks, from a folder, from the cache, or else from Hugging Face."""

import logging
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from segflow.errors import SegflowError, import_extra

_log = logging.getLogger(__name__)


class Family(NamedTuple):
    """A kind of network."""

    name: str
    option: str  # that names its weights
    model_types: tuple[str, ...]  # as transformers has them
    adapt: Callable[[Any], None] = lambda config: None


def load(family: Family, weights: str, device: str, *, download: bool = True) -> tuple[Any, Any]:
    """Give torch, and the model with these safetensors `weights`."""
    torch, transformers = (import_extra(name, "deep", "--model deep") for name in ("torch", "transformers"))
    try:
        torch.zeros(1, device=device).cpu()
    except Exception as error:  # each backend has its own type for this
        raise SegflowError(f"--device {device}: torch cannot use it: {_first_line(error)}") from error
    transformers.logging.set_verbosity_error()
    transformers.logging.disable_progress_bar()
    try:
        try:
            model = _read(transformers, family, weights, offline=True)
        except OSError:
            if not (download and is_on_hub(weights)):
                raise
            _log.warning("Downloading %s from huggingface.co. Later runs use the cached copy.", weights)
            model = _read(transformers, family, weights, offline=False)
    except SegflowError:
        raise
    except Exception as error:  # the hub, its HTTP client and safetensors each have their own types
        raise SegflowError(
            f"{weights}: cannot load these weights ({_first_line(error)}). Go online once, or give "
            f"{family.option} a folder with the config.json and model.safetensors of a {family.name} model"
        ) from error
    return torch, model.float().eval().to(device)


def is_on_hub(weights: str) -> bool:
    """Whether `weights` is a name, and not a folder."""
    return not (Path(weights).exists() or weights.startswith((".", "/", "~"))) and weights.count("/") == 1


def _read(transformers: Any, family: Family, weights: str, *, offline: bool) -> Any:
    settings = {"local_files_only": offline, "trust_remote_code": False}
    config = transformers.AutoConfig.from_pretrained(weights, **settings)
    if config.model_type not in family.model_types:
        raise SegflowError(
            f"{weights}: {family.option} needs a {family.name} model, and this is {config.model_type!r}"
        )
    family.adapt(config)
    model, report = transformers.AutoModel.from_pretrained(
        weights, config=config, use_safetensors=True, output_loading_info=True, **settings
    )
    if report["missing_keys"]:  # transformers would fill these with noise
        raise SegflowError(f"{weights}: the weights are incomplete: {min(report['missing_keys'])} is missing")
    return model


def _first_line(error: Exception) -> str:
    return (str(error).strip() or type(error).__name__).splitlines()[0].rstrip(".")
