"""What the summary and `stats.csv` say of scene cuts, and of an object that is lost."""

import shlex

import numpy as np
import pytest
from PIL import Image

from tests.runs.helpers import succeed, table
from tests.trackers.scenes import BLUE, ORANGE, Thing, film
from tests.trackers.track.test_guide import other_shot


def written(folder, frames, seeds):
    for name, pictures in ("frames", dict(enumerate(frames))), ("seeds", seeds):
        (folder / name).mkdir()
        for position, picture in pictures.items():
            Image.fromarray(picture).save(folder / name / f"{position:02}.png")
    return "run", folder / "frames", "--seeds", folder / "seeds", "--write", "masks"


@pytest.mark.parametrize("seeded", [0, 9])
def test_cuts_are_named_at_the_new_shots_first_frame_in_either_direction(tmp_path, seeded):
    frames, truths = film([Thing(1, ORANGE, lambda t: (50 + 4 * t, 60))], 10, pan=6)
    frames[3:6], frames[8] = other_shot(3, BLUE), frames[8] // 2
    command = (
        *written(tmp_path, frames, {seeded: truths[seeded] * np.uint8(255)}),
        "--out",
        tmp_path / "out",
    )
    for said in succeed(*command).stdout, succeed(*command, "--resume").stdout:
        assert "Scene cuts, at each new shot's first frame: 03, 06." in said
        assert "--model deep" not in said
    rows = table(tmp_path / "out/stats.csv")
    assert [row["name"] for row in rows if row["scene_cut"] == "1"] == ["03", "06"]
    assert [row["name"] for row in rows if row["object_pixels"] == "0"] == ["03", "04", "05"]


def test_the_command_with_deep_is_offered_where_much_is_lost(tmp_path):
    frames, truths = film([Thing(1, ORANGE, lambda t: (120, 80) if t < 3 else None)], 8)
    command, out = written(tmp_path, frames, {0: truths[0] * np.uint8(255)}), tmp_path / "my out"
    said = succeed(*command, "--model=track", "--out", out, "--overwrite").stdout
    assert "62% of the masks may have lost their object" in said
    offered = shlex.split(said.splitlines()[-1])[1:]
    assert offered == ["run", "--model", "deep", "--out", f"{out}-deep", *map(str, command[1:])]
