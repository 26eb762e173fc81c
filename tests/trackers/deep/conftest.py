from pathlib import Path

import pytest

from segflow.trackers.base import Options
from segflow.trackers.deep.loading import REVISIONS


@pytest.fixture
def torch():
    return pytest.importorskip("torch", reason="needs the deep extra")


@pytest.fixture
def saved_weights(torch, tmp_path):
    from huggingface_hub import hf_hub_download

    folder = tmp_path / "weights"
    folder.mkdir()
    for name in "config.json", "model.safetensors":
        cached = hf_hub_download(Options.weights, name, revision=REVISIONS[Options.weights])
        (folder / name).symlink_to(Path(cached).resolve())
    return folder
