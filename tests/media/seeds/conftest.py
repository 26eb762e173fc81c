import pytest

from segflow.media.frames import open_frames
from segflow.media.seeds import open_seeds
from tests.media.helpers import save, scene


@pytest.fixture
def frames(tmp_path):
    """Six frames, `00000` to `00005`."""
    for number in range(6):
        save(tmp_path / "frames" / f"{number:05d}.png", scene(number), compress_level=1)
    return open_frames(tmp_path / "frames")


@pytest.fixture
def read(tmp_path, frames):
    """Save a picture and open it as seeds."""

    def save_and_open(picture, name="seeds.png", saving=None, **options):
        return open_seeds(save(tmp_path / name, picture, **saving or {}), frames, **options)

    return save_and_open
