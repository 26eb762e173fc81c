"""Video files, through PyAV.

Headers can be wrong about the number of frames, so the packets are counted, which takes no decoding. Their
time stamps then identify each frame after a seek. Where stamps are missing, or do not match the first
decoded frames, the video is decoded once to count it, and reading always starts at its beginning.
"""

import struct
from array import array
from collections.abc import Callable, Generator, Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import replace
from fractions import Fraction
from functools import partial
from itertools import dropwhile, islice
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from segflow.errors import SegflowError, import_extra
from segflow.media.foreign import foreign_format, unreadable
from segflow.media.frames.parts import Part, choose_within
from segflow.media.frames.source import Source
from segflow.media.frames.truncation import Tail, breaks_off
from segflow.media.limits import check_pixels
from segflow.media.listing import VIDEO_SUFFIXES
from segflow.media.pictures import Picture
from segflow.media.pictures.color import BT2020, UNSPECIFIED, ColorSpace
from segflow.media.pictures.decoding import split_alpha
from segflow.media.pictures.transfer import HLG, PQ, tone_map

# FFmpeg would also follow playlists to other files and hosts, and render a text file as video.
_CONTAINERS = (
    "mov,matroska,avi,mpegts,mpeg,asf,flv,ogg,mxf,nut,dv,ivf,yuv4mpegpipe,"
    "mpegvideo,h263,h264,hevc,vvc,m4v,obu,av1,vc1,dnxhd,dirac,mjpeg,mpjpeg,jpeg_pipe"  # raw streams
)
_SPACE_NAMES = {8: "YCgCo", 10: "constant-luminance BT.2020", 11: "SMPTE 2085", 14: "ICtCp", 15: "IPT-C2"}
_SD_SIZE = 1279, 576  # players take untagged video beyond either side for BT.709
_PROBED_FRAMES = 8  # enough to meet reordered and hidden frames
_FIELD_ORDERS = {2: True, 3: False, 4: True, 5: False}  # by FFmpeg's codes: whether the top field is first
_ALPHA_DECODERS = {"vp8": "libvpx", "vp9": "libvpx-vp9"}  # FFmpeg's own leave out the alpha of WebM

NumberedFrames = Generator[tuple[int, Any], None, None]


class Video(Source):
    """The main picture stream of a video file, upright."""

    random_access = False

    def __init__(self, path: Path, part: Part) -> None:
        self.path, self._part = path, part
        if foreign_format(path):
            raise unreadable(path, expected=False)
        self._av = import_extra("av", "video", f"{path}: reading video")
        self._cut_short = False
        with self.open() as (container, stream):
            self.kind = f"{stream.codec_context.name} video"
            rate = stream.average_rate or stream.guessed_rate
            self.fps = float(rate) if rate else None
            tags = (one.metadata for one in (stream, *container.streams, container))
            self.timecode: str | None = next(
                (one["timecode"] for one in map(_lower, tags) if "timecode" in one), None
            )
            self.nominal_fps = round(float(stream.guessed_rate or rate or 0))  # the timecode's
            head = self._probe(container, stream)
            self._tick = Fraction(stream.time_base)
            self._start, self._last_duration = (head[0] or 0) * self._tick, 0
            self.pixel_aspect = Fraction(stream.sample_aspect_ratio or 1) ** (
                -1 if _turns(self._matrix) else 1
            )
        stamps, keys = self._list_packets()
        self._stamps = _if_consistent(stamps, head)
        if self._stamps is None:
            self._whole, self._keys = self._count_by_decoding(), np.zeros(1, np.intp)
        else:
            self._whole, self._keys = len(self._stamps), np.union1d([0], self._stamps.searchsorted(keys))
        # The frame at which a file breaks off is counted, so that it fails when it is reached.
        self.count = self._whole + self._cut_short

    @contextmanager
    def open(self) -> Iterator[tuple[Any, Any]]:
        """PyAV's container, and its picture stream. Its errors are put down to the file."""
        try:
            with self.open_container() as opened:
                yield opened
        except (self._av.FFmpegError, UnicodeError) as error:
            if isinstance(error, PermissionError | FileNotFoundError):
                raise SegflowError(f"{self.path}: {error.strerror}") from error
            raise unreadable(self.path, expected=self.path.suffix.lower() in VIDEO_SUFFIXES) from error

    @contextmanager
    def open_container(self) -> Iterator[tuple[Any, Any]]:
        options = {"format_whitelist": _CONTAINERS}
        # Titles are often not UTF-8. PyAV 19 always takes them, and no longer has this argument.
        lenient = {"metadata_errors": "replace"} if int(self._av.__version__.split(".")[0]) < 19 else {}
        with self._av.open(f"file:{self.path}", options=options, **lenient) as container:
            stream = container.streams.best("video")
            if stream is None or stream.codec_context is None:
                raise SegflowError(f"{self.path}: holds no video that can be decoded")
            check_pixels(self.path, stream.codec_context.width, stream.codec_context.height)
            yield container, stream

    def time(self, number: int) -> Fraction | None:
        if self._stamps is None:
            return self._start + number / Fraction(self.fps).limit_denominator(1001) if self.fps else None
        if number < len(self._stamps):
            return int(self._stamps[number]) * self._tick
        last_step = int(np.diff(self._stamps[-2:]).sum()) or round(1 / self._tick / (self.fps or 1))
        return (int(self._stamps[-1]) + (self._last_duration or last_step)) * self._tick

    def _decode(self, container: Any, stream: Any) -> Iterator[Any]:
        """Decode from the next key frame on. Damage after the first frame raises `InvalidDataError`."""
        started, decode = False, self._decoder(stream)
        for packet in dropwhile(lambda packet: not packet.is_keyframe, container.demux(stream)):
            try:
                frames = decode(packet)
            except self._av.InvalidDataError:
                if started:
                    raise
                continue  # a recording may begin in the middle of a group of frames
            started = started or bool(frames)
            yield from frames

    def _decoder(self, stream: Any) -> Callable[[Any], Any]:
        name = _ALPHA_DECODERS.get(stream.codec_context.name)
        if _lower(stream.metadata).get("alpha_mode") == "1" and name in self._av.codecs_available:
            return self._av.CodecContext.create(name, "r").decode
        return lambda packet: packet.decode()

    def _probe(self, container: Any, stream: Any) -> list[int | None]:
        """Learn the orientation from the first frames, and return their time stamps."""
        stamps: list[int | None] = []
        with suppress(self._av.InvalidDataError):
            for frame in islice(self._decode(container, stream), _PROBED_FRAMES):
                if not stamps:
                    self.kind += ", HDR, tone-mapped" * (frame.color_trc in (PQ, HLG))
                    matrix = frame.side_data.get("DISPLAYMATRIX")
                    self._matrix = None if matrix is None else struct.unpack("9i", bytes(matrix))
                    self.field_order = _field_order(self._av, stream.codec_context, frame, self._matrix)
                stamps.append(frame.pts)
        if not stamps:
            raise SegflowError(f"{self.path}: is truncated or damaged: no frame can be decoded")
        return stamps

    def _list_packets(self) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
        """The sorted stamps of all shown frames and of the key frames; none if one is missing."""
        stamps, keys = array("q"), array("q")
        stamped, latest, tail = True, None, Tail()
        with self.open() as (container, stream):
            for packet in container.demux():
                if not packet.size:
                    continue
                self._cut_short = packet.is_corrupt  # only the last packet's verdict stands
                if packet.stream.index == stream.index:
                    tail.add(packet)
                if packet.stream.index != stream.index or packet.is_discard:
                    continue  # trimming on a phone keeps packets that are not shown
                if packet.pts is None:
                    stamped = False
                    continue
                stamps.append(packet.pts)
                if latest is None or packet.pts > latest:
                    latest, self._last_duration = packet.pts, packet.duration or 0
                if packet.is_keyframe:
                    keys.append(packet.pts)
            whole = [packet.dts for packet in tail.packets if not packet.is_corrupt]
            if not self._cut_short and breaks_off(self._av, self.path, container, stream, tail):
                self._cut_short = True
                if not any(name in container.format.name for name in ("matroska", "yuv4mpeg")):
                    del whole[-1:]  # the other containers pass on a part of a packet
        last_decoded = whole[-1] if whole else None
        shown = np.sort(stamps if stamped else array("q"))
        if self._cut_short and last_decoded is not None:
            shown = shown[shown <= last_decoded]  # lost frames may belong before the later ones
        return shown, np.sort(keys)

    def _count_by_decoding(self) -> int:
        count = 0
        with self.open() as (container, stream):
            try:
                for _ in self._decode(container, stream):
                    count += 1
            except self._av.InvalidDataError:
                self._cut_short = True
                return count
        return count - self._cut_short  # the decoder patches up a last frame that is partly there

    def pictures(self, numbers: range) -> Iterator[Picture]:
        convert = self._converter()
        frames, reached = self._frames_from(numbers.start), numbers.start
        try:
            for number in numbers:
                if self._keys[self._key_before(number)] > reached + 1:
                    frames.close()
                    frames = self._frames_from(number)
                reached, frame = next((item for item in frames if item[0] >= number), (-1, None))
                if reached != number or number >= self._whole:
                    raise SegflowError(
                        f"{self.subject(number)}: the video is truncated or damaged here; "
                        f"--frames :{number} stops before it"
                    )
                try:
                    picture = self._picture(convert, frame)
                except self._av.FFmpegError as error:
                    code = getattr(frame, "colorspace", UNSPECIFIED)
                    space = _SPACE_NAMES.get(code, f"number {code}")
                    raise SegflowError(
                        f"{self.subject(number)}: FFmpeg cannot convert its colour space, {space}, to RGB "
                        f"({error.strerror}); export the video as BT.709"
                    ) from error
                yield choose_within(self.path, picture, self._part)
        finally:
            frames.close()

    def _converter(self) -> Callable[..., Any]:
        """It serves one thread."""
        reformatter, flags = self._av.video.reformatter, self._av.video.reformatter.Interpolation
        # The default is a little darker, and gives each 2×2 block one hue, which moves coloured edges.
        accurately = flags.BILINEAR | flags.FULL_CHR_H_INT | flags.ACCURATE_RND
        return partial(reformatter.VideoReformatter().reformat, interpolation=accurately)

    def _picture(self, convert: Callable[..., Any], frame: Any, *, original: bool = False) -> Picture:
        picture = _pixels(convert, frame, original=original)
        alpha = None if picture.alpha is None else _upright(picture.alpha, self._matrix)
        picture = replace(picture, values=_upright(picture.values, self._matrix), alpha=alpha)
        has_more = frame.format.components[0].bits > 8 or _has_alpha(frame) or frame.color_trc in (PQ, HLG)
        if original or picture.is_deep or not has_more:
            return picture
        return replace(picture, original=lambda: self._picture(self._converter(), frame, original=True))

    def _key_before(self, number: int) -> int:
        return int(self._keys.searchsorted(number, side="right")) - 1

    def _frames_from(self, number: int) -> NumberedFrames:
        """Frames from `number` or earlier. Some containers seek too far, and are asked for an earlier key."""
        key, back = self._key_before(number), 1
        while key > 0:
            with closing(self._numbered(int(self._keys[key]))) as frames:
                first = next(frames, None)
                if first is not None and first[0] <= number:
                    yield first
                    yield from frames
                    return
            key, back = key - back, 2 * back
        yield from self._numbered(0)

    def _numbered(self, key_number: int) -> NumberedFrames:
        """Frames with their numbers, from about a key frame up to the end or to the first damage."""
        with self.open() as (container, stream), suppress(self._av.InvalidDataError):
            if self._stamps is None:
                yield from enumerate(self._decode(container, stream))
                return
            if key_number:
                # The first packet names the encoder, and some of those need their own way of decoding.
                with suppress(self._av.InvalidDataError):
                    next(container.demux(stream)).decode()
                try:
                    container.seek(int(self._stamps[min(key_number, self._whole - 1)]), stream=stream)
                except self._av.FFmpegError:
                    return
            last, held = -1, None
            for frame in self._decode(container, stream):
                if frame.pts is None or (number := int(self._stamps.searchsorted(frame.pts))) < key_number:
                    continue
                if held is not None:  # a packet without a picture means "as before"
                    yield from ((skipped, held) for skipped in range(last + 1, number))
                last, held = number, frame
                yield number, frame


def _if_consistent(stamps: NDArray[np.int64], head: list[int | None]) -> NDArray[np.int64] | None:
    """The stamps from the first decoded frame on, if they are distinct and start as `head` does."""
    if head[0] is None:
        return None
    stamps = stamps[stamps >= head[0]]
    consistent = stamps[: len(head)].tolist() == head and np.diff(stamps).all()
    return stamps if consistent else None


def _pixels(convert: Callable[..., Any], frame: Any, *, original: bool) -> Picture:
    """8-bit RGB for an ordinary screen's brightness, or else the `original`, with its depth and alpha.

    A scientific camera's grey keeps all its bits in both.
    """
    components = frame.format.components
    space = ColorSpace.of_codes(frame.color_primaries, frame.color_trc)
    if len(components) == 1 and components[0].bits > 8:
        return Picture(convert(frame, format="gray16le").to_ndarray())
    if not space.is_hdr and frame.colorspace == UNSPECIFIED and _is_hd(frame):
        convert = partial(convert, src_colorspace="ITU709")
    if space.is_hdr or (original and components[0].bits > 8):
        values = convert(frame, format="gbrp16le").to_ndarray()  # FFmpeg garbles rgb48le at full chroma
    else:
        values = convert(frame, format="rgb24").to_ndarray()
    if original:
        alpha = split_alpha(convert(frame, format="rgba").to_ndarray())[1] if _has_alpha(frame) else None
        return Picture(values, alpha, space=space)
    if space.is_hdr:
        return Picture(tone_map(values, space.transfer, wide_gamut=space.primaries == BT2020))
    return Picture(values, space=space)


def _lower(tags: dict[str, str]) -> dict[str, str]:
    """Matroska has its keys in capitals."""
    return {key.lower(): value for key, value in tags.items()}


def _is_hd(frame: Any) -> bool:
    return bool(frame.width > _SD_SIZE[0] or frame.height > _SD_SIZE[1])


def _has_alpha(frame: Any) -> bool:
    return frame.format.has_palette or any(component.is_alpha for component in frame.format.components)


def _field_order(av: Any, codec: Any, frame: Any, matrix: tuple[int, ...] | None) -> str | None:
    """As the upright picture has it. One that is turned has its fields in columns, which no file can say."""
    if _turns(matrix) or not (frame.interlaced_frame or codec.field_order in _FIELD_ORDERS):
        return None
    is_top = _is_top_first(av, frame) if frame.interlaced_frame else _FIELD_ORDERS[codec.field_order]
    return "tff" if is_top != (matrix is not None and matrix[4] < 0) else "bff"


def _is_top_first(av: Any, frame: Any) -> bool:
    """A frame knows better than its stream. PyAV does not pass that on, but a filter can ask."""
    graph = av.filter.Graph()
    source = graph.add_buffer(
        width=frame.width, height=frame.height, format=frame.format, time_base=Fraction(1)
    )
    graph.link_nodes(
        source, graph.add("select", "eq(interlace_type,TOPFIRST)"), graph.add("buffersink")
    ).configure()
    graph.push(frame)
    try:
        graph.pull()
    except BlockingIOError:
        return False
    return True


def _turns(matrix: tuple[int, ...] | None) -> bool:
    """Whether a display matrix swaps width and height."""
    return matrix is not None and abs(matrix[1]) > abs(matrix[0])


def _upright(values: NDArray[Any], matrix: tuple[int, ...] | None) -> NDArray[Any]:
    """Apply the turns and mirrors of a display matrix, which shows (x, y) at (ax + cy, bx + dy)."""
    if matrix is not None:
        a, b, _, c, d = matrix[:5]
        if _turns(matrix):
            values, a, d = values.swapaxes(0, 1), c, b
        values = values[:: -1 if d < 0 else 1, :: -1 if a < 0 else 1]
    return np.array(values, order="C")  # a copy: the converter's buffer has padding and is not ours
