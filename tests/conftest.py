"""Fixtures for tests of whole runs and of pages."""

import shutil

import pytest
from playwright.sync_api import sync_playwright

from examples.render import write_clip
from tests.runs.helpers import LONG, SHORT, SIZE, succeed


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
    """Headless Chromium, from the PATH, that makes no connections of its own."""
    names = ("chromium", "chromium-browser", "google-chrome")
    path = next(filter(None, map(shutil.which, names)), None)
    if path is None:
        pytest.skip(f"needs one of {', '.join(names)} on the PATH")
    flags = ["--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"]
    flags += ["--disable-background-networking", "--disable-component-update"]
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=flags)
