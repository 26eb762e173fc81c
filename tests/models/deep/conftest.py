import pytest


@pytest.fixture
def torch():
    return pytest.importorskip("torch", reason="needs the deep extra")
