"""`overlay.mp4`: H.264 in the form that browsers play."""

from collections.abc import Iterable
from fractions import Fraction
from pathlib import Path
from types import ModuleType

import cv2
import numpy as np

from segflow.arrays import Frame
from segflow.errors import SegflowError, import_extra

_X264_OPTIONS = {"crf": "18", "preset": "veryfast"}  # a thin outline stays sharp at this quality
_BT709 = 1  # FFmpeg's code for that standard's matrix, primaries and transfer curve alike
_LIMITED_RANGE = 1  # FFmpeg's code for levels from 16 to 235
_MAX_SIDE = 16384  # pixels; x264 takes no more


def require_encoder(size: tuple[int, int]) -> ModuleType:
    """PyAV, if it is there and can write frames of `size`. Call this before any long work."""
    av = import_extra("av", "video", "--write video")
    if "libx264" not in av.codecs_available:
        raise SegflowError("--write video needs libx264, which this build of PyAV lacks: use its wheel")
    if max(size) > _MAX_SIDE:
        raise SegflowError(f"--write video takes frames of up to {_MAX_SIDE} pixels a side, not {max(size)}")
    return av


def write_video(path: Path, pictures: Iterable[Frame], size: tuple[int, int], fps: float) -> None:
    """Browsers need 4:2:0 chroma and hence even sides, so an odd side repeats its last row or column."""
    av = require_encoder(size)
    width, height = size
    rate = Fraction(fps).limit_denominator(1001)  # recovers NTSC's 30000/1001
    # "faststart" puts the index first, so that playing can begin before the whole file has loaded.
    with av.open(str(path.absolute()), "w", format="mp4", options={"movflags": "+faststart"}) as container:
        stream = container.add_stream("libx264", rate=rate, options=_X264_OPTIONS)
        codec = stream.codec_context
        codec.width, codec.height, codec.pix_fmt = width + width % 2, height + height % 2, "yuv420p"
        codec.colorspace = codec.color_primaries = codec.color_trc = _BT709
        codec.color_range = _LIMITED_RANGE
        codec.thread_count = cv2.getNumThreads()  # this process's share of the cores
        for index, picture in enumerate(pictures):
            even = np.pad(picture, ((0, height % 2), (0, width % 2), (0, 0)), mode="edge")
            frame = av.VideoFrame.from_ndarray(even, format="rgb24")
            frame = frame.reformat(format="yuv420p", dst_colorspace="ITU709", dst_color_range="MPEG")
            frame.pts, frame.time_base = index, 1 / rate
            container.mux(stream.encode(frame))
        container.mux(stream.encode(None))
