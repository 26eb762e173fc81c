"""The advice for a missing extra suits the way that segflow was installed."""

import sys

import pytest

from segflow.errors import SegflowError, import_extra


@pytest.mark.parametrize(
    ("receipt", "installed", "command"),
    [
        ("pipx_metadata.json", {"pip"}, 'pipx install --force ".[paint]"'),
        ("pipx_metadata.json", {"av"}, 'pipx install --force ".[video,paint]"'),
        ("uv-receipt.toml", {"av", "transformers"}, 'uv tool install --force ".[video,paint,deep]"'),
        ("pyvenv.cfg", {"pip", "av"}, '"my env/python" -m pip install ".[paint]"'),
        ("pyvenv.cfg", {"av"}, 'uv pip install ".[paint]" --python "my env/python"'),
    ],
)
def test_the_advice_adds_to_this_environment(tmp_path, monkeypatch, receipt, installed, command):
    (tmp_path / receipt).touch()
    monkeypatch.setattr(sys, "prefix", str(tmp_path))
    monkeypatch.setattr(sys, "executable", "my env/python")
    monkeypatch.setattr("segflow.errors.find_spec", installed.__contains__)
    monkeypatch.setitem(sys.modules, "flask", None)
    with pytest.raises(SegflowError, match="painting needs the 'paint' extra") as error:
        import_extra("flask", "paint", "painting")
    assert str(error.value).endswith(f"run: {command}")
