"""Every kind of picture file is read as a viewer shows it."""

import struct

import cv2
import numpy as np
import pytest
import tifffile
from PIL import Image, ImageOps, features

from segflow.errors import SegflowError
from segflow.media.frames import open_frames
from segflow.media.pictures import open_pages
from tests.media.helpers import cut_short, error_between, number_in, png_chunks, read_all, save, scene

pytestmark = pytest.mark.filterwarnings("ignore:::PIL.*")  # as segflow does, whose filter pytest resets

GREY = np.asarray(Image.fromarray(scene()).convert("L"))
LOSSLESS = [
    *[("png", mode) for mode in ("RGB", "L", "P", "RGBA", "LA", "1")],
    *[("tif", mode) for mode in ("RGB", "L", "P", "RGBA", "CMYK", "1")],
    *[("bmp", mode) for mode in ("RGB", "L", "P", "RGBA", "1")],
    *[("webp", "RGB"), ("pgm", "L"), ("ppm", "RGB"), ("pbm", "1"), ("gif", "P"), ("tga", "RGB")],
    ("jp2", "RGB"),
]


@pytest.mark.parametrize(("suffix", "mode"), LOSSLESS)
def test_lossless_formats(tmp_path, suffix, mode):
    image = Image.fromarray(scene()).convert(mode)
    (frame,) = read_all(save(tmp_path / f"a.{suffix}", image, lossless=True))
    assert np.array_equal(frame, image.convert("RGB"))
    assert frame.flags.writeable and frame.flags.c_contiguous


@pytest.mark.parametrize(("mode", "options"), [("RGB", {}), ("RGB", {"progressive": True}), ("CMYK", {})])
def test_jpeg(tmp_path, mode, options):
    path = save(tmp_path / "a.jpg", Image.fromarray(scene()).convert(mode), quality=95, **options)
    assert error_between(read_all(path)[0], scene()) < 2


def test_avif_is_read_or_else_the_pillow_that_reads_it_is_named(tmp_path, monkeypatch):
    path = tmp_path / "a.avif"
    if "avif" in features.get_supported_modules():
        assert error_between(read_all(save(path, scene(), quality=95))[0], scene()) < 3
        monkeypatch.delitem(features.modules, "avif")
    else:
        path.write_bytes(b"\0\0\0\x20ftypavif" + bytes(99))
    with pytest.raises(SegflowError, match=r"a\.avif: is AVIF.*Pillow 11\.3"):
        read_all(path)


def test_the_content_tells_the_format(tmp_path):
    assert np.array_equal(read_all(save(tmp_path / "a.jpg", scene(), format="PNG"))[0], scene())


def test_interlaced_png(tmp_path):
    passes = [
        (0, 0, 8, 8),
        (0, 4, 8, 8),
        (4, 0, 8, 4),
        (0, 2, 4, 4),
        (2, 0, 4, 2),
        (0, 1, 2, 2),
        (1, 0, 2, 1),
    ]
    data = b"".join(b"\0" + row.tobytes() for y, x, dy, dx in passes for row in GREY[y::dy, x::dx])
    (tmp_path / "a.png").write_bytes(png_chunks(160, 96, data, interlaced=True))
    assert np.array_equal(read_all(tmp_path)[0][..., 0], GREY)


def test_clear_parts_are_white(tmp_path):
    rgba = np.dstack([scene(), np.full_like(GREY, 255)])
    rgba[:20, :, 3] = 0
    (frame,) = read_all(save(tmp_path / "a.png", rgba))
    assert (frame[:20] == 255).all() and np.array_equal(frame[20:], scene()[20:])


@pytest.mark.parametrize("suffix", ["jpg", "png", "tif", "webp"])
@pytest.mark.parametrize("orientation", range(1, 9))
def test_exif_orientation(tmp_path, suffix, orientation):
    stored = Image.fromarray(scene())
    exif = stored.getexif()
    exif[0x0112] = orientation
    upright = np.asarray(ImageOps.exif_transpose(stored))
    path = save(tmp_path / f"a.{suffix}", stored, exif=exif, quality=95)
    assert error_between(read_all(path)[0], upright) < 3


def test_a_phones_depth_map_is_no_frame(tmp_path):
    depth = Image.new("RGB", (40, 24))
    save(tmp_path / "a.jpg", scene(), format="MPO", save_all=True, append_images=[depth])
    assert len(read_all(tmp_path / "a.jpg")) == 1


@pytest.mark.parametrize("suffix", ["tif", "gif", "png", "webp"])
def test_stacks_and_animations(tmp_path, monkeypatch, suffix):
    first, *rest = (Image.fromarray(scene(number)) for number in range(7))
    path = save(
        tmp_path / f"a.{suffix}", first, save_all=True, append_images=rest, duration=50, lossless=True
    )
    frames = open_frames(path)
    assert frames.name(6) == "00006"
    assert frames.fps == (None if suffix == "tif" else 20)
    forwards = read_all(path)
    assert [number_in(frame) for frame in forwards] == list(range(7))
    monkeypatch.setattr("segflow.media.frames._REVERSE_BYTES", 3 * scene().nbytes)
    assert np.array_equal(list(frames.read(range(6, -1, -1))), forwards[::-1])


def test_an_apngs_poster_is_no_frame(tmp_path):
    poster, *shown = (Image.fromarray(scene(number)) for number in (9, 0, 1))
    path = save(tmp_path / "a.png", poster, save_all=True, append_images=shown, default_image=True)
    assert [number_in(frame) for frame in read_all(path)] == [0, 1]


def test_a_stack_among_frames_is_not_read_as_its_first_page(tmp_path):
    save(tmp_path / "0.tif", scene())
    tifffile.imwrite(tmp_path / "1.tif", [GREY] * 5)
    with pytest.raises(SegflowError, match=r"1\.tif: holds 5 pictures"):
        read_all(tmp_path)


def test_thumbnails_in_a_stack_are_skipped(tmp_path):
    with tifffile.TiffWriter(tmp_path / "a.tif", bigtiff=True) as stack:
        for number in range(3):
            stack.write(scene(number))
            stack.write(scene(number)[::4, ::4], subfiletype=1)
    assert [number_in(frame) for frame in read_all(tmp_path / "a.tif")] == [0, 1, 2]


@pytest.mark.parametrize("flavour", ["imagej", "ome"])
def test_channels_are_not_taken_for_time(tmp_path, flavour):
    channels = np.array([[np.full_like(GREY, 7), scene(time)[..., 0]] for time in range(5)])
    tifffile.imwrite(tmp_path / "a.tif", channels, metadata={"axes": "TCYX"}, **{flavour: True})
    with pytest.raises(SegflowError, match=r"2 channels.*--channel N"):
        open_frames(tmp_path / "a.tif")
    frames = read_all(tmp_path / "a.tif", select=slice(1, None, 2))
    assert [number_in(frame) for frame in frames] == list(range(5))


def test_a_truncated_stack_fails_where_it_ends(tmp_path):
    first, *rest = (Image.fromarray(scene(number)) for number in range(5))
    path = save(tmp_path / "a.tif", first, save_all=True, append_images=rest)
    cut_short(path, 0.5)
    frames = open_frames(path)
    assert len(list(frames.read(range(2)))) == 2
    with pytest.raises(SegflowError, match="frame 2: is truncated"):
        read_all(path)


def fading(dtype, colour=False):
    """Five frames from 300 to 2,000, each darker than the last, and what they should look like."""
    shown = [(scene() if colour else GREY) * (1 - time / 8) for time in range(5)]
    return np.array([300 + picture * (1700 / 255) for picture in shown]).astype(dtype), shown


def assert_one_range(frames, shown):
    """One straight line takes every frame to what it should show, and uses most of the 8 bits."""
    read = np.array([frame if shown[0].ndim == 3 else frame[..., 0] for frame in frames], float).ravel()
    wanted = np.ravel(shown)
    slope, offset = np.polyfit(wanted, read, 1)
    assert 0.8 < slope < 1.05
    assert np.abs(slope * wanted + offset - read).max() < 1


@pytest.mark.parametrize("dtype", ["<u2", ">u2", "<i2", ">i2", "<u4", "<i4", "<f4", ">f4", "<f8"])
@pytest.mark.parametrize("compression", [None, "zlib"])
def test_deep_stacks_share_one_range(tmp_path, capfd, dtype, compression):
    stack, shown = fading(dtype)
    tifffile.imwrite(
        tmp_path / "a.tif",
        stack,
        byteorder=dtype[0],
        compression=compression,
        extratags=[(50_001, "s", 0, "private", False)],
    )
    assert_one_range(read_all(tmp_path / "a.tif"), shown)
    assert capfd.readouterr().err == ""


@pytest.mark.parametrize("dtype", ["<u4", ">u4", "<i4", "<i8", ">i8", "<u8"])
@pytest.mark.parametrize("shape", [(37, 50), (37, 50, 3)])
@pytest.mark.parametrize(
    "layout",
    [{}, {"rowsperstrip": 5}, {"compression": "zlib", "tile": (16, 32)}],
    ids=["plain", "strips", "tiles"],
)
def test_wide_integers_keep_every_bit(tmp_path, dtype, shape, layout):
    native = np.dtype(dtype[1:])
    limits = np.iinfo(native)
    stack = np.random.default_rng(0).integers(limits.min, limits.max, (2, *shape), native)
    stack[1, 0], stack[1, 1] = limits.max, 1  # as floats, these would be a NaN and a denormal
    photometric = "rgb" if len(shape) == 3 else "minisblack"
    tifffile.imwrite(tmp_path / "a.tif", stack, byteorder=dtype[0], photometric=photometric, **layout)
    with open_pages(tmp_path / "a.tif") as pages:
        assert np.array_equal(pages.read(1).values, stack[1])


@pytest.mark.parametrize(
    ("suffix", "colour"), [("png", False), ("png", True), ("tif", True), ("pgm", False), ("ppm", True)]
)
def test_deep_files_share_one_range(tmp_path, suffix, colour):
    stack, shown = fading(np.uint16, colour)
    for number, picture in enumerate(stack):
        cv2.imwrite(str(tmp_path / f"{number}.{suffix}"), picture[..., ::-1] if colour else picture)
    assert_one_range(read_all(tmp_path), shown)
    assert "256 to 2048" in open_frames(tmp_path).description
    assert np.array_equal(read_all(tmp_path, select=slice(3, None)), read_all(tmp_path)[3:])


@pytest.mark.parametrize("dtype", [np.uint16, np.float32])
def test_deep_colour_in_separate_planes(tmp_path, dtype):
    stack, shown = fading(dtype, colour=True)
    tifffile.imwrite(tmp_path / "a.tif", np.moveaxis(stack, 3, 1), photometric="rgb", planarconfig="separate")
    assert_one_range(read_all(tmp_path / "a.tif"), shown)


@pytest.mark.parametrize(("dtype", "scale"), [(np.uint16, 257), (np.uint16, 1), (np.float32, 1 / 255)])
def test_eight_bits_in_a_wider_type_are_unchanged(tmp_path, dtype, scale):
    dull = GREY // 2 + 60
    path = save(tmp_path / "a.tif", (dull.astype(float) * scale).astype(dtype))
    assert np.array_equal(read_all(path)[0][..., 0], dull)


def test_hot_pixels_and_nan_do_not_flatten_the_rest(tmp_path):
    stack, _ = fading(np.float32)
    stack[0, 50, 50:53] = 65535, np.nan, np.inf
    stack[1] = np.nan
    tifffile.imwrite(tmp_path / "a.tif", stack)
    frames = read_all(tmp_path / "a.tif")
    assert frames[0][50, 50:53, 0].tolist() == [255, 0, 255]
    assert not frames[1].any()
    assert frames[0].std() > 0.6 * GREY.std()


def test_a_blank_deep_frame(tmp_path):
    assert not read_all(save(tmp_path / "a.png", np.full((8, 8), 900, np.uint16)))[0].any()


@pytest.mark.parametrize("side", [9000, 12_000, 60_000])
@pytest.mark.parametrize("suffix", ["png", "pgm", "tif"])
def test_too_many_pixels_are_refused_from_the_header(tmp_path, side, suffix):
    tags = b"".join(struct.pack("<HHII", tag, 4, 1, side) for tag in (256, 257))
    headers = {
        "png": png_chunks(side, side),
        "pgm": f"P5 {side} {side} 255 ".encode(),
        "tif": b"II*\0\x08\0\0\0\x02\0" + tags + bytes(4),
    }
    (tmp_path / f"a.{suffix}").write_bytes(headers[suffix])
    with pytest.raises(SegflowError, match="limit of 80 million pixels"):
        open_frames(tmp_path)


def test_one_bright_frame_among_many_is_not_clipped(tmp_path):
    stack = np.full((450, 16, 16), 500, np.uint16)
    stack[:, :8], stack[301, 8:, :8], stack[301, 8:, 8:] = 1000, 3000, 4000
    tifffile.imwrite(tmp_path / "a.tif", stack, photometric="minisblack")
    (frame,) = open_frames(tmp_path / "a.tif").read(range(301, 302))
    assert len(np.unique(frame)) == 3
