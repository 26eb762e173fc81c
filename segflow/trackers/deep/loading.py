"""Loads pretrained networks, from a folder, from the cache, or else from Hugging Face.

transformers is only ever given a folder. Given a name, it may contact the hub even when told to stay offline.
"""

import logging
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from segflow.errors import SegflowError, import_extra
from segflow.trackers.base import Options

REVISIONS = {
    "facebook/dinov2-small": "ed25f3a31f01632728cabb09d1542f84ab7b0056",
    "facebook/sam2.1-hiera-tiny": "de431c4043854a71d8101e17995dfe596bf101a5",
}
"""The commits of the default networks, which our own weights were fitted beside."""

_FILES = ("config.json", "model.safetensors")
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
        model = _read(transformers, family, weights, _folder(weights, download))
    except SegflowError:
        raise
    except Exception as error:  # the hub, its HTTP client and safetensors each have their own types
        advice = "Go online once, or give" if download and is_on_hub(weights) else "Give"
        raise SegflowError(
            f"{weights}: cannot load these weights ({_first_line(error)}). {advice} "
            f"{family.option} a folder with the config.json and model.safetensors of a {family.name} model"
        ) from error
    return torch, model.float().eval().to(device)


def is_on_hub(weights: str) -> bool:
    """Whether `weights` is a name, and not a folder."""
    return not (Path(weights).exists() or weights.startswith((".", "/", "~"))) and weights.count("/") == 1


def revisions(options: Options) -> dict[str, str]:
    """The commit of each network that was loaded by name."""
    names = filter(is_on_hub, (options.weights, options.sam))
    return {name: _folder(name, download=False).name for name in names}


def _folder(weights: str, download: bool) -> Path:
    """Where the files are. The hub's cache names each folder after its commit."""
    if not is_on_hub(weights):
        if not (folder := Path(weights).expanduser()).is_dir():
            raise FileNotFoundError("there is no such folder")
        return folder
    from huggingface_hub import hf_hub_download, try_to_load_from_cache

    revision = REVISIONS.get(weights)
    paths = [try_to_load_from_cache(weights, name, revision=revision) for name in _FILES]
    if not all(isinstance(path, str) for path in paths):
        if not download:
            raise FileNotFoundError(
                "they are not in the cache, and with a folder for --weights none is fetched"
            )
        _log.warning("Downloading %s from huggingface.co. Later runs use the cached copy.", weights)
        paths = [hf_hub_download(weights, name, revision=revision) for name in _FILES]
    return Path(paths[0]).parent


def _read(transformers: Any, family: Family, weights: str, folder: Path) -> Any:
    settings = {"local_files_only": True, "trust_remote_code": False}
    config = transformers.AutoConfig.from_pretrained(folder, **settings)
    if config.model_type not in family.model_types:
        raise SegflowError(
            f"{weights}: {family.option} needs a {family.name} model, and this is {config.model_type!r}"
        )
    family.adapt(config)
    model, report = transformers.AutoModel.from_pretrained(
        folder, config=config, use_safetensors=True, output_loading_info=True, **settings
    )
    if report["missing_keys"]:  # transformers would fill these with noise
        raise SegflowError(f"{weights}: the weights are incomplete: {min(report['missing_keys'])} is missing")
    return model


def _first_line(error: Exception) -> str:
    return (str(error).strip() or type(error).__name__).splitlines()[0].rstrip(".")
