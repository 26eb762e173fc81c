import pytest

from tests.engine.fakes import Digester, agree_by_chance


@pytest.fixture
def digester(monkeypatch):
    """`track` is the fake model, and all that happens over a hundred frames happens over six."""
    monkeypatch.setattr("segflow.trackers._tracker", Digester)
    monkeypatch.setattr("segflow.runs.cutting.warm_up", lambda options: None)
    monkeypatch.setattr("segflow.engine.walker.compare_masks", agree_by_chance)
    for name, value in {
        "plan.REACH": 6,
        "route.HORIZON": 8,
        "route.GROUP_FRAMES": 3,
        "walker.AGREED_FRAMES": 2,
    }.items():
        monkeypatch.setattr(f"segflow.engine.{name}", value)
