"""Fixtures for tests of whole runs and of pages."""

import shutil
import signal

import pytest

from examples.render import write_clip
from tests.browser import NAMES, chromium, find_chromium
from tests.runs.helpers import LONG, SHORT, SIZE, succeed

# A shell starts background jobs with Ctrl-C ignored, which the processes under test would inherit.
signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.hookimpl(tryfirst=True)  # before `-m` selects
def pytest_collection_modifyitems(items):
    for item in items:
        if {"browser", "torch"} & set(item.fixturenames):
            item.add_marker(pytest.mark.slow)


@pytest.fixture(scope="session")
def rendered_clip(tmp_path_factory):
    return write_clip(tmp_path_factory.mktemp("short"), SIZE, SHORT)


@pytest.fixture
def fish(rendered_clip, tmp_path):
    """A short clip that the test may change: `frames/`, `truth/` and `seeds.png`."""
    return shutil.copytree(rendered_clip, tmp_path / "fish")


@pytest.fixture(scope="session")
def long_fish(tmp_path_factory):
    """A clip long enough to stop a run in, with an unbroken run of it in `unbroken/`. Read it only.

    Its seeds lie on frame 30, so it is tracked both ways.
    """
    clip = write_clip(tmp_path_factory.mktemp("long"), SIZE, LONG)
    (clip / "seeds.png").unlink()
    (clip / "seeds").mkdir()
    shutil.copy(clip / "truth" / "00030.png", clip / "seeds")
    succeed("run", clip / "frames", "--seeds", clip / "seeds", "--out", clip / "unbroken")
    return clip


@pytest.fixture(scope="module")
def browser():
    if not find_chromium():
        pytest.skip(f"needs one of {', '.join(NAMES)} on the PATH")
    with chromium() as started:
        yield started
