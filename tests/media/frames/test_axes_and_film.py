"""Stacks with more axes than time, and the formats of cameras and film."""

import av
import numpy as np
import pillow_heif
import pytest
import tifffile
from PIL import Image

from segflow.errors import SegflowError
from segflow.media.frames import open_frames
from segflow.media.frames.parts import Part
from segflow.media.pictures import read_picture
from tests.media.helpers import error_between, number_in, read_all, save, scene, write_video


def grey(number):
    return scene(number)[..., 1]


@pytest.mark.parametrize(
    ("axes", "flavour"),
    [("TZC", {"imagej": True}), ("CZT", {"ome": True}), ("ZTC", {"ome": True}), ("TCZ", {})],
)
def test_channels_and_slices_are_never_mixed_into_time(tmp_path, axes, flavour):
    numbers = np.arange(24).reshape(4, 2, 3)
    pages = np.array([grey(number) for number in range(24)])[
        numbers.transpose(["TCZ".index(a) for a in axes])
    ]
    path = tmp_path / "a.tif"
    tifffile.imwrite(path, pages, photometric="minisblack", metadata={"axes": f"{axes}YX"}, **flavour)
    assert list(map(number_in, read_all(path, part=Part(1, 2, None)))) == numbers[:, 1, 2].tolist()
    for part, option in (Part(None, 2, None), "--channel"), (Part(1, None, None), "--slice"):
        with pytest.raises(SegflowError, match=option):
            open_frames(path, part=part)


def test_stage_positions_are_clips_of_their_own(tmp_path):
    path = tmp_path / "a.ome.tif"
    with tifffile.TiffWriter(path, ome=True) as file:
        for first in 0, 10:
            file.write(
                np.array([grey(first + n) for n in range(2)]), metadata={"axes": "TYX", "PhysicalSizeZ": 2}
            )
    assert list(map(number_in, read_all(path, part=Part(None, None, 1)))) == [10, 11]
    with pytest.raises(SegflowError, match="--position"):
        open_frames(path)


def test_all_channels_make_one_picture_and_each_has_its_own_range(tmp_path):
    pages = np.uint16([[grey(1), 20 * grey(30).astype(int)]] * 2)
    tifffile.imwrite(tmp_path / "a.tif", pages, imagej=True, metadata={"axes": "TCYX"})
    first, _ = read_all(tmp_path / "a.tif", part=Part("all", None, None))
    assert min(first[3, 2].max(), first[3, 60].max()) > 240 and first[3, 2].tolist() != first[3, 60].tolist()


def test_names_with_decimals_go_by_value(tmp_path):
    for number, name in enumerate(["t0.25", "t0.5", "t1.0", "t10.125"]):
        save(tmp_path / f"{name}.png", scene(number))
    assert list(map(number_in, read_all(tmp_path))) == [0, 1, 2, 3]


@pytest.mark.parametrize(("curve", "signal", "shown"), [(16, 148, 225), (18, 191, 225)], ids=["PQ", "HLG"])
def test_hdrs_white_of_paper_is_a_light_grey_and_colours_keep_their_hue(tmp_path, curve, signal, shown):
    def tag(stream):
        context = stream.codec_context
        context.color_trc, context.color_primaries = curve, 9

    picture = np.full_like(scene(), signal)
    picture[:, 80:] = 120, 90, 60
    first, _ = read_all(write_video(tmp_path / "a.mov", [picture] * 2, pixels="yuv420p10le", prepare=tag))
    assert np.abs(first[:, :70].astype(int) - shown).max() <= 4
    assert (np.diff(first[:, 90:].astype(int), axis=2) < -10).all()


@pytest.mark.parametrize(("codec", "pixels"), [("dpx", "gbrp10le"), ("exr", "gbrpf32le")])
def test_a_frame_of_film(tmp_path, codec, pixels):
    context, picture = av.CodecContext.create(codec, "w"), scene()
    context.height, context.width, context.pix_fmt = *picture.shape[:2], pixels
    frame = av.VideoFrame.from_ndarray(picture, "rgb24")
    if codec == "exr":  # which holds linear light
        frame = av.VideoFrame.from_ndarray(np.float32((picture / 255) ** 2.2), pixels)
    (tmp_path / f"a.{codec}").write_bytes(b"".join(map(bytes, [*context.encode(frame), *context.encode()])))
    assert error_between(read_all(tmp_path)[0], picture) < 4


def test_a_phones_heic(tmp_path):
    pillow_heif.from_pillow(Image.fromarray(scene(3))).save(tmp_path / "IMG_1.HEIC", quality=95, chroma=444)
    (frame,) = read_all(tmp_path)
    assert number_in(frame) == 3 and error_between(frame, scene(3)) < 6


def test_channels_in_file_names_are_noticed_and_can_be_chosen(tmp_path):
    for time, channel in np.ndindex(3, 2):
        save(tmp_path / f"cells_t{time}_ch{channel}.png", scene(2 * time + channel))
    (notice,) = open_frames(tmp_path).source.notices
    assert "2 channels take turns" in notice and "--channel" in notice
    assert [number_in(frame) for frame in read_all(tmp_path, part=Part(channel=1))] == [1, 3, 5]


@pytest.mark.parametrize("compression", ["lzw", "zstd", "packbits"])
def test_compressed_tiffs(tmp_path, compression):
    for values in grey(1), grey(1).astype(np.uint16) * 200, scene(1):
        tifffile.imwrite(tmp_path / "a.tif", values, compression=compression)
        assert np.array_equal(read_picture(tmp_path / "a.tif", "").values, values)


@pytest.mark.parametrize(
    ("mode", "compression"),
    [("CMYK", "tiff_lzw"), ("YCbCr", "raw"), ("YCbCr", "jpeg"), ("LAB", "raw"), ("RGB", "jpeg")],
)
def test_a_tiff_in_another_colour_model(tmp_path, mode, compression):
    Image.new("RGB", (32, 16), (200, 100, 50)).convert(mode).save(tmp_path / "a.tif", compression=compression)
    assert np.abs(read_picture(tmp_path / "a.tif", "").values - np.array([200, 100, 50])).max() <= 3


def test_a_tiff_of_four_bits_spans_the_greys(tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", np.tile(np.uint8([0x05, 0xFF]), (5, 1)), metadata=None)
    with tifffile.TiffFile(tmp_path / "a.tif", mode="r+b") as file:
        for tag in "BitsPerSample", "ImageWidth":
            file.pages.first.tags[tag].overwrite(4)
    assert read_picture(tmp_path / "a.tif", "").values[0].tolist() == [0, 85, 255, 255]


def test_a_raw_stream(tmp_path):
    path = write_video(tmp_path / "a.h264", [scene(number) for number in range(3)])
    assert list(map(number_in, read_all(path))) == [0, 1, 2]


def test_a_sound_file_in_another_format_is_not_called_damaged(tmp_path):
    (tmp_path / "cine").write_bytes(bytes(128) + b"DICM" + bytes(99))
    with pytest.raises(SegflowError, match="cine: is DICOM, which segflow does not read"):
        open_frames(tmp_path / "cine")
