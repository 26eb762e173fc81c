"""Videos that play like their source: H.264 as browsers take it, and ProRes 4444 with alpha."""

import math
from collections.abc import Callable, Iterable
from contextlib import ExitStack
from fractions import Fraction
from pathlib import Path
from types import ModuleType
from typing import NamedTuple

import cv2
import numpy as np
from numpy.typing import NDArray

from segflow.errors import SegflowError, import_extra
from segflow.media.frames import Frames
from segflow.media.frames.video_file import Video
from segflow.media.output.sound import Soundtrack

_BT709 = 1  # FFmpeg's code for that standard's matrix, primaries and transfer curve alike
_LIMITED_RANGE = 1  # FFmpeg's code for levels from 16 to 235
_MAX_SIDE = 16384  # pixels; x264 takes no more
_FINEST_TICK = 90_000  # to the second, as in MPEG; some players overflow on finer ones


class Format(NamedTuple):
    container: str
    codec: str
    options: dict[str, str]
    pixels: str
    sound: str


# A thin outline stays sharp at this quality. Without B-frames, each frame's duration is stored as given.
H264 = Format("mp4", "libx264", {"crf": "18", "preset": "veryfast", "bf": "0"}, "yuv420p", "aac")
# A fixed quantiser spares the encoder its search for one, which takes most of its time.
PRORES = Format(
    "mov",
    "prores_ks",
    {"profile": "4444", "flags": "+qscale", "global_quality": "472"},
    "yuva444p10le",
    "pcm_s24le",
)


class Playback(NamedTuple):
    """How `count` pictures are to be shown."""

    count: int  # type: ignore[assignment]
    time: Callable[[int], Fraction]
    """The second at which a picture appears, on the source's clock. For `count`, when the last one ends."""
    pixel_aspect: Fraction = Fraction(1)
    sound: Video | None = None

    @classmethod
    def steady(cls, count: int, fps: float) -> "Playback":
        rate = Fraction(fps).limit_denominator(1001)  # recovers NTSC's 30000/1001
        return cls(count, lambda position: position / rate)

    @classmethod
    def of(cls, frames: Frames, fps: float, *, retimed: bool) -> "Playback":
        """That of the source, unless it has no times or is `retimed` to `fps`. Sound would then not fit."""
        source, numbers = frames.source, frames.numbers
        if retimed or source.time(0) is None:
            return cls.steady(len(frames), fps)._replace(pixel_aspect=source.pixel_aspect)

        def time(position: int) -> Fraction:
            return source.time(min(numbers.start + position * numbers.step, source.count)) or Fraction(0)

        return cls(len(frames), time, source.pixel_aspect, source if isinstance(source, Video) else None)


def require_encoder(size: tuple[int, int], kind: str = "video", form: Format = H264) -> ModuleType:
    """PyAV, if it is there and can write frames of `size`. Call this before any long work."""
    av = import_extra("av", "video", f"--write {kind}")
    if form.codec not in av.codecs_available:
        raise SegflowError(
            f"--write {kind} needs {form.codec}, which this build of PyAV lacks: use its wheel"
        )
    if max(size) > _MAX_SIDE:
        raise SegflowError(f"--write {kind} takes frames of up to {_MAX_SIDE} pixels a side, not {max(size)}")
    return av


def write_video(
    path: Path,
    pictures: Iterable[NDArray[np.uint8]],
    size: tuple[int, int],
    playback: Playback,
    warn: Callable[[str], None],
    form: Format = H264,
) -> None:
    """Write RGB pictures, or RGBA ones as `PRORES`. With 4:2:0 chroma, an odd side repeats its last line."""
    av = require_encoder(size, form=form)
    extra_x, extra_y = (side % 2 * (form.pixels == "yuv420p") for side in size)
    start, end = playback.time(0), playback.time(playback.count)
    tick = _tick(playback.time(position) - start for position in range(playback.count + 1))
    durations: dict[int, int] = {}  # by time stamp, for the pictures that the encoder holds
    with ExitStack() as stack:
        # "faststart" puts the index first, so that playing can begin before the whole file has loaded.
        options = {"movflags": "+faststart", "video_track_timescale": str(tick.denominator)}
        container = stack.enter_context(av.open(str(path.absolute()), "w", form.container, options=options))
        rate = (playback.count / max(end - start, tick)).limit_denominator(1001)
        stream = container.add_stream(form.codec, rate=rate, options=form.options)
        codec = stream.codec_context
        codec.width, codec.height, codec.pix_fmt = size[0] + extra_x, size[1] + extra_y, form.pixels
        codec.time_base = stream.time_base = tick
        codec.sample_aspect_ratio = playback.pixel_aspect
        codec.colorspace = codec.color_primaries = codec.color_trc = _BT709
        codec.color_range = _LIMITED_RANGE
        codec.thread_count = cv2.getNumThreads()  # this process's share of the cores
        sound = stack.enter_context(Soundtrack(av, playback.sound, start, end, warn))
        sound.add_to(container, form.sound)

        def encode(frame: object) -> None:
            for packet in stream.encode(frame):
                packet.duration = durations.pop(packet.pts)
                container.mux(packet)

        stamp = 0
        for position, picture in enumerate(pictures):
            even = np.pad(picture, ((0, extra_y), (0, extra_x), (0, 0)), mode="edge")
            frame = av.VideoFrame.from_ndarray(even, format="rgb24" if even.shape[2] == 3 else "rgba")
            frame = frame.reformat(format=form.pixels, dst_colorspace="ITU709", dst_color_range="MPEG")
            frame.pts, frame.time_base = stamp, tick
            durations[stamp] = max(1, round((playback.time(position + 1) - start) / tick) - stamp)
            stamp += durations[stamp]
            encode(frame)
            sound.write_until(stamp * tick)
        encode(None)
        sound.finish()


def _tick(times: Iterable[Fraction]) -> Fraction:
    """A step of time in which all of `times` are whole, if there is one that is not too fine."""
    steps = 1
    for time in times:
        if (steps := math.lcm(steps, time.denominator)) > _FINEST_TICK:
            return Fraction(1, _FINEST_TICK)
    return Fraction(1, steps * math.ceil(1000 / steps))
