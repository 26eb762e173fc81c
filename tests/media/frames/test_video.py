"""Every frame of a video, upright, in any order."""

import re
import struct
import sys
from fractions import Fraction

import av
import cv2
import numpy as np
import pytest

from segflow.errors import SegflowError
from segflow.media.frames import open_frames
from tests.media.helpers import cut_short, error_between, number_in, read_all, scene, write_video

COUNT = 30
SCENES = [scene(number) for number in range(COUNT)]
OPEN_GOP = {"x264-params": "keyint=7:open-gop=1:bframes=3:b-adapt=0:scenecut=0"}
KINDS = {
    "h264.mp4": {},
    "open-gop.mp4": {"options": OPEN_GOP},
    "hevc.mov": {"codec": "libx265", "options": {"x265-params": "keyint=7:log-level=0"}},
    "h264.mkv": {},
    "vp9.webm": {"codec": "libvpx-vp9"},
    "vp8.webm": {"codec": "libvpx", "options": {"auto-alt-ref": "1", "lag-in-frames": "16"}},
    "mpeg4.avi": {"codec": "mpeg4"},
    "reordered.avi": {"options": OPEN_GOP},
    "mjpeg.avi": {"codec": "mjpeg", "pixels": "yuvj420p"},
    "h264.ts": {"options": OPEN_GOP},
    "mpeg2.mpg": {"codec": "mpeg2video", "options": {"g": "6", "bf": "2"}},
    "raw.h264": {},
}


def set_display_matrix(path, matrix):
    data = bytearray(path.read_bytes())
    a, b, c, d = (value << 16 for value in matrix)
    struct.pack_into(">5i", data, data.index(b"tkhd") + 44, a, b, 0, c, d)
    path.write_bytes(data)


@pytest.mark.parametrize("name", KINDS)
def test_every_frame_forwards_backwards_and_selected(tmp_path, monkeypatch, name):
    path = write_video(tmp_path / name, SCENES, **KINDS[name])
    forwards = read_all(path)
    assert [number_in(frame) for frame in forwards] == list(range(COUNT))
    assert error_between(forwards[11], SCENES[11]) < 4
    frames = open_frames(path)
    assert (frames.fps, frames.name(12)) == (25, "00012")

    monkeypatch.setattr("segflow.media.frames._REVERSE_BYTES", 4 * SCENES[0].nbytes)
    assert np.array_equal(list(frames.read(range(COUNT - 1, -1, -1))), forwards[::-1])
    assert np.array_equal(read_all(path, select=slice(5, None, 11)), forwards[5::11])


def test_odd_sizes_and_lossless_pixels(tmp_path):
    pictures = [scene(number, (51, 37)) for number in range(3)]
    assert np.array_equal(read_all(write_video(tmp_path / "a.mkv", pictures, "ffv1", "bgr0")), pictures)
    lossy = read_all(write_video(tmp_path / "a.webm", pictures, "libvpx-vp9"))
    assert error_between(lossy[2], pictures[2]) < 8


@pytest.mark.parametrize(
    ("matrix", "upright"),
    [
        ((0, 1, -1, 0), lambda picture: np.rot90(picture, -1)),  # a phone held upright
        ((-1, 0, 0, -1), lambda picture: np.rot90(picture, 2)),
        ((0, -1, 1, 0), np.rot90),
        ((-1, 0, 0, 1), np.fliplr),
    ],
)
def test_phone_video_is_upright(tmp_path, matrix, upright):
    path = write_video(tmp_path / "a.mp4", SCENES[:3])
    set_display_matrix(path, matrix)
    assert error_between(read_all(path)[1], upright(SCENES[1])) < 4
    assert open_frames(path).size == upright(SCENES[1]).shape[1::-1]


@pytest.mark.parametrize(("turn", "aspect"), [(0, Fraction(4, 3)), (1, Fraction(3, 4))])
def test_pixels_that_are_not_square(tmp_path, turn, aspect):
    def widen(stream):
        stream.codec_context.sample_aspect_ratio = Fraction(4, 3)

    path = write_video(tmp_path / "a.mp4", SCENES[:2], prepare=widen)
    if turn:
        set_display_matrix(path, (0, 1, -1, 0))
    assert open_frames(path).pixel_aspect == aspect


@pytest.mark.parametrize("claimed", [0, 10, 500])
def test_a_wrong_count_in_the_header(tmp_path, claimed):
    path = write_video(tmp_path / "a.avi", SCENES, "mpeg4")
    data = bytearray(path.read_bytes())
    struct.pack_into("<I", data, data.index(b"avih") + 24, claimed)
    struct.pack_into("<I", data, data.index(b"strh") + 40, claimed)
    path.write_bytes(data)
    assert [number_in(frame) for frame in read_all(path)] == list(range(COUNT))


@pytest.mark.parametrize("name", ["a.mp4", "a.mkv", "a.avi"])
def test_titles_that_are_not_utf8(tmp_path, name):
    def entitle(stream):
        stream.container.metadata["title"] = stream.metadata["title"] = "caf? noir"

    path = write_video(tmp_path / name, SCENES[:3], "mpeg4", prepare=entitle)
    assert b"caf? noir" in path.read_bytes()
    path.write_bytes(path.read_bytes().replace(b"caf? noir", "café noir".encode("latin-1")))
    assert [number_in(frame) for frame in read_all(path)] == [0, 1, 2]


def test_a_trimmed_video_starts_where_a_player_does(tmp_path):
    whole = write_video(tmp_path / "whole.mp4", SCENES)
    with av.open(whole) as source, av.open(tmp_path / "trimmed.mp4", "w") as target:
        stream = target.add_stream_from_template(source.streams.video[0])
        for packet in source.demux():
            if packet.size:
                packet.pts, packet.dts = packet.pts - 3 * packet.duration, packet.dts - 3 * packet.duration
                packet.stream = stream
                target.mux(packet)
    assert [number_in(frame) for frame in read_all(tmp_path / "trimmed.mp4")] == list(range(3, COUNT))


def test_deep_grey_video_keeps_its_contrast(tmp_path):
    pictures = [300 + picture[..., 1].astype(np.uint16) * 6 for picture in SCENES[:3]]
    frames = read_all(write_video(tmp_path / "a.mkv", pictures, "ffv1", "gray16le"))
    assert np.ptp(frames[0]) > 200 and len(np.unique(frames[0])) > 100


@pytest.mark.parametrize(
    ("name", "how"),
    [
        ("a.mp4", {"container_options": {"movflags": "faststart"}}),
        ("a.mkv", {}),
        ("a.avi", {"codec": "mjpeg", "pixels": "yuvj420p"}),
        ("a.ts", {}),
        ("a.m2ts", {"options": OPEN_GOP}),
        ("mpeg2.ts", {"codec": "mpeg2video"}),
        ("a.mpg", {"codec": "mpeg2video"}),
        ("a.wmv", {"codec": "wmv2"}),
        ("a.y4m", {"codec": "wrapped_avframe"}),
    ],
)
def test_a_truncated_video_gives_its_whole_frames_and_then_fails(tmp_path, name, how):
    path = write_video(tmp_path / name, SCENES, **how)
    whole = read_all(path)
    cut_short(path)
    frames, read = open_frames(path), []
    with pytest.raises(SegflowError, match="truncated or damaged here") as error:
        read.extend(frames.read(range(len(frames))))
    assert len(read) > 5 and np.array_equal(read, whole[: len(read)])
    assert f"--frames :{len(read)}" in str(error.value)
    assert len(read_all(path, select=slice(len(read)))) == len(read)


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("a.mp4", b""),
        ("a.mp4", b"not a video" * 99),
        ("notes.txt", b"FFmpeg can render text\n" * 99),
        ("list.mp4", b"ffconcat version 1.0\nfile real.mp4\n"),
    ],
)
def test_files_that_are_no_video(tmp_path, capfd, name, content):
    write_video(tmp_path / "real.mp4", SCENES[:2])
    (tmp_path / name).write_bytes(content)
    with pytest.raises(
        SegflowError, match=f"{name}: is {'in no format' if 'txt' in name else 'truncated, damaged, or no'}"
    ):
        open_frames(tmp_path / name)
    assert capfd.readouterr().err == ""


def test_a_colour_space_that_cannot_be_converted(tmp_path):
    def mark_as_ictcp(stream):
        stream.codec_context.colorspace = 14

    with pytest.raises(SegflowError, match=r"a\.mkv, frame 0: FFmpeg cannot convert its colour space"):
        open_frames(write_video(tmp_path / "a.mkv", SCENES[:2], prepare=mark_as_ictcp))


def test_a_video_past_the_limit(tmp_path):
    (tmp_path / "a.y4m").write_bytes(b"YUV4MPEG2 W10000 H9000 F25:1 Ip C420\nFRAME\n")
    with pytest.raises(SegflowError, match="10000×9000 is past the limit"):
        open_frames(tmp_path / "a.y4m")


def test_a_missing_extra_says_how_to_install_it(tmp_path, monkeypatch):
    path = write_video(tmp_path / "a.mp4", SCENES[:2])
    monkeypatch.setitem(sys.modules, "av", None)
    with pytest.raises(SegflowError, match=r'pip install "\.\[video\]"'):
        open_frames(path)


@pytest.mark.parametrize("codec", ["libx264", "libx265", "mpeg2video"])
def test_a_transport_stream_that_ends_between_its_packets_but_within_a_picture_is_truncated(tmp_path, codec):
    grainy = [
        one + np.random.default_rng(i).integers(0, 30, one.shape, np.uint8) for i, one in enumerate(SCENES)
    ]
    path = write_video(tmp_path / "a.ts", grainy, codec, options={"g": "7", "x265-params": "log-level=0"})
    whole = read_all(path)
    with av.open(str(path)) as container:
        packet = list(container.demux())[17]
    path.write_bytes(path.read_bytes()[: packet.pos + packet.size // 2 // 188 * 188])
    frames, read = open_frames(path), []
    with pytest.raises(SegflowError, match="truncated or damaged here"):
        read.extend(frames.read(range(len(frames))))
    assert len(whole) == COUNT and len(read) > 10 and np.array_equal(read, whole[: len(read)])


def test_the_encoders_name_in_the_first_packet_counts_after_a_seek_too(tmp_path):
    """x264 before version 151 wrote 4:4:4 otherwise. Decoded as that, a newer stream is garbled."""
    noise = np.random.default_rng(0).integers(0, 256, (6, 8, 3), np.uint8)
    pictures = [
        np.roll(cv2.resize(noise, (256, 192), interpolation=cv2.INTER_CUBIC), 3 * n, 1) for n in range(8)
    ]
    path = tmp_path / "clip.mp4"
    write_video(path, pictures, pixels="yuv444p", options={"g": "4", "crf": "25", "preset": "medium"})
    assert error_between(read_all(path, select=slice(7, 8))[0], pictures[7]) < 6
    path.write_bytes(re.sub(rb"x264 - core \d{3}", b"x264 - core 148", path.read_bytes()))
    assert error_between(read_all(path, select=slice(7, 8))[0], pictures[7]) > 10
