"""Which files are frames, in which order, and which of them are selected."""

import os

import pytest

from segflow.errors import SegflowError
from segflow.media.frames import open_frames, parse_selection
from tests.media.helpers import SIZE, cut_short, number_in, read_all, save, scene, write_video


def fill(folder, names):
    for number, name in enumerate(names):
        save(folder / name, scene(number))
    return folder


def names_of(frames):
    return [frames.name(position) for position in range(len(frames))]


@pytest.mark.parametrize(
    "names",
    [
        ["frame_1.png", "frame_2.png", "frame_10.png"],
        ["IMG_0001.JPG", "img_0002.jpg", "IMG_0003.JPEG"],
        ["été 1.2.png", "été 1.10.png", "été 2.0.png"],
        ["shot.png", "shot (2).png", "shot (10).png"],
        ["<b>.png", "=1+1.png", "a[1].png"],
    ],
)
def test_natural_order_keeps_the_stems(tmp_path, names):
    fill(tmp_path, names)
    assert names_of(open_frames(tmp_path)) == [os.path.splitext(name)[0] for name in names]
    assert [number_in(frame) for frame in read_all(tmp_path)] == list(range(len(names)))


def test_clutter_is_ignored(tmp_path):
    fill(tmp_path, ["0001.jpg", "0002.jpg", "old/0003.jpg", "album.png/0004.jpg"])
    for name in (".DS_Store", "._0001.jpg", "Thumbs.db", "notes.txt"):
        (tmp_path / name).write_text("clutter")
    os.mkfifo(tmp_path / "pipe.png")
    assert names_of(open_frames(tmp_path)) == ["0001", "0002"]


@pytest.mark.parametrize("pattern", ["", "*.*", "**/*.*"])
def test_seeds_and_results_among_the_frames_are_no_frames(tmp_path, monkeypatch, pattern):
    fill(tmp_path / "clip", ["0.jpg", "1.jpg", "0.png", "out/overlays/0.png"])
    monkeypatch.chdir(tmp_path)
    ignore = [tmp_path / "clip/0.png", tmp_path / "clip/../clip/out", tmp_path / "clip"]
    assert names_of(open_frames(f"clip/{pattern}", ignore=ignore)) == ["0", "1"]


def test_a_glob_picks_files_and_a_real_name_is_no_glob(tmp_path):
    folder = fill(tmp_path / "take [1]", ["a2.png", "a10.png", "b1.png"])
    assert names_of(open_frames(folder / "a*.png")) == ["a2", "a10"]
    assert len(open_frames(folder)) == 3


def test_one_picture_is_a_sequence(tmp_path):
    assert names_of(open_frames(save(tmp_path / "cell.png", scene()))) == ["cell"]


def test_a_folder_with_one_video_is_that_video(tmp_path):
    write_video(tmp_path / "clip.mp4", [scene(number) for number in range(3)])
    assert names_of(open_frames(tmp_path)) == ["00000", "00001", "00002"]
    save(tmp_path / "strokes.png", scene())
    with pytest.raises(SegflowError, match=r"both strokes\.png and clip\.mp4"):
        open_frames(tmp_path)


@pytest.mark.parametrize(
    ("names", "message"),
    [
        (["a.png", "a.jpg"], r"a\.jpg and .*a\.png"),
        ([], "empty.*segflow batch"),
        (["cat/0.png", "dog/0.png"], "only folders.*segflow batch"),
        (["frames/0.png"], "give .*frames"),
    ],
)
def test_folders_that_are_no_sequence(tmp_path, names, message):
    with pytest.raises(SegflowError, match=message):
        open_frames(fill(tmp_path, names))


@pytest.mark.parametrize("name", ["missing", "missing/*.png", "x" * 300])
def test_missing_input(tmp_path, name):
    with pytest.raises(SegflowError, match="no such file"):
        open_frames(tmp_path / name)


def test_heif_is_named_as_the_cause(tmp_path):
    (tmp_path / "IMG_1.HEIC").write_bytes(b"\0\0\0\x18ftypheic")
    for path in (tmp_path, tmp_path / "IMG_1.HEIC"):
        with pytest.raises(SegflowError, match="HEIC"):
            open_frames(path)


def dangle(path):
    path.unlink()
    path.symlink_to("nowhere")


@pytest.mark.parametrize("suffix", ["png", "jpg", "tif", "bmp", "webp", "ppm"])
@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (cut_short, "damaged"),
        (lambda path: path.write_bytes(b""), "damaged"),
        (lambda path: save(path, scene(size=(80, 96))), "is 80×96, but .* is 160×96"),
        (dangle, "No such file"),
    ],
)
def test_a_bad_frame_fails_when_reached_and_can_be_mended(tmp_path, capfd, suffix, spoil, message):
    bad = fill(tmp_path, [f"{number}.{suffix}" for number in range(4)]) / f"2.{suffix}"
    spoil(bad)
    before = open_frames(tmp_path)
    fingerprints = [before.fingerprint(position) for position in range(4)]
    stream = before.read(range(4))
    assert [number_in(next(stream)), number_in(next(stream))] == [0, 1]
    with pytest.raises(SegflowError, match=rf"2\.{suffix}: .*{message}"):
        next(stream)
    assert capfd.readouterr().err == ""

    bad.unlink()
    save(bad, scene(2))
    after = open_frames(tmp_path)
    assert after.identity == before.identity
    assert [after.fingerprint(p) == fingerprints[p] for p in range(4)] == [True, True, False, True]


@pytest.mark.parametrize(
    ("text", "numbers"),
    [("2:5", [2, 3, 4]), ("::3", [0, 3, 6]), ("5:", [5, 6]), ("-2:", [5, 6]), ("1:99:4", [1, 5])],
)
def test_a_selection_keeps_the_original_numbers(tmp_path, text, numbers):
    frames = open_frames(fill(tmp_path, [f"f{n}.png" for n in range(7)]), select=parse_selection(text))
    assert [frames.number(position) for position in range(len(frames))] == numbers
    assert names_of(frames) == [f"f{number}" for number in numbers]
    assert [number_in(frame) for frame in frames.read(range(len(frames) - 1, -1, -1))] == numbers[::-1]
    assert frames.size == SIZE
    assert f"{len(numbers)} of 7 frames" in frames.description


@pytest.mark.parametrize("text", ["", "5", "1-5", "a:b", "1:2:3:4", "::0", "::-1", "1.5:"])
def test_bad_selections(text):
    with pytest.raises(SegflowError, match="--frames"):
        parse_selection(text)


def test_an_empty_selection(tmp_path):
    with pytest.raises(SegflowError, match=r"selects none .* 0 to 1"):
        open_frames(fill(tmp_path, ["0.png", "1.png"]), select=slice(5, 9))
