"""Results have their source's depth, alpha, colours, sound and calibration."""

from fractions import Fraction

import av
import cv2
import imagecodecs
import numpy as np
import pytest
import tifffile
from PIL import Image, PngImagePlugin

from segflow.media.frames import open_frames
from segflow.media.output.timecode import advance
from tests.exports.helpers import SIZE, cut, first_frame, read_png, shapes
from tests.media.helpers import save, write_video
from tests.runs.helpers import contents, pixels, succeed

MIDDLE = 18, 18  # of the object
MASK = shapes(1)[1] > 0


@pytest.fixture
def export(tmp_path):
    def run(source, kinds, *options):
        cut(source, save(tmp_path / "seeds.png", MASK), tmp_path / "out", "--write", kinds, *options)
        return tmp_path / "out"

    return run


def plate(color, ground, dtype):
    return np.where(MASK[..., None], color, ground).astype(dtype)


def rgb(path, place=MIDDLE):
    return first_frame(path).to_ndarray(format="rgb24")[place].astype(int)


def assert_close(found, expected, room):
    assert np.abs(np.subtract(found, expected, dtype=float)).max() <= room, found


def luma(frame):
    plane = frame.planes[0]
    rows = np.frombuffer(plane, np.uint16).reshape(frame.height, -1)
    return rows >> (frame.format.components[0].bits - 10)


def write_frames(path, frames, codec, pixels, prepare=lambda stream: None, **options):
    with av.open(str(path), "w") as container:
        stream = container.add_stream(codec, rate=25, options=options)
        stream.width, stream.height, stream.pix_fmt = frames[0].width, frames[0].height, pixels
        prepare(stream)
        for frame in frames:
            container.mux(stream.encode(frame))
        container.mux(stream.encode())
    return path


def ten_bit(levels):
    frame = av.VideoFrame(*levels.shape[::-1], "yuv444p10le")
    for plane, values in zip(frame.planes, [levels, 512, 512], strict=True):
        np.frombuffer(plane, np.uint16).reshape(frame.height, -1)[:, : frame.width] = values
    return frame


def tagged(primaries, transfer, matrix):
    def prepare(stream):
        codec = stream.codec_context
        codec.color_primaries, codec.color_trc, codec.colorspace = primaries, transfer, matrix

    return prepare


@pytest.mark.parametrize("codes", [(1, 1, 1), (9, 16, 9), (9, 18, 9)], ids=["sdr", "pq", "hlg"])
def test_each_of_ten_bits_reaches_prores_with_its_tags(export, tmp_path, codes):
    greys = [64, 65, *range(500, 508), 939, 940]
    frames = [ten_bit(np.where(MASK, grey, 200)) for grey in greys]
    source = write_frames(tmp_path / "a.mkv", frames, "ffv1", "yuv444p10le", tagged(*codes))
    for number in range(len(greys)):
        save(tmp_path / f"seeds/{number:05}.png", MASK)
    cut(source, tmp_path / "seeds", out := tmp_path / "out", "--write", "cutout-video,cutouts")
    with av.open(str(out / "cutout.mov")) as container:
        assert [int(np.rint(luma(frame)[16:20, 16:20].mean())) for frame in container.decode()] == greys
    with av.open(str(out / "cutout.mov")) as container:
        assert tuple(bytes(next(container.demux()))[22:25]) == codes  # in the frame's own header
    assert len({read_png(path)[MIDDLE][0] for path in sorted(out.glob("cutouts/*"))[2:10]}) == 8


@pytest.mark.parametrize("suffix", ["png", "tif", "float.tif"])
def test_a_dark_plate_stays_dark(export, tmp_path, suffix):
    color = np.array([18000, 7700, 3300])
    deep, source = plate(color, (900, 1200, 2000), np.uint16), tmp_path / f"a.{suffix}"
    if suffix == "png":
        cv2.imwrite(str(source), deep[..., ::-1])
    else:
        tifffile.imwrite(source, np.float32(deep / 65535) if "float" in suffix else deep, photometric="rgb")
    out = export(source, "cutouts,cutout-video,composite,dataset")
    assert read_png(next(out.glob("cutouts/*")))[MIDDLE].tolist() == [*color, 65535]
    for found in (
        rgb(out / "cutout.mov"),
        rgb(out / "composite.mp4"),
        pixels(next(out.glob("dataset/images/*/*")))[MIDDLE],
    ):
        assert_close(found, color / 257, 5)


def test_a_cameras_twelve_bits_are_kept_in_a_cutout_and_can_be_seen_in_a_video(export, tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", plate(3000, 100, np.uint16)[..., 0])
    out = export(tmp_path / "a.tif", "cutouts,composite")
    assert read_png(out / "cutouts/a.png")[MIDDLE].tolist() == [3000] * 3 + [65535]
    assert rgb(out / "composite.mp4").min() > 200


@pytest.mark.parametrize(
    ("name", "codec", "form"),
    [("a.png", None, None), ("a.mov", "prores_ks", "yuva444p10le"), ("a.webm", "libvpx-vp9", "yuva420p")],
)
def test_the_sources_own_alpha_stays_alpha(export, tmp_path, name, codec, form):
    glass, source = plate((200, 30, 30, 100), (10, 10, 90, 255), np.uint8), tmp_path / name
    if codec:
        write_frames(source, [av.VideoFrame.from_ndarray(glass, "rgba")], codec, form)
    else:
        save(source, glass)
    out = export(source, "cutouts,mattes,cutout-video,composite")
    assert_close(pixels(next(out.glob("cutouts/*")))[MIDDLE], glass[MIDDLE], 4)
    assert_close(pixels(next(out.glob("mattes/*")))[MIDDLE], 100, 2)
    assert_close(first_frame(out / "cutout.mov").to_ndarray(format="rgba")[MIDDLE], glass[MIDDLE], 4)
    assert_close(rgb(out / "composite.mp4"), (78, 167, 12), 6)


def test_a_wide_gamut_video_keeps_its_tag_in_prores_and_its_colour_elsewhere(export, tmp_path):
    frame = av.VideoFrame.from_ndarray(plate((130, 175, 100), 60, np.uint8), "rgb24")
    frame = frame.reformat(format="yuv444p", dst_colorspace="BT2020")
    source = write_frames(tmp_path / "a.mkv", [frame], "ffv1", "yuv444p", tagged(9, 1, 9))
    out = export(source, "cutouts,cutout-video,composite")
    assert first_frame(out / "cutout.mov").color_primaries == 9
    assert_close(rgb(out / "cutout.mov"), (130, 175, 100), 2)
    assert first_frame(out / "composite.mp4").color_primaries == 1
    for found in rgb(out / "composite.mp4"), pixels(out / "cutouts/00000.png")[MIDDLE][:3]:
        assert_close(found, (90, 178, 86), 4)


@pytest.mark.parametrize("suffix", ["png", "tif", "webp"])
def test_a_profile_stays_with_a_cutout_and_is_applied_elsewhere(export, tmp_path, suffix):
    profile, color = imagecodecs.cms_profile("adobergb"), (100, 180, 60)
    source = save(
        tmp_path / f"a.{suffix}", plate(color, (60, 120, 60), np.uint8), icc_profile=profile, lossless=True
    )
    out = export(source, "overlays,cutouts,cutout-video,composite")
    with Image.open(out / "cutouts/a.png") as cutout:
        assert cutout.info["icc_profile"] == profile and cutout.getpixel(MIDDLE) == (*color, 255)
    for name in "cutout.mov", "composite.mp4":
        assert_close(rgb(out / name), (0, 181, 44), 4)
    assert_close(pixels(out / "overlays/a.png")[-1, -1], (0, 121, 53), 2)


def test_a_png_that_ffmpeg_has_tagged_as_p3_is_converted(export, tmp_path):
    source = save(tmp_path / "a.png", plate((200, 100, 50), 20, np.uint8))
    plain, after_header = source.read_bytes(), 33
    with source.open("wb") as file:
        file.write(plain[:after_header])
        PngImagePlugin.putchunk(file, b"cICP", bytes([12, 13, 0, 1]))
        file.write(plain[after_header:])
    out = export(source, "cutouts")
    assert_close(pixels(out / "cutouts/a.png")[MIDDLE], (215, 93, 31, 255), 1)


def test_deep_cutouts_are_the_same_from_a_run_backwards_and_from_an_export(export, tmp_path):
    frames = [ten_bit(np.where(MASK, 700 + number, 200)) for number in range(4)]
    out = export(
        write_frames(tmp_path / "a.mkv", frames, "ffv1", "yuv444p10le"), "cutouts", "--seed-frame", 2
    )
    during = contents(out / "cutouts")
    succeed("export", out, "--write", "cutouts")
    assert contents(out / "cutouts") == during and len(set(during.values())) == 4


@pytest.mark.parametrize("order", [2, 3], ids=["top first", "bottom first"])
def test_timecode_field_order_and_every_sound_track_go_along(export, tmp_path, order):
    with av.open(str(tmp_path / "a.mov"), "w") as container:
        video = container.add_stream("v210", rate=25)
        video.width, video.height, video.pix_fmt = *SIZE, "yuv422p10le"
        video.codec_context.field_order, video.metadata["timecode"] = order, "10:20:30:24"
        sounds = {"eng": "stereo", "ita": "quad"}
        tracks = [container.add_stream("pcm_s16le", 48000, layout=layout) for layout in sounds.values()]
        for track, language in zip(tracks, sounds, strict=True):
            track.metadata["language"] = language
        for _ in range(5):
            container.mux(video.encode(av.VideoFrame.from_ndarray(shapes(1)[0], "rgb24")))
        for level, track in enumerate(tracks, 1):
            wave = np.full((track.layout.nb_channels, 9600), level / 4, np.float32)
            frame = av.AudioFrame.from_ndarray(wave, "fltp", track.layout.name)
            frame.sample_rate = 48000
            container.mux([*track.encode(frame), *track.encode()])
    out = export(tmp_path / "a.mov", "cutout-video,composite", "--frames", "2:", "--seed-frame", 2)
    for name in "cutout.mov", "composite.mp4":
        with av.open(str(out / name)) as container:
            (video,) = container.streams.video
            assert video.metadata["timecode"] == "10:20:31:01"
            assert video.codec_context.field_order % 2 == order % 2 and video.codec_context.field_order > 1
            assert [track.language for track in container.streams.audio] == list(sounds)
        assert first_frame(out / name).interlaced_frame
        assert open_frames(out / name).source.field_order == {2: "tff", 3: "bff"}[order]
    with av.open(str(out / "cutout.mov")) as container:
        assert [track.layout.nb_channels for track in container.streams.audio] == [2, 4]
        assert next(container.decode(audio=1)).to_ndarray().max() == pytest.approx(2**30, rel=0.01)


@pytest.mark.parametrize(
    ("start", "frames", "rate", "expected"),
    [
        ("23:59:59:23", 1, 24, "00:00:00:00"),
        ("00:00:59;29", 1, 30, "00:01:00;02"),
        ("00:09:59;29", 1, 30, "00:10:00;00"),
        ("00:00:00;00", 107_892, 30, "01:00:00;00"),
        ("01:01:00;04", 0, 60, "01:01:00;04"),
        ("noon", 1, 25, None),
    ],
)
def test_timecode_counts_as_smpte_does(start, frames, rate, expected):
    assert advance(start, frames, rate) == expected


@pytest.mark.parametrize(
    "how",
    [
        {
            "imagej": True,
            "resolution": (1 / 0.325, 1 / 0.5),
            "metadata": {"axes": "TYX", "unit": "um", "finterval": 30},
        },
        {
            "ome": True,
            "metadata": {"axes": "TYX", "PhysicalSizeX": 0.325, "PhysicalSizeY": 0.5, "TimeIncrement": 30},
        },
        {
            "ome": True,
            "metadata": {
                "axes": "TYX",
                "PhysicalSizeX": 0.325,
                "PhysicalSizeY": 0.5,
                "Plane": {"DeltaT": [0, 31, 59, 91, 120]},
            },
        },
    ],
    ids=["imagej", "ome", "ome with times"],
)
def test_a_label_stack_has_the_pixel_size_and_the_interval_of_the_frames_that_were_cut(export, tmp_path, how):
    tifffile.imwrite(tmp_path / "a.tif", np.uint8([MASK] * 5) * 200, **how)
    with tifffile.TiffFile(export(tmp_path / "a.tif", "labels", "--frames", "::2") / "labels.tif") as file:
        assert 1 / np.array(file.pages.first.resolution) == pytest.approx([0.325, 0.5])
        stated = file.imagej_metadata
    assert (stated["unit"], stated["finterval"], stated["tunit"], "fps" in stated) == ("um", 60, "sec", False)


def test_a_videos_label_stack_has_its_interval(export, tmp_path):
    source = write_video(tmp_path / "a.mp4", [shapes(1)[0]] * 2)
    with tifffile.TiffFile(export(source, "labels") / "labels.tif") as file:
        assert Fraction(str(file.imagej_metadata["finterval"])) == Fraction(1, 25)


@pytest.mark.parametrize("shape", [(9, 1), (1, 9), (9, 3)])
def test_the_narrowest_frames_give_every_kind(tmp_path, shape):
    mask = np.arange(np.prod(shape)).reshape(shape) < np.prod(shape) / 2
    for number in range(3):
        save(tmp_path / f"frames/{number}.png", mask * np.uint8(200))
    kinds = "labels,cutouts,mattes,yolo,coco,dataset,composite,cutout-video"
    cut(tmp_path / "frames", save(tmp_path / "seeds.png", mask), tmp_path / "out", "--write", kinds)
    with tifffile.TiffFile(tmp_path / "out/labels.tif") as file:
        assert [page.shape for page in file.pages] == [shape] * 3
        assert np.array_equal(file.pages.first.asarray(), mask)
