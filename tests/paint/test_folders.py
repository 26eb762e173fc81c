"""A seed folder knows its clip, and the offered command finds a folder for its results."""

import json
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
import tifffile
from PIL import Image

from segflow.errors import SegflowError
from segflow.media.frames import open_frames
from segflow.media.frames.parts import Part
from segflow.media.seeds import open_seeds
from segflow.media.seeds.owner import OWNER_FILE
from segflow.media.seeds.painted import STROKE_COLORS
from segflow.paint.export_command import ExportCommand
from segflow.paint.session import Session
from segflow.paint.store import SeedStore
from segflow.runs.job import Reading
from segflow.seeding import FrameSeeds
from segflow.trackers.base import Options
from tests.media.helpers import save, scene, write_video
from tests.media.seeds.helpers import LEFT, RIGHT, RING, labels_of
from tests.runs.helpers import files, pixels, refusal, started, succeed

FIRST, SECOND = labels_of((RING, 0), (LEFT, 1)), labels_of((RING, 0), (RIGHT, 1))


@pytest.fixture(autouse=True)
def two_videos(tmp_path, monkeypatch):
    """`a.mp4` and `b.mp4` in the current folder. They have one size, one length and one first frame."""
    monkeypatch.chdir(tmp_path)
    for name, step in [("a.mp4", 1), ("b.mp4", 2)]:
        write_video(Path(name), [scene(step * number) for number in range(6)])


def store_of(clip, seeds=None, select=None):
    return SeedStore(seeds and Path(seeds), open_frames(clip, select=select), Reading())


def paint(clip, labels, position=0, **how):
    store = store_of(clip, **how)
    store.save(position, FrameSeeds(labels))
    return store


def paint_as_the_first_release(name, labels):
    image = Image.fromarray(labels)
    image.putpalette(np.ravel(STROKE_COLORS).tolist())
    return save(Path("seeds", name), image, transparency=255).read_bytes()


def test_a_second_clip_gets_a_folder_of_its_own():
    paint("a.mp4", FIRST)
    assert not store_of("b.mp4") and "another clip" in store_of("b.mp4").notices[0]
    assert paint("b.mp4", SECOND).folder == Path("seeds-b")
    write_video(Path("b.mkv"), [scene(9)] * 2)
    assert paint("b.mkv", SECOND).folder == Path("seeds-b-2")
    assert np.array_equal(store_of("a.mp4")[0], FIRST) and np.array_equal(store_of("b.mp4")[0], SECOND)


def test_the_command_opens_a_second_clip_with_no_option():
    paint("a.mp4", FIRST)
    with started("paint", "b.mp4", "--model", "boundary", "--no-browser") as process:
        assert process.stdout.readline().startswith("http")
        process.kill()
        assert "Strokes are saved in seeds-b." in process.stderr.read()


def test_two_painters_at_once_keep_apart():
    one, other, told = store_of("a.mp4"), store_of("b.mp4"), store_of("b.mp4", "seeds")
    one.save(0, FrameSeeds(FIRST))
    other.save(0, FrameSeeds(SECOND))
    with pytest.raises(SegflowError, match="another clip"):
        told.save(0, FrameSeeds(SECOND))
    assert np.array_equal(pixels("seeds/00000.png"), FIRST) and other.folder == Path("seeds-b")


def test_a_clip_is_known_when_moved_or_selected_from():
    paint("a.mp4", FIRST)
    paint("b.mp4", SECOND, 2)
    Path("elsewhere").mkdir()
    moved = shutil.copyfile("b.mp4", "elsewhere/renamed.mp4")
    Path("a.mp4").replace("b.mp4")
    assert np.array_equal(store_of("b.mp4")[0], FIRST)
    assert np.array_equal(store_of(moved, select=slice(2, None, 2))[0], SECOND)
    assert paint(moved, FIRST, select=slice(4, None)).folder == Path("seeds-b")
    assert list(store_of(moved)) == [2, 4]


def test_a_folder_of_frames_is_known_with_some_mended_removed_or_added():
    for number in range(12):
        save(Path(f"one/frames/{number}.png"), scene(number))
        save(Path(f"two/frames/{number}.png"), scene(2 * number))
    paint("one/frames", FIRST, 1)
    Path("one/frames/0.png").unlink()
    for name in ("11.png", "12.png"):
        save(Path("one/frames", name), scene(40))
    assert list(store_of("one/frames")) == list(store_of("one/frames/?.png")) == [0]
    assert store_of("two/frames").folder == Path("seeds-two")


def test_another_clips_folder_is_refused_by_paint_and_noticed_by_run():
    paint("a.mp4", FIRST)
    line = refusal("paint", "b.mp4", "--seeds", "seeds")
    assert "another clip" in line and "a.mp4" in line
    for seeds in ("seeds", "seeds/00000.png"):
        assert open_seeds(seeds, open_frames("a.mp4")).notices == []
        assert "another clip" in succeed("run", "b.mp4", "--seeds", seeds, "--model", "boundary").stderr
    Path(line.partition("delete ")[2]).unlink()
    assert list(store_of("b.mp4", "seeds")) == [0]


def test_a_folder_without_strokes_is_free():
    paint("a.mp4", FIRST).save(0, FrameSeeds(labels_of()))
    assert paint("b.mp4", SECOND).folder == Path("seeds") != store_of("a.mp4").folder


def test_a_damaged_note_of_the_clip_is_named():
    paint("a.mp4", FIRST)
    Path("seeds", OWNER_FILE).write_text("[]")
    assert f"{OWNER_FILE}: is damaged" in refusal("paint", "a.mp4")


def test_strokes_of_the_first_release_open_whole_and_are_never_lost():
    before = [paint_as_the_first_release(name, FIRST) for name in ("00000.png", "00003.png")]
    store = store_of("b.mp4")
    assert list(store) == [0, 3] and np.array_equal(store[3], FIRST) and "which clip" in store.notices[-1]
    paint("b.mp4", SECOND)
    paint("b.mp4", labels_of(), 3)
    paint("b.mp4", FIRST)
    assert [path.read_bytes() for path in sorted(Path("seeds/originals").iterdir())] == before


@pytest.mark.parametrize(("name", "labels"), [("00040.png", FIRST), ("00000.png", FIRST[:, :96])])
def test_strokes_of_the_first_release_that_cannot_be_this_clips_are_left_alone(name, labels):
    paint_as_the_first_release(name, labels)
    assert paint("b.mp4", SECOND).folder == Path("seeds-b")
    assert [path.name for path in Path("seeds").iterdir()] == [name]


def export_command_for(clip, store):
    return ExportCommand(Path(clip), Session(open_frames(clip), store, Options(model="boundary")))


def run(export_command):
    words = export_command.words()
    succeed(*words[words.index("run") :])


def test_the_offered_command_works_beside_another_run_and_after_further_strokes():
    run(export_command_for("a.mp4", paint("a.mp4", FIRST)))
    other_run = files(Path("segflow-out"))
    store = paint("b.mp4", FIRST)
    export_command = export_command_for("b.mp4", store)
    for labels in (FIRST, SECOND):
        store.save(0, FrameSeeds(labels))
        run(export_command)
        assert pixels("segflow-out-b/masks/00000.png")[labels == 1].all()
    Path("segflow-out-b/masks/notes.txt").write_text("mine")
    run(export_command)
    assert Path("segflow-out-b/masks/notes.txt").exists() and not Path("segflow-out-b-2").exists()
    assert files(Path("segflow-out")) == other_run


def test_the_offered_program_need_not_be_on_the_path(monkeypatch):
    monkeypatch.setenv("PATH", str(Path.cwd()))
    words = export_command_for("a.mp4", store_of("a.mp4")).words()
    assert b"segflow" in subprocess.check_output([*words[: words.index("run")], "--version"])


def test_ids_past_254_are_kept_beside_files_in_bytes():
    np.save("many.npy", many := np.arange(FIRST.size).reshape(FIRST.shape) // 40)
    store = paint("a.mp4", FIRST, 2, seeds="many.npy")
    wide = np.where(SECOND == 255, 65_535, 300 * SECOND.astype(np.uint16)).astype(np.uint16)
    store.save(3, FrameSeeds(wide, {700: (1, 2, 30, 40)}, many.astype(np.uint16)))
    again = open_seeds(store.folder, open_frames("a.mp4"))
    assert np.array_equal(again[0], many) and np.array_equal(again[3], wide)
    assert again.read(3).boxes == {700: (1, 2, 30, 40)} and np.array_equal(again.read(3).drawn_on, many)
    assert [again.read(at).fingerprint() for at in again] == [store.read(at).fingerprint() for at in store]
    assert paint("b.mp4", np.where(wide == 300, 3, wide))[0].dtype == np.uint8


@pytest.mark.parametrize("axis", ["position", "slice"])
def test_each_position_and_slice_has_its_own_seeds(axis):
    stack = np.array([scene(number)[..., 0] for number in range(6)]).reshape(3, 2, *FIRST.shape)
    tifffile.imwrite(
        "stack.tif", stack, photometric="minisblack", metadata={"axes": "TZYX" if axis == "slice" else "TQYX"}
    )

    def store_at(index, seeds=None):
        return SeedStore(seeds, open_frames("stack.tif", part=Part(**{axis: index})), Reading())

    store_at(0).save(0, FrameSeeds(FIRST))
    assert not store_at(1)
    store_at(1).save(0, FrameSeeds(SECOND))
    assert store_at(1).folder == Path(f"seeds-stack-{axis}-1")
    assert np.array_equal([store_at(0)[0], store_at(1)[0]], [FIRST, SECOND])
    with pytest.raises(SegflowError, match=f"stack.tif, {axis} 0"):
        store_at(1, Path("seeds"))

    owner = json.loads(Path("seeds", OWNER_FILE).read_text())  # as release 0.2.0 left it
    Path("seeds", OWNER_FILE).write_text(json.dumps({key: owner[key] for key in ("path", "digests")}))
    shutil.rmtree(f"seeds-stack-{axis}-1")
    assert not store_at(1) and np.array_equal(store_at(0)[0], FIRST)
    store_at(1, Path("seeds")).save(0, FrameSeeds(SECOND))
    assert np.array_equal(pixels("seeds/originals/00000.png"), FIRST)
