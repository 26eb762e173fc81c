import pytest

from tests.timeline.fakes import Digester


@pytest.fixture
def digester(monkeypatch):
    """`track` is the fake model, and seeds reach back 6 frames."""
    monkeypatch.setattr("segflow.models._tracker", Digester)
    monkeypatch.setattr("segflow.runs.cutting.warm_up", lambda options: None)
    monkeypatch.setattr("segflow.timeline.plan.REACH", 6)
