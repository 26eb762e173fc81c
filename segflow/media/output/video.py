"""Videos that play like their source: H.264 as browsers take it, and ProRes 4444 with alpha."""

import math
from collections.abc import Callable, Iterable
from contextlib import ExitStack
from fractions import Fraction
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

import cv2
import numpy as np

from segflow.arrays import Pixels
from segflow.errors import SegflowError, import_extra
from segflow.media.frames import Frames
from segflow.media.frames.video_file import Video
from segflow.media.output.sound import Soundtrack, track_indices
from segflow.media.output.timecode import advance
from segflow.media.pictures.color import BT709, BT2020, ColorSpace

_FIELD_ORDERS = {"tff": 4, "bff": 5}  # FFmpeg's codes, as its own command gives them to a container
_RGB_FORMATS = {(3, 1): "rgb24", (4, 1): "rgba", (4, 2): "rgba64le"}  # by channels and bytes
_STANDARD = ColorSpace()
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
    timecode: str | None = None  # of the first picture
    field_order: str | None = None  # "tff" or "bff", if the pictures are interlaced

    @classmethod
    def steady(cls, count: int, fps: float) -> "Playback":
        rate = Fraction(fps).limit_denominator(1001)  # recovers NTSC's 30000/1001
        return cls(count, lambda position: position / rate)

    @classmethod
    def of(cls, frames: Frames, fps: float, *, retimed: bool) -> "Playback":
        """That of the source, unless it has no times or is `retimed`, when sound and timecode do not fit."""
        source, numbers = frames.source, frames.numbers
        video = source if isinstance(source, Video) else None
        steady = cls.steady(len(frames), fps)._replace(
            pixel_aspect=source.pixel_aspect, field_order=video.field_order if video else None
        )
        if retimed or source.time(0) is None:
            return steady

        def time(position: int) -> Fraction:
            return source.time(min(numbers.start + position * numbers.step, source.count)) or Fraction(0)

        timecode = None
        if video and video.timecode:
            timecode = advance(video.timecode, numbers.start, video.nominal_fps, numbers.step)
        return steady._replace(time=time, sound=video, timecode=timecode)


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
    pictures: Iterable[Pixels],
    size: tuple[int, int],
    playback: Playback,
    warn: Callable[[str], None],
    form: Format = H264,
    space: ColorSpace = _STANDARD,
) -> None:
    """Write RGB, or as `PRORES` RGBA of 8 or 16 bits. In 4:2:0, an odd side repeats its last line."""
    av = require_encoder(size, form=form)
    multiples = (2, 4 if playback.field_order else 2) if form.pixels == "yuv420p" else (1, 1)
    extra_x, extra_y = (-side % multiple for side, multiple in zip(size, multiples, strict=True))
    start, end = playback.time(0), playback.time(playback.count)
    tick = _tick(playback.time(position) - start for position in range(playback.count + 1))
    durations: dict[int, int] = {}  # by time stamp, for the pictures that the encoder holds
    with ExitStack() as stack:
        # "faststart" puts the index first, so that playing can begin before the whole file has loaded.
        options = {"movflags": "+faststart", "video_track_timescale": str(tick.denominator)}
        container = stack.enter_context(av.open(str(path.absolute()), "w", form.container, options=options))
        rate = (playback.count / max(end - start, tick)).limit_denominator(1001)
        stream = container.add_stream(form.codec, rate=rate, options=_options(form, playback.field_order))
        stream.metadata.update({"timecode": playback.timecode} if playback.timecode else {})
        codec = stream.codec_context
        codec.width, codec.height, codec.pix_fmt = size[0] + extra_x, size[1] + extra_y, form.pixels
        codec.time_base = stream.time_base = tick
        codec.sample_aspect_ratio = playback.pixel_aspect
        codec.colorspace, codec.color_primaries, codec.color_trc = _matrix(space), *space[:2]
        if playback.field_order:
            codec.field_order = _FIELD_ORDERS[playback.field_order]
        codec.color_range = _LIMITED_RANGE
        codec.thread_count = cv2.getNumThreads()  # this process's share of the cores
        sounds = []
        for index in track_indices(playback.sound) if playback.sound else ():
            assert playback.sound
            sounds.append(stack.enter_context(Soundtrack(av, playback.sound, start, end, warn)))
            sounds[-1].add_to(container, index, form.sound)

        def encode(frame: object) -> None:
            for packet in stream.encode(frame):
                packet.duration = durations.pop(packet.pts)
                container.mux(packet)

        stamp, graph = 0, None
        for position, picture in enumerate(pictures):
            even = np.pad(picture, ((0, extra_y), (0, extra_x), (0, 0)), mode="edge")
            frame = av.VideoFrame.from_ndarray(even, format=_RGB_FORMATS[even.shape[2], even.itemsize])
            graph = graph or _converter(av, frame, form, space, playback.field_order)
            graph.push(frame)
            frame = graph.pull()
            frame.pts, frame.time_base = stamp, tick
            durations[stamp] = max(1, round((playback.time(position + 1) - start) / tick) - stamp)
            stamp += durations[stamp]
            encode(frame)
            for sound in sounds:
                sound.write_until(stamp * tick)
        encode(None)
        for sound in sounds:
            sound.finish()


def _options(form: Format, field_order: str | None) -> dict[str, str]:
    if not field_order:
        return form.options
    own = {"x264-params": f"{field_order}=1"} if form is H264 else {}
    return {**form.options, "flags": form.options.get("flags", "") + "+ildct", **own}


def _matrix(space: ColorSpace) -> int:
    """From RGB to luma and chroma. These two have the codes of their primaries."""
    return BT2020 if space.primaries == BT2020 else BT709


def _converter(av: ModuleType, first: Any, form: Format, space: ColorSpace, field_order: str | None) -> Any:
    """From RGB to the encoder's frames. ProRes takes what its headers say from each frame, not the stream."""
    graph, matrix = av.filter.Graph(), "bt2020" if _matrix(space) == BT2020 else "bt709"
    scaling = (
        f"out_color_matrix={matrix}:out_range=tv:interl={int(bool(field_order))}:flags=bicubic+accurate_rnd"
    )
    stated = (
        f"field_mode={field_order or 'prog'}:color_primaries={space.primaries}:color_trc={space.transfer}"
    )
    graph.link_nodes(
        graph.add_buffer(width=first.width, height=first.height, format=first.format, time_base=Fraction(1)),
        graph.add("scale", scaling),
        graph.add("format", form.pixels),
        graph.add("setparams", stated),
        graph.add("buffersink"),
    ).configure()
    return graph


def _tick(times: Iterable[Fraction]) -> Fraction:
    """A step of time in which all of `times` are whole, if there is one that is not too fine."""
    steps = 1
    for time in times:
        if (steps := math.lcm(steps, time.denominator)) > _FINEST_TICK:
            return Fraction(1, _FINEST_TICK)
    return Fraction(1, steps * math.ceil(1000 / steps))
