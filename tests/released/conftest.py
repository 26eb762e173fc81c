import json
import os
import shutil
from pathlib import Path

import pytest

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/finished"))
PLACEHOLDER, FRAME_TIME = "<folder>", 1_000_000_000  # as write_fixtures.py left them


@pytest.fixture(params=RELEASES, ids=lambda path: path.name)
def release(request):
    """The folder that a release wrote. Read it only."""
    return request.param


@pytest.fixture
def disk(release, tmp_path, monkeypatch):
    """The working folder of a user who has just upgraded from `release`."""
    folder = shutil.copytree(release, tmp_path.resolve() / "work")
    for record in folder.glob("*/run.json"):
        escaped = json.dumps(str(folder))[1:-1]
        record.write_bytes(record.read_bytes().replace(PLACEHOLDER.encode(), escaped.encode()))
    for frame in (folder / "frames").iterdir():
        os.utime(frame, (FRAME_TIME, FRAME_TIME))
    monkeypatch.chdir(folder)
    return folder
