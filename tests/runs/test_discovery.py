import pytest

from segflow.errors import SegflowError
from segflow.runs.discovery import find_clips
from segflow.runs.job import Settings


def find(root, paths, seeds=None):
    for path in paths.split():
        (root / path).parent.mkdir(parents=True, exist_ok=True)
        (root / path).mkdir() if path.endswith("/") else (root / path).touch()
    return find_clips(root / "c", seeds and root / seeds, root / "c/out", Settings())


@pytest.mark.parametrize(
    ("paths", "folder", "frames", "seeds"),
    [
        (
            "c/x/frames/ c/x/seeds.png c/x/truth/ c/notes.txt c/out/frames/ c/.a/frames/",
            None,
            "c/x/frames",
            "c/x/seeds.png",
        ),
        ("c/x/frames/ c/x/seeds/", None, "c/x/frames", "c/x/seeds"),
        ("c/x/frames/ c/x/seeds.json", None, "c/x/frames", "c/x/seeds.json"),
        ("c/x/1.jpg c/x/seeds.png", None, "c/x", "c/x/seeds.png"),
        ("c/x/1.jpg c/x.png", None, "c/x", "c/x.png"),
        ("c/x.MOV c/x.PNG c/x.jpg c/x.srt c/._x.MOV", None, "c/x.MOV", "c/x.PNG"),
        ("c/x.mp4 c/x.json", None, "c/x.mp4", "c/x.json"),
        ("c/x.tif c/x.zip", None, "c/x.tif", "c/x.zip"),
        ("c/x/frames/ c/x/seeds.npy", None, "c/x/frames", "c/x/seeds.npy"),
        ("c/x.mp4 c/x.txt c/x/00000.png", None, "c/x.mp4", "c/x"),
        ("c/x.mp4 c/x/00000.png", None, "c/x.mp4", "c/x"),
        ("c/x.tif c/x.png c/logo.gif", None, "c/x.tif", "c/x.png"),
        ("c/x/1.jpg s/x.png s/y.png", "s", "c/x", "s/x.png"),
        ("c/x/frames/ c/x/seeds.png s/x/", "s", "c/x/frames", "s/x"),
        ("c/x.mp4 c/s/x.png", "c/s", "c/x.mp4", "c/s/x.png"),
        ("c/x.mp4 c/x/", "c", "c/x.mp4", "c/x"),
    ],
)
def test_each_layout_gives_its_one_clip(tmp_path, paths, folder, frames, seeds):
    clips = find(tmp_path, paths, folder)
    (job,) = clips.jobs.values()
    assert (job.frames, job.seeds, job.out) == (tmp_path / frames, tmp_path / seeds, tmp_path / "c/out/x")
    assert not clips.faults and not clips.skipped


def test_dots_in_names_are_kept(tmp_path):
    assert list(find(tmp_path, "c/a.1/ c/a.2.mp4 s/a.1.png s/a.2/", "s").jobs) == ["a.1", "a.2"]


@pytest.mark.parametrize(
    ("paths", "folder", "cause"),
    [
        ("c/x/frames/", None, "x/seeds.png"),
        ("c/x.mp4", None, "c/x.png"),
        ("c/x/1.jpg s/y.png", "s", "s/x.png"),
        ("c/x.mp4 c/x.mov c/x.png", None, "one name"),
        ("c/x/frames/ c/x/seeds/ c/x/seeds.png", None, "both"),
    ],
)
def test_a_clip_that_cannot_start_has_its_cause(tmp_path, paths, folder, cause):
    clips = find(tmp_path, paths, folder)
    assert not clips.jobs and cause in clips.faults["x"]


def test_a_single_clip_is_sent_to_run(tmp_path):
    with pytest.raises(SegflowError, match="segflow run"):
        find(tmp_path, "c/frames/1.jpg c/truth/ c/seeds.png")
