"""A stretch of a video's sound tracks, encoded anew so that it can be cut at any sample."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack
from fractions import Fraction
from types import ModuleType
from typing import Any

from segflow.media.frames.video_file import Video

_LAYOUTS = {1: "mono", 6: "5.1", 8: "7.1"}  # AAC's that browsers play; others are mixed to stereo
_USUAL_RATE = 48_000
_BITS_PER_CHANNEL = 96_000  # a second, for AAC


def track_indices(source: Video) -> list[int]:
    """Those of its sound tracks."""
    with source.open_container() as (reader, _):
        return [track.index for track in reader.streams.audio]


class Soundtrack(ExitStack):
    """One track of `source` from second `start` to `end`. If it cannot be decoded, it does nothing."""

    def __init__(
        self,
        av: ModuleType,
        source: Video,
        start: Fraction,
        end: Fraction,
        warn: Callable[[str], None],
    ) -> None:
        super().__init__()
        self._av, self._source, self._start, self._end, self._warn = av, source, start, end, warn
        self._frames: Iterator[Any] = iter(())
        self._stream: Any = None
        self._samples = 0

    def add_to(self, container: Any, index: int, codec: str) -> None:
        reader, _ = self.enter_context(self._source.open_container())
        heard = reader.streams[index]
        if heard.codec_context is None or not heard.codec_context.sample_rate:
            self._warn(f"{self._source.path}: its sound in stream {index} cannot be decoded, and is left out")
            return
        rate, channels = heard.codec_context.sample_rate, heard.codec_context.layout.nb_channels
        rates = self._av.Codec(codec, "w").audio_rates
        self._container = container
        self._stream = container.add_stream(
            codec,
            rate=_USUAL_RATE if rates and rate not in rates else rate,
            layout=_LAYOUTS.get(channels, "stereo") if codec == "aac" else _own_layout(self._av, heard),
        )
        self._stream.metadata.update({k: v for k, v in heard.metadata.items() if k in ("language", "title")})
        self._stream.disposition = heard.disposition
        self._stream.bit_rate = _BITS_PER_CHANNEL * self._stream.layout.nb_channels
        self._frames = self._cut(self._decoded(reader, heard))

    def write_until(self, second: Fraction) -> None:
        """Keep up with the pictures, so that the file is interleaved and nothing piles up in memory."""
        while self._stream and self._samples < second * self._stream.rate:
            if (frame := next(self._frames, None)) is None:
                return
            frame.pts, frame.time_base = self._samples, Fraction(1, self._stream.rate)
            self._samples += frame.samples
            self._container.mux(self._stream.encode(frame))

    def finish(self) -> None:
        self.write_until(self._end - self._start)
        if self._stream:
            self._container.mux(self._stream.encode(None))

    def _decoded(self, reader: Any, heard: Any) -> Iterator[Any]:
        for packet in reader.demux(heard):
            try:
                frames = packet.decode()
            except self._av.FFmpegError:
                continue  # a damaged packet becomes silence
            for frame in frames:
                if frame.time is not None and frame.time >= self._end:
                    return
                if frame.time is None or frame.time + frame.samples / frame.sample_rate > self._start:
                    yield frame

    def _cut(self, frames: Iterator[Any]) -> Iterator[Any]:
        """Trimmed to the stretch, with silence in its gaps. A recording may change its format on the way."""
        graph, form = None, None
        for frame in frames:
            if form != (form := (frame.format.name, frame.layout.name, frame.sample_rate)):
                yield from self._push(graph, None)
                graph = self._graph(frame)
            yield from self._push(graph, frame)
        yield from self._push(graph, None)

    def _graph(self, first: Any) -> Any:
        rate, graph = self._stream.rate, self._av.filter.Graph()
        start = self._start + Fraction(self._samples, rate)
        graph.link_nodes(
            graph.add_abuffer(
                sample_rate=first.sample_rate,
                format=first.format.name,
                layout=first.layout.name,
                time_base=first.time_base or Fraction(1, first.sample_rate),
            ),
            graph.add("asetpts", f"PTS-({float(start):.9f})/TB"),
            graph.add("aresample", f"{rate}:async=1:first_pts=0:min_comp=0.0001:min_hard_comp=0.02"),
            graph.add("atrim", f"end_sample={max(1, round((self._end - start) * rate))}"),
            graph.add("aformat", f"{self._stream.format.name}:{rate}:{self._stream.layout.name}"),
            graph.add("abuffersink"),
        ).configure()
        return graph

    def _push(self, graph: Any, frame: Any) -> Iterator[Any]:
        try:
            if graph is not None:
                graph.push(frame)
                while True:
                    yield graph.pull()
        except (BlockingIOError, EOFError):
            return


def _own_layout(av: ModuleType, heard: Any) -> Any:
    """A recorder's channels often have no places, and then get the usual ones for their number."""
    layout = heard.codec_context.layout
    if not layout.name.endswith(" channels"):
        return layout
    try:
        return av.AudioLayout(f"{layout.nb_channels}c")
    except ValueError:
        return layout
