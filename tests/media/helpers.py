"""Building small files of frames and seeds, as other programs write them."""

import struct
import zlib

import av
import cv2
import numpy as np
from PIL import Image

from segflow.media.frames import open_frames

WIDTH, HEIGHT = SIZE = 160, 96


def scene(number=0, size=SIZE):
    """A smooth, colourful picture with no symmetry, and a bar whose place tells `number`."""
    noise = np.random.default_rng(1).integers(40, 216, (6, 10, 3), np.uint8)
    picture = cv2.resize(noise, size, interpolation=cv2.INTER_LINEAR)
    picture[:8] = 0
    picture[:8, 2 * number : 2 * number + 2] = 255
    return picture


def number_in(frame):
    return int(frame[2:6].sum(axis=(0, 2), dtype=int).argmax()) // 2


def save(path, values, **options):
    path.parent.mkdir(parents=True, exist_ok=True)
    (values if isinstance(values, Image.Image) else Image.fromarray(values)).save(path, **options)
    return path


def read_all(path, **options):
    frames = open_frames(path, **options)
    return list(frames.read(range(len(frames))))


def error_between(first, second):
    assert first.shape == second.shape
    return np.abs(first.astype(int) - second).mean()


def write_video(path, pictures, codec="libx264", pixels="yuv420p", *, prepare=None, options=None, **opening):
    with av.open(str(path), "w", **opening) as container:
        stream = container.add_stream(codec, rate=25, options=options or {"g": "7"})
        context = stream.codec_context
        context.height, context.width = pictures[0].shape[:2]
        context.pix_fmt, context.bit_rate = pixels, 2_000_000
        if prepare:
            prepare(stream)
        for picture in pictures:
            kind = "rgb24" if picture.ndim == 3 else "gray16le"
            container.mux(stream.encode(av.VideoFrame.from_ndarray(np.ascontiguousarray(picture), kind)))
        container.mux(stream.encode())
    return path


def png_chunks(width, height, data=b"", *, interlaced=False):
    """An 8-bit grey PNG from its raw scanlines, which Pillow cannot write interlaced or leave out."""
    header = struct.pack(">IIBBBBB", width, height, 8, 0, 0, 0, interlaced)
    chunks = [(b"IHDR", header), (b"IDAT", zlib.compress(data)), (b"IEND", b"")]
    return b"\x89PNG\r\n\x1a\n" + b"".join(
        struct.pack(">I", len(body)) + kind + body + struct.pack(">I", zlib.crc32(kind + body))
        for kind, body in chunks
    )


def cut_short(path, share=0.6):
    data = path.read_bytes()
    path.write_bytes(data[: int(share * len(data))])
