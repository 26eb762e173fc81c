"""Telling a video that breaks off from a whole one, where FFmpeg ends both without a word."""

from collections import deque
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

_MATROSKA_SEGMENT = bytes.fromhex("18538067")  # the id of the element that holds all the rest
_TRANSPORT_PACKETS = (188, 192, 204)  # bytes, in a plain stream, with time codes, and with checksums
_SYNC = 0x47  # the first of the 188 bytes
_WITH_LENGTHS = ("mov", "avi", "flv", "nut", "mxf", "ivf", "ogg", "dv")  # FFmpeg marks their short packets
_HELD_PACKETS = 1000  # more than lie between three key frames of any usual stream


class Tail:
    """The last packets of a stream, from the last key frame but one, which later frames may refer to."""

    def __init__(self) -> None:
        self.packets: deque[Any] = deque(maxlen=_HELD_PACKETS)

    def add(self, packet: Any) -> None:
        if packet.is_keyframe:
            while sum(held.is_keyframe for held in self.packets) > 1:
                self.packets.popleft()
        self.packets.append(packet)

    def needed_for_last(self) -> list[bytes]:
        """From the latest key frame that is shown before the last packet's picture. Empty if none is held."""
        packets, last = list(self.packets), self.packets[-1].pts
        keys = [index for index, packet in enumerate(packets) if packet.is_keyframe]
        if keys and None not in (last, shown := packets[keys[-1]].pts) and shown < last:
            del keys[:-1]
        return list(map(bytes, packets[keys[0] :])) if keys else []


def breaks_off(av: ModuleType, path: Path, container: Any, stream: Any, tail: Tail) -> bool:
    """Whether the file lacks its end, although no packet was shorter than it said."""
    name = container.format.name
    if "matroska" in name:
        return _is_shorter_than_it_says(path)
    if any(one in name for one in _WITH_LENGTHS) or not tail.packets:
        return False
    if name == "yuv4mpegpipe":
        return bool(path.stat().st_size - tail.packets[-1].pos > tail.packets[-1].size + len(b"FRAME\n"))
    if name == "mpegts" and _ends_within_a_packet(path):
        return True
    packets = tail.needed_for_last()
    return bool(packets) and _last_picture_is_partial(av, stream.codec_context, packets)


def _is_shorter_than_it_says(path: Path) -> bool:
    with path.open("rb") as file:
        head = file.read(256)
    start = head.find(_MATROSKA_SEGMENT) + len(_MATROSKA_SEGMENT)
    width = 9 - head[start].bit_length()  # leading zeros tell how many bytes the size has
    unknown = (1 << 7 * width) - 1  # as live recordings write it
    size = int.from_bytes(head[start : start + width]) & unknown
    return size != unknown and start + width + size > path.stat().st_size


def _ends_within_a_packet(path: Path) -> bool:
    """Counted from the end, since a recording may also begin within one."""
    with path.open("rb") as file:
        file.seek(max(0, path.stat().st_size - 4 * max(_TRANSPORT_PACKETS)))
        end = file.read()
    return not any(set(end[-188 - 16 * (size == 204) :: -size]) == {_SYNC} for size in _TRANSPORT_PACKETS)


def _last_picture_is_partial(av: ModuleType, codec: Any, packets: list[bytes]) -> bool:
    """These streams do not say how long a packet is, so the decoder is asked."""
    *earlier, last = packets
    pictures = _decode_strictly(av, codec, earlier, last)
    if pictures is None:
        return True
    # HEVC's decoder does not complain. It reads past the end, so other bytes there give another picture.
    if codec.name != "hevc":
        return False
    other = _decode_strictly(av, codec, earlier, last + b"\xaa" * 64)
    return other is not None and not all(map(np.array_equal, pictures, other))


def _decode_strictly(av: ModuleType, codec: Any, earlier: list[bytes], last: bytes) -> list[Any] | None:
    """The pictures that come out from the `last` packet on. None if that packet alone is at fault."""
    decoder = av.CodecContext.create(codec.name, "r")
    decoder.width, decoder.height, decoder.extradata = codec.width, codec.height, codec.extradata
    decoder.options, decoder.thread_count, was_sound = {"err_detect": "explode"}, 1, False
    for data in earlier:
        try:
            decoder.decode(av.Packet(data))
            was_sound = True
        except av.FFmpegError:
            was_sound = False
    try:
        frames = [*decoder.decode(av.Packet(last)), *decoder.decode(None)]
    except av.FFmpegError:
        return None if was_sound else []
    return [frame.to_ndarray(format="gray") for frame in frames] if codec.name == "hevc" else []
