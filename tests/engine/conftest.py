import pytest

from tests.engine.fakes import Digester


@pytest.fixture
def digester(monkeypatch):
    """`track` is the fake model, and seeds reach back 6 frames."""
    monkeypatch.setattr("segflow.trackers._tracker", Digester)
    monkeypatch.setattr("segflow.runs.cutting.warm_up", lambda options: None)
    monkeypatch.setattr("segflow.engine.plan.REACH", 6)
